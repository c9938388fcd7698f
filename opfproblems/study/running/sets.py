"""Names that stand for several built-in problems: "papers", "dispatch", "all", and each family."""

import tomllib
import warnings
from collections.abc import Collection
from functools import cache
from typing import Any

from opfproblems.catalogue import list_problems, problem_path
from opfproblems.study.papers.experiments import experiments

_LATER_FAMILIES = ("steps-and-outages", "feeders", "a-whole-day", "wind-and-sun")  # than the first release


@cache
def sets() -> dict[str, list[str]]:
    families: dict[str, list[str]] = {}
    for name in list_problems():
        if family := tomllib.loads(problem_path(name).read_text("utf-8")).get("family"):
            families.setdefault("-".join(family.lower().replace(",", "").split()), []).append(name)
    dispatch = [
        name for name in list_problems() if name.startswith("dispatch-") and name not in families["a-whole-day"]
    ]
    named = {
        "papers": list(dict.fromkeys(each.problem for each in experiments())),
        "dispatch": dispatch,
        "all": list_problems(),
    }
    return named | {family: names for family, names in families.items() if family not in named}


def members(source: Any, held: Collection[str] = ()) -> list[Any]:
    """The problems of a set; any other source stands for itself. `held` are those of the study that is going on."""
    if not isinstance(source, str) or source in list_problems() or source not in sets():
        return [source]
    if source == "all":
        later = {name for family in _LATER_FAMILIES for name in sets()[family]}
        first = [name for name in list_problems() if name not in later]
        if set(first) <= set(held) and later.isdisjoint(held):
            warnings.warn(
                f"this study holds the {len(first)} problems of the first release, and `all` keeps to them; "
                f"to add the others, name their sets: {', '.join(_LATER_FAMILIES)}",
                stacklevel=2,
            )
            return first
    return list(sets()[source])
