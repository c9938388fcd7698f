"""`opfproblems solve`."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.errors import InputError
from opfproblems.files import check_writable
from opfproblems.registry import Entry, get_algorithm, read_entry
from opfproblems.text import counted, printable

from .options import (
    BaseKv,
    DiscreteOption,
    JsonOption,
    Loads,
    ObjectiveOption,
    ProblemArgument,
    assignments,
    load_problem,
)
from .terminal import INFEASIBLE, computing, polled_bar, show, show_json

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

    from opfproblems.problems.core.problem import PowerProblem
    from opfproblems.study.running.run import Run

_PICTURES = (".png", ".svg", ".pdf")
_SPENT = ("n_eval", "n_load_flows", "n_derivatives", "n_estimates", "n_iterations", "seconds", "stopped_by")


def solve(
    source: ProblemArgument,
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help='One from `opfproblems list`, or file.py:name or module:name. With a label and settings: "small=de('
            'pop_size=20)".',
        ),
    ] = "memetic",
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
    loads: Loads = None,
    base_kv: BaseKv = None,
    as_json: JsonOption = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write the result as .json, .csv or a case (.m); repeatable."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result as .png, .svg or .pdf.")] = None,
) -> None:
    """Find the best feasible operating point of a problem, or its front.

    Ctrl-C ends the search and reports the best so far.
    """
    settings = assignments("--set", assigned or [])
    entry = _entry(algorithm, settings)
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{plot}: the name of a picture must end in .png, .svg or .pdf")
    with computing():
        from opfproblems.solutions.files import check_format, write_solution
        from opfproblems.study.result import findings, record

        from .texts.run import sections

        problem = load_problem(source, objective, discrete, constraints, loads, base_kv)
        for path in out or []:
            check_format(path, problem)
        outputs = [path for path in (*(out or []), plot) if path]
        for path in outputs:
            check_writable(path, problem.options.files)
        run = _run(problem, entry.label, get_algorithm(algorithm, **settings), seed, evals, seconds)
        found = findings(problem, run)
        data = record(problem, run.solution, **_facts(problem, run, entry, seed), **found.to_dict())
        label = f"{entry.label}, seed {seed}"
        text = [] if as_json else sections(problem, run, found, data, label)
    # The result comes first: should a disk be full, a long run is not lost.
    if as_json:
        show_json(data)
    else:
        show(*text)
    for path in out or []:
        write_solution(path, problem, run.solution, data, found.prices)
    if plot:
        from opfproblems.study.plots.run import run_figure
        from opfproblems.study.plots.style import save_figure

        save_figure(run_figure(problem, run, found, label), plot)
    if outputs and not as_json:
        show("\nWrote " + printable(", ".join(map(str, outputs))))
    raise typer.Exit(0 if run.solution.feasible else INFEASIBLE)


def _entry(algorithm: str, settings: dict[str, Any]) -> Entry:
    entry = read_entry(algorithm, settings)
    if "seed" in entry.settings:
        raise InputError("the seed is no setting; give it with --seed")
    if "verbose" in entry.settings:
        raise InputError("the setting verbose is for pymoo's minimize; here a terminal shows a progress bar")
    return entry


def _run(
    problem: "PowerProblem", label: str, algorithm: "Algorithm", seed: int, evals: int | None, seconds: float | None
) -> "Run":
    from opfproblems.study.running.run import budget_of, run

    budget, started = budget_of(algorithm, evals, seconds), perf_counter()
    latest: list[Any] = [0, None]
    running = [algorithm]

    def progress(spent: int, best: float | None) -> None:
        latest[:] = spent, best

    def status() -> tuple[float, str]:
        spent, best = latest
        share = max(spent / budget if budget else 0, (perf_counter() - started) / seconds if seconds else 0)
        counts = f"{counted(spent, 'evaluation')}, " + ("none feasible" if best is None else f"best {best:.8g}")
        remark = getattr(running[-1], "remark", "")
        return share, "; ".join(filter(None, [counts if spent or not remark else "", str(remark)]))

    with polled_bar(label, 1.0 if budget or seconds else None, status):
        return run(problem, algorithm, seed, evals, seconds, progress, on_start=running.append)


def _facts(problem: "PowerProblem", run: "Run", entry: Entry, seed: int) -> dict[str, Any]:
    from opfproblems.describing import described
    from opfproblems.study.result import fitted_settings

    settings = {name: None if value is None else described(value) for name, value in entry.settings.items()}
    facts = {"algorithm": entry.name, "label": entry.label, "settings": settings, "seed": seed}
    facts |= {"fitted": fitted} if (fitted := fitted_settings(run)) else {}
    facts |= {key: getattr(run, key) for key in _SPENT}
    if problem.n_obj > 1:
        facts["front"] = [
            {"objective": f, "controls": dict(zip(problem.names, x, strict=True))}
            for f, x in zip(run.front_F.tolist(), run.front_X.tolist(), strict=True)
        ]
    return facts
