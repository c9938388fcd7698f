"""Opening a pickled algorithm, result or problem, whichever release wrote it."""

import copyreg
import pickle
from os import PathLike
from typing import Any

from .errors import InputError
from .problems.core.problem.pickling import Retired
from .registry import MOVED_MODULES

# The first release pickled a problem with all its machinery. Of those modules' classes, only these hold a user's data.
_MACHINERY = ("opfproblems.flow.", "opfproblems.problems.")
_KEPT = {
    "opfproblems.problems.base:PowerProblem": "opfproblems.problems.core.problem",
    "opfproblems.problems.dispatch:DispatchProblem": "opfproblems",
    "opfproblems.problems.opf:OPFProblem": "opfproblems",
    "opfproblems.flow.readout:FlowResult": "opfproblems.flow.readout",
    "opfproblems.problems.balance:DispatchResult": "opfproblems.problems.dispatch.balance",
    "opfproblems.problems.base:Assessment": "opfproblems.problems.core.assessment",
    "opfproblems.problems.base:Mode": "opfproblems.problems.core.assessment",
    "opfproblems.problems.limits:Violation": "opfproblems.problems.core.limits",
    "opfproblems.problems.solution:Solution": "opfproblems.problems.core.solution",
}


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
    is_old = False

    def find_class(self, module: str, name: str) -> Any:
        # One of these comes before all other machinery. Today's classes lie deeper, and no load flow is pickled.
        self.is_old |= module.rpartition(".")[0] == "opfproblems.problems" or module == "opfproblems.flow.solver"
        if name == "getattr" and module in ("builtins", "__builtin__"):
            return _attribute
        if name == "_reconstructor" and module in ("copyreg", "copy_reg"):
            return _reconstructed
        if f"{module}:{name}" in _KEPT:
            return super().find_class(_KEPT[f"{module}:{name}"], name)
        if self.is_old and module.startswith(_MACHINERY):
            return Retired
        if module == "opfproblems.algorithms.stock" and name.startswith("_"):
            module = "opfproblems.algorithms.stock.algorithms"
        return super().find_class(MOVED_MODULES.get(module, module), name)


def _attribute(holder: object, name: str) -> Any:
    """A bound method pickles as a call of `getattr`."""
    return None if isinstance(holder, Retired) else getattr(holder, name)


def _reconstructed(kind: type, base: type, state: object) -> Any:
    """How protocols 0 and 1 make an object."""
    return Retired() if kind is Retired else copyreg._reconstructor(kind, base, state)  # type: ignore[attr-defined]
