"""`opfproblems reproduce`."""

import textwrap
from collections import Counter
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from opfproblems.bounds.figures import rounded_down
from opfproblems.errors import listing
from opfproblems.files import check_writable
from opfproblems.text import printable, table

from .options import JsonOption
from .terminal import computing, progress_bar, show, show_json

_POINTS = {True: "is feasible", False: "is infeasible on our data", None: "is incomplete"}


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(metavar="[PAPER]", help="ionescu, mahdad, messaoudi, rgade or saadawi; else all.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Run seeds 1 to N.")] = 10,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures.")] = Path("reproduction"),
    as_json: JsonOption = False,
) -> None:
    """Run the papers' experiments at their settings, beside what they print."""
    from opfproblems.study.papers.experiments import experiments, paper_figures

    chosen, specs = experiments(paper), paper_figures(paper)
    with computing(), progress_bar("reproducing", len(chosen) * seeds) as advance:
        from opfproblems.study.papers import figures, reproduction
        from opfproblems.study.plots.style import save_figure
        from opfproblems.study.storage.folder import make_folder

        make_folder(out)
        paths = [out / f"{each.problem}-{each.algorithm}.png" for each in chosen]
        spec_paths = [out / f"{spec.paper}-fig-{spec.number}.png" for spec in specs]
        for path in paths + spec_paths:
            check_writable(path)
        outcomes, done = [], count(1)
        for experiment, path in zip(chosen, paths, strict=True):
            outcomes.append(reproduction.reproduce(experiment, seeds, lambda: advance(next(done), "")))
            save_figure(figures.draw_experiment(outcomes[-1]), path)
        for spec, path in zip(specs, spec_paths, strict=True):
            save_figure(figures.draw_paper_figure(spec, outcomes), path)
    results = [outcome.figures | {"figure": str(path)} for outcome, path in zip(outcomes, paths, strict=True)]
    if as_json:
        drawn = list(map(str, spec_paths))
        show_json({"format": reproduction.FORMAT, "seeds": seeds, "experiments": results, "paper_figures": drawn})
        return
    verdicts = Counter(result["verdict"] for result in results)
    title = f"at the papers' settings, seeds 1 to {seeds}: {verdicts.pop('met', 0)} of {len(results)} results met"
    title += "".join(f", {number} {verdict}" for verdict, number in sorted(verdicts.items()))
    details = [text for result in results for text in _details(result)] if paper else []
    last = f"The figures are in {out}" + ("" if paper else ". Name a paper to see its printed controls beside ours.")
    show(*details, table(title, list(map(_row, results))), "\n".join(_notes(results)), printable(last))


def _row(result: dict[str, Any]) -> dict[str, object]:
    verdict, at_random = result["verdict"], result["random_search"]
    if verdict == "missed":
        verdict += ": none feasible" if result["best"] is None else f" by {result['gap_percent']:.2g} %"
    return {
        "problem": result["problem"],
        "algorithm": result["algorithm"],
        "evals": result["n_eval"],
        "printed": result["printed_objective"],
        "our best": result["best"],
        "median": result["median"],
        "seeds met": f"{result['met']}/{result['runs']}",
        "random search": at_random["best"],
        "its seeds": f"{at_random['met']}/{result['runs']}",
        "verdict": verdict,
    }


def _details(result: dict[str, Any]) -> Iterator[str]:
    name = f"{result['algorithm']} on {result['problem']}"
    controls = [row for row in result["controls"] if row["printed"] is not None]
    yield table(f"controls of {name}; the printed point {_POINTS[result['printed_feasible']]}", controls)
    if result["printed_note"]:
        yield textwrap.fill(result["printed_note"], 100)
    if result["partitions"]:
        rows = [
            {"units": ", ".join(row["units"]), "share (MW)": row["share_mw"], "cost ($/h)": row["cost"]}
            for row in result["partitions"]
        ]
        yield table(f"partitions in our best run of {name}", rows)


def _notes(results: list[dict[str, Any]]) -> Iterator[str]:
    yield "Met: a feasible run is at or below the printed value. Random search has the same evaluations and seeds."
    yield "The papers leave some steps and data unsaid, so a miss may come from our reading."
    for result in results:
        yield from (f"{result['problem']}: {remark}." for remark in _remarks(result))
    if following := [result["problem"] for result in results if result["after"]]:
        yield f"These start from the outputs found without SVCs, and count that run too: {listing(following)}."


def _remarks(result: dict[str, Any]) -> Iterator[str]:
    if result["verdict"] == "out of reach":
        yield f"with the data as we read them, no feasible point is below {rounded_down(result['lower_bound'])}"
    elif result["printed_objective"] < result["best_known"]:
        yield f"the printed value is below the best known, {result['best_known']:.4f}"
    if result["start_meets"]:
        yield f"the starting point already meets the printed value, with {result['start']:.4f}"
    if result["random_search"]["met"]:
        yield f"random search meets the printed value too, which thus says little about {result['algorithm']}"
    if result["feasible"] < result["runs"]:
        yield f"{result['feasible']} of {result['runs']} runs are feasible, and only they count for best and median"
    if result["printed_objective"] != result["printed"]:
        yield (
            f"the paper prints the {result['printed_quantity']} alone, {result['printed']}; "
            "the table has the whole objective at its controls"
        )
    if not result["generations_from_paper"]:
        yield f"the paper gives no number of generations; we run {result['generations']}"
