"""`opfproblems compare`."""

from pathlib import Path
from typing import Annotated

import typer

from opfproblems.text import printable

from .options import DiscreteOption, JsonOption, ObjectiveOption, load_problem, refuse_unknown
from .terminal import INFEASIBLE, INTERRUPTED, computing, note, progress_bar, show, show_json


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="PROBLEM...",
            help="Names, files, or the sets papers, dispatch, all and each family, such as feeders. They go first.",
        ),
    ],
    algorithm: Annotated[
        list[str],
        typer.Option(
            metavar="NAME...",
            help="One or more from `opfproblems list`, or file.py:name or module:name for a function of a task or an "
            'optimiser of pymoo, mealpy or SciPy. Each may have a label and settings: "small=de(pop_size=20)".',
        ),
    ],
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Run seeds 1 to N.")],
    evals: Annotated[int, typer.Option(min=1, metavar="N", help="Each run's budget of evaluations.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The study's folder.")],
    jobs: Annotated[int, typer.Option(metavar="N", help="Local processes; -1 for one on each core.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The algorithm that the others are tested against.  [default: the first]"),
    ] = None,
    objective: ObjectiveOption = None,
    constraints: Annotated[
        str, typer.Option(metavar="explicit|penalty", help="How the algorithms see the limits.")
    ] = "explicit",
    discrete: DiscreteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare algorithms on equal budgets: tables, figures and a report.

    Writes report.html, summary.md, summary.tex, results.csv, tables/ and figures/, and stores each run under runs/ as
    it ends. The same command goes on after a stop; more seeds, algorithms or problems add to the study.

    \b
      opfproblems compare rgade-30 dispatch-13 --seeds 25 --evals 5000 \\
        --out study --algorithm mine.py:climber pso "small=de(pop_size=20)" \\
        scipy.optimize:dual_annealing mealpy.swarm_based.GWO:OriginalGWO

    The objectives are cost, loss, emission, l_index, voltage_deviation and voltage_deviation_squared.

    Exit status 1 means that a run raised an error, or that no run was feasible; 130 follows Ctrl-C.
    """
    try:
        with computing(), progress_bar("comparing", 1.0) as advance:
            from opfproblems.study import comparison
            from opfproblems.study.running.sets import members, sets
            from opfproblems.study.storage.folder import held

            def progress(done: int, total: int) -> None:
                advance(done / total, f"{done} of {total} runs" if done < total else "writing the report")

            names = [name for source in sources for name in members(source, held(Path(out).expanduser()).problems)]
            for name in names:
                refuse_unknown(name, "problem", sets())
            problems = [load_problem(name, objective, discrete, constraints) for name in names]
            study = comparison.compare(
                problems,
                algorithm,
                seeds,
                evals,
                out,
                jobs=jobs,
                scheduler=scheduler,
                against=against,
                progress=progress,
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
