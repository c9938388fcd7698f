"""The real-coded genetic algorithm of the RGA-DE paper (section VI)."""

from numpy.random import Generator
from pymoo.core.crossover import Crossover

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm, PopulationSettings
from .base.members import Members
from .operators import SinglePointCrossover
from .operators.crossover import BlendCrossover, cross_pairs
from .operators.mutation import mutate_non_uniform, mutate_uniform
from .operators.schedule import elapsed
from .operators.selection import WheelSettings, spin_wheel
from .operators.survival import with_elite
from .settings import Positive, Share

_SINGLE_POINT = SinglePointCrossover()


class MatingSettings(WheelSettings, PopulationSettings):
    """What RGA and RGA-DE have in common."""

    crossover_rate: Share = 0.25


def mate(
    members: Members, settings: MatingSettings, random_state: Generator, crossover: Crossover = _SINGLE_POINT
) -> Floats:
    """A mating pool of the population's size from the roulette wheel, after crossover."""
    pool = members.X[spin_wheel(members, len(members), settings.wheel, random_state)]
    return cross_pairs(pool, crossover, settings.crossover_rate, random_state)


class RGASettings(MatingSettings):
    mutation_rate: Share = 0.01
    elite: Share = 0.05
    blend: Share | None = None
    decay: Positive | None = None


class RGA(ArrayAlgorithm[RGASettings]):
    """Roulette wheel, single-point crossover and uniform mutation.

    Settings: `pop_size`, `sampling`, `wheel`, `crossover_rate` (for each pair), `mutation_rate` (for each gene),
    `elite` (the share of the parents that lives on), and `preset`. Two more are not the paper's, and let a gene take
    small steps: `blend` (α of a blend crossover, for the single point) and `decay` (makes mutation non-uniform).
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
        "tuned": {
            "pop_size": 20,
            "crossover_rate": 0.9,
            "mutation_rate": 0.04,
            "elite": 0.2,
            "blend": 0.5,
            "decay": 2.0,
        },
    }

    def _propose(self) -> Floats:
        settings, random_state, (xl, xu) = self.settings, self.random_state, self.problem.bounds()
        crossover = _SINGLE_POINT if settings.blend is None else BlendCrossover(settings.blend)
        children = mate(self.members, settings, random_state, crossover).clip(xl, xu)
        if settings.decay is None:
            return mutate_uniform(children, xl, xu, settings.mutation_rate, random_state)
        return mutate_non_uniform(children, xl, xu, settings.mutation_rate, elapsed(self), settings.decay, random_state)

    def _accept(self, offspring: Members) -> None:
        self.members = with_elite(self.members, offspring, self.settings.elite)
