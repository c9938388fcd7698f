"""The local search's way to the problem: it counts, keeps to the budget and remembers the best candidate."""

import math
import time
from typing import NamedTuple

from pymoo.core.algorithm import Algorithm

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import Assessment, Mode
from opfproblems.problems.core.objectives import State

from ..base.budget import evaluations_left, read_budget
from ..base.members import Members, beats

_TIME_SHARE = 0.98  # the rest is for the evaluation that closes a descent


class OutOfBudget(Exception):
    """The run may evaluate no more."""


class Outcome(NamedTuple):
    """An evaluated candidate, with its objective free of any penalty."""

    violation: float
    objective: float
    x: Floats
    pg: Floats

    @classmethod
    def of(cls, point: Assessment) -> "Outcome":
        return cls(float(point.violation()[0]), float(point.objectives[0, 0]), point.X[0], point.state.pg[0])

    @property
    def converged(self) -> bool:
        return not math.isnan(self.pg[0])

    def beats(self, other: "Outcome | None", margin: float = 0.0) -> bool:
        """Whether this is better by more than the share `margin`. With a margin, a violation must fall by 1 %."""
        if other is None:
            return True
        if self.violation or other.violation:
            return self.violation < other.violation * (0.99 if margin else 1.0)
        return self.objective < other.objective - margin * abs(other.objective)


class Ledger:
    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm, self.problem = algorithm, algorithm.problem
        self.n_derivatives = 0
        self.best: Members | None = None

    def assess(self, x: Floats, mode: Mode = Mode.APPLIED) -> Assessment:
        """Evaluate one candidate. A relaxed one leaves room in the budget to apply it afterwards."""
        algorithm, relaxed = self.algorithm, mode is Mode.RELAXED
        if evaluations_left(algorithm) <= relaxed or self._is_past(_TIME_SHARE if relaxed else 1.0):
            raise OutOfBudget
        point = self.problem.assess(x[None], with_state=True, mode=mode)
        algorithm.evaluator.n_eval += 1
        if point.final:
            member = Members.new(point.X, *self.problem.outputs(point))
            if self.best is None or beats(member, self.best)[0]:
                self.best = member
        return point

    def is_nearly_spent(self) -> bool:
        """Whether what is left of the budget is needed to get back to a feasible point."""
        return evaluations_left(self.algorithm) < 8 or self._is_past(0.7)

    def _is_past(self, share: float) -> bool:
        """Whether this share of the time limit has gone."""
        return time.time() - self.algorithm.start_time > share * read_budget(self.algorithm.termination).seconds

    def rates(self, state: State) -> State:
        self.n_derivatives += 1
        return self.problem.rates(state)
