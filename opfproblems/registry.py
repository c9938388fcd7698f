"""Algorithms by name: the papers', our own, stock pymoo's, and a user's."""

import ast
import copy
import inspect
import os
import re
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from .errors import InputError, unknown
from .files import read_text

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm

ALGORITHMS = {
    "memetic": "opfproblems.algorithms.memetic:Memetic",
    "interior-point": "opfproblems.algorithms.interior_point:InteriorPoint",
    "rga": "opfproblems.algorithms.rga:RGA",
    "de": "opfproblems.algorithms.de:DE",
    "rga-de": "opfproblems.algorithms.rgade:RGADE",
    "ep": "opfproblems.algorithms.ep:EP",
    "pso": "opfproblems.algorithms.pso:PSO",
    "nullspace-ga": "opfproblems.algorithms.nullspace_ga:NullspaceGA",
    "decomposed-ga": "opfproblems.algorithms.decomposed_ga:DecomposedGA",
    "pymoo-ga": "opfproblems.algorithms.stock:StockGA",
    "pymoo-de": "opfproblems.algorithms.stock:StockDE",
    "pymoo-pso": "opfproblems.algorithms.stock:StockPSO",
    "pymoo-cmaes": "opfproblems.algorithms.stock.cmaes:StockCMAES",
    "pymoo-mixed-ga": "opfproblems.algorithms.stock:StockMixedGA",
    "pymoo-nsga2": "opfproblems.algorithms.stock:StockNSGA2",
}

# Stored studies and checkpoints name these modules as the first release had them.
MOVED_MODULES = {
    "opfproblems.algorithms.stock_cmaes": "opfproblems.algorithms.stock.cmaes",
    "opfproblems.algorithms.members": "opfproblems.algorithms.base.members",
    "opfproblems.algorithms.linearisation": "opfproblems.algorithms.nullspace_ga.linearisation",
    "opfproblems.algorithms.memetic.breeding": "opfproblems.algorithms.memetic.explorers.breeding",
}

_ADAPTERS = {
    "function": "opfproblems.algorithms.adapters.function:FunctionAdapter",
    "mealpy": "opfproblems.algorithms.adapters.mealpy:MealpyAdapter",
    "scipy": "opfproblems.algorithms.adapters.scipy:ScipyAdapter",
}
_KINDS = "a function of a task, or an optimiser of pymoo, mealpy or scipy.optimize"
_FORM = 'An algorithm with a label and settings is written as "small=de(pop_size=20, scale=0.5)"'
_LONGEST_ENTRY = 10_000  # characters
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_folders: list[str] = []  # of the files that have been run, the latest last


class Entry(NamedTuple):
    """An algorithm as a user writes it: `label=name(setting=value, ...)`. Without a label, the whole text serves."""

    label: str
    name: str
    settings: dict[str, Any]


def list_algorithms() -> list[str]:
    """The names that `get_algorithm` knows."""
    return list(ALGORITHMS)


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
    if source and attribute.isidentifier():
        return _build(name, _attribute(source, attribute), settings)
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
    """Whether `as_algorithm` made it. Such an algorithm has `name`, `given`, `fitted` and `used_penalty`."""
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


@contextmanager
def beside_users_files() -> Iterator[None]:
    """Let the files that were named for an algorithm import their neighbours, as they could while they were read."""
    added = [folder for folder in reversed(_folders) if folder not in sys.path]
    sys.path.extend(added)
    try:
        yield
    finally:
        sys.path[:] = [folder for folder in sys.path if folder not in added]


def read_entry(text: str, more: dict[str, Any] | None = None) -> Entry:
    """Split `label=name(settings)`, and add `more` settings. A value is a literal or a bare word, and is never run."""
    if not isinstance(text, str):
        raise InputError(f"an algorithm's name must be text, not {type(text).__name__}")
    if len(text) > _LONGEST_ENTRY:
        raise InputError(f"an algorithm with its settings may have {_LONGEST_ENTRY:,} characters, not {len(text):,}")
    text = text.strip()
    head, settings = _split_settings(text) if text.endswith(")") else (text, {})
    if twice := settings.keys() & (more or {}).keys():
        raise InputError(f"{text}: the setting {min(twice)} is given twice")
    # Both a label and a file's path may hold "=".
    starts = [0, *(sign.end() for sign in re.finditer("=", head))]
    start = next((k for k in starts if os.path.isfile(head[k:].strip().rpartition(":")[0])), starts[-1])
    label, name = head[: start - 1].strip() if start else text, head[start:].strip()
    if start and not (label and (name in ALGORITHMS or ":" in name or name.endswith(".py"))):
        raise InputError(f"{text}: {unknown('algorithm', name, ALGORITHMS)}. {_FORM}")
    return Entry(label, name, settings | (more or {}))


def _split_settings(text: str) -> tuple[str, dict[str, Any]]:
    """The settings begin at the first bracket from which the rest reads as one call."""
    for bracket in re.finditer(r"\(", text):
        source = "name" + text[bracket.start() :]
        try:
            call = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            continue
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            break
    else:
        raise InputError(f"{text}: its settings cannot be read. {_FORM}")
    names = [keyword.arg for keyword in call.keywords]
    if call.args or None in names or len(set(names)) < len(names):
        raise InputError(f"{text}: give each setting once, and by its name. {_FORM}")
    settings = {}
    for keyword in call.keywords:
        written = ast.get_source_segment(source, keyword.value) or ""
        try:
            is_word = re.fullmatch(r"[^\W\d][\w/.-]*", written)  # a shell eats quotes
            value = _WORDS.get(written.lower(), written) if is_word else ast.literal_eval(keyword.value)
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise InputError(f"{text}: {keyword.arg} should be a number, a word, or a list, not {written}") from None
        settings[str(keyword.arg)] = value
    return text[: bracket.start()], settings


def _attribute(source: str, attribute: str) -> object:
    module = _run_file(Path(source).expanduser()) if source.endswith(".py") else _import(source)
    if not hasattr(module, attribute):
        public = [name for name in dir(module) if not name.startswith("_")]
        raise InputError(f"{source}: {unknown('attribute', attribute, public)}")
    return getattr(module, attribute)


def _import(source: str) -> ModuleType:
    with _blaming(source):
        try:
            return import_module(MOVED_MODULES.get(source, source))
        except ModuleNotFoundError as error:
            if error.name == "mealpy":
                raise InputError(f'{source} needs mealpy, the extra [mealpy]: pip install "mealpy==3.0.2"') from None
            # A console script does not search the working folder, but whoever types `mine:Algorithm` means it to.
            if error.name != source or not Path(f"{source}.py").is_file():
                raise
    return _run_file(Path(f"{source}.py"))


def _run_file(path: Path) -> ModuleType:
    """Run a file as a module that cannot be imported afterwards, so that cloudpickle sends its classes by value."""
    text = read_text(path)
    module = ModuleType(f"algorithm_file_{uuid.uuid4().hex}")
    module.__file__ = str(path)
    folder = str(path.resolve().parent)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    _folders[:] = [*(other for other in _folders if other != folder), folder]
    try:
        with beside_users_files(), _blaming(str(path)):
            exec(compile(text, path, "exec"), module.__dict__)
    finally:
        del sys.modules[module.__name__]
    return module


def _build(name: str, found: object, settings: dict[str, Any]) -> "Algorithm":
    from pymoo.core.algorithm import Algorithm

    if _library_of(found) or is_adapter(found) or _takes_a_task(found, settings):
        with _blaming(name):
            return as_algorithm(found, **settings)
    if isinstance(found, Algorithm):
        if settings:
            raise InputError(f"{name} is a finished algorithm and takes no settings; name its class or a function")
        if found.problem is not None:
            raise InputError(f"{name} is already set up for a problem; name its class or a function")
        return copy.deepcopy(found)
    if not callable(found):
        raise InputError(f"{name} is of type {type(found).__name__}, not {_KINDS}")
    with _blaming(name):
        _check_names(found, settings)
        algorithm = found(**settings)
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


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    """Report a failure in a user's code as bad input, with the line where `source` is a file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == source:
            lines, cause = [error.lineno], error.msg
        place = f"{source}, line {lines[-1]}" if lines else source
        raise InputError(f"{place}: {type(error).__name__}: {cause}") from error
