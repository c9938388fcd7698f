"""`InteriorPoint` as a pymoo algorithm: one generation, of one candidate."""

import time
import warnings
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
from ..settings import Count, Settings, read_settings, refuse_adaptive_wrapper, require_one_objective
from .model.scope import refusal
from .model.whole import sites_and_switches
from .rounding import rounded
from .step import Step


class InteriorPointSettings(Settings):
    max_iterations: Count = 1000


class InteriorPoint(Algorithm):
    """A local optimum of a smooth problem on a network. Discrete controls are then rounded.

    Its one evaluation confirms the answer by a load flow. Afterwards it has `n_iterations`, and `prices` or, where it
    found no feasible point, the limits that `must_give`. A time limit or Ctrl-C ends it at the point it has reached.
    """

    Model = InteriorPointSettings
    stops_by_itself = True

    def __init_subclass__(cls) -> None:
        refuse_adaptive_wrapper(cls)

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
        answer = rounded(step, answer, self._stop)
        if not (answer.solved or answer.infeasible or answer.interrupted or self._is_late()):
            warnings.warn(f"interior-point ended short of an optimum, at iteration {self.n_iterations}", stacklevel=2)
        self.interrupted, self.prices, self._x = answer.interrupted, step.prices(answer), answer.x
        return self._infill()

    def _infill(self) -> Population:
        return Population.new(X=self.problem.applied(self._x[None]))

    def _initialize_advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self.termination.terminate()

    def _stop(self, remark: str) -> bool:
        self.remark = remark
        if self._is_late() or self.n_iterations >= self.settings.max_iterations:
            return True
        self.n_iterations += 1
        return False

    def _is_late(self) -> bool:
        return time.time() - self.start_time > read_budget(self.termination).seconds


def _choices(problem: Any) -> str | None:
    if any(len(pieces) != 1 for pieces in problem.pieces()):
        return "cannot choose among valve points, fuels or prohibited zones"
    layout = sites_and_switches(problem)
    if (problem.xl < problem.xu)[layout].any():
        return "cannot choose sites or switches"
    return None
