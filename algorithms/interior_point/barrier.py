"""The primal-dual interior-point iteration: Mehrotra's predictor and corrector, with the inertia set right."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats

from .newton import NewtonSystem
from .program import OBJECTIVE

_FEASIBILITY = 1e-8  # p.u.
_STATIONARITY = 1e-6  # relative to the typical multiplier
_GAP = 1e-8  # relative to the objective
_LEAST_GAP = 1e-10  # for each inequality; rounding spoils the steps beyond this
_GIVE = 1e-10  # the inverse of the most weight that a row gets in the Newton system
_PATIENCE = 25  # iterations without progress after which a run is stuck
_ENDLESS = 1e9  # a multiplier that shows the limits to be at odds
_PUSH, _WARM_PUSH = 0.1, 1e-3  # how far inside its bounds a run starts, in p.u. or as a share of a narrower range
_PRODUCT, _WARM_PRODUCT = 1.0, 1e-5  # of each slack and its multiplier at the start
_POWER, _LEAST_SHARE, _TRUST, _NEARNESS = 2, 0.01, 3, 0.99


class Ending(Enum):
    SOLVED = auto()
    STUCK = auto()
    STOPPED = auto()


class Point(NamedTuple):
    """The variables, and each row's multiplier. The objective's is the scale at which it was minimised."""

    x: Floats
    multipliers: Floats | None = None


class _Move(NamedTuple):
    x: Floats
    y: Floats
    s: Floats
    z: Floats


class Barrier:
    """Equalities have the multipliers `y`, and inequalities the slacks `s` and the multipliers `z`."""

    def __init__(self, system: NewtonSystem, start: Point, careful: bool = False) -> None:
        self.system, self.program, self.careful = system, system.program, careful
        program, known = self.program, start.multipliers
        push = _PUSH if known is None else _WARM_PUSH
        margin = push * np.minimum(program.upper - program.lower, 1.0)
        self.x = np.clip(start.x, program.lower + margin, program.upper - margin)
        self.values = program.evaluate(self.x)
        # A bound's slack is exact, so that the variable never passes it.
        is_bound = np.isin(program.inequalities, np.append(program.floors, program.caps))
        self.s = np.maximum(np.abs(self.values[program.inequalities]), push * ~is_bound)
        self._give = _GIVE * ~is_bound
        if known is None:
            slopes = np.abs(program.gradient(self._by_row(1.0, 0.0, 0.0))[~program.held])
            self.scale = 1 / slopes[slopes > 0].mean() if slopes.any() else 1.0
            self.y, self.z = np.zeros(len(program.equalities)), _PRODUCT / self.s
        else:
            self.scale, self.y = known[OBJECTIVE], known[program.equalities]
            self.z = np.maximum(known[program.inequalities], _WARM_PRODUCT / self.s)
        self._shift, self.iterations = 0.0, 0
        self._measure()

    def run(self, stop: Callable[["Barrier"], bool]) -> Ending:
        """Iterate until the optimum, or until `stop`, which is asked before each iteration, says so."""
        least, idle = np.inf, 0
        while not self._error <= 1:
            least, idle = (self._error, 0) if self._error < 0.9 * least else (least, idle + 1)
            if idle > _PATIENCE or not self.multipliers.max() < _ENDLESS:
                return Ending.STUCK
            if stop(self):
                return Ending.STOPPED
            if not self._factorise():
                return Ending.STUCK
            self._advance(self._direction())
        return Ending.SOLVED

    def _measure(self) -> None:
        program = self.program
        self.multipliers = self._by_row(self.scale, self.y, self.z)
        self._dual = program.gradient(self.multipliers) * ~program.held
        self._equal, rows = self.values[program.equalities], self.values[program.inequalities]
        self._unequal, self._gap = rows + self.s, self.s @ self.z
        self.violation = max(np.abs(self._equal).max(), rows.max())
        self._stationarity = np.abs(self._dual).max() / max(1, np.abs(self.y).mean())
        self._final_gap = max(_GAP * abs(self.values[OBJECTIVE]) * self.scale, _LEAST_GAP * len(self.s))
        self._error = np.max(
            [self.violation / _FEASIBILITY, self._stationarity / _STATIONARITY, self._gap / self._final_gap]
        )

    def _factorise(self) -> bool:
        """Shift the Hessian until the step leads downhill, from a third of the shift that did so last."""
        self._spacing = self.s + self._give * self.z
        self.system.assemble(self.multipliers, self._by_row(0.0, 0.0, self.z / self._spacing))
        shift = 0.0
        while not self.system.factorise(shift):
            shift = 8 * shift or max(self._shift / 3, 1e-8) if shift or self._shift else 1e-4
            if shift > 1e12:
                return False
        self._shift = shift or self._shift
        return True

    def _direction(self) -> _Move:
        s, z, residuals = self.s, self.z, (self._dual, self._equal, self._unequal)
        bold = self._solve(*residuals, -s * z)[0]
        primal, dual = _reach(s, bold.s), _reach(z, bold.z)
        share = np.clip(((s + primal * bold.s) @ (z + dual * bold.z) / self._gap) ** _POWER, _LEAST_SHARE, 1.0)
        target = max(share * self._gap, 0.3 * self._final_gap) / len(s)
        # The second-order term is to be trusted only as far as the bold step could be taken.
        trust = min(1.0, _TRUST * min(primal, dual)) ** 2
        move, unmet = self._solve(*residuals, target - s * z - trust * bold.s * bold.z)
        for _ in range(3):  # iterative refinement
            residual = self._dual + self.system.curved(move.x) + self.program.gradient(self._by_row(0, move.y, move.z))
            residual *= ~self.program.held
            if max(np.abs(residual).max() / _STATIONARITY, np.abs(unmet).max() / _FEASIBILITY) < 0.01 * self._error:
                break
            correction, unmet = self._solve(residual, unmet, 0.0, 0.0)
            move = _Move(*map(np.add, move, correction))
        return move

    def _solve(
        self, dual: Floats, equal: Floats, unequal: Floats | float, gain: Floats | float
    ) -> tuple[_Move, Floats]:
        """The move that removes these residuals and adds `gain` to s z, and what it leaves of `equal`."""
        program, z = self.program, self.z
        pull = program.gradient(self._by_row(0.0, 0.0, (gain + z * unequal) / self._spacing))
        dx, dy = self.system.solve(-dual - pull, -equal)
        changes = program.along(dx)
        excess = unequal + changes[program.inequalities]
        dz = (gain + z * excess) / self._spacing
        return _Move(dx, dy, self._give * dz - excess, dz), equal + changes[program.equalities]

    def _advance(self, move: _Move) -> None:
        nearness = np.clip(1 - self._gap / len(self.s), _NEARNESS, 0.9999)
        primal, dual = _reach(nearness * self.s, move.s), _reach(nearness * self.z, move.z)
        self.x, self.s = self.x + primal * move.x, self.s + primal * move.s
        self.y, self.z = self.y + dual * move.y, self.z + dual * move.z
        self.values = self.program.evaluate(self.x)
        self.iterations += 1
        self._measure()

    def _by_row(self, objective: float, by_equality: Floats | float, by_inequality: Floats | float) -> Floats:
        rows = np.zeros(len(self.values))
        rows[OBJECTIVE] = objective
        rows[self.program.equalities], rows[self.program.inequalities] = by_equality, by_inequality
        return rows


def _reach(values: Floats, changes: Floats) -> float:
    """The longest step, up to 1, after which no value is negative."""
    return -1 / min((changes / values).min(), -1.0)
