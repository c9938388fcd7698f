"""The papers' experiments, as `cases/experiments.toml` lists them."""

import tomllib
from typing import Literal

from opfproblems.catalogue import folder
from opfproblems.definition.schema import Count, Section
from opfproblems.errors import unknown


class Experiment(Section):
    """`printed` is a label among the problem's printed results. `generations` serves where the paper gives none."""

    paper: str
    problem: str
    algorithm: str
    printed: str
    constraints: Literal["explicit", "penalty"] = "penalty"
    generations: Count | None = None


class _File(Section):
    format: Literal[1]
    experiments: list[Experiment]


def experiments(paper: str | None = None) -> list[Experiment]:
    """The experiments of one paper, or of all."""
    every = _File(**tomllib.loads((folder() / "experiments.toml").read_text("utf-8"))).experiments
    if chosen := [each for each in every if paper in (None, each.paper)]:
        return chosen
    raise unknown("paper", paper, dict.fromkeys(each.paper for each in every))
