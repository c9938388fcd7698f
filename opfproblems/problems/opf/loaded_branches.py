"""Ranking the branches of a solved network by how hard they work."""

from typing import Any, NamedTuple

import numpy as np

from opfproblems.definition import schema
from opfproblems.flow.tables import numbered


class Loading(NamedTuple):
    """The flow at the busier end of a branch, and its rating if it has one, both in MVA or both in MW."""

    branch: str
    flow: float
    rating: float | None

    @property
    def percent(self) -> float | None:
        return 100 * self.flow / self.rating if self.rating else None


def most_loaded(branches: list[dict[str, Any]], count: int, unit: str = "MVA") -> list[Loading]:
    """From the rows of a solution's branches: the nearest to their rating or, if none has one, the largest flows."""
    names = numbered((f"{row['from_bus']}-{row['to_bus']}" for row in branches), " ({})")
    reactive = unit == "MVA"
    loadings = [
        Loading(name, float(max(np.hypot(row[f"p{end}"], row[f"q{end}"] * reactive) for end in "ft")), row["rating"])
        for name, row in zip(names, branches, strict=True)
    ]
    rated = [loading for loading in loadings if loading.rating]
    return sorted(rated or loadings, key=lambda loading: -loading.flow / (loading.rating or 1))[:count]


def rating_unit(definition: schema.ProblemFile) -> str:
    """Whether a problem's ratings are in "MVA" or "MW"."""
    return "MW" if isinstance(definition, schema.NetworkFile) and definition.limits.ratings == "mw" else "MVA"
