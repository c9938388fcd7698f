"""One run of any pymoo algorithm, held to its budget and judged by the best truly feasible candidate that it tried."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.meta import Meta
from pymoo.core.termination import NoTermination, TerminateIfAny, Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.util.display.single import SingleObjectiveOutput

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, too_many_objectives
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Solution
from opfproblems.registry import beside_users_files
from opfproblems.repeatable import OutOfBudget, in_one_process, seeded_generators

from .tracker import Progress, Tracker

DEFAULT_EVALS = 20_000  # for an algorithm that does not stop by itself
_MOST_IDLE = 1000  # generations in a row without an evaluation, after which no budget would ever end the run


@dataclass(frozen=True)
class Run:
    """`solution` is the best feasible candidate (by the first objective) or, failing one, the least violating."""

    solution: Solution
    front_X: Floats  # the feasible candidates that no other dominates, in order of the first objective
    front_F: Floats
    curve: list[tuple[int, float]]  # evaluations spent and the first objective, at each feasible improvement
    front_curve: list[tuple[int, list[float]]]  # the same for each gain of a front
    n_eval: int
    n_load_flows: int
    n_derivatives: int
    n_estimates: int
    n_iterations: int
    used_start: bool  # whether it knew the problem's own operating point
    penalty_form: bool  # whether it searched on the penalised objective
    seconds: float
    stopped_by: str  # "evals", "time", "algorithm" or "interrupt"
    algorithm: Algorithm  # the copy that ran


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
    on_start: Callable[[Algorithm], None] | None = None,
) -> Run:
    """Run a copy of `algorithm` until it stops, Ctrl-C comes, or one of `evals`, `seconds` and `generations` is up.

    `on_start` is given the copy once it is set up, for whoever wants to look at it while it runs.
    """
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    for name, budget in (("evaluations", evals), ("time", seconds)):
        if budget is not None and not 0 < budget < math.inf:
            raise InputError(f"the budget of {name} must be a finite number above 0, not {budget:g}")
    refuse_wrapped(problem)
    check_suits(problem, algorithm)
    evals, started = evals if generations else budget_of(algorithm, evals, seconds), time.perf_counter()
    tracker = Tracker(problem, evals or math.inf, started + (seconds or math.inf), progress)
    watched, running = problem.watched(tracker), _fresh_copy(algorithm)
    if getattr(algorithm, "needs_penalty", False) or _is_cmaes(algorithm):
        watched = watched.in_penalty_form()
    try:
        if problem.n_var:
            options = {"termination": _termination(algorithm, tracker, seconds, generations), "seed": seed}
            with seeded_generators(seed), beside_users_files(), in_one_process():
                if not _accepts(running, watched, options):
                    watched, running = watched.in_penalty_form(), _fresh_copy(algorithm)
                    running.setup(watched, **options)
                if on_start:
                    on_start(running)
                _iterate(running, watched, tracker)
        else:
            watched.assess(problem.x0[None])
        interrupted = getattr(running, "interrupted", False)
    except OutOfBudget:
        interrupted = False
    except KeyboardInterrupt:
        if tracker.best is None:
            raise
        interrupted = True
    except (Exception, SystemExit) as error:
        vars(error)["n_eval"] = tracker.n_eval  # for the record of the failure
        raise
    ended, tally = time.perf_counter(), watched.tally
    if tracker.best is None:
        raise KeyboardInterrupt if interrupted else InputError("the algorithm ended without evaluating a candidate")
    timed_out = ended > tracker.deadline or getattr(running, "timed_out", False)
    reasons = {"interrupt": interrupted, "evals": tracker.n_eval >= tracker.evals, "time": timed_out}
    front_X, front_F = tracker.front()
    return Run(
        solution=problem.solution(front_X[0] if len(front_X) else tracker.best),
        front_X=front_X,
        front_F=front_F,
        curve=tracker.curve,
        front_curve=tracker.front_curve,
        n_eval=tracker.n_eval,
        n_load_flows=tally.load_flows,
        n_derivatives=tally.derivatives,
        n_estimates=tally.estimates,
        n_iterations=tally.iterations,
        used_start=tally.used_start or tracker.given_start,
        penalty_form=watched.options.constraints == "penalty" or getattr(running, "used_penalty", False),
        seconds=ended - started,
        stopped_by=next((reason for reason, holds in reasons.items() if holds), "algorithm"),
        algorithm=running,
    )


def refuse_wrapped(problem: PowerProblem) -> None:
    """pymoo's wrappers evaluate the problem inside them, where a run could neither count nor judge."""
    if isinstance(problem, Meta):
        raise InputError(
            f"{type(problem).__name__} hides its evaluations from the budget; give the problem itself, and for a "
            'penalty build it with constraints="penalty"'
        )


def check_suits(problem: PowerProblem, algorithm: Algorithm) -> None:
    """Refuse a single-objective algorithm for a multi-objective problem."""
    takes_fronts = getattr(algorithm, "takes_fronts", False)
    if problem.n_obj > 1 and isinstance(algorithm.output, SingleObjectiveOutput) and not takes_fronts:
        raise too_many_objectives(problem.n_obj)


def _fresh_copy(algorithm: Algorithm) -> Algorithm:
    """A copy that has forgotten every value that it came with, since pymoo would not evaluate those members again."""
    copies: dict[int, Any] = {}
    twin = copy.deepcopy(algorithm, copies)
    for member in copies.values():
        if isinstance(member, Individual):
            x = member.X
            member.reset()
            member.X = x
    return twin


def _accepts(algorithm: Algorithm, problem: PowerProblem, options: dict[str, Any]) -> bool:
    """Set it up. pymoo's MOEA/D and others assert that there are no constraints, and so need the penalty form."""
    try:
        algorithm.setup(problem, **options)
    except AssertionError as error:
        if not (problem.n_ieq_constr and "constrain" in str(error)):
            raise
        return False
    return True


def _iterate(algorithm: Algorithm, problem: PowerProblem, tracker: Tracker) -> None:
    idle = 0
    while algorithm.has_next() and idle < _MOST_IDLE:
        before = tracker.n_eval, problem.tally.iterations
        algorithm.next()
        idle = idle + 1 if (tracker.n_eval, problem.tally.iterations) == before else 0


def _own_termination(algorithm: Algorithm) -> tuple | None:
    """One that a preset or the caller gave, such as ("n_gen", 200); pymoo's defaults are objects."""
    return algorithm.termination if isinstance(algorithm.termination, tuple) else None


def _is_cmaes(algorithm: Algorithm) -> bool:
    """pymoo's CMA-ES cannot rank infeasible points. It is told by name because importing it takes seconds."""
    return any(base.__name__ in ("CMAES", "SimpleCMAES") for base in type(algorithm).__mro__)


class _Evaluations(MaximumFunctionCallTermination):
    """By the run's own count, so that a schedule moves on also where the algorithm goes round pymoo's evaluator."""

    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker.evals)
        self._tracker = tracker

    def _update(self, algorithm: Algorithm) -> float:
        return self._tracker.n_eval / self.n_max_evals


def _termination(
    algorithm: Algorithm, tracker: Tracker, seconds: float | None, generations: int | None
) -> Termination | tuple:
    limits = [_Evaluations(tracker)] if tracker.evals < math.inf else []
    limits += [TimeBasedTermination(seconds)] if seconds else []
    limits += [MaximumGenerationTermination(generations)] if generations else []
    if not limits:
        return _own_termination(algorithm) or NoTermination()
    return TerminateIfAny(*limits) if len(limits) > 1 else limits[0]
