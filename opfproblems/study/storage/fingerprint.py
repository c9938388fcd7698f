"""Digests that tell whether a problem or an algorithm is still the one that a stored run used."""

import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cache, cached_property, partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from opfproblems.network import Network
from opfproblems.network.formats.matpower.writing import to_case
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.opf.problem import OPFProblem
from opfproblems.registry import is_adapter

from .state import essential_state

_LIBRARIES = ("opfproblems", "pymoo")  # never a user's code, even where they are installed from a checkout
_HOLD_SETTINGS = (*_LIBRARIES, "types", "argparse")  # other libraries' objects are loggers, locks, generators, files
_DESCRIPTIVE = "title description family source citation departures printed best_known best_known_for"


def fingerprint(value: object) -> str:
    """A digest of data and of a user's code, with the globals that it reads. A library's code counts by its name."""
    origin = getattr(value, "function", None) if is_adapter(value) else type(value)
    package = _package(getattr(origin, "__module__", None))
    parts = _Walk(None if package in (*_LIBRARIES, "builtins", "functools", "") else package).parts(value)
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()[:16]


def is_users(name: str) -> bool:
    """Whether a module is a script, a notebook or a loose file, which another machine cannot be expected to have."""
    if name == "__main__" or name not in sys.modules:
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return isinstance(file, str) and _package(name) not in _LIBRARIES and _is_loose(file)


@cache
def _is_loose(file: str) -> bool:
    path = Path(file).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _homes()))
    return path.suffix == ".py" and not installed


@cache
def _homes() -> list[Path]:
    return [Path(home).resolve() for home in (sysconfig.get_path("stdlib"), *site.getsitepackages())]


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


class _Walk:
    """`package` counts as the user's own although it may be installed: it is where their algorithm comes from."""

    def __init__(self, package: str | None) -> None:
        self.package = package
        self.seen: dict[int, tuple[int, object]] = {}  # holding each object keeps its id from being used again

    def parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if value is None or isinstance(value, str | bytes | Number | Enum | PurePath | range):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted("\0".join(_Walk(self.package).parts(item)) for item in value)
        elif id(value) in self.seen:
            yield f"again {self.seen[id(value)][0]}"
        else:
            # Whether two equal containers are one object is an accident, so they are only watched for cycles.
            self.seen[id(value)] = len(self.seen), value
            yield "("
            for item in self._contents(value):
                yield from self.parts(item)
            yield ")"
            if isinstance(value, list | tuple | Mapping):
                del self.seen[id(value)]

    def _owns(self, module: str | None) -> bool:
        return _package(module) == self.package or is_users(module or "builtins")

    def _contents(self, value: Any) -> list[Any]:
        if isinstance(value, Mapping):
            return [part for item in value.items() for part in item]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, PowerProblem):
            return _essence(value)
        if isinstance(value, Network):  # where it was read from decides nothing
            return [Network, {k: part for k, part in vars(value).items() if k != "provenance" and part is not False}]
        if isinstance(value, ModuleType):
            return [_members(value)] if self._owns(value.__name__) else [value.__name__]
        if isinstance(value, type):
            own = [value.__bases__, _members(value)] if self._owns(value.__module__) else []
            return [value.__qualname__, *own]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        module = type(value).__module__
        if self._owns(module) or _package(module) in _HOLD_SETTINGS:
            return [type(value), essential_state(value)]
        wrapped = getattr(value, "__wrapped__", None)  # static and class methods, caches, numba's functions
        return [type(value), wrapped or (value.__name__ if isinstance(value, np.ufunc | type(len)) else None)]

    def _function(self, function: FunctionType) -> list[Any]:
        cells = [_held(cell) for cell in function.__closure__ or ()]
        if not self._owns(function.__globals__.get("__name__")):
            return [function.__qualname__, cells]
        scope = function.__globals__
        read = {name: scope[name] for name in _global_names(function.__code__) if name in scope}
        return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, _public(read)]


def _essence(problem: PowerProblem) -> list[Any]:
    """What decides a run: not a file's place, layout or comments, nor its best known value."""
    # Without defaults, an entry that a later release adds to the schema leaves old digests as they are.
    ignored = {*_DESCRIPTIVE.split(), "network", "objective"}
    definition = problem.definition.model_dump(exclude=ignored, exclude_defaults=True)
    options, tables = problem.options, []
    if isinstance(problem, OPFProblem):
        tables = [to_case(problem.network), *["current"] * problem.network.current_ratings]
    essence = [definition, tables, options.objectives, options.constraints, options.discrete, options.limits]
    return [*essence, problem.changed_bounds] if problem.changed_bounds else essence


def _held(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # a variable that has no value yet
        return None


def _global_names(code: CodeType) -> list[str]:
    own = [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    return own + [name for inner in code.co_consts if isinstance(inner, CodeType) for name in _global_names(inner)]


def _members(holder: type | ModuleType) -> dict[str, object]:
    return _public(dict(sorted(vars(holder).items())))


def _public(members: dict[str, object]) -> dict[str, object]:
    """Without what Python itself adds, such as `__file__` and `__slotnames__`."""
    return {name: item for name, item in members.items() if not name.startswith("__") or isinstance(item, FunctionType)}
