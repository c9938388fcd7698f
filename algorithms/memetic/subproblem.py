"""A problem within one region, as a smooth program: minimise f(z) subject to c(z) ≤ 0 and h(z) = 0.

z holds the free controls, each scaled to [0, 1], and then the height of each peak of the objective: a peak, such as
an absolute value, becomes a variable that may not fall below any of its smooth branches.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import Assessment, Mode
from opfproblems.problems.core.limits import TOLERANCE
from opfproblems.problems.core.objectives import Expansion, State

from .ledger import Ledger, Outcome
from .pieces import Region

_EDGE_MARGIN = 2e-6  # MW by which a slack unit keeps inside its piece, since beyond it the cost may jump


class Terms(NamedTuple):
    """f, c and h, or their derivatives."""

    f: Floats
    c: Floats
    h: Floats


class Diverged(Exception):
    """Derivatives were needed where there is no load flow, or where its Jacobian is singular."""


class Subproblem:
    def __init__(self, ledger: Ledger, region: Region, x: Floats) -> None:
        self.ledger, self.problem, self.region = ledger, ledger.problem, region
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
        self.best: Assessment | None = None
        self._key = b""
        self._expansion: Expansion | None = None
        self._derivatives: Terms | None = None
        self._known_rates: State = None
        self._visit(np.clip((x - region.lower)[self.free] / self.width, 0, 1))
        self.start = self._scaled

    def begin(self) -> Floats:
        """Set the objective's scale at the starting point, and give its z."""
        expansion = self._expand(self._rates())
        heights = np.array([peak.values.max() for peak in expansion.peaks])
        # What one control could still gain stands in for the size of an objective that passes through zero.
        gradient = expansion.total_gradient()[self.free] * self.width
        slope = np.abs(gradient * np.where(gradient > 0, self.start, 1 - self.start)).max(initial=0)
        self.scale = self.size / (max(abs(expansion.value + heights.sum()), 0.01 * slope) or 1.0)
        return np.concatenate([self.start, heights * self.scale / self._height_unit(len(heights))])

    def values(self, z: Floats) -> Terms | None:
        """None where the load flow diverges."""
        self._visit(z[: len(self.free)])
        if not self.point.state.converged[0]:
            return None
        if self._expansion is None:
            self._expansion = self._expand(self._no_rates)
        expansion, g, pg = self._expansion, self.point.G[0] + TOLERANCE, self.point.state.pg[0]
        unit = self._height_unit(len(expansion.peaks))
        heights = z[len(self.free) :] * unit
        c = [
            g[self.inequalities],
            (self.region.least_output + _EDGE_MARGIN - pg)[self._floored],
            (pg + _EDGE_MARGIN - self.region.most_output)[self._capped],
            *(peak.values * self.scale - height for peak, height in zip(expansion.peaks, heights, strict=True)),
        ]
        return Terms(expansion.value * self.scale + heights.sum(), np.concatenate(c), g[self.equalities])

    def derivatives(self, z: Floats) -> Terms:
        self._visit(z[: len(self.free)])
        if self._derivatives is None:
            rates, limits = self._rates(), self.problem.limits
            expansion, dG, d_pg = self._expand(rates), limits.rates(self.point.state, rates), rates.pg.T
            peaks = [peak.rates.T * self.scale for peak in expansion.peaks]
            dc = np.vstack([dG[self.inequalities], -d_pg[self._floored], d_pg[self._capped], *peaks])
            unit = self._height_unit(len(peaks))
            by_height = np.zeros((len(dc), len(peaks)))
            owner = np.repeat(np.arange(len(peaks)), [len(peak) for peak in peaks])
            by_height[len(dc) - len(owner) + np.arange(len(owner)), owner] = -unit
            self._derivatives = Terms(
                np.concatenate([expansion.gradient[self.free] * self.width * self.scale, np.full(len(peaks), unit)]),
                np.hstack([dc[:, self.free] * self.width, by_height]),
                np.pad(dG[self.equalities][:, self.free] * self.width, ((0, 0), (0, len(peaks)))),
            )
        return self._derivatives

    def _height_unit(self, n_peaks: int) -> float:
        """So that heights, like controls, move by about 1."""
        return self.size / max(n_peaks, 1)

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
        self._expansion = self._derivatives = self._known_rates = None
        if self.best is None or Outcome.of(self.point).beats(Outcome.of(self.best)):
            self.best = self.point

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

    def _expand(self, rates: State) -> Expansion:
        return self.problem.objectives[0].expand(self.point.state, rates, self.inside)
