"""`compare`: problems × algorithms × seeds on one budget, stored run by run."""

import os
from collections.abc import Callable
from contextlib import closing
from numbers import Integral
from pathlib import Path
from typing import Any

from joblib import cpu_count

from opfproblems.errors import InputError, unknown

from .reporting.report import summary_text, write_report
from .reporting.sources.fronts import given_fronts
from .reporting.summary import Summary
from .reporting.tables.study import headline
from .running.entrants import read_algorithms, read_problems
from .running.workers import workers
from .storage.folder import Folder, held, locked
from .storage.records import Manifest, Task

MOST_SEEDS = 100_000


class Study:
    """All that a study's folder holds. `rows` are those of results.csv, and `str` gives the summary."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self.folder = summary.folder
        self.rows = summary.rows()

    def to_dict(self) -> dict[str, Any]:
        """The statistics and the rows as plain data, ready for JSON."""
        return self._summary.to_dict()

    def __str__(self) -> str:
        return summary_text(self._summary)

    def __repr__(self) -> str:
        return f"<Study in {self.folder}: {headline(self._summary)}>"


def compare(
    problems: Any,
    algorithms: Any,
    seeds: int,
    evals: int,
    out: str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    objective: Any = None,
    constraints: str | None = None,
    discrete: bool | None = None,
    against: str | None = None,
    reference_front: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run every algorithm on every problem with seeds 1 to `seeds`, and write tables, figures and a report to `out`.

    Runs that `out` already holds are not repeated, and are part of the result whether named here or not.

    Args:
        problems: sources for `get_problem`, problems, or the sets "papers", "dispatch", "all" and each family.
        algorithms: names such as "small=de(pop_size=20)", pymoo algorithms, or whatever `as_algorithm` takes. Both
            arguments take one, a list, or a dict by name.
        evals: each run's budget of evaluations. It replaces an algorithm's own termination.
        jobs: local processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler, instead of `jobs`.
        objective, constraints, discrete: as in `get_problem`, for every problem.
        against: the algorithm that the others are tested against; by default the first.
        reference_front: for several objectives, its points or their file, or a dict of those by problem. It replaces
            the problem's own for IGD+, and its extent fixes the scales.
        progress: is called with the number of runs done and their total.
    """
    seeds, evals = whole_number("seeds", seeds, MOST_SEEDS), whole_number("evals", evals)
    jobs = cpu_count() if jobs == -1 else whole_number("jobs", jobs)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address such as tcp://host:8786, not {scheduler!r}")
    if scheduler is not None and jobs != 1:
        raise InputError("give either jobs or a scheduler, not both")
    if not isinstance(out, str | os.PathLike) or out == "":
        raise InputError(f"out must be the path of a folder, not {out!r}")
    path = Path(out).expanduser()

    named_algorithms, before = read_algorithms(algorithms), held(path)
    options = {"objective": objective, "constraints": constraints, "discrete": discrete}
    named_problems = read_problems(problems, before.problems, **options)
    wanted = Manifest(
        format=1,
        evals=evals,
        problems={name: entrant.entry for name, entrant in named_problems.items()},
        algorithms={name: entrant.entry for name, entrant in named_algorithms.items()},
    )
    if against is not None and against not in (entered := before.algorithms | wanted.algorithms):
        raise unknown("algorithm to test against", against, entered)
    fronts = given_fronts(wanted.model_copy(update={"problems": before.problems | wanted.problems}), reference_front)
    tasks = _tasks(wanted, seeds)
    instances = [{name: each.instance for name, each in named.items()} for named in (named_problems, named_algorithms)]
    report = progress or (lambda done, total: None)
    with workers(jobs, scheduler) as perform_all, locked(path):
        folder = Folder(path, wanted)
        missing = [task for task in tasks if not (task.key in folder.records and folder.records[task.key].finished)]
        report(len(tasks) - len(missing), len(tasks))
        with closing(perform_all(missing, *instances)) as records:
            for done, record in enumerate(records, len(tasks) - len(missing) + 1):
                folder.store(record)
                report(done, len(tasks))
        summary = Summary(path, folder.manifest, folder.records.values(), against, fronts)
        if not summary.contests:
            first = summary.records[0]
            raise InputError(f"{first.algorithm} does not apply to {first.problem}: {first.error}")
        write_report(summary)
    return Study(summary)


def whole_number(name: str, value: object, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= (most or int(value)):
        raise InputError(
            f"{name} must be a whole number, {f'from 1 to {most}' if most else '1 or more'}, not {value!r}"
        )
    return int(value)


def _tasks(manifest: Manifest, seeds: int) -> list[Task]:
    """Seed by seed, so that a study that is cut short is still balanced."""
    return [
        Task(
            format=1,
            problem=problem,
            algorithm=algorithm,
            seed=seed,
            evals=manifest.evals,
            problem_fingerprint=manifest.problems[problem].fingerprint,
            algorithm_fingerprint=entry.fingerprint,
            settings=entry.settings,
        )
        for seed in range(1, seeds + 1)
        for problem in manifest.problems
        for algorithm, entry in manifest.algorithms.items()
    ]
