"""SLSQP within one region, with a least-squares fallback that seeks feasibility."""

import warnings
from collections import deque
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares, minimize

from opfproblems.arrays import Floats

from ..ledger import Ledger, Outcome, OutOfBudget
from ..pieces import Region
from .subproblem import Diverged, Subproblem

_FEASIBILITY = 1e-7  # p.u., summed over the limits
_MAX_ITERATIONS = 400
_PATIENCE = 15  # iterations for which an infeasible search may fail to get closer
_WINDOW = 10  # iterations over which the objective must stand still for a search to have settled
_STILL = 10  # times the accuracy, for each variable: large problems creep along flat valleys for no useful gain
_FAR = 0.1  # p.u. of violation that least squares cannot remove: SLSQP would not either
_NEAR = 0.02  # in scaled controls: a limit this close to binding joins the working set
_SPARE_ROWS = 100


def descend(ledger: Ledger, region: Region, x: Floats, attempts: int, doubtful: bool, accuracy: float) -> Outcome:
    """The best point, of the relaxed problem, that SLSQP finds from `x`, with this relative `accuracy`.

    An attempt after a failed one first seeks feasibility alone; so does the first, if the region is `doubtful`.
    """
    best = None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        for attempt in range(attempts):
            program = Subproblem(ledger, region, x, accuracy)
            try:
                x, finished = _attempt(program, restore=doubtful or attempt > 0)
            except OutOfBudget:
                assert program.best is not None
                ledger.assess(program.best.X[0])
                raise
            assert program.best is not None
            outcome = ledger.outcome(program.best)
            stuck = not outcome.beats(best, margin=1e-6) and (attempt > 1 or not outcome.violation)
            best = outcome if outcome.beats(best) else best
            if finished or stuck:
                break
    assert best is not None
    return best


def _attempt(program: Subproblem, restore: bool) -> tuple[Floats, bool]:
    """Where to go on from, and whether there is no need to."""
    if not len(program.free) or not program.point.state.converged[0]:
        return program.point.X[0], True
    try:
        z = program.begin()
        if restore and program.ledger.outcome(program.point).violation > 0:
            z = _least_violation(program, z)
            if program.ledger.outcome(program.point).violation > _FAR:
                return program.point.X[0], True
        run = _solve(program, z, emphasis=1.0)
        if not run.converged and not run.hopeless:
            # SLSQP passes through infeasible points. Without an objective its steps are the shortest way back.
            _solve(program, run.z, emphasis=0.0)
        succeeded = run.converged or run.settled
    except Diverged:
        succeeded = False
    assert program.best is not None
    best = program.ledger.outcome(program.best)
    # The accuracy was relative to the objective at the start, and is too coarse if that has shrunk much.
    return best.x, succeeded and not best.violation and abs(best.objective) * program.scale > 0.2 * program.size


def _solve(program: Subproblem, z: Floats, emphasis: float) -> "_Run":
    while (run := _Run(program, z, emphasis)).solve() and run.overflowed:
        z = run.z
    return run


def _bounds(program: Subproblem, z: Floats) -> tuple[Floats, Floats]:
    is_control = np.arange(len(z)) < len(program.free)
    return np.where(is_control, 0.0, -np.inf), np.where(is_control, 1.0, np.inf)


def _least_violation(program: Subproblem, z: Floats) -> Floats:
    """Minimise the sum of the squared violations."""

    def residuals(z: Floats) -> Floats:
        values = program.values(z)
        return np.full(size, np.inf) if values is None else np.concatenate([values.c.clip(0), values.h])

    def jacobian(z: Floats) -> Floats:
        derivatives = program.derivatives(z)
        return np.vstack([derivatives.c * (residuals(z)[: len(derivatives.c), None] > 0), derivatives.h])

    size = len(residuals(z))
    z = least_squares(residuals, z, jacobian, _bounds(program, z), ftol=1e-3, max_nfev=60).x
    program.values(z)
    return z


class _Stop(Exception):
    """Ends a call of SLSQP at the point that it has just accepted."""


class _Run:
    """One call of SLSQP, on the objective times `emphasis`.

    Its dense subproblem grows with the number of limits, so it sees only a working set of them. That set cannot
    change size during a call; instead spare rows, which hold trivially, are given to limits as they come near.
    """

    def __init__(self, program: Subproblem, z: Floats, emphasis: float) -> None:
        self.program, self.z, self.emphasis = program, z, emphasis
        self.converged = self.overflowed = self.settled = self.hopeless = False
        self._recent: deque[float] = deque(maxlen=_WINDOW)
        self._least_violation, self._setbacks = np.inf, 0
        values, derivatives = program.values(z), program.derivatives(z)
        assert values is not None
        self._last = values
        self._weight = program.tolerance / _FEASIBILITY  # SLSQP has one tolerance for both
        self._norms = np.linalg.norm(derivatives.c, axis=1) + 1e-12
        distance = -values.c / self._norms
        count = max(int((distance < _NEAR).sum()), len(z)) + _SPARE_ROWS
        self.size = min(count + len(z) + _SPARE_ROWS, len(distance))
        self.rows = np.sort(np.argsort(distance, kind="stable")[: count if self.size < len(distance) else None])

    def solve(self) -> bool:
        constraints = [{"type": "ineq", "fun": self._slack, "jac": self._slack_rates}] if self.size else []
        if len(self._last.h):
            constraints.append({"type": "eq", "fun": self._balance, "jac": self._balance_rates})
        start = self.z
        with suppress(_Stop):
            result = minimize(
                self._objective,
                start,
                jac=self._gradient,
                method="SLSQP",
                bounds=np.transpose(_bounds(self.program, start)),
                constraints=constraints,
                options={"ftol": self.program.tolerance, "maxiter": _MAX_ITERATIONS},
            )
            self.z, self.converged, self.overflowed = result.x, result.success, self._misses_a_limit()
        return not np.array_equal(self.z, start)

    def _gradient(self, z: Floats) -> Floats:
        """SLSQP asks for this at each point that it accepts. Its callback would come at a line search's first trial."""
        if not np.array_equal(z, self.z):
            self.z = z.copy()
            self._review(z)
        return self.emphasis * self.program.derivatives(z).f

    def _objective(self, z: Floats) -> float:
        values = self.program.values(z)
        if values is None:
            return 1e4 * self.program.size  # makes the line search step back
        self._last = values
        return self.emphasis * float(values.f)

    def _balance(self, z: Floats) -> Floats:
        self._objective(z)
        return self._weight * self._last.h

    def _balance_rates(self, z: Floats) -> Floats:
        return self._weight * self.program.derivatives(z).h

    def _slack(self, z: Floats) -> Floats:
        self._objective(z)
        c = self._last.c
        if len(self.rows) < self.size:
            distance = -c / self._norms
            distance[self.rows] = np.inf
            nearest = np.argsort(distance, kind="stable")[: (self.size - len(self.rows) + 3) // 4]
            self.rows = np.concatenate([self.rows, nearest[distance[nearest] < _NEAR]])
        return np.concatenate([-self._weight * c[self.rows], np.ones(self.size - len(self.rows))])

    def _slack_rates(self, z: Floats) -> Floats:
        return np.pad(
            -self._weight * self.program.derivatives(z).c[self.rows], ((0, self.size - len(self.rows)), (0, 0))
        )

    def _misses_a_limit(self) -> bool:
        return len(self.rows) == self.size and np.delete(self._last.c, self.rows).max(initial=0) > 0

    def _review(self, z: Floats) -> None:
        """Stop if the working set is full and misses a broken limit, or if neither objective nor feasibility gains."""
        self.overflowed = self._misses_a_limit()
        violation = self._last.c.clip(0).sum() + np.abs(self._last.h).sum()
        if violation < 1e-4:
            self._least_violation, self._setbacks = np.inf, 0
        elif violation < 0.97 * self._least_violation:
            self._least_violation, self._setbacks = violation, 0
        else:
            self._setbacks += 1
        self.hopeless = self._setbacks > (_PATIENCE if self.emphasis else _WINDOW)
        if self.emphasis:
            self._recent.append(float(self._last.f))
            still = len(self._recent) == _WINDOW and np.ptp(self._recent) < _STILL * len(z) * self.program.tolerance
            self.settled = bool(still) or self.program.ledger.is_nearly_spent()
        if self.overflowed or self.hopeless or self.settled:
            raise _Stop
