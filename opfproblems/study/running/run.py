"""One run of any pymoo algorithm, held to its budget and judged by the best truly feasible candidate that it tried."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import NoTermination, TerminateIfAny, Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.util.display.single import SingleObjectiveOutput
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, too_many_objectives
from opfproblems.problems.core.assessment import Assessment
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Solution

DEFAULT_EVALS = 20_000  # for an algorithm that does not stop by itself
_MOST_IDLE = 1000  # generations in a row without an evaluation, after which no budget would ever end the run


@dataclass(frozen=True)
class Run:
    """`solution` is the best feasible candidate (by the first objective) or, failing one, the least violating."""

    solution: Solution
    front_X: Floats  # the feasible candidates that no other dominates, in order of the first objective
    front_F: Floats
    curve: list[tuple[int, float]]  # evaluations spent and the first objective, at each feasible improvement
    n_eval: int
    n_derivatives: int
    seconds: float
    stopped_by: str  # "evals", "time", "algorithm" or "interrupt"
    algorithm: Algorithm  # the copy that ran
    penalty_form: bool  # whether it searched on the penalised objective
    n_load_flows: int = 0
    n_estimates: int = 0
    n_iterations: int = 0
    used_start: bool = False


class _OutOfBudget(BaseException):
    """Ends a run from inside an evaluation. It is no `Exception`, so that an algorithm cannot swallow it."""


class Tracker:
    """Sees every evaluation of a run, whatever the algorithm keeps of it."""

    def __init__(self, problem: PowerProblem, evals: float, deadline: float, progress: "Progress | None") -> None:
        self.evals, self.deadline, self.progress = evals, deadline, progress
        self.n_eval = 0
        self.curve: list[tuple[int, float]] = []
        self.front = np.empty((0, problem.n_var)), np.empty((0, problem.n_obj))
        self.least_violating = math.inf, problem.x0

    def __call__(self, assess: Callable[[Floats], Assessment], X: Floats) -> Assessment:
        allowed = int(min(len(X), self.evals - self.n_eval))
        if len(X) and (not allowed or (self.n_eval and time.perf_counter() > self.deadline)):
            raise _OutOfBudget
        assessment = assess(X[:allowed])
        before, self.n_eval = self.n_eval, self.n_eval + allowed
        if assessment.final and allowed:
            self._record(assessment, before)
        if self.progress:
            self.progress(self.n_eval, self.curve[-1][1] if self.curve else None)
        if allowed < len(X):
            raise _OutOfBudget
        return assessment

    def __deepcopy__(self, memo: object) -> "Tracker":
        return self  # an algorithm that copies its problem still spends from the same budget

    def _record(self, assessment: Assessment, before: int) -> None:
        violation = assessment.violation()
        if violation[least := violation.argmin()] < self.least_violating[0]:
            self.least_violating = violation[least], assessment.X[least].copy()
        rows = np.flatnonzero(violation == 0)
        if not len(rows):
            return
        X, F = assessment.X[rows], assessment.objectives[rows]
        running = np.minimum.accumulate([self.curve[-1][1] if self.curve else math.inf, *F[:, 0]])
        gains = np.flatnonzero(running[1:] < running[:-1])
        if F.shape[1] > 1:
            X, F = np.vstack([self.front[0], X]), np.vstack([self.front[1], F])
            F, distinct = np.unique(F, axis=0, return_index=True)
            kept = np.sort(NonDominatedSorting().do(F, only_non_dominated_front=True))
            self.front = X[distinct[kept]], F[kept]
        elif len(gains):
            self.front = X[gains[-1:]], F[gains[-1:]]
        self.curve += zip((before + 1 + rows[gains]).tolist(), running[1:][gains].tolist(), strict=True)


Progress = Callable[[int, float | None], None]  # evaluations so far, and the best feasible objective


def budget_of(algorithm: Algorithm, evals: int | None, seconds: float | None) -> int | None:
    """The limit on evaluations that `run` applies."""
    unlimited = seconds is not None or getattr(algorithm, "stops_by_itself", False) or _own_termination(algorithm)
    return DEFAULT_EVALS if evals is None and not unlimited else evals


def run(
    problem: PowerProblem,
    algorithm: Algorithm,
    seed: int = 1,
    evals: int | None = None,
    seconds: float | None = None,
    progress: Progress | None = None,
    generations: int | None = None,
    remark: Callable[[str], None] | None = None,
) -> Run:
    """Run a copy of `algorithm` until it stops, Ctrl-C comes, or one of `evals`, `seconds` and `generations` is up.

    `remark` is given the algorithm's attribute of that name after each generation, where it has one.
    """
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    for name, budget in (("evaluations", evals), ("time", seconds)):
        if budget is not None and not 0 < budget < math.inf:
            raise InputError(f"the budget of {name} must be a finite number above 0, not {budget:g}")
    check_suits(problem, algorithm)
    algorithm, evals = copy.deepcopy(algorithm), evals if generations else budget_of(algorithm, evals, seconds)
    if getattr(algorithm, "needs_penalty", False) or _is_cmaes(algorithm):
        problem = problem.in_penalty_form()
    started = time.perf_counter()
    tracker = Tracker(problem, evals or math.inf, started + (seconds or math.inf), progress)
    watched = problem.watched(tracker)
    try:
        if problem.n_var:
            termination = _termination(evals, seconds, generations) or _own_termination(algorithm) or NoTermination()
            _iterate(algorithm.setup(watched, termination=termination, seed=seed), tracker, remark)
        else:
            watched.assess(problem.x0[None])
        interrupted = getattr(algorithm, "interrupted", False)
    except _OutOfBudget:
        interrupted = False
    except KeyboardInterrupt:
        if not tracker.n_eval:
            raise
        interrupted = True
    ended = time.perf_counter()
    reasons = {"interrupt": interrupted, "evals": tracker.n_eval >= tracker.evals, "time": ended > tracker.deadline}
    front_X, front_F = tracker.front
    return Run(
        solution=problem.solution(front_X[0] if len(front_X) else tracker.least_violating[1]),
        front_X=front_X,
        front_F=front_F,
        curve=tracker.curve,
        n_eval=tracker.n_eval,
        n_derivatives=getattr(algorithm, "n_derivatives", 0),
        seconds=ended - started,
        stopped_by=next((reason for reason, holds in reasons.items() if holds), "algorithm"),
        algorithm=algorithm,
        penalty_form=problem.options.constraints == "penalty",
    )


def _iterate(algorithm: Algorithm, tracker: Tracker, remark: Callable[[str], None] | None) -> None:
    idle = 0
    while algorithm.has_next() and idle < _MOST_IDLE:
        before = tracker.n_eval
        algorithm.next()
        if remark and (text := getattr(algorithm, "remark", "")):
            remark(text)
        idle = 0 if tracker.n_eval > before else idle + 1


def _own_termination(algorithm: Algorithm) -> tuple | None:
    """One that a preset or the caller gave, such as ("n_gen", 200); pymoo's defaults are objects."""
    return algorithm.termination if isinstance(algorithm.termination, tuple) else None


def check_suits(problem: PowerProblem, algorithm: Algorithm) -> None:
    """Refuse a single-objective algorithm for a multi-objective problem."""
    takes_fronts = getattr(algorithm, "takes_fronts", False)
    if problem.n_obj > 1 and isinstance(algorithm.output, SingleObjectiveOutput) and not takes_fronts:
        raise too_many_objectives(problem.n_obj)


def _is_cmaes(algorithm: Algorithm) -> bool:
    """pymoo's CMA-ES cannot rank infeasible points. It is told by name because importing it takes seconds."""
    return any(base.__name__ in ("CMAES", "SimpleCMAES") for base in type(algorithm).__mro__)


def _termination(evals: int | None, seconds: float | None, generations: int | None) -> Termination | None:
    limits = [MaximumFunctionCallTermination(evals)] if evals else []
    limits += [TimeBasedTermination(seconds)] if seconds else []
    limits += [MaximumGenerationTermination(generations)] if generations else []
    return TerminateIfAny(*limits) if len(limits) > 1 else limits[0] if limits else None
