"""Where a study's runs take place: in this process, in local processes, or on a Dask cluster."""

import multiprocessing
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from opfproblems.study.storage.records import Record, Task

from .cluster import connected, on_cluster
from .cores import on_cores
from .perform import failure, perform
from .shipping import Parcel, packed

Named = Mapping[str, Any]
Records = Generator[Record, None, None]
Workers = Callable[[list[Task], Named, Named], Records]  # tasks, problems and algorithms give records in any order
# It gives a task back where the process that held it died.
Elsewhere = Callable[[list[Task], dict[str, Parcel], dict[str, Parcel]], Generator[Record | Task, None, None]]


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    """Connects at once, so that a wrong address is refused before a folder is made."""
    if scheduler is not None:
        with connected(scheduler) as client:
            yield partial(_sent, partial(on_cluster, client, scheduler))
    elif jobs == 1 or multiprocessing.current_process().daemon:  # which may have no children
        yield _in_process
    else:
        yield partial(_sent, partial(on_cores, jobs))


def _in_process(tasks: list[Task], problems: Named, algorithms: Named) -> Records:
    for task in tasks:
        yield perform(task, problems[task.problem], algorithms[task.algorithm])


def _sent(elsewhere: Elsewhere, tasks: list[Task], problems: Named, algorithms: Named) -> Records:
    """A process can die of another run, or of the memory that others took. So a run is blamed only if it dies alone."""
    parcels = packed(problems), packed(algorithms)
    batches = [tasks] if tasks else []
    for number, batch in enumerate(batches):
        with closing(elsewhere(batch, *parcels)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Record):
                    yield outcome
                elif number:
                    yield failure(outcome, RuntimeError("the process that ran it died"))
                else:
                    batches.append([outcome])
