"""Opening a pickled algorithm, result or problem, whichever release wrote it.

A pickle names each class by its module. Once this file is imported, the first release's modules can be imported again,
so that `pickle.load` and `joblib.load` find their classes too.
"""

import pickle
import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from os import PathLike
from types import ModuleType
from typing import Any

from .errors import InputError
from .flow.kernel.retired import Retired, RetiredTuple

# Modules of the first release, each with the classes that hold a user's data and where in `problems` those are today.
_FORMER: dict[str, dict[str, str]] = {
    "opfproblems.flow.plan": {},
    "opfproblems.problems.balance": {"DispatchResult": "dispatch.balance"},
    "opfproblems.problems.base": {
        "Assessment": "core.assessment",
        "Mode": "core.assessment",
        "PowerProblem": "core.problem",
    },
    "opfproblems.problems.controls": {},
    "opfproblems.problems.curves": {},
    "opfproblems.problems.limits": {"Violation": "core.limits"},
    "opfproblems.problems.objectives": {},
    "opfproblems.problems.schema": {},
    "opfproblems.problems.solution": {"Solution": "core.solution"},
    "opfproblems.problems.units": {},
}
_TUPLES = "plan.Admittances plan.Elements plan.Layout plan.Plan curves.Segment limits.Limit units.Unit"


def load_checkpoint(path: str | PathLike[str]) -> Any:
    """The algorithm, result or problem that `pickle.dump` wrote to this file, in this release or an earlier one.

    A pickle can run any code, so open only files that you trust.
    """
    try:
        with open(path, "rb") as file:
            return pickle.load(file)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ImportError, AttributeError) as error:
        raise InputError(f"{path}: it needs code that is not there: {error}") from error
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise InputError(f"{path}: not a whole pickled checkpoint ({type(error).__name__}: {error})") from error


class _FormerModules:
    """A finder and loader, which Python asks only for modules that it has not found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        known = name.startswith("opfproblems.") and (name in _FORMER or name in _moved_modules())
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_former_class, module.__name__)


def _moved_modules() -> dict[str, str]:
    from .registry import MOVED_MODULES

    return MOVED_MODULES


def _former_class(module: str, name: str) -> Any:
    if not name[:1].isupper():
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    if module not in _FORMER:
        return getattr(import_module(_moved_modules()[module]), name)
    if name in _FORMER[module]:
        return getattr(import_module(f"opfproblems.problems.{_FORMER[module][name]}"), name)
    return RetiredTuple if f"{module.rpartition('.')[2]}.{name}" in _TUPLES.split() else Retired


sys.meta_path.append(_FormerModules())
