"""Optimal power flow as a suite of pymoo problems."""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from .lazy import lazy_exports

# A checkout that shadows an installed wheel still finds the wheel's `algorithms` and `cases`.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .catalogue import list_problems
    from .checkpoints import load_checkpoint
    from .errors import InputError
    from .problems.core.solution import Solution
    from .problems.dispatch.problem import DispatchProblem
    from .problems.loading import get_problem
    from .problems.opf.problem import OPFProblem
    from .registry import as_algorithm, get_algorithm, list_algorithms
    from .study.comparison import compare

__all__ = [
    "DispatchProblem",
    "InputError",
    "OPFProblem",
    "Solution",
    "as_algorithm",
    "compare",
    "get_algorithm",
    "get_problem",
    "list_algorithms",
    "list_problems",
    "load_checkpoint",
]

# Names load on first use, which keeps numba and pymoo out of `--help` and `list`.
_MODULES = {
    "DispatchProblem": "problems.dispatch.problem",
    "InputError": "errors",
    "OPFProblem": "problems.opf.problem",
    "Solution": "problems.core.solution",
    "as_algorithm": "registry",
    "compare": "study.comparison",
    "get_algorithm": "registry",
    "get_problem": "problems.loading",
    "list_algorithms": "registry",
    "list_problems": "catalogue",
    "load_checkpoint": "checkpoints",
}
__getattr__, __dir__ = lazy_exports(__name__, _MODULES)
