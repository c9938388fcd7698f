"""Opening a pickled algorithm, result or problem, whichever release wrote it."""

import pickle
from importlib import import_module
from os import PathLike
from typing import Any

from .errors import InputError
from .problems.core.problem.pickling import CHANGEABLE
from .registry import MOVED_MODULES

# The first release pickled a problem with all its machinery. Of those modules' classes, only these hold a user's data.
_MACHINERY = ("opfproblems.flow.", "opfproblems.problems.")
_KEPT = {
    "opfproblems.flow.readout:FlowResult": "opfproblems.flow.readout",
    "opfproblems.problems.balance:DispatchResult": "opfproblems.problems.dispatch.balance",
    "opfproblems.problems.base:Assessment": "opfproblems.problems.core.assessment",
    "opfproblems.problems.base:Mode": "opfproblems.problems.core.assessment",
    "opfproblems.problems.limits:Violation": "opfproblems.problems.core.limits",
    "opfproblems.problems.solution:Solution": "opfproblems.problems.core.solution",
}
_PROBLEMS = ("OPFProblem", "DispatchProblem")
# The attributes of such a problem that its definition gives again.
_DERIVED = """definition options controls units names steps objectives limits n_var n_obj n_ieq_constr n_eq_constr vtype
    vars elementwise elementwise_func elementwise_runner requires_kwargs replace_nan_values_by strict cache best_known
    exclude_from_serialization case network flow load_buses system"""


def load_checkpoint(path: str | PathLike[str]) -> Any:
    """The algorithm, result or problem that `pickle.dump` wrote to this file, in this release or an earlier one.

    A pickle can run any code, so open only files that you trust.
    """
    try:
        with open(path, "rb") as file:
            return _Reader(file).load()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ImportError, AttributeError) as error:
        raise InputError(f"{path}: it needs code that is not there: {error}") from error
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise InputError(f"{path}: not a whole pickled checkpoint ({type(error).__name__}: {error})") from error


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name == "getattr" and module == "builtins":
            return _attribute
        if f"{module}:{name}" in _KEPT:
            return super().find_class(_KEPT[f"{module}:{name}"], name)
        # Today's classes lie deeper in `problems`, and none of `flow` is pickled but its results.
        if module.startswith(_MACHINERY) and module.count(".") == 2:
            return _old_problem(name) if name in _PROBLEMS else _Remains
        if module == "opfproblems.algorithms.stock" and name.startswith("_"):
            module = "opfproblems.algorithms.stock.algorithms"
        if module == "opfproblems.algorithms.nullspace_ga":
            module += ".algorithm"
        return super().find_class(MOVED_MODULES.get(module, module), name)


class _Remains:
    """Stands in for an object of the first release's machinery, and keeps its state."""

    def __new__(cls, *fields: Any) -> "_Remains":
        return super().__new__(cls)

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _attribute(holder: object, name: str) -> Any:
    """A bound method pickles as a call of `getattr`."""
    return None if isinstance(holder, _Remains) else getattr(holder, name)


def _old_problem(name: str) -> type:
    kind = getattr(import_module("opfproblems"), name)

    def migrate(problem: Any, old: dict[str, Any]) -> None:
        added = {key: value for key, value in old.items() if key not in _DERIVED.split() and not key.startswith("_")}
        problem.__class__ = kind
        problem.__setstate__(
            {
                "format": 1,
                "definition": _plain(old["definition"]),
                "case": old.get("case"),
                "options": old["options"].state | {"first_release": True},
                "attributes": {key: old[key] for key in CHANGEABLE if key in old} | added,
            }
        )

    return type(name, (kind,), {"__setstate__": migrate})


def _plain(value: Any) -> Any:
    """The data of a pydantic model."""
    if isinstance(value, _Remains):
        return {key: _plain(item) for key, item in value.state["__dict__"].items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value
