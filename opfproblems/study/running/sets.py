"""Names that stand for several built-in problems: each family, and "all"."""

import tomllib
import warnings
from collections.abc import Collection
from functools import cache
from typing import Any

from opfproblems.catalogue import list_problems, problem_path
from opfproblems.study.papers.experiments import experiments

_FIRST_RELEASE = ("papers", "dispatch", "standard-networks")


@cache
def sets() -> dict[str, list[str]]:
    found = {"all": list_problems()}
    for name in list_problems():
        family = tomllib.loads(problem_path(name).read_text("utf-8"))["family"]
        found.setdefault(family.replace(" ", "-"), []).append(name)
    # The papers' problems stand in the order of their experiments.
    return found | {"papers": list(dict.fromkeys([*(each.problem for each in experiments()), *found["papers"]]))}


def members(source: Any, held: Collection[str] = ()) -> list[Any]:
    """The problems of a set; any other source stands for itself. `held` are those of the study that is going on."""
    if not isinstance(source, str) or source in list_problems() or source not in sets():
        return [source]
    if source == "all":
        first = [name for name in list_problems() if any(name in sets()[family] for family in _FIRST_RELEASE)]
        if set(held) & set(list_problems()) == set(first):
            later = [family for family in sets() if family not in ("all", *_FIRST_RELEASE)]
            warnings.warn(
                f"this study holds the {len(first)} problems of the first release, and `all` keeps to them; "
                f"to add the others, name their sets: {', '.join(later)}",
                stacklevel=2,
            )
            return first
    return list(sets()[source])
