"""From a name, or from an optimiser of another kind, to a pymoo algorithm."""

import copy
import inspect
from collections.abc import Callable
from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING, Any

from opfproblems.errors import InputError, unknown

from .entries import read_entry
from .names import ALGORITHMS
from .users_code import blaming, find

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


_ADAPTERS = {
    "function": "opfproblems.algorithms.adapters.function:FunctionAdapter",
    "mealpy": "opfproblems.algorithms.adapters.mealpy:MealpyAdapter",
    "scipy": "opfproblems.algorithms.adapters.scipy:ScipyAdapter",
}
_KINDS = "a function of a task, or an optimiser of pymoo, mealpy or scipy.optimize"


def get_algorithm(name: str, /, **settings: Any) -> "Algorithm":
    """A new pymoo algorithm with these settings; `preset="paper"` starts from those of its paper.

    `name` is one of `list_algorithms()`, or `module:attribute` or `file.py:attribute`, where the attribute is a
    pymoo algorithm, its class, a function that returns one, or what `as_algorithm` takes. Naming a module or file runs
    its code. Settings may also follow the name, as in "de(scale=0.5)".
    """
    _, name, settings = read_entry(name, settings)
    if name in ALGORITHMS:
        return _loaded(ALGORITHMS[name])(**settings)
    source, _, attribute = name.rpartition(":")
    if source and all(map(str.isidentifier, attribute.split("."))) and not attribute.endswith(".py"):
        return _build(name, find(source, attribute), settings)
    if name.endswith((".py", ":")):
        raise InputError(f"{name}: name the algorithm in it too, as in {name.removesuffix(':')}:MyAlgorithm")
    raise unknown("algorithm", name, ALGORITHMS)


def as_algorithm(optimiser: Any, /, **settings: Any) -> "Algorithm":
    """A pymoo algorithm from a function of a task, a mealpy optimiser or its class, or one of SciPy's minimisers.

    It serves as a decorator. A function's keyword arguments are the algorithm's settings, and calling the algorithm
    gives a new one with others. The result of a run is the best candidate evaluated, whatever the function returns.
    """
    from pymoo.core.algorithm import Algorithm

    if isinstance(optimiser, str):
        return get_algorithm(optimiser, **settings)
    if isinstance(optimiser, Algorithm):
        if is_adapter(optimiser):
            return optimiser(**settings)
        if settings:
            raise InputError(f"{type(optimiser).__name__} is a finished algorithm and takes no settings")
        return optimiser
    if library := _library_of(optimiser):
        return _loaded(_ADAPTERS[library])(optimiser, **settings)
    if isinstance(optimiser, type) and issubclass(optimiser, Algorithm):
        raise InputError(f"{optimiser.__name__} is a class; give an algorithm, as in {optimiser.__name__}()")
    if isinstance(optimiser, type) or not callable(optimiser):
        what = f"the class {optimiser.__name__}" if isinstance(optimiser, type) else type(optimiser).__name__
        raise InputError(f"an algorithm is a name, {_KINDS}, not {what}")
    return _loaded(_ADAPTERS["function"])(optimiser, **settings)


def is_adapter(algorithm: object) -> bool:
    """Whether `as_algorithm` made it. It then has `name`, `given`, `fitted`, `packages` and `used_penalty`."""
    return type(algorithm).__module__.startswith("opfproblems.algorithms.adapters.")


def _library_of(optimiser: object) -> str | None:
    """Told by names, so that neither library is imported for somebody who does not use it."""
    kind = optimiser if isinstance(optimiser, type) else type(optimiser)
    if any((base.__module__, base.__name__) == ("mealpy.optimizer", "Optimizer") for base in kind.__mro__):
        return "mealpy"
    return "scipy" if str(getattr(optimiser, "__module__", "")).startswith("scipy.") else None


def _loaded(path: str) -> Any:
    module, attribute = path.split(":")
    return getattr(import_module(module), attribute)


def _build(name: str, found: object, settings: dict[str, Any]) -> "Algorithm":
    from pymoo.core.algorithm import Algorithm

    if _library_of(found) or is_adapter(found) or _takes_a_task(found, settings):
        with blaming(name):
            return as_algorithm(found, **settings)
    if isinstance(found, Algorithm):
        if settings:
            raise InputError(f"{name} is a finished algorithm and takes no settings; name its class or a function")
        if found.problem is not None:
            raise InputError(f"{name} is already set up for a problem; name its class or a function")
        return copy.deepcopy(found)
    if not callable(found):
        raise InputError(f"{name} is of type {type(found).__name__}, not {_KINDS}")
    with blaming(name):
        _check_names(found, settings)
        algorithm = found(**settings)
    if _library_of(algorithm):
        return as_algorithm(algorithm)
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"{name} gives an object of type {type(algorithm).__name__}, not a pymoo algorithm")
    return algorithm


def _takes_a_task(found: object, settings: dict[str, Any]) -> bool:
    """A function that makes an algorithm has a default or a setting for each of its arguments."""
    if isinstance(found, type) or not callable(found):
        return False
    first = next(iter(inspect.signature(found).parameters.values()), None)
    is_required = first is not None and first.default is first.empty and first.kind < first.VAR_POSITIONAL
    return first is not None and is_required and first.name not in settings


def _check_names(factory: Callable[..., object], settings: dict[str, Any]) -> None:
    """pymoo swallows unknown keywords. Since `**kwargs` may have a use, only a near miss is refused there."""
    chain = [vars(base).get("__init__") for base in factory.__mro__[:-1]] if isinstance(factory, type) else [factory]
    names: list[str] = []
    open_ended = False
    for function in filter(None, chain):
        parameters = inspect.signature(function).parameters.values()
        names += [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
        if not open_ended:
            break
    names = [name for name in dict.fromkeys(names) if name != "self"]
    for setting in settings:
        if setting not in names and (not open_ended or get_close_matches(setting, names, cutoff=0.85)):
            raise unknown("setting", setting, names)
