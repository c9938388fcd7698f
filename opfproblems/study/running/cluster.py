"""Runs on a Dask cluster."""

import logging
import math
import time
import uuid
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from opfproblems.errors import InputError
from opfproblems.study.storage.records import Record, Task

from .shipping import Parcel, unpack_and_perform

CONNECT_SECONDS = 10

_LOOK_SECONDS = 30
_WHAT_TO_SHIP = (
    "install it on the workers or, if it is a file of yours, import it at the top of yours, so that it travels"
)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError('a scheduler needs Dask, the extra [cluster]: pip install "dask[distributed]"') from None
    try:
        if not address.startswith("inproc:"):
            get_address_host_port(address)  # a client with a malformed address hangs when it is dropped
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler can be reached at {address}: {error}") from None
    try:
        yield client
    finally:
        with silence_logging_cmgr(logging.CRITICAL):  # it logs tracebacks if the scheduler has gone
            client.close()


def on_cluster(
    client: Any, address: str, tasks: list[Task], problems: dict[str, Parcel], algorithms: dict[str, Parcel]
) -> Generator[Record | Task, None, None]:
    from distributed import KilledWorker

    def sent(parcels: dict[str, Parcel], names: list[str]) -> list[Any]:
        """Each goes to the cluster once. Unlike scattered data, a task's result outlives the worker that held it."""
        futures = {name: client.submit(Parcel, *parcels[name], pure=False) for name in dict.fromkeys(names)}
        return [futures[name] for name in names]

    futures = client.map(
        _unless_it_died,
        [f"opfproblems-{uuid.uuid4().hex}" for _ in tasks],
        tasks,
        sent(problems, [task.problem for task in tasks]),
        sent(algorithms, [task.algorithm for task in tasks]),
        pure=False,
    )
    waiting = dict(zip(futures, tasks, strict=True))
    for future in _as_they_end(client, address, futures):
        try:
            outcome = future.result()
            if isinstance(outcome, Record) and outcome.error.startswith("ModuleNotFoundError"):
                outcome = outcome.model_copy(update={"error": f"{outcome.error}; {_WHAT_TO_SHIP}"})
        except KilledWorker:  # Dask suspects every task that a dead worker held, waiting ones too
            outcome = waiting[future]
        except (CancelledError, OSError):
            raise InputError(f"lost the scheduler at {address}; the same command goes on from here") from None
        except Exception as error:
            raise InputError(
                f"the cluster at {address} cannot run the study; its scheduler and workers need this release of "
                f"opfproblems ({type(error).__name__}: {error})"
            ) from None
        future.release()
        yield outcome


def _as_they_end(client: Any, address: str, futures: list[Any]) -> Iterator[Any]:
    """Says so when there is no worker to wait for, at the start or because all have gone."""
    from distributed import as_completed

    ending, looked = as_completed(futures, loop=client.loop), -math.inf
    while not ending.is_empty():
        if ending.has_ready():
            yield next(ending)
            continue
        if time.monotonic() > looked + _LOOK_SECONDS:
            looked = time.monotonic()
            if _has_no_workers(client):
                warnings.warn(f"the scheduler at {address} has no workers; waiting for one", stacklevel=2)
        time.sleep(0.01)


def _has_no_workers(client: Any) -> bool:
    try:
        return not client.nthreads()
    except Exception:  # the futures will tell of a scheduler that is lost
        return False


def _unless_it_died(name: str, task: Task, problem: Parcel, algorithm: Parcel) -> Record | Task:
    """Give the task back if a worker began it and never ended. Dask would let it take down three more."""
    from distributed import Event

    under_way = Event(name)
    try:
        if under_way.is_set():
            return task
        under_way.set()
        return unpack_and_perform(task, problem, algorithm)
    finally:
        under_way.clear()
