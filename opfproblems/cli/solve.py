"""`opfproblems solve`."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.errors import InputError
from opfproblems.files import check_writable
from opfproblems.registry import get_algorithm
from opfproblems.text import counted, printable, table

from . import state_text
from .options import DiscreteOption, JsonOption, ObjectiveOption, ProblemArgument, assignments, load_problem
from .terminal import INFEASIBLE, computing, progress_bar, show, show_json

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

    from opfproblems.problems.core.problem import PowerProblem
    from opfproblems.study.running.run import Run

_PICTURES = (".png", ".svg", ".pdf")
_ENDINGS = {
    "algorithm": "stopped by itself",
    "evals": "spent its evaluations",
    "time": "spent its time",
    "interrupt": "interrupted: this is the best so far",
}


def solve(
    source: ProblemArgument,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="One from `opfproblems list`, or file.py:Class.  [default: memetic; for a front, pymoo-nsga2]",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="One seed gives one result.")] = 1,
    evals: Annotated[int | None, typer.Option(min=1, metavar="N", help="The most evaluations to spend.")] = None,
    seconds: Annotated[float | None, typer.Option("--time", metavar="SECONDS", help="The most time to spend.")] = None,
    assigned: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting of the algorithm; repeatable.")
    ] = None,
    objective: ObjectiveOption = None,
    constraints: Annotated[
        str, typer.Option(metavar="explicit|penalty", help="How the algorithm sees the limits.")
    ] = "explicit",
    discrete: DiscreteOption = None,
    as_json: JsonOption = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write the result as .json, .csv or a case (.m); repeatable."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result as .png, .svg or .pdf.")] = None,
) -> None:
    """Find the best feasible operating point of a problem.

    Ctrl-C ends the search and reports the best so far.
    """
    settings = assignments("--set", assigned or [])
    if "seed" in settings:
        raise InputError("--set: give the seed with --seed")
    if "verbose" in settings:
        raise InputError("--set: verbose is for pymoo's minimize; here a terminal shows a progress bar")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{plot}: the name of a picture must end in .png, .svg or .pdf")
    with computing():
        from opfproblems.solutions.files import check_format, write_solution

        problem = load_problem(source, objective, discrete, constraints)
        for path in out or []:
            check_format(path, problem)
        outputs = [path for path in (*(out or []), plot) if path]
        for path in outputs:
            check_writable(path, problem.options.files)
        name = algorithm if algorithm is not None else "memetic" if problem.n_obj == 1 else "pymoo-nsga2"
        run = _run(problem, name, get_algorithm(name, **settings), seed, evals, seconds)
        record, label = _record(problem, run, algorithm=name, settings=settings, seed=seed), f"{name}, seed {seed}"
    # The result comes first: should a disk be full, a long run is not lost.
    if as_json:
        show_json(record)
    else:
        show(*_sections(problem, run, printable(label)))
    for path in out or []:
        write_solution(path, problem, run.solution, record)
    if plot:
        _draw(problem, run, label, plot)
    if outputs and not as_json:
        show("\nWrote " + printable(", ".join(map(str, outputs))))
    raise typer.Exit(0 if run.solution.feasible else INFEASIBLE)


def _run(
    problem: "PowerProblem", name: str, algorithm: "Algorithm", seed: int, evals: int | None, seconds: float | None
) -> "Run":
    from opfproblems.study.running.run import budget_of, run

    budget, started = budget_of(algorithm, evals, seconds), perf_counter()
    with progress_bar(name, 1.0 if budget or seconds else None) as advance:

        def progress(spent: int, best: float | None) -> None:
            share = max(spent / budget if budget else 0, (perf_counter() - started) / seconds if seconds else 0)
            advance(share, f"{spent:,} evaluations, " + ("none feasible" if best is None else f"best {best:.8g}"))

        return run(problem, algorithm, seed, evals, seconds, progress)


def _record(problem: "PowerProblem", run: "Run", **more: Any) -> dict[str, Any]:
    more |= {key: getattr(run, key) for key in ("n_eval", "n_derivatives", "seconds", "stopped_by")}
    if problem.n_obj > 1:
        more["front"] = [
            {"objective": f, "controls": dict(zip(problem.names, x, strict=True))}
            for f, x in zip(run.front_F.tolist(), run.front_X.tolist(), strict=True)
        ]
    return state_text.record(problem, run.solution, **more)


def _sections(problem: "PowerProblem", run: "Run", label: str) -> list[str]:
    solution = run.solution
    spent = [
        counted(run.n_eval, "load flow" if hasattr(problem, "network") else "evaluation"),
        counted(run.n_derivatives, "derivative evaluation"),
    ]
    remarks = [f"{label}: {', '.join(spent)}, {run.seconds:.2f} s; {_ENDINGS[run.stopped_by]}"]
    if not solution.feasible:
        found = "this is the least violating" if solution.converged else "no candidate's load flow converged"
        remarks.append(f"nothing feasible was found; {found}")
    if problem.n_obj == 1 or not len(run.front_F):
        return [
            state_text.verdict(problem, solution, remarks, state_text.FEW_ROWS),
            *state_text.state(problem, solution),
        ]
    size = len(run.front_F)
    shown = sorted({round(k * (size - 1) / (state_text.FEW_ROWS - 1)) for k in range(state_text.FEW_ROWS)})
    names = [printable(name) for name in solution.objective_names]
    rows = [{"point": k + 1, **dict(zip(names, run.front_F[k].tolist(), strict=True))} for k in shown]
    title = "front" if len(shown) == size else f"front: {len(shown)} of its points; --out and --json give them all"
    head = f"{printable(problem.name())}: a front of {counted(size, 'feasible point')}\n  {remarks[0]}"
    return [head, table(title, rows)]


def _draw(problem: "PowerProblem", run: "Run", label: str, path: Path) -> None:
    from opfproblems.study.plots.run import run_figure, save_figure

    verdict, *figures = (line.strip() for line in run.solution.summary().partition("\n\n")[0].splitlines())
    title = ", ".join([verdict, *figures[:1]]) if problem.n_obj == 1 or not len(run.front_F) else problem.name()
    save_figure(run_figure(problem, run, f"{title} ({label})"), path)
