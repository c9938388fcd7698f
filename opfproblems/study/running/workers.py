"""Where a study's runs take place: in this process, in local processes, or on a Dask cluster."""

import logging
import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, redirect_stdout
from functools import cache, partial
from typing import Any

import cloudpickle
from joblib import Parallel, delayed, parallel_config

from opfproblems.errors import InputError
from opfproblems.study.storage.fingerprint import is_users
from opfproblems.study.storage.records import Record, Task

from .perform import failure, perform

CONNECT_SECONDS = 10

Named = Mapping[str, Any]
Records = Generator[Record, None, None]
Workers = Callable[[list[Task], Named, Named], Records]  # tasks, problems and algorithms give records in any order

_DIED = RuntimeError("the process that ran it died")


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    """Connects at once, so that a wrong address is refused before a folder is made."""
    if scheduler is None:
        yield _in_process if jobs == 1 else partial(_on_cores, jobs)
    else:
        with _connected(scheduler) as client:
            yield partial(_on_cluster, client, scheduler)


def _in_process(tasks: list[Task], problems: Named, algorithms: Named) -> Records:
    for task in tasks:
        yield perform(task, problems[task.problem], algorithms[task.algorithm])


def _on_cores(jobs: int, tasks: list[Task], problems: Named, algorithms: Named) -> Records:
    problems, algorithms = _packed(problems), _packed(algorithms)
    waiting, suspects = {task.key: task for task in tasks}, 0
    while waiting:
        # A worker that dies takes the pool with it. The runs that were under way go one by one, to find the cause.
        batch, suspects = list(waiting.values())[: 1 if suspects else None], max(suspects - 1, 0)
        calls = (delayed(_in_child)(os.getpid(), t, problems[t.problem], algorithms[t.algorithm]) for t in batch)
        with parallel_config(backend="loky", inner_max_num_threads=1):
            pool = Parallel(max(2, min(jobs, len(tasks))), return_as="generator_unordered", batch_size=1)
        try:
            with _quietly_closing(pool(calls)) as records:
                for record in records:
                    del waiting[record.key]
                    yield record
        except BrokenProcessPool:
            if len(batch) == 1:
                yield failure(waiting.pop(batch[0].key), _DIED)
            else:
                suspects = jobs


@contextmanager
def _quietly_closing(records: Records) -> Iterator[Records]:
    try:
        yield records
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib would tell of the tasks that Ctrl-C cancels
            records.close()


def _in_child(parent: int, task: Task, problem: bytes, algorithm: bytes) -> Record:
    _end_with(parent)
    with redirect_stdout(sys.stderr):
        return _unpack_and_perform(task, problem, algorithm)


@cache
def _end_with(parent: int) -> None:
    """Keep a worker from running on after its command was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # not so where joblib falls back on the calling process
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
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


def _on_cluster(client: Any, address: str, tasks: list[Task], problems: Named, algorithms: Named) -> Records:
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        warnings.warn(f"the scheduler at {address} has no workers yet; waiting for one", stacklevel=2)
    # Each goes to the cluster once. Unlike scattered data, a task's result outlives the worker that held it.
    problems, algorithms = (
        {name: client.submit(bytes, packed, pure=False) for name, packed in _packed(named).items()}
        for named in (problems, algorithms)
    )
    futures = client.map(
        _unpack_and_perform,
        tasks,
        [problems[task.problem] for task in tasks],
        [algorithms[task.algorithm] for task in tasks],
        pure=False,
    )
    waiting = dict(zip(futures, tasks, strict=True))
    for future in as_completed(futures, loop=client.loop):
        try:
            record = future.result()
        except KilledWorker:  # Dask has tried it on several workers by now
            record = failure(waiting[future], _DIED)
        except (CancelledError, OSError):
            raise InputError(f"lost the scheduler at {address}; the same command goes on from here") from None
        except Exception as error:
            raise InputError(
                f"the cluster at {address} cannot run the study; its scheduler and workers need this release of "
                f"opfproblems ({type(error).__name__}: {error})"
            ) from None
        future.release()
        yield record


def _packed(named: Named) -> dict[str, bytes]:
    """Pickles that carry the user's own modules with them, since a worker may not see those files."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [module for name, module in list(sys.modules.items()) if is_users(name) and module.__name__ == name]
    own = [module for module in own if module.__name__ not in registered]
    packed = {}
    for name, value in named.items():
        try:
            packed[name] = _pickled(value, own)
        except Exception:
            try:  # such a module holds an open file or the like; a worker may still be able to import it
                packed[name] = _pickled(value, [])
            except Exception as error:
                raise InputError(f"{name} cannot be sent to another process ({error}); use one job") from None
    return packed


def _pickled(value: object, by_value: list[Any]) -> bytes:
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _unpack_and_perform(task: Task, problem: bytes, algorithm: bytes) -> Record:
    try:
        unpacked = pickle.loads(problem), pickle.loads(algorithm)
    except Exception as error:
        return failure(task, error)
    return perform(task, *unpacked)
