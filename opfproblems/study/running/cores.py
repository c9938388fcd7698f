"""Runs in local processes. Each study starts its own, with the working folder, variables and modules of that moment."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stdout, suppress
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from opfproblems.registry import beside_users_files
from opfproblems.study.storage.records import Record, Task

from .shipping import Parcel, unpack_and_perform

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}


def on_cores(
    jobs: int, tasks: list[Task], problems: dict[str, Parcel], algorithms: dict[str, Parcel]
) -> Generator[Record | Task, None, None]:
    """Each process has a pool to itself, so that its death costs no other's run."""
    waiting = tasks[::-1]
    idle: list[Any] = []
    running: dict[Future, tuple[Task, Any]] = {}
    lifeline, held = multiprocessing.Pipe(duplex=False)
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                task = waiting.pop()
                pool = idle.pop() if idle else _new_pool(lifeline)
                try:
                    with beside_users_files():  # a new process takes over `sys.path`
                        future = pool.submit(_in_child, task, problems[task.problem], algorithms[task.algorithm])
                except BrokenProcessPool:  # it died between two runs
                    waiting.append(task)
                    pool.shutdown()
                else:
                    running[future] = task, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                idle.append(pool)
                yield task if isinstance(future.exception(), BrokenProcessPool) else future.result()
    finally:
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)
        for pool in idle:
            pool.shutdown()
        lifeline.close()
        held.close()


def _new_pool(lifeline: Any) -> Any:
    return ProcessPoolExecutor(1, initializer=_end_with_parent, initargs=(lifeline,), env=_ONE_THREAD)


def _end_with_parent(lifeline: Any) -> None:
    """Keep a worker from running on after its command was killed. The pipe closes then, on every system."""

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command, which then ends its workers

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_child(task: Task, problem: Parcel, algorithm: Parcel) -> Record:
    with redirect_stdout(sys.stderr):
        return unpack_and_perform(task, problem, algorithm)
