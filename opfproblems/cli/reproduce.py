"""`opfproblems reproduce`."""

from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from opfproblems.errors import listing
from opfproblems.files import check_writable
from opfproblems.text import printable, table

from .options import JsonOption
from .terminal import computing, progress_bar, show, show_json

_POINTS = {True: "feasible", False: "infeasible", None: "incomplete"}


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(metavar="[PAPER]", help="ionescu, mahdad, messaoudi, rgade or saadawi; else all.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Run seeds 1 to N.")] = 10,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures.")] = Path("reproduction"),
    as_json: JsonOption = False,
) -> None:
    """Run the papers' experiments at their settings, beside what they print."""
    from opfproblems.study.papers.experiments import experiments

    chosen = experiments(paper)
    with computing(), progress_bar("reproducing", len(chosen) * seeds) as advance:
        from opfproblems.study.papers import reproduction
        from opfproblems.study.plots.run import save_figure
        from opfproblems.study.storage.folder import make_folder

        make_folder(out)
        paths = [out / f"{each.problem}-{each.algorithm}.png" for each in chosen]
        for path in paths:
            check_writable(path)
        results: list[dict[str, Any]] = []
        done = count(1)
        for experiment, path in zip(chosen, paths, strict=True):
            outcome = reproduction.reproduce(experiment, seeds, lambda: advance(next(done), ""))
            save_figure(reproduction.draw(outcome), path)
            results.append(outcome.figures | {"figure": str(path)})
    if as_json:
        show_json({"format": reproduction.FORMAT, "seeds": seeds, "experiments": results})
    else:
        met = sum(result["reproduced"] for result in results)
        title = f"at the papers' settings, seeds 1 to {seeds}: {met} of {len(results)} results reproduce"
        show(table(title, list(map(_row, results))), "\n".join(_notes(results)), printable(f"The figures are in {out}"))


def _row(result: dict[str, Any]) -> dict[str, object]:
    miss = "no: none feasible" if result["best"] is None else f"no: {result['gap_percent']:+.2g} %"
    return {
        "problem": result["problem"],
        "algorithm": result["algorithm"],
        "evals": result["n_eval"],
        "printed": result["printed_objective"],
        "its point": _POINTS[result["printed_feasible"]],
        "our best": result["best"],
        "median": result["median"],
        "feasible": f"{result['feasible']}/{result['runs']}",
        "best known": result["best_known"],
        "reproduced": "yes" if result["reproduced"] else miss,
    }


def _notes(results: list[dict[str, Any]]) -> list[str]:
    notes = [
        "Our best and median are over feasible runs. A printed point is judged only if it gives every control.",
        "The papers leave some steps unsaid, so a miss may come from our reading of a method.",
    ]
    for result in results:
        if result["printed_objective"] != result["printed"]:
            notes.append(
                f"{result['problem']}: the paper prints the {result['printed_quantity']} alone, {result['printed']}; "
                "the table has the whole objective at its controls."
            )
        if not result["generations_from_paper"]:
            notes.append(
                f"{result['problem']}: the paper gives no number of generations; we run {result['generations']}."
            )
    if below := [result["problem"] for result in results if result["printed_objective"] < result["best_known"]]:
        notes.append(f"Printed below the best known feasible value: {listing(below)}.")
    return notes
