"""One run of a study, under the same conditions in every process, so that its result does not depend on where."""

import platform
import random
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which can only be limited once it is loaded)
from pymoo.core.algorithm import Algorithm
from threadpoolctl import threadpool_limits

from opfproblems.errors import InputError
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.study.storage.records import Record, Task

from .run import Run, run

_ONE_AT_A_TIME = threading.Lock()  # BLAS limits and global seeds belong to the whole process


def perform(task: Task, problem: PowerProblem, algorithm: Algorithm) -> Record:
    """Run a task. What the algorithm raises becomes part of the record; Ctrl-C gives no record."""
    spent = 0

    def count(n_eval: int, _: float | None) -> None:
        nonlocal spent
        spent = n_eval

    try:
        with repeatable(task.seed):
            problem.solution(problem.x0)  # loads the compiled kernels, which is not the algorithm's time
            result = run(problem, algorithm, task.seed, task.evals, progress=count)
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        return _record(task, result)
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and not spent:
            return Record(**dict(task), status="unsuited", error=str(error), versions=versions())
        return failure(task, error, n_eval=spent)


def failure(task: Task, error: BaseException, n_eval: int = 0) -> Record:
    told = f"{type(error).__name__}: {error}".removesuffix(": "), "".join(traceback.format_exception(error))
    message, trace = (text.encode(errors="backslashreplace").decode() for text in told)
    return Record(**dict(task), status="error", error=message, traceback=trace, n_eval=n_eval, versions=versions())


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """One thread for BLAS, whose sums depend on their number, and one for the load flow.

    The global generators are seeded too, for an algorithm that draws from them, and put back afterwards. On a Dask
    worker that serves only NumPy's, since Dask's own threads draw from Python's.
    """
    with _ONE_AT_A_TIME, threadpool_limits(1):
        threads, numpy_state, python_state = numba.get_num_threads(), np.random.get_state(), random.getstate()
        numba.set_num_threads(1)
        np.random.seed(seed)
        random.seed(seed)
        try:
            yield
        finally:
            numba.set_num_threads(threads)
            np.random.set_state(numpy_state)
            random.setstate(python_state)


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "platform": f"{sys.platform} {platform.machine()}"}
    for package in ("opfproblems", "pymoo", "numpy", "scipy", "numba"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "unknown"
    return found


def _record(task: Task, result: Run) -> Record:
    solution = result.solution
    several = len(solution.objective_names) > 1
    objectives: Any = solution.objective if several or solution.objective is None else [solution.objective]
    return Record(
        **dict(task),
        status="finished",
        versions=versions(),
        feasible=solution.feasible,
        objectives=objectives,
        cost=solution.cost,
        loss_mw=solution.loss_mw,
        violation=sum(violation.excess for violation in solution.violations) if solution.converged else None,
        controls=solution.controls,
        n_eval=result.n_eval,
        n_derivatives=result.n_derivatives,
        seconds=result.seconds,
        stopped_by=result.stopped_by,
        curve=result.curve,
        front_F=result.front_F.tolist() if several else [],
        front_X=result.front_X.tolist() if several else [],
    )
