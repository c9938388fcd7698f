"""The real-coded genetic algorithm of the RGA-DE paper (section VI)."""

from numpy.random import Generator

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm, PopulationSettings
from .base.members import Members
from .operators import SinglePointCrossover
from .operators.crossover import cross_pairs
from .operators.mutation import mutate_uniform
from .operators.selection import WheelSettings, spin_wheel
from .operators.survival import with_elite
from .settings import Share

_SINGLE_POINT = SinglePointCrossover()


class MatingSettings(WheelSettings, PopulationSettings):
    """What RGA and RGA-DE have in common."""

    crossover_rate: Share = 0.25


def mate(members: Members, settings: MatingSettings, random_state: Generator) -> Floats:
    """A mating pool of the population's size from the roulette wheel, after single-point crossover."""
    pool = members.X[spin_wheel(members, len(members), settings.wheel, random_state)]
    return cross_pairs(pool, _SINGLE_POINT, settings.crossover_rate, random_state)


class RGASettings(MatingSettings):
    mutation_rate: Share = 0.01
    elite: Share = 0.05


class RGA(ArrayAlgorithm[RGASettings]):
    """Roulette wheel, single-point crossover and uniform mutation.

    Settings: `pop_size`, `sampling`, `wheel`, `crossover_rate` (for each pair), `mutation_rate` (for each gene),
    `elite` (the share of the parents that lives on), and `preset`.
    """

    Model = RGASettings
    presets = {
        "paper": {
            "pop_size": 80,
            "wheel": "fitness",
            "crossover_rate": 0.25,
            "mutation_rate": 0.01,
            "termination": ("n_gen", 200),
        },
        "tuned": {"pop_size": 20, "crossover_rate": 0.9, "mutation_rate": 0.04, "elite": 0.2},
    }

    def _propose(self) -> Floats:
        children = mate(self.members, self.settings, self.random_state)
        return mutate_uniform(
            children, self.problem.xl, self.problem.xu, self.settings.mutation_rate, self.random_state
        )

    def _accept(self, offspring: Members) -> None:
        self.members = with_elite(self.members, offspring, self.settings.elite)
