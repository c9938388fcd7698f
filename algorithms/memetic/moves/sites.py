"""Moves of the units whose bus is to be chosen."""

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats
from opfproblems.problems.opf.problem import OPFProblem

_RESIZINGS = np.array([1.0, 0.5, 1.6])  # a unit that moves far needs another size


class Sites:
    def __init__(self, problem: OPFProblem) -> None:
        self.columns, self.sizes, self.controls = problem.wiring.sites, problem.wiring.sizes, problem.controls
        self.buses = [
            placement.buses[(problem.xl[column] <= placement.buses) & (placement.buses <= problem.xu[column])]
            for column, placement in zip(self.columns, problem.wiring.placements, strict=True)
        ]
        self.freedom = len(self.columns)

    def neighbours(self, x: Floats) -> Floats:
        """Each unit at each of its buses, in a few sizes."""
        batches = []
        for site, size, buses in zip(self.columns, self.sizes, self.buses, strict=True):
            # A unit without a size would gain nothing anywhere.
            sizes = _RESIZINGS * max(x[size], 0.05 * self.controls.upper[size])
            batches.append(batch := np.tile(x, (len(buses) * len(sizes), 1)))
            batch[:, site], batch[:, size] = buses.repeat(len(sizes)), np.tile(sizes, len(buses))
        return self.controls.nearest_allowed(np.vstack(batches))

    def random_neighbour(self, x: Floats, random_state: Generator) -> Floats:
        unit, x = random_state.integers(self.freedom), x.copy()
        x[self.columns[unit]] = random_state.choice(self.buses[unit])
        return x
