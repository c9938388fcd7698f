"""Restarts for sites and switches: a few random changes to the best layout, from which the refiner climbs again."""

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import DIVERGED_F

from ...base.members import Members
from ..refiner import Refiner

_KICKS = 4  # in a round, for each unit to place or switch to open
_MOST_KICKS = 40


class Kicks:
    members: Members

    def __init__(self, refiner: Refiner) -> None:
        self.refiner, self.layout = refiner, refiner.layout

    def propose(self, random_state: Generator) -> Floats:
        assert self.refiner.best is not None
        X = np.tile(self.refiner.best.x, (min(_KICKS * self.layout.freedom, _MOST_KICKS), 1))
        for x in X:
            for _ in range(1 + random_state.geometric(1 / max(self.layout.freedom / 2, 2))):
                x[:] = self.layout.random_neighbour(x, random_state)
        return X

    def accept(self, offspring: Members) -> Floats:
        self.members = offspring
        return offspring.X[offspring.F < DIVERGED_F]
