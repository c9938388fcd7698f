"""The primal-dual interior-point iteration: Mehrotra's predictor and corrector, with the inertia set right."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats

from .newton import NewtonSystem
from .program import OBJECTIVE

# The objective is scaled so that its typical slope is 1, and so are the multipliers.
_FEASIBILITY = 1e-8  # p.u.
_STATIONARITY = 1e-6
_GAP = 1e-8  # relative to the objective
_LEAST_GAP = 1e-9  # for each inequality; below it, rounding spoils the moves
_GIVE = 1e-15  # no row adds more than its inverse to the Hessian, for the same reason

# How far inside its bounds a run starts, in p.u. or as a share of a narrower range, and with what s z.
_COLD, _WARM = (0.1, 1.0), (1e-3, 1e-5)
_SOFTNESS, _FIRM = 0.01, 1e-5  # an equality gives by 0.01 y for each unit by which the mean of s z exceeds 1e-5

_SHORT, _MOST_SHORT = 0.15, 3  # more such steps in a row jam a warm start
_PATIENCE = 25  # iterations without progress after which a run is stuck
_ENDLESS = 30  # times the objective, by which the Lagrangian exceeds it only if the limits are at odds


class Ending(Enum):
    SOLVED = auto()
    STUCK = auto()
    STOPPED = auto()
    JAMMED = auto()  # a warm start is too far off: its slacks are too small to let it move


class Point(NamedTuple):
    """The variables, and each row's multiplier."""

    x: Floats
    multipliers: Floats | None = None


class _Move(NamedTuple):
    x: Floats
    y: Floats
    s: Floats
    z: Floats
    unmet: Floats  # what rounding has left of the equalities' residuals

    def plus(self, correction: "_Move") -> "_Move":
        x, y, s, z = map(np.add, self[:4], correction)
        return _Move(x, y, s, z, correction.unmet)


class Barrier:
    """Equalities have the multipliers `y`, and inequalities the slacks `s` and the multipliers `z`.

    `best` is the point so far that comes nearest to an optimum. A `careful` run is slower, and harder to upset.
    """

    def __init__(self, system: NewtonSystem, start: Point, careful: bool = False, damping: float = 0.0) -> None:
        self.system, self.program, self.careful, self._damping = system, system.program, careful, damping
        program, known = self.program, start.multipliers
        push, product = _COLD if known is None else _WARM
        margin = push * np.minimum(program.upper - program.lower, 1.0)
        self.x = np.clip(start.x, program.lower + margin, program.upper - margin)
        self.values = program.evaluate(self.x)
        # A bound's slack is exact, so that the variable never passes it.
        is_bound = np.isin(program.inequalities, np.append(program.floors, program.caps))
        self.s = np.maximum(np.abs(self.values[program.inequalities]), push * ~is_bound)
        self._feasibility = max(_FEASIBILITY, 1e-15 * np.abs(program.jacobian).max())  # rounding, at a huge admittance
        self._may_give = ~is_bound
        if known is None:
            self.y, self.z = np.zeros(len(program.equalities)), product / self.s
        else:
            self.y = known[program.equalities]
            self.z = np.maximum(known[program.inequalities], product / self.s)
        self._first_shift, self._lingered, self._short_steps = 1e-4, 0, 0
        self._most_short_steps = math.inf if known is None else _MOST_SHORT
        self.best, self._least_error = Point(self.x, self._by_row(1.0, self.y, self.z)), math.inf
        self._measure()

    def run(self, stop: Callable[[float, float], bool], cutoff: float = math.inf) -> Ending:
        """Go on to the optimum, or until `stop`, which gets the objective and the violation before each move, says so.

        A run is also stuck once it is plain that its optimum would lie above `cutoff`.
        """
        mark, idle = math.inf, 0
        while not self._error <= 1:
            mark, idle = (self._error, 0) if self._error < 0.9 * mark else (mark, idle + 1)
            # Near the central path, the Lagrangian is a lower bound on the optimum. If none exists, it runs away.
            excess, objective = self._multipliers[1:] @ self.values[1:], self.values[OBJECTIVE]
            beaten = self._stationarity < 1e-3 and objective + excess - self._gap > cutoff
            bounded = excess < _ENDLESS * (abs(objective) + 1 + self._gap)
            if beaten or not bounded or idle > (4 * _PATIENCE if self.careful else _PATIENCE):
                return Ending.STUCK
            if self._short_steps > self._most_short_steps:
                return Ending.JAMMED
            if stop(objective, self._violation):
                return Ending.STOPPED
            if not self._factorise():
                return Ending.STUCK
            self._advance(self._direction())
        return Ending.SOLVED

    def _measure(self) -> None:
        program = self.program
        self._multipliers = self._by_row(1.0, self.y, self.z)
        self._dual = program.gradient(self._multipliers) * ~program.held
        self._equal, rows = self.values[program.equalities], self.values[program.inequalities]
        self._unequal, self._gap = rows + self.s, self.s @ self.z
        self._violation = program.violation(self.values)
        self._stationarity = np.abs(self._dual).max() / max(1, np.abs(self.y).mean())
        self._final_gap = max(_GAP * abs(self.values[OBJECTIVE]), _LEAST_GAP * len(self.s))
        # Along a flat, curved valley, moves gain nothing and spoil the equalities. Such a run is slowed and let off.
        self._lingered = self._lingered + 1 if self._gap < 3 * self._final_gap else 0
        self._leeway = 10.0 ** min(max(self._lingered - 3, 0), 7)
        shares = self._violation / self._feasibility, self._stationarity / _STATIONARITY / min(self._leeway, 1000)
        self._error = np.max([*shares, self._gap / self._final_gap])  # 1 or less at the optimum
        if self._error <= self._least_error:
            self.best, self._least_error = Point(self.x, self._multipliers), self._error

    def _factorise(self) -> bool:
        """Shift the Hessian until the move leads downhill, from a third of the shift that did so last."""
        # Soft equalities keep the multipliers small early on, when a tight corner can lead to a poor optimum.
        self._softness = _SOFTNESS * max(self._gap / len(self.s) - _FIRM, 0.0)
        self._give = _GIVE * self.program.squared_slopes()[self.program.inequalities] * self._may_give
        self._spacing = self.s + self._give * self.z
        self.system.assemble(self._multipliers, self._by_row(0.0, 0.0, self.z / self._spacing), self._softness)
        shift, damping = 0.0, self._damping + 1e-4 * (self._leeway - 1)
        while not self.system.factorise(shift, damping):
            shift = 8 * shift if shift else self._first_shift
            if shift > 1e12:
                return False
        if shift:
            self._first_shift = max(shift / 3, 1e-8)
        return True

    def _direction(self) -> _Move:
        s, z, residuals = self.s, self.z, (self._dual, self._equal - self._softness * self.y, self._unequal)
        bold = self._solve(*residuals, -s * z)
        primal, dual = self._reaches(bold)
        # A shift holds the variables back, and the barrier must not run ahead of them.
        least = 0.7 if self.system.shift else 0.3 if self.careful else 0.01
        share = np.clip(((s + primal * bold.s) @ (z + dual * bold.z) / self._gap) ** 2, least, 1.0)
        target = max(share * self._gap, 0.3 * self._final_gap) / len(s)
        # The second-order term is to be trusted only as far as the bold move could be taken.
        trust = 0.0 if self.careful else min(1.0, 3 * min(primal, dual)) ** 2
        return self._refined(self._centred(self._solve(*residuals, target - s * z - trust * bold.s * bold.z), target))

    def _centred(self, move: _Move, target: float) -> _Move:
        """Gondzio's corrector: lengthen a short step by drawing the products s z that block it toward the target."""
        primal, dual = self._reaches(move)
        if min(primal, dual) > 0.7:
            return move
        products = (self.s + min(1, 1.5 * primal + 0.1) * move.s) * (self.z + min(1, 1.5 * dual + 0.1) * move.z)
        gain = np.maximum(products.clip(0.1 * target, 10 * target) - products, -10 * target)
        centred = move.plus(self._solve(0.0, move.unmet, 0.0, gain))
        return centred if math.prod(self._reaches(centred)) > 1.02 * primal * dual else move

    def _refined(self, move: _Move) -> _Move:
        for _ in range(3):
            dual = self._dual + self.system.curved(move.x) + self.program.gradient(self._by_row(0.0, move.y, move.z))
            dual *= ~self.program.held
            left = max(np.abs(dual).max() / _STATIONARITY, np.abs(move.unmet).max() / self._feasibility)
            if left < 0.01 * self._error:
                break
            move = move.plus(self._solve(dual, move.unmet, 0.0, 0.0))
        return move

    def _solve(self, dual: Floats | float, equal: Floats, unequal: Floats | float, gain: Floats | float) -> _Move:
        """The move that removes these residuals and adds `gain` to s z."""
        program, z = self.program, self.z
        pull = program.gradient(self._by_row(0.0, 0.0, (gain + z * unequal) / self._spacing))
        dx, dy = self.system.solve(-dual - pull, -equal)
        changes = program.along(dx)
        excess = unequal + changes[program.inequalities]
        dz = (gain + z * excess) / self._spacing
        return _Move(dx, dy, self._give * dz - excess, dz, equal + changes[program.equalities] - self._softness * dy)

    def _reaches(self, move: _Move, nearness: float = 1.0) -> tuple[float, float]:
        """The longest steps, up to 1, that take no slack and no multiplier further than this share of the way to 0."""
        return -nearness / min((move.s / self.s).min(), -nearness), -nearness / min((move.z / self.z).min(), -nearness)

    def _advance(self, move: _Move) -> None:
        primal, dual = self._reaches(move, min(max(1 - self._gap / len(self.s), 0.99), 0.9999))
        self._short_steps = self._short_steps + 1 if primal < _SHORT else 0
        if self.careful:
            primal = dual = min(primal, dual)
        self.x, self.s = self.x + primal * move.x, self.s + primal * move.s
        self.y, self.z = self.y + dual * move.y, self.z + dual * move.z
        self.values = self.program.evaluate(self.x)
        self._measure()

    def _by_row(self, objective: float, by_equality: Floats | float, by_inequality: Floats | float) -> Floats:
        rows = np.zeros(len(self.values))
        rows[OBJECTIVE] = objective
        rows[self.program.equalities], rows[self.program.inequalities] = by_equality, by_inequality
        return rows
