"""The evolutionary programming of Ionescu, Bulac, Pisică, Triștiu and Toma (section 3)."""

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm, PopulationSettings
from .base.members import Members
from .operators.mutation import AdaptiveScale, BetaSettings, mutate_gaussian
from .operators.survival import CompetitionSettings, compete
from .settings import Size


class EPSettings(CompetitionSettings, BetaSettings, PopulationSettings):
    pop_size: Size = 50


class EP(ArrayAlgorithm[EPSettings]):
    """Each parent has one child by Gaussian mutation; parents and children then compete for the places.

    Settings: `pop_size`, `sampling`, `competitors`, `beta`, `beta_step`, `beta_final` (eq. 9), and `preset`.
    """

    Model = EPSettings
    presets = {
        "paper": {"pop_size": 50, "competitors": 20},
        "tuned": {"pop_size": 5, "beta": 0.2, "beta_step": 0.0005, "beta_final": 0.01},
    }

    def _begin(self, first: Members) -> None:
        self.members = first
        self.schedule = AdaptiveScale(self.settings)

    def _propose(self) -> Floats:
        scales = self.schedule.observe(self.members)
        return mutate_gaussian(self.members.X, self.problem.xl, self.problem.xu, scales, self.random_state)

    def _accept(self, offspring: Members) -> None:
        everyone = self.members.join(offspring)
        self.members = everyone[compete(everyone, len(self.members), self.settings.competitors, self.random_state)]
