"""A search's way to the problem: it counts, keeps to the budget and remembers the best candidate."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.algorithm import Algorithm

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import Assessment, Mode
from opfproblems.problems.core.objectives import State

from ..base.budget import Budget, evaluations_left, progress, read_budget
from ..base.extra import assess_for
from ..base.members import Members, beats, order
from .goal import SINGLE, Goal

GAIN = 1e-7  # the share by which a candidate must be better to count as progress
_TIME_SHARE = 0.98  # the rest is for the evaluation that closes a descent


class OutOfBudget(Exception):
    """The run may evaluate no more."""


class Outcome(NamedTuple):
    """A candidate by the present goal, free of any penalty. `optimum` is the interior-point result that gave it."""

    violation: float
    objective: float
    x: Floats
    pg: Floats
    optimum: Any = None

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


class Evaluated(NamedTuple):
    """Candidates with the problem's own outputs, whatever the goal."""

    X: Floats
    F: Floats
    G: Floats

    def take(self, rows: Any) -> "Evaluated":
        return Evaluated(self.X[rows], self.F[rows], self.G[rows])


class Ledger:
    """`best` is the best candidate evaluated for `goal`, and `found` the same with all its objectives."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm, self.problem = algorithm, algorithm.problem
        self.n_derivatives = 0
        self.pursue(SINGLE)

    def pursue(self, goal: Goal) -> None:
        self.goal = goal
        self.best: Members | None = None
        self.found: Evaluated | None = None

    def assess(self, x: Floats, mode: Mode = Mode.APPLIED) -> Assessment:
        """Evaluate one candidate. A relaxed one leaves room in the budget to apply it afterwards."""
        self.check_budget(keep_room=mode is Mode.RELAXED)
        point = assess_for(self.algorithm, x[None], with_state=True, mode=mode)
        if point.final:
            self.enter(Evaluated(point.X, *self.problem.outputs(point)))
        return point

    def judge(self, x: Floats) -> Outcome:
        return self.outcome(self.assess(x))

    def compare(self, X: Floats) -> Members:
        """Evaluate a batch, or as many of its first rows as the budget allows."""
        self.check_budget()
        batch = assess_for(self.algorithm, X[: int(min(len(X), evaluations_left(self.algorithm)))])
        return self.enter(Evaluated(batch.X, *self.problem.outputs(batch)))

    def enter(self, batch: Evaluated) -> Members:
        """Take note of evaluated candidates, and give them as the goal sees them."""
        members = self.goal.members(*batch)
        if self.best is None or beats(members, self.best).any():
            rows = order(members)[:1]
            self.best, self.found = members[rows], batch.take(rows)
        return members

    def outcome(self, point: Assessment) -> Outcome:
        F = point.objectives[0]
        violation = point.violation()[0] + np.maximum(self.goal.excess(F), 0).sum()
        return Outcome(float(violation), float(F @ self.goal.weights), point.X[0], point.state.pg[0])

    def rates(self, state: State) -> State:
        self.n_derivatives += 1
        return self.problem.rates(state)

    def check_budget(self, keep_room: bool = False) -> None:
        """With `keep_room`, there must be more left than it takes to evaluate the point at which a descent stands."""
        if evaluations_left(self.algorithm) <= keep_room or self.is_past(_TIME_SHARE if keep_room else 1.0):
            raise OutOfBudget

    def is_nearly_spent(self) -> bool:
        """Whether what is left of the budget is needed to get back to a feasible point."""
        return evaluations_left(self.algorithm) < 8 or self.is_past(0.7)

    def share_spent(self) -> float:
        return progress(self.algorithm) if read_budget(self.algorithm.termination) != Budget() else 0.0

    def is_past(self, share: float) -> bool:
        """Whether this share of the time limit has gone. The caller then cuts its work short, which the run notes."""
        algorithm = self.algorithm
        late = time.time() - algorithm.start_time > share * read_budget(algorithm.termination).seconds
        algorithm.timed_out |= late
        return late
