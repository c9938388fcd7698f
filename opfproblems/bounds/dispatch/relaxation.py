"""The Lagrangian of a dispatch. With a price on each area's balance, it falls apart into a function of each unit."""

import math
from collections import defaultdict

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.bounds.costs import Costs, Parabolas
from opfproblems.bounds.objective import Terms, control_ranges, priced_units
from opfproblems.bounds.tree import ROUNDING, Box, Space
from opfproblems.problems.core.limits import TOLERANCE
from opfproblems.problems.dispatch.problem import BASE_MVA, DispatchProblem

PLAY = TOLERANCE * BASE_MVA  # MW by which a balance or a ramp may be missed


class Hours:
    """A dispatch of one hour or many. With a price on each ramp, its `coupling`, the hours are bounded one by one."""

    def __init__(self, problem: DispatchProblem, terms: Terms) -> None:
        self.system, self.terms, self.left_out = problem.system, terms, list(terms.left_out)
        controls, columns, n = np.array(control_ranges(problem)), problem.units.columns, len(self.system.area_of)
        outputs = np.array([problem.units.lower, problem.units.lower])
        outputs[:, columns >= 0] = controls[:, columns[columns >= 0]]
        units = priced_units(problem, terms, *outputs)
        self.costs = [Costs(units[start : start + n]) for start in range(0, len(units), n)]
        self.ties = Box(*controls[:, (columns >= 0).sum() :])
        self.ramps = np.outer([-np.inf, np.inf], np.ones(len(units) - n))
        for limit in problem.limits.ranges:
            if limit.quantity == "ramps" and not limit.other:
                self.ramps[int(limit.side > 0), limit.elements] = limit.bounds + limit.side * PLAY
            elif limit.quantity != "imbalance":
                self.left_out.append(f"the limits on {limit.what}")
        if np.isfinite(self.ramps).any():
            self.left_out.append("the ramps between hours, except through a price on each")
        self.n_coupling = self.ramps.shape[1]
        self.bends = np.zeros((2, n))
        for members in self.system.members:
            self.bends[:, members] = _diagonals_around(self.system.b[np.ix_(members, members)])

    def parts(self, coupling: Floats) -> tuple[float, list["Dispatch"]]:
        """A constant and the hours, whose bounds add up to one for the whole."""
        limit = np.where(coupling > 0, self.ramps[1], self.ramps[0])
        prices, n = np.where(np.isfinite(limit), coupling, 0.0), len(self.system.area_of)
        paid = prices[prices != 0] * limit[prices != 0]
        tilts = (np.append(np.zeros(n), prices) - np.append(prices, np.zeros(n))).reshape(-1, n)
        constant = -paid.sum() - ROUNDING * np.abs(paid).sum()
        return float(constant), [Dispatch(self, hour, tilt) for hour, tilt in enumerate(tilts)]


class Dispatch:
    """One hour, with a further price `tilt` on each output.

    Its multipliers are the areas' prices and, with losses, the outputs about which those are expanded.
    """

    def __init__(self, whole: Hours, hour: int, tilt: Floats) -> None:
        system, n = whole.system, len(tilt)
        self.costs, self.demand, self.tilt = whole.costs[hour], system.demand[hour], tilt
        self.area_of, self.members = system.area_of, system.members.T.astype(float)
        self.b, self.b0, self.b00, self.bends = system.b, system.b0, system.b00, whole.bends
        self.leaving, self.ties = system.leaving, whole.ties
        self.loss_weight, self.tie_prices = whole.terms.loss, whole.terms.tie_prices + np.zeros(len(self.ties.lower))
        self.has_losses = bool(self.b.any())
        self.n_multipliers = len(self.demand) + n * self.has_losses
        self.space = Space(
            Box(self.costs.lower, self.costs.upper), np.zeros(n), np.zeros(n), np.zeros(n), self._twins()
        )

    def _twins(self) -> list[np.ndarray]:
        alike = defaultdict(list)
        for unit in np.flatnonzero(~self.b.any(axis=0)).tolist():
            alike[self.costs.each[unit].tobytes(), self.area_of[unit], self.b0[unit], self.tilt[unit]].append(unit)
        return [np.array(units) for units in alike.values() if len(units) > 1]

    def parabolas(self, box: Box, weight: float = 1.0) -> Parabolas | None:
        """`weight` times the units' costs in a box."""
        if (cells := self.costs.within(*box)) is None:
            return None
        return cells.plus(0.0, self.tilt).times(weight)

    def losses(self, worth: Floats, centre: Floats) -> tuple[Floats, Floats, Floats]:
        """A parabola for each unit. With b00, their sum is below a loss of positive `worth`, else above it."""
        pull, bend = self.b @ centre, np.where(worth > 0, self.bends[0], self.bends[1])
        return (bend * centre - pull) * centre, self.b0 + 2 * (pull - bend * centre), bend

    def priced(self, cells: Parabolas, prices: Floats, centre: Floats, weight: float = 1.0) -> Parabolas:
        """Each unit's cost and share of the loss, less what it earns at these prices, shape (..., areas)."""
        price = prices[..., self.area_of]
        worth = price + weight * self.loss_weight
        if not self.has_losses:
            return cells.plus(0.0, worth * self.b0 - price)
        a, b, c = self.losses(worth, centre)
        return cells.plus(worth * a, worth * b - price, worth * c)

    def lagrangian(self, box: Box, multipliers: Floats, weight: float) -> float:
        if (cells := self.parabolas(box, weight)) is None or (self.ties.lower > self.ties.upper).any():
            return math.inf
        prices, centre = np.split(multipliers, [len(self.demand)])
        units = self.priced(cells, prices, centre.clip(*box) if self.has_losses else centre, weight)
        flows = np.array([*self.ties, np.clip(0.0, *self.ties)])
        ties = (weight * self.tie_prices * np.abs(flows) + (prices @ self.leaving) * flows).min(axis=0)
        areas = prices * self.demand + (prices + weight * self.loss_weight) * self.b00 - np.abs(prices) * PLAY
        size = units.size() + cells.size() + np.abs(ties).sum() + np.abs(areas).sum()
        return float(units.least()[0].sum() + ties.sum() + areas.sum() - ROUNDING * size)


def _diagonals_around(b: Floats) -> Floats:
    """The diagonals of two matrices, one below b and one above it in the order of quadratic forms."""
    if not b.any():
        return np.zeros((2, len(b)))
    scale = np.where(b.any(axis=0), np.abs(b).sum(axis=0), 1.0)
    values = np.linalg.eigvalsh(b / np.sqrt(np.outer(scale, scale)))
    margin = ROUNDING * len(b) * np.abs(values).max()
    return np.outer([values[0] - margin, values[-1] + margin], scale * b.any(axis=0))
