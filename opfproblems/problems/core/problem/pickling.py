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
# The first release pickled all attributes. These are the public ones that a definition gives again.
_DERIVED_THEN = """definition options controls units names steps objectives limits n_var n_obj n_ieq_constr n_eq_constr
    vtype vars elementwise elementwise_func elementwise_runner requires_kwargs replace_nan_values_by strict cache
    best_known exclude_from_serialization case network flow load_buses system"""


class Retired:
    """`load_checkpoint` puts this in place of an object of the first release's machinery. It keeps the state."""

    def __new__(cls, *fields: Any) -> "Retired":
        return super().__new__(cls)

    def __setstate__(self, state: Any) -> None:
        self.state = state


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
    if isinstance(state.get("options"), Retired):
        state = _migrated(state)
    if state.get("format") != FORMAT:
        raise InputError(
            f"this problem was pickled in format {state.get('format')!r}, and this release reads format {FORMAT}"
        )
    options = Options(**state["options"])
    with warnings.catch_warnings(action="ignore"):  # they were given when the problem was first built
        problem._rebuild(state["definition"], state["case"], replace(options, files=list(map(Path, options.files))))
    for name, value in state["attributes"].items():
        setattr(problem, name, value)


def _migrated(old: dict[str, Any]) -> dict[str, Any]:
    """Format 1, from the attributes that the first release pickled."""
    added = [name for name in old if name not in _DERIVED_THEN.split() and not name.startswith("_")]
    return {
        "format": 1,
        "definition": _plain(old["definition"]),
        "case": old.get("case"),
        "options": old["options"].state | {"first_release": True},
        "attributes": {name: old[name] for name in (*CHANGEABLE, *added) if name in old},
    }


def _plain(value: Any) -> Any:
    """The data of a pydantic model."""
    if isinstance(value, Retired):
        return {key: _plain(item) for key, item in value.state["__dict__"].items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value
