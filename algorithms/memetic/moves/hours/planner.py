"""A day's problem as the tables that the compiled passes read, and the two moves that they make."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats
from opfproblems.problems.core.units import smooth_pieces
from opfproblems.problems.dispatch.problem import DispatchProblem

from ...curves import unit_values
from .passes import ROUNDING, Day, hourly_values, replan

_TOGETHER = 3  # units; two get stuck, and four take eight times as long for no gain
_DEGREE = 9  # follows half a period of a sine to eight digits
_NODES = (1 - np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))) / 2  # Chebyshev's, on [0, 1]


class Planner:
    """Minimises the objectives' sum with these `weights`, as far as the units' own curves make it up."""

    def __init__(self, problem: DispatchProblem, weights: Floats) -> None:
        system = problem.system
        self._free = system.columns >= 0
        lower, upper = system.lower.copy(), system.upper.copy()
        lower[self._free], upper[self._free] = problem.xl, problem.xu
        self.movable = np.flatnonzero((lower < upper).any(axis=0))
        pieces, values = [], []
        for unit, least, most in zip(problem.units.each, lower.min(axis=0), upper.max(axis=0), strict=False):
            pieces.append(ends := smooth_pieces(unit._replace(lower=least, upper=most), with_cost=True))
            values.append(unit_values(problem, weights, unit, ends[:, :1] + np.diff(ends) * _NODES))
        at_nodes = np.vstack(values)
        polynomials = np.linalg.solve(np.vander(_NODES), at_nodes.T).T
        # How far a piece bulges from its chord is what a unit pays to cross it, and so the scale of heat.
        bulges = np.abs(polynomials @ np.vander([0, 0.5, 1], _DEGREE + 1).T @ [-0.5, 1, -0.5])
        self.ripple = max(float(np.quantile(bulges, 0.6)), 1e-3 * float(np.ptp(at_nodes, axis=1).mean()), 1e-12)
        arrays = lower, upper, system.up, system.down, system.b, system.b0, np.vstack(pieces), polynomials
        self.day = Day(np.cumsum([0, *map(len, pieces)]), *map(np.ascontiguousarray, arrays))

    def replanned(self, x: Floats, heats: Sequence[float], random_state: Generator) -> Floats:
        """A chain of schedules from `x`, one for each heat. Each has the best day for three units, blurred by heat."""
        schedule, chain = self._schedules(x[None])[0], []
        for heat in heats:
            units = random_state.permutation(self.movable)[:_TOGETHER]
            replan(self.day, schedule, units, heat * self.ripple, self.ripple, random_state)
            chain.append(schedule[self._free])
        return np.array(chain)

    def spliced(self, X: Floats) -> Floats:
        """The best day that takes each hour's dispatch from one of these schedules, and keeps to the ramps."""
        schedules = self._schedules(X)
        values, hours = hourly_values(self.day, schedules), np.arange(schedules.shape[1])
        totals, parents = values[:, 0], []
        for hour in hours[1:]:
            rise = schedules[:, None, hour] - schedules[:, hour - 1]
            follows = ((rise <= self.day.up + ROUNDING) & (-rise <= self.day.down + ROUNDING)).all(axis=2)
            paths = np.where(follows | np.eye(len(X), dtype=bool), totals, np.inf)
            parents.append(paths.argmin(axis=1))
            totals = paths.min(axis=1) + values[:, hour]
        path = [totals.argmin()]
        for parent in reversed(parents):
            path.append(parent[path[-1]])
        return schedules[path[::-1], hours][self._free]

    def _schedules(self, X: Floats) -> Floats:
        schedules = np.tile(self.day.lower, (len(X), 1, 1))
        schedules[:, self._free] = X
        return schedules
