"""`opfproblems report`."""

from pathlib import Path
from typing import Annotated

import typer

from opfproblems.text import printable

from .options import JsonOption
from .terminal import show, show_json


def report(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE",
            help="A study's folder, or a CSV with the columns problem, algorithm, seed, objective and, if known, "
            "feasible. It goes first.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and figures.")],
    algorithm: Annotated[
        list[str] | None, typer.Option(metavar="NAME...", help="Only these algorithms, in this order.")
    ] = None,
    problem: Annotated[
        list[str] | None, typer.Option(metavar="NAME...", help="Only these problems, in this order.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The algorithm that the others are tested against.  [default: the first]"),
    ] = None,
    evals: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The runs as they stood at this smaller budget.")
    ] = None,
    front: Annotated[
        list[str] | None,
        typer.Option(metavar="[PROBLEM=]FILE", help="A reference front, for IGD+ and for the scales; repeatable."),
    ] = None,
    ideal: Annotated[
        list[str] | None, typer.Option(metavar="[PROBLEM=]F1,F2", help="The objectives' values that are scaled to 0.")
    ] = None,
    nadir: Annotated[
        list[str] | None, typer.Option(metavar="[PROBLEM=]F1,F2", help="Those that are scaled to 1.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a paper's tables and figures from runs that exist.

    Writes report.html, summary.md, summary.tex, results.csv, a LaTeX file for each table in tables/, and figures/.

    \b
      opfproblems report study --algorithm mine de pso --evals 2000 --out short
      opfproblems report runs.csv --against mine --out tables
    """
    from opfproblems.study.reporting.report import summary_text, write_report
    from opfproblems.study.reporting.sources.gathering import gather

    scales = front or [], ideal or [], nadir or []
    summary = gather(source.expanduser(), out.expanduser(), problem or [], algorithm or [], against, evals, *scales)
    write_report(summary)
    if as_json:
        show_json(summary.to_dict())
    else:
        show(summary_text(summary), printable(f"The report is {summary.folder / 'report.html'}"))
