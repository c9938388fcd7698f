"""How an objective is given, what it is called, and its unit."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

from opfproblems.errors import InputError, unknown

from .functions import Function, UserFunction

ObjectiveSpec: TypeAlias = str | Function | Mapping[Any, float]

UNITS = {
    "cost": "$/h",
    "loss": "MW",
    "voltage_deviation": "p.u.",
    "voltage_deviation_squared": "p.u.²",
    "emission": "t/h",
    "l_index": "",
}


_OVER_HOURS = {"cost": "$", "loss": "MWh", "emission": "t"}


def unit_of(objective: str, hours: int = 1) -> str:
    """The unit of a named objective, or of its sum over several hours. Weights and functions have none."""
    return (UNITS if hours == 1 else _OVER_HOURS).get(objective, "")


def with_unit(objective: str, hours: int = 1) -> str:
    """An objective's name, with its unit if it has one."""
    return f"{objective} ({unit})" if (unit := unit_of(objective, hours)) else objective


def named_weights(spec: ObjectiveSpec) -> list[tuple[str, float, Any]]:
    """The parts of an objective that count: each one's name, weight, and name or function."""
    if not isinstance(spec, str | Mapping) and not callable(spec):
        raise InputError(f"an objective is a name, a function or a dict of weights, not {spec!r}")
    parts: list[tuple[str, float, Any]] = []
    for key, weight in spec.items() if isinstance(spec, Mapping) else [(spec, 1.0)]:
        if not callable(key) and key not in UNITS:
            raise unknown("objective", key, UNITS)
        name = UserFunction(key).name if callable(key) else key
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise InputError(f"the weight of {name} must be a finite number, 0 or more, not {weight!r}")
        if weight:
            parts.append((name, float(weight), key))
    if not parts:
        raise InputError("the objective needs at least one weight above 0")
    return parts


def objective_name(parts: Iterable[tuple[str, float, Any]]) -> str:
    return " + ".join(name if weight == 1 else f"{weight:g} {name}" for name, weight, _ in parts)
