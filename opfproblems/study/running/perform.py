"""One run of a study, under the same conditions in every process, so that its result does not depend on where."""

import platform
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from pymoo.core.algorithm import Algorithm

from opfproblems.errors import Unsuited
from opfproblems.flow.tables import numbered
from opfproblems.flow.threads import one_thread
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Solution
from opfproblems.registry import is_adapter
from opfproblems.repeatable import one_blas_thread, seeded_generators
from opfproblems.study.storage.fingerprint import is_users
from opfproblems.study.storage.records import Record, Task

from .run import Run, run

_ONE_AT_A_TIME = threading.RLock()  # global seeds belong to the whole process
_AS_IN_THE_RUN = """n_eval n_load_flows n_derivatives n_estimates n_iterations used_start penalty_form seconds
    stopped_by curve front_curve"""


def perform(task: Task, problem: PowerProblem, algorithm: Algorithm) -> Record:
    """Run a task. What the algorithm raises becomes part of the record; Ctrl-C gives no record."""
    try:
        with repeatable(task.seed):
            problem.solution(problem.x0)  # loads the compiled kernels, which is not the algorithm's time
            result = run(problem, algorithm, task.seed, task.evals)
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        return _record(task, problem, result)
    except (Exception, SystemExit) as error:
        spent = vars(error).get("n_eval", 0)
        if isinstance(error, Unsuited) and not spent:
            return Record(**dict(task), status="unsuited", error=str(error), versions=versions())
        return failure(task, error, n_eval=spent)


def failure(task: Task, error: BaseException, n_eval: int = 0) -> Record:
    told = {
        "error": f"{type(error).__name__}: {error}".removesuffix(": "),
        "traceback": "".join(traceback.format_exception(error)),
        "place": users_place(error),
    }
    texts: dict[str, Any] = {key: text.encode(errors="backslashreplace").decode() for key, text in told.items()}
    return Record(**dict(task), **texts, status="error", n_eval=n_eval, versions=versions())


def users_place(error: BaseException) -> str:
    """The last file and line of a user's own code that an error passed through, if any."""
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if "__name__" in frame.f_globals and is_users(frame.f_globals["__name__"])
        if not frame.f_code.co_filename.endswith((".pyx", ".pxi"))  # compiled libraries lend their frames no module
    ]
    return places[-1] if places else ""


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """One thread for BLAS and one for the load flow, and seeded global generators that no other run draws from."""
    with _ONE_AT_A_TIME, one_blas_thread(), one_thread(), seeded_generators(seed):
        yield


@cache
def versions(*more: str) -> dict[str, str]:
    found = {"python": platform.python_version(), "platform": f"{sys.platform} {platform.machine()}"}
    for package in ("opfproblems", "pymoo", "numpy", "scipy", "numba", *more):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "unknown"
    return found


def _record(task: Task, problem: PowerProblem, result: Run) -> Record:
    solution, adapted = result.solution, is_adapter(result.algorithm)
    several = len(solution.objective_names) > 1
    objectives: Any = solution.objective if several or solution.objective is None else [solution.objective]
    return Record(
        **dict(task),
        status="finished",
        versions=versions(*result.algorithm.packages) if adapted else versions(),
        feasible=solution.feasible,
        objectives=objectives,
        cost=solution.cost,
        loss_mw=solution.loss_mw,
        violation=sum(violation.excess for violation in solution.violations) if solution.converged else None,
        controls=solution.controls,
        slack=_slack(problem, solution),
        **{name: getattr(result, name) for name in _AS_IN_THE_RUN.split()},
        fitted=dict(result.algorithm.fitted) if adapted else {},
        front_F=result.front_F.tolist() if several else [],
        front_X=result.front_X.tolist() if several else [],
    )


def _slack(problem: PowerProblem, solution: Solution) -> dict[str, float]:
    generators = solution.tables.get("generators", [])
    names = numbered([f"pg_{row['bus']}" for row in generators], "_{}")
    return {names[row]: generators[row]["pg"] for row in problem.flow.grid.balancing_units} if generators else {}
