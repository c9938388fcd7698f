"""`InteriorPoint` as a pymoo algorithm: one generation, of one candidate."""

import time
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.util.display.single import SingleObjectiveOutput

from opfproblems.errors import Unsuited
from opfproblems.problems.core.limits import Violation
from opfproblems.problems.opf.prices import Prices

from ..base.budget import read_budget
from ..settings import Count, Settings, read_settings, require_one_objective
from .model.scope import refusal
from .step import Answer, Step


class InteriorPointSettings(Settings):
    max_iterations: Count = 1000


class InteriorPoint(Algorithm):
    """The nearest optimum of a smooth problem on a network. Discrete controls are then rounded, a third at a time.

    Its one evaluation confirms the answer by a load flow. Afterwards it has `n_iterations`, and `prices` or, where it
    found no feasible point, the limits that `must_give`. A time limit or Ctrl-C ends it at the point it has reached.
    """

    Model = InteriorPointSettings
    stops_by_itself = True

    def __init__(self, **given: Any) -> None:
        self.settings, options = read_settings(self.Model, given)
        super().__init__(**{"output": SingleObjectiveOutput(), **options})
        self.termination: Any = self.termination or NoTermination()
        self.n_iterations, self.remark, self.interrupted = 0, "", False
        self.prices: Prices | None = None
        self.must_give: list[Violation] = []

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        require_one_objective(problem)
        if reason := refusal(problem) or _choices(problem):
            raise Unsuited(f"interior-point {reason}; use memetic")

    def _initialize_infill(self) -> Population:
        step, pieces = Step(self.problem), np.vstack(self.problem.pieces())
        answer = step.solve(least_output=pieces[:, 0], most_output=pieces[:, 1], stop=self._stop)
        self.must_give = answer.must_give
        answer = self._rounded(step, answer)
        self.interrupted, self.prices, self._x = answer.interrupted, step.prices(answer), answer.x
        return self._infill()

    def _infill(self) -> Population:
        return Population.new(X=self.problem.applied(self._x[None]))

    def _initialize_advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self.termination.terminate()

    def _stop(self, remark: str) -> bool:
        self.remark = remark
        late = time.time() - self.start_time > read_budget(self.termination).seconds
        if late or self.n_iterations >= self.settings.max_iterations:
            return True
        self.n_iterations += 1
        return False

    def _rounded(self, step: Step, answer: Answer) -> Answer:
        """Hold the third of the discrete controls that lie nearest their steps, let the rest make up, and repeat."""
        controls, (lower, upper, least, most) = self.problem.controls, answer.region[:4]
        loose = np.flatnonzero(controls.steps)
        while len(loose) and answer.solved:
            snapped = controls.nearest_allowed(answer.x[None])[0]
            loose = loose[np.argsort(np.abs(answer.x - snapped)[loose] / controls.steps[loose], kind="stable")]
            held, loose = np.split(loose, [1 + len(loose) // 3])
            lower[held] = upper[held] = snapped[held]
            answer = step.solve(lower, upper, least, most, warm=answer, stop=self._stop)
        return answer


def _choices(problem: Any) -> str | None:
    if any(len(pieces) != 1 for pieces in problem.pieces()):
        return "cannot choose among valve points, fuels or prohibited zones"
    layout = np.isin(problem.controls.kinds, ["site", "switch"])
    if (problem.xl < problem.xu)[layout].any():
        return "cannot choose sites or switches"
    return None
