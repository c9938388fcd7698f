"""Differential evolution as the RGA-DE paper gives it (section VII)."""

from typing import Self

from pydantic import model_validator

from opfproblems.arrays import Floats

from .base import ArrayAlgorithm, PopulationSettings
from .base.members import Members
from .operators.differential import DONORS, ScaleSettings, Variant, cross_binomial, mutate_differential
from .settings import Share


class DESettings(ScaleSettings, PopulationSettings):
    variant: Variant = "rand/1"
    crossover_rate: Share = 0.25

    @model_validator(mode="after")
    def _enough_donors(self) -> Self:
        if self.pop_size <= DONORS[self.variant]:
            raise ValueError(f"setting pop_size should be at least {DONORS[self.variant] + 1} for DE/{self.variant}")
        return self


class DE(ArrayAlgorithm[DESettings]):
    """Differential mutation, binomial crossover, and a trial that replaces its target unless it is worse.

    Settings: `pop_size`, `sampling`, `variant` (rand/1, rand/2, best/1 or best/2), `scale` (SF), `crossover_rate` (CR),
    and `preset`.
    """

    Model = DESettings
    presets = {
        "paper": {
            "pop_size": 80,
            "variant": "rand/1",
            "scale": 0.7,
            "crossover_rate": 0.25,
            "termination": ("n_gen", 200),
        },
        "tuned": {"pop_size": 30, "variant": "best/2", "scale": 0.5, "crossover_rate": 0.9},
    }

    def _propose(self) -> Floats:
        settings, X = self.settings, self.members.X
        xl, xu = self.problem.bounds()
        mutants = mutate_differential(X, xl, xu, settings.scale, self.random_state, settings.variant, self.best.X[0])
        return cross_binomial(X, mutants, settings.crossover_rate, self.random_state)

    def _accept(self, offspring: Members) -> None:
        self.members = self.members.challenged_by(offspring)
