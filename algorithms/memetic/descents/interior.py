"""The interior-point method as a descent, within the run's budget, and what it can say about the run's result."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.limits import Violation
from opfproblems.problems.opf.prices import Prices

from ...interior_point import Answer, Step, refusal
from ..ledger import Ledger, Outcome, OutOfBudget
from ..pieces import Region

__all__ = ["Interior", "refusal"]

_TIME_SHARE = 0.9  # the rest is for the iteration under way, and the load flow at its end
_OVERHEAD = 100  # buses that take as long as the fixed part of an iteration
_ALLOWANCE = 2.5e6  # for each unit of effort: a few seconds
_SAME = 1e-5  # relative: prices belong to a result only if their optimum is this close to it


class Interior:
    """`size` counts the buses in all states. Each iteration takes about so much from the `allowance` of a goal."""

    def __init__(self, ledger: Ledger) -> None:
        problem = ledger.problem
        self.ledger, self.step = ledger, Step(problem)
        self.size, self.allowance = len(problem.network.buses) * problem.n_states, _ALLOWANCE
        self.must_give: list[Violation] | None = None  # as the first solve found
        self._last: Answer | None = None  # that was solved

    def renew(self, effort: float) -> None:
        self.allowance = effort * _ALLOWANCE

    def solve(self, region: Region, x: Floats, warm: Answer | None = None, cutoff: float = np.inf) -> Outcome:
        """The first solve takes its own start, and does not give up until it knows which limits are in its way."""
        goal, is_first = self.ledger.goal, self.must_give is None
        self.ledger.check_budget()
        answer = self.step.solve(
            *region[:4],
            ripples=region.ripples,
            weights=goal.weights,
            caps=goal.caps,
            x=None if is_first and self.ledger.algorithm.settings.sampling is None else x,
            warm=warm or self._last,
            stop=self._stop,
            diagnose=is_first,
            cutoff=cutoff,
        )
        self.allowance -= answer.iterations * (self.size + _OVERHEAD)
        self._last = answer if answer.solved else self._last
        self.must_give = answer.must_give if is_first else self.must_give
        if not answer.solved and not answer.infeasible:
            reached = self.ledger.judge(answer.x)
            if answer.interrupted:
                raise KeyboardInterrupt
            if self.ledger.is_past(_TIME_SHARE):
                raise OutOfBudget
            if reached.converged:  # a standstill, which may well be at a feasible point
                return reached._replace(x=answer.x, optimum=answer)
        violation = 0.0 if answer.solved else max(np.nan_to_num(answer.violation, nan=np.inf), 1e-6)
        return Outcome(violation, answer.objective, answer.x, answer.pg, answer)

    def prices(self, region: Region, result: Outcome) -> Prices | None:
        answer = result.optimum or self.step.solve(*region[:4], x=result.x, diagnose=False)
        is_same = abs(answer.objective - result.objective) <= _SAME * max(abs(result.objective), 1e-3)
        return self.step.prices(answer) if is_same else None

    def diagnosis(self, whole: Region) -> list[Violation]:
        """The limits that stand in the way even with all steps and zones ignored."""
        if self.must_give is None:
            self.must_give = self.step.solve(*whole[:4], ripples=False, weights=self.ledger.goal.weights).must_give
        return self.must_give

    def _stop(self, remark: str) -> bool:
        self.ledger.algorithm.remark = remark
        return self.ledger.is_past(_TIME_SHARE)
