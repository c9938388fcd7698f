"""`opfproblems compare`."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from opfproblems.text import printable

from .options import JsonOption, ObjectiveOption, load_problem
from .terminal import INFEASIBLE, INTERRUPTED, computing, note, progress_bar, show, show_json


class SeveralAlgorithms(TyperCommand):
    """Reads `--algorithm a b` as `--algorithm a --algorithm b`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            after_name = words[-2:-1] == ["--algorithm"] or "".join(words[-1:]).startswith("--algorithm=")
            words += ["--algorithm", word] if after_name and not word.startswith("-") else [word]
        return super().parse_args(ctx, words)


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="PROBLEM...", help="Names, files, or the sets papers, dispatch and all. They go first."),
    ],
    algorithm: Annotated[
        list[str],
        typer.Option(metavar="NAME...", help="From `opfproblems list`, or file.py:Class or module:Class; one or more."),
    ],
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Run seeds 1 to N.")],
    evals: Annotated[int, typer.Option(min=1, metavar="N", help="Each run's budget of evaluations.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The study's folder.")],
    jobs: Annotated[int, typer.Option(metavar="N", help="Local processes; -1 for one on each core.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    objective: ObjectiveOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare algorithms on equal budgets: tables, figures and a report.

    Each run is stored as it ends. The same command goes on after a stop; more seeds, algorithms or problems add to the
    study. Exit status 1 means that a run raised an error, or that no run was feasible.
    """
    try:
        with computing(), progress_bar("comparing", 1.0) as advance:
            from opfproblems.study import comparison
            from opfproblems.study.running import entrants

            def progress(done: int, total: int) -> None:
                advance(done / total, f"{done} of {total} runs" if done < total else "writing the report")

            problems = [load_problem(name, objective) for source in sources for name in entrants.members(source)]
            study = comparison.compare(
                problems, algorithm, seeds, evals, out, jobs=jobs, scheduler=scheduler, progress=progress
            )
    except KeyboardInterrupt:
        note("interrupted: the runs that had ended are stored, and the same command goes on from there")
        raise typer.Exit(INTERRUPTED) from None
    if as_json:
        show_json(study.to_dict())
    else:
        show(str(study), printable(f"The report is {study.folder / 'report.html'}"))
    failed = any(row["status"] == "error" for row in study.rows)
    raise typer.Exit(INFEASIBLE if failed or not any(row["feasible"] for row in study.rows) else 0)
