"""An algorithm's settings as plain values and short descriptions, for its repr and for a study's tables."""

import hashlib
import math
import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import BaseModel
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.variable import Variable

from .registry import is_adapter

Plain = bool | int | float | str | None

_LIBRARIES = ("opfproblems", "pymoo")
_HOLDERS = ("initialization", "mating")  # where pymoo's algorithms keep the operators that they were given
_LONGEST = 160  # characters in a description
_DEEPEST = 3


def settings_of(algorithm: Algorithm) -> dict[str, Plain]:
    """The settings that an algorithm declares and, of its other attributes, those that somebody may have chosen."""
    ours = base_from(algorithm, "opfproblems")
    declared = getattr(algorithm, "settings", None)
    if not (isinstance(declared, BaseModel) or (ours and isinstance(declared, Mapping))):
        declared = None
    attributes = _attributes(algorithm)
    if declared is None:
        usual = _usual(base_from(algorithm, *_LIBRARIES))
        values = {name: value for name, value in _public(algorithm).items() if _is_plain(value)}
        values |= {name: value for name, value in attributes.items() if usual.get(name) != described(value)}
    else:
        values = dict(declared)
        if ours and algorithm.problem is None and not is_adapter(algorithm):  # a run adds attributes of its own
            values |= {name: value for name, value in attributes.items() if name not in {"settings", *_usual(ours)}}
    return {name: described(value) for name, value in values.items() if value is not None}


def call_text(name: str, settings: Mapping[str, Any]) -> str:
    """As in `DE(pop_size=80, variant=rand/1)`."""
    return f"{name}({', '.join(f'{key}={value}' for key, value in settings.items())})"


def described(value: Any, depth: int = 0) -> Plain:
    """A plain value as it is, and anything else in a few words that are the same in every process."""
    if isinstance(value, Variable):
        value = value.value
    if _is_plain(value):
        return value.item() if isinstance(value, np.generic) else value
    text = _words(value, depth + 1) if depth < _DEEPEST else type(value).__name__
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."


def base_from(value: object, *packages: str) -> type | None:
    """The nearest of an object's classes that comes from one of these packages."""
    return next((base for base in type(value).__mro__ if base.__module__.partition(".")[0] in packages), None)


def _words(value: Any, depth: int) -> str:
    if value is None or isinstance(value, float | complex | np.generic | range):
        return str(value)
    if isinstance(value, Population):
        value = value.get("X")
    if isinstance(value, np.ndarray) and value.size > 4:
        digest = hashlib.sha256(repr(value.tolist()).encode()).hexdigest()[:6] if value.dtype != object else ""
        return f"array {'x'.join(map(str, value.shape))} {digest}".rstrip()
    if isinstance(value, np.ndarray):
        return str(described(value.tolist(), depth - 1))
    if isinstance(value, list | tuple | set | frozenset):
        items = [str(described(item, depth)) for item in value]
        return f"[{', '.join(items if isinstance(value, list | tuple) else sorted(items))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{described(k, depth)}: {described(v, depth)}" for k, v in value.items()) + "}"
    if isinstance(name := getattr(value, "__name__", None), str):
        return name
    if _is_foreign(type(value)):
        return type(value).__name__
    usual = _usual(base_from(value, *_LIBRARIES))
    chosen = {key: item for key, item in _attributes(value).items() if item is not None}
    chosen = {key: text for key, item in chosen.items() if usual.get(key) != (text := described(item, depth))}
    return call_text(type(value).__name__, chosen).removesuffix("()")


def _is_foreign(kind: type) -> bool:
    """Other libraries' objects are loggers, files and the like, whose state differs from day to day."""
    package = kind.__module__.partition(".")[0]
    installed = package in sys.stdlib_module_names or "-packages" in str(
        getattr(sys.modules.get(package), "__file__", "")
    )
    return installed and package not in (*_LIBRARIES, "types", "argparse")


def _is_plain(value: object) -> bool:
    value = value.item() if isinstance(value, np.generic) else value
    return type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))


def _public(value: object) -> dict[str, Any]:
    """Without what every pymoo algorithm has."""
    inherited = _inherited() if isinstance(value, Algorithm) else ()
    held = getattr(value, "__dict__", {})
    return {name: item for name, item in held.items() if not name.startswith("_") and name not in inherited}


def _attributes(value: object) -> dict[str, Any]:
    attributes = _public(value)
    for name in _HOLDERS:
        if type(attributes.get(name)).__module__.startswith("pymoo."):
            attributes = _public(attributes.pop(name)) | attributes
    return attributes


@cache
def _inherited() -> frozenset[str]:
    return frozenset(vars(Algorithm()))


@cache
def _usual(kind: type | None) -> dict[str, Plain]:
    """The attributes of a library's class when it is given nothing."""
    try:
        fresh = kind() if kind else None
    except Exception:  # it needs arguments, so nothing is usual
        return {}
    return {name: described(value) for name, value in _attributes(fresh).items()}
