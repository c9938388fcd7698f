"""The observer of a run: it counts evaluations, stops at the budget, and keeps the best candidate."""

import math
import threading
import time
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import Assessment
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.repeatable import OneProcess, OutOfBudget, this_process

Progress = Callable[[int, float | None], None]  # evaluations so far, and the best feasible objective

_QUIET_SECONDS = 0.05  # between reports of lone evaluations, which take less time than showing them


class Tracker:
    """`best` has one row: the best feasible candidate by the first objective or, failing one, the least violating.

    Most optimisers send one vector at a time, so that path makes as few calls as it can.
    """

    def __init__(self, problem: PowerProblem, evals: float, deadline: float, progress: Progress | None) -> None:
        self.evals, self.deadline, self._progress = evals, deadline, progress
        self.n_eval = 0
        self.best: Floats | None = None
        self.curve: list[tuple[int, float]] = []
        self.front_curve: list[tuple[int, list[float]]] = []
        self.given_start = False  # whether the first batch held one of the problem's own starting points
        self._starts, self._several = problem.starts(), problem.n_obj > 1
        self._front = np.empty((0, problem.n_var)), np.empty((0, problem.n_obj))
        self._ones = np.ones(problem.limits.size)  # a product with them is the quickest sum
        self._violation = self._objective = math.inf
        self._lock, self._process, self._reported = threading.RLock(), this_process.id, -math.inf

    def __call__(self, assess: Callable[[Floats], Assessment], X: Floats) -> Assessment:
        if this_process.id != self._process:
            raise OneProcess
        with self._lock:
            before, asked = self.n_eval, X.shape[0]
            now = time.perf_counter() if self._progress or self.deadline < math.inf else 0.0
            allowed = asked if before + asked <= self.evals else int(self.evals - before)
            if asked and (not allowed or (before and now > self.deadline)):
                raise OutOfBudget.in_this_thread()
            assessment = assess(X[:allowed])
            self.n_eval += allowed
            if not before:
                self.given_start = any((start == X).all(axis=1).any() for start in self._starts)
            if assessment.final and allowed:
                violation = np.maximum(assessment.G, 0) @ self._ones
                if allowed > 1 or self._several:
                    self._record(assessment, violation, before)
                elif violation[0] == 0 and assessment.objectives[0, 0] < self._objective:
                    self._violation, self._objective = 0.0, float(assessment.objectives[0, 0])
                    self.best = assessment.X[[0]]
                    self.curve += [(self.n_eval, self._objective)]
                elif violation[0] < self._violation:
                    self._violation, self.best = violation[0], assessment.X[[0]]
            if self._progress and (allowed > 1 or now > self._reported + _QUIET_SECONDS):
                self._reported = now
                self._progress(self.n_eval, self._objective if self.curve else None)
        if allowed < asked:
            raise OutOfBudget.in_this_thread()
        return assessment

    def __deepcopy__(self, memo: object) -> "Tracker":
        return self  # an algorithm that copies its problem still spends from the same budget

    def __reduce__(self) -> NoReturn:
        raise OneProcess

    def front(self) -> tuple[Floats, Floats]:
        """X and F of the feasible candidates that no other dominates, in order of the first objective."""
        X, F = self._front
        if not self._several and self.curve and self.best is not None:
            return self.best, np.array([[self._objective]])
        order = np.lexsort(F.T[::-1])
        return X[order], F[order]

    def _record(self, assessment: Assessment, violation: Floats, before: int) -> None:
        if violation[least := violation.argmin()] < self._violation:
            self._violation, self.best = violation[least], assessment.X[[least]]
        rows = np.flatnonzero(violation == 0)
        running = np.minimum.accumulate(np.append(self._objective, assessment.objectives[rows, 0]))
        gains = np.flatnonzero(running[1:] < running[:-1])
        if len(gains):
            self._objective, self.best = float(running[-1]), assessment.X[rows[gains[-1:]]]
            self.curve += zip((before + 1 + rows[gains]).tolist(), running[1:][gains].tolist(), strict=True)
        for row in rows.tolist() if self._several else ():
            (X, F), x, f = self._front, assessment.X[row], assessment.objectives[row]
            if not (f >= F).all(axis=1).any():
                kept = (f > F).any(axis=1)
                self._front = np.vstack([X[kept], x]), np.vstack([F[kept], f])
                self.front_curve.append((before + 1 + row, f.tolist()))
