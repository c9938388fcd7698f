"""The hybrid of the RGA-DE paper (section VIII)."""

from typing import Annotated

from pydantic import Field

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm
from .base.members import Members
from .operators.differential import DONORS, ScaleSettings, mutate_differential
from .rga import MatingSettings, mate
from .settings import Size


class RGADESettings(ScaleSettings, MatingSettings):
    pop_size: Annotated[Size, Field(gt=DONORS["rand/1"])] = 80


class RGADE(ArrayAlgorithm[RGADESettings]):
    """RGA's roulette wheel and single-point crossover, then DE/rand/1 on every member of the mating pool.

    The paper does not say who survives: here, the best of parents and offspring together.
    Settings: `pop_size`, `sampling`, `wheel`, `crossover_rate` (for each pair), `scale` (SF), and `preset`.
    """

    Model = RGADESettings
    presets = {
        "paper": {
            "pop_size": 80,
            "wheel": "fitness",
            "crossover_rate": 0.25,
            "scale": 0.7,
            "termination": ("n_gen", 200),
        },
        "tuned": {"pop_size": 40, "crossover_rate": 1.0, "scale": 0.6},
    }

    def _propose(self) -> Floats:
        children = mate(self.members, self.settings, self.random_state)
        return mutate_differential(children, self.problem.xl, self.problem.xu, self.settings.scale, self.random_state)

    def _accept(self, offspring: Members) -> None:
        self.members = self.members.join(offspring).best(len(self.members))
