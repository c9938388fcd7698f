"""A problem within one region, as a smooth program: minimise f(z) subject to c(z) ≤ 0 and h(z) = 0.

z holds the free controls, each scaled to [0, 1], and then the height of each peak of the objectives: a peak, such as
an absolute value, becomes a variable that may not fall below any of its smooth branches.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import Assessment, Mode
from opfproblems.problems.core.limits import TOLERANCE
from opfproblems.problems.core.objectives import Expansion, Peak, State

from ..ledger import Ledger, Outcome
from ..pieces import Region

_EDGE_MARGIN = 2e-6  # MW by which a slack unit keeps inside its piece, since beyond it the cost may jump


class Terms(NamedTuple):
    """f, c and h, or their derivatives."""

    f: Floats
    c: Floats
    h: Floats


class Diverged(Exception):
    """Derivatives were needed where there is no load flow, or where its Jacobian is singular."""


class Subproblem:
    def __init__(self, ledger: Ledger, region: Region, x: Floats, accuracy: float) -> None:
        self.ledger, self.problem, self.region, self.goal = ledger, ledger.problem, region, ledger.goal
        self._used = np.union1d(np.flatnonzero(self.goal.weights), self.goal.capped)
        self.free = np.flatnonzero(region.lower < region.upper)
        self.width = (region.upper - region.lower)[self.free]
        self.inside = (region.least_output + region.most_output) / 2
        self.inequalities, self.equalities = self.problem.limits.smooth_columns()
        # A slack unit is held to its piece by constraints; its outer limits are among the problem's own.
        units = self.problem.units
        self._floored = np.flatnonzero((units.columns < 0) & (region.least_output > units.lower))
        self._capped = np.flatnonzero((units.columns < 0) & (region.most_output < units.upper))
        # SLSQP starts from a unit Hessian, which suits an objective of about 10 for each unit that shares in it.
        self.size = 10.0 * max(10, int((units.columns >= 0).sum()))
        self.tolerance = accuracy * self.size
        self.best: Assessment | None = None
        self._best_outcome: Outcome | None = None
        self._key = b""
        self._expansions: list[Expansion] | None = None
        self._derivatives: Terms | None = None
        self._known_rates: State = None
        self._visit(np.clip((x - region.lower)[self.free] / self.width, 0, 1))
        self.start = self._scaled

    def begin(self) -> Floats:
        """Set the objectives' scales at the starting point, and give its z."""
        expansions, goal = self._expand(self._rates()), self.goal
        counts = np.array([len(expansion.peaks) for expansion in expansions])
        owners = np.repeat(np.arange(len(counts)), counts)
        heights = np.array([peak.values.max() for expansion in expansions for peak in expansion.peaks])
        values = np.array([expansion.value for expansion in expansions]) + np.bincount(owners, heights, len(counts))
        gradients = np.array([expansion.total_gradient()[self.free] * self.width for expansion in expansions])
        weights = goal.weights[self._used]
        self.scale = self._scale_of(weights @ values, weights @ gradients)
        self._peak_scales = np.array(list(map(self._scale_of, values, gradients)))[owners]
        self._height_units = self.size / counts[owners]  # so that heights, like controls, move by about 1
        self._by_height = (owners == np.arange(len(counts))[:, None]) * self._height_units / self._peak_scales
        # The first row turns the objectives into f, and the others into the part of c that holds the caps.
        self._mix = np.vstack([weights * self.scale, np.diag(1 / goal.spans)[goal.capped][:, self._used]])
        self._caps = (goal.caps / goal.spans)[goal.capped]
        return np.concatenate([self.start, heights * self._peak_scales / self._height_units])

    def values(self, z: Floats) -> Terms | None:
        """None where the load flow diverges."""
        self._visit(z[: len(self.free)])
        if not self.point.state.converged[0]:
            return None
        if self._expansions is None:
            self._expansions = self._expand(self._no_rates)
        g, pg, heights = self.point.G[0] + TOLERANCE, self.point.state.pg[0], z[len(self.free) :]
        mixed = self._mix @ ([expansion.value for expansion in self._expansions] + self._by_height @ heights)
        peaks = zip(_peaks(self._expansions), self._peak_scales, heights * self._height_units, strict=True)
        c = [
            g[self.inequalities],
            (self.region.least_output + _EDGE_MARGIN - pg)[self._floored],
            (pg + _EDGE_MARGIN - self.region.most_output)[self._capped],
            mixed[1:] - self._caps,
            *(peak.values * scale - height for peak, scale, height in peaks),
        ]
        return Terms(mixed[0], np.concatenate(c), g[self.equalities])

    def derivatives(self, z: Floats) -> Terms:
        self._visit(z[: len(self.free)])
        if self._derivatives is None:
            rates, limits = self._rates(), self.problem.limits
            expansions, dG, d_pg = self._expand(rates), limits.rates(self.point.state, rates), rates.pg.T
            peaks = [peak.rates.T * scale for peak, scale in zip(_peaks(expansions), self._peak_scales, strict=True)]
            mixed = self._mix @ [expansion.gradient for expansion in expansions]
            mixed_by_height = self._mix @ self._by_height
            dc = np.vstack([dG[self.inequalities], -d_pg[self._floored], d_pg[self._capped], mixed[1:], *peaks])
            owners = np.repeat(np.arange(len(peaks)), [len(peak) for peak in peaks])
            by_height, first = np.zeros((len(dc), len(peaks))), len(dc) - len(owners)
            by_height[first - len(self._caps) : first] = mixed_by_height[1:]
            by_height[first + np.arange(len(owners)), owners] = -self._height_units[owners]
            equalities = np.zeros((len(self.equalities), len(z)))
            equalities[:, : len(self.free)] = dG[self.equalities][:, self.free] * self.width
            self._derivatives = Terms(
                np.concatenate([mixed[0, self.free] * self.width, mixed_by_height[0]]),
                np.hstack([dc[:, self.free] * self.width, by_height]),
                equalities,
            )
        return self._derivatives

    def _scale_of(self, value: float, gradient: Floats) -> float:
        """What one control could still gain stands in for the size of an objective that passes through zero."""
        slope = np.abs(gradient * np.where(gradient > 0, self.start, 1 - self.start)).max(initial=0)
        return self.size / (max(abs(value), 0.01 * slope) or 1.0)

    def _visit(self, scaled: Floats) -> None:
        if scaled.tobytes() == self._key and self.best is not None:
            return
        x, upper = self.region.lower.copy(), self.region.upper[self.free]
        x[self.free] += np.clip(scaled, 0, 1) * self.width
        x[self.free] = np.where(
            scaled > 1 - 1e-12, upper, np.where(scaled < 1e-12, self.region.lower[self.free], x[self.free])
        )
        self.point = self.ledger.assess(x, Mode.RELAXED)
        self._key, self._scaled = scaled.tobytes(), scaled.copy()
        self._expansions = self._derivatives = self._known_rates = None
        if (outcome := self.ledger.outcome(self.point)).beats(self._best_outcome):
            self.best, self._best_outcome = self.point, outcome

    def _rates(self) -> State:
        if self._known_rates is None:
            if not self.point.state.converged[0]:
                raise Diverged
            try:
                self._known_rates = self.ledger.rates(self.point.state)
            except RuntimeError as singular:
                raise Diverged from singular
        return self._known_rates

    @cached_property
    def _no_rates(self) -> State:
        return self.point.state.take([])

    def _expand(self, rates: State) -> list[Expansion]:
        return [self.problem.objectives[k].expand(self.point.state, rates, self.inside) for k in self._used]


def _peaks(expansions: list[Expansion]) -> list[Peak]:
    return [peak for expansion in expansions for peak in expansion.peaks]
