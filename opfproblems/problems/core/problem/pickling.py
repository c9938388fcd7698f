"""A problem pickles as its definition, so that a checkpoint does not depend on how a release evaluates it."""

import warnings
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opfproblems.errors import InputError
from opfproblems.problems.core.options import Options

if TYPE_CHECKING:
    from .power import PowerProblem

FORMAT = 1

# What the constructor sets, but a caller may change afterwards.
CHANGEABLE = ("xl", "xu", "x0", "callback", "data", "_observer")


def own_attributes(problem: "PowerProblem") -> dict[str, Any]:
    """What its definition does not give again: what a caller has changed or added."""
    added = [
        name
        for name in vars(problem)
        if name not in problem.derived and not isinstance(getattr(type(problem), name, None), cached_property)
    ]
    return {name: getattr(problem, "_x0" if name == "x0" else name) for name in (*CHANGEABLE, *added)}


def saved(problem: "PowerProblem") -> dict[str, Any]:
    """Plain data, the network, a user's functions, and whatever attributes the user has added."""
    return {
        "format": FORMAT,
        "definition": problem.definition.model_dump(exclude_unset=True),
        "case": getattr(problem, "case", None),
        # As text, since a path of one operating system does not unpickle on another.
        "options": vars(problem.options) | {"files": [str(path) for path in problem.options.files]},
        "attributes": own_attributes(problem),
    }


def restore(problem: "PowerProblem", state: dict[str, Any]) -> None:
    if state.get("format") != FORMAT:
        raise InputError(
            f"this problem was pickled in format {state.get('format')!r}, and this release reads format {FORMAT}"
        )
    options = Options(**state["options"])
    with warnings.catch_warnings(action="ignore"):  # they were given when the problem was first built
        problem._rebuild(state["definition"], state["case"], replace(options, files=list(map(Path, options.files))))
    for name, value in state["attributes"].items():
        setattr(problem, name, value)
