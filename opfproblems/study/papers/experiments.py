"""The papers' experiments and figures, as `cases/experiments.toml` lists them."""

import tomllib
from typing import Any, Literal

from opfproblems.catalogue import folder
from opfproblems.definition.schema import Count, Section
from opfproblems.errors import unknown


class Experiment(Section):
    """`printed` is a label among the problem's printed results. `generations` and `settings` go before the preset's.

    With `after`, each run starts from what the same seed found in the experiment on that problem.
    """

    paper: str
    problem: str
    algorithm: str
    printed: str
    constraints: Literal["explicit", "penalty"] = "penalty"
    generations: Count | None = None
    settings: dict[str, Any] = {}
    after: str | None = None


class PaperFigure(Section):
    """One quantity in the best solution of each experiment on `problems` and, `with_start`, at the problem's `x0`."""

    paper: str
    number: Count
    shows: Literal["vm", "pg", "qg"]
    problems: list[str]
    with_start: bool = False


class _File(Section):
    format: Literal[1]
    experiments: list[Experiment]
    figures: list[PaperFigure]


def experiments(paper: str | None = None) -> list[Experiment]:
    """The experiments of one paper, or of all."""
    every = _read().experiments
    if chosen := [each for each in every if paper in (None, each.paper)]:
        return chosen
    raise unknown("paper", paper, dict.fromkeys(each.paper for each in every))


def paper_figures(paper: str | None = None) -> list[PaperFigure]:
    return [each for each in _read().figures if paper in (None, each.paper)]


def _read() -> _File:
    return _File(**tomllib.loads((folder() / "experiments.toml").read_text("utf-8")))
