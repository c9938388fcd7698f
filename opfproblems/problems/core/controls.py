"""The decision variables: their names, bounds and steps, and the forms in which callers pass them."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.variable import Choice, Integer, Real, Variable

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, listing, suggestion

from .scoring.program import snap

UNITS = {"pg": "MW", "qg": "MVAr", "vg": "p.u.", "tap": "p.u.", "shift": "deg", "qc": "MVAr", "tie": "MW"}
UNITS |= {"switch": "", "site": "", "size": "MW"}
_MOST_CHOICES = 1000  # a finer grid is offered to mixed-variable algorithms as a real number


class Control(NamedTuple):
    """One variable. A `step` of 0 makes it continuous; otherwise its values are lower + k step."""

    name: str
    lower: float
    upper: float
    start: float
    step: float = 0.0
    unit: str | None = None  # where it is not the usual one of its kind


def per_unit(unit: str, base_mva: float) -> float:
    """What turns a value in this unit into p.u., or radians."""
    return {"MW": 1 / base_mva, "MVAr": 1 / base_mva, "MVA": 1 / base_mva, "deg": np.pi / 180}.get(unit, 1.0)


class Controls:
    """The columns of X. `kinds` holds the prefix of each name, which is a key of `UNITS`.

    `lower`, `upper`, `steps`, `per_unit` and `origin` are the rows of `table`, which compiled code reads: it sees any
    change. Steps count from `origin`, the lower bound as defined, since a device's positions do not move with a bound.
    """

    def __init__(self, controls: Sequence[Control], base_mva: float) -> None:
        self.names = [control.name for control in controls]
        self.kinds = [name.partition("_")[0] for name in self.names]
        self.units = [control.unit or UNITS[kind] for control, kind in zip(controls, self.kinds, strict=True)]
        lower, upper, start, steps = np.array([control[1:5] for control in controls], float).reshape(-1, 4).T
        self._hold(np.array([lower, upper, steps, [per_unit(unit, base_mva) for unit in self.units], lower]))
        stepped = self.steps > 0
        low, step = self.lower[stepped], self.steps[stepped]
        self.upper[stepped] = np.round(low + np.floor((self.upper[stepped] - low) / step + 1e-9) * step, 12)
        self.start = self.snapped(np.clip(start, self.lower, self.upper)[None])[0]
        self.as_defined = self.table[:2].copy()

    def _hold(self, table: Floats) -> None:
        self.table = table
        self.lower, self.upper, self.steps, self.per_unit, self.origin = table

    def copy(self) -> "Controls":
        """The same controls, with bounds of their own."""
        twin = copy.copy(self)
        twin._hold(self.table.copy())
        return twin

    def set_bounds(self, side: int, values: Any) -> None:
        try:
            bounds = np.broadcast_to(np.asarray(values, float), self.lower.shape)
        except (TypeError, ValueError):
            bounds = np.array(np.nan)
        if not np.isfinite(bounds).all():
            raise InputError(f"{('xl', 'xu')[side]} must be {len(self.names)} finite numbers, one for each control")
        self.table[side] = bounds

    def changed_bounds(self) -> dict[str, tuple[float, float]]:
        changed = np.flatnonzero((self.table[:2] != self.as_defined).any(axis=0))
        return {self.names[k]: (float(self.lower[k]), float(self.upper[k])) for k in changed}

    def snapped(self, X: Floats) -> Floats:
        """A copy of X, shape (n, n_var), with each discrete control on its nearest step."""
        snapped = np.empty(X.shape)
        snap(self.table, np.ascontiguousarray(X, float), snapped)
        return snapped

    def nearest_allowed(self, X: Floats) -> Floats:
        return self.snapped(np.clip(X, self.lower, self.upper))

    def variables(self) -> dict[str, Variable]:
        """The same controls for pymoo's mixed-variable algorithms."""
        columns = np.vstack([self.snapped(self.table[:2]), self.steps]).T.tolist()
        return {name: _variable(*column) for name, column in zip(self.names, columns, strict=True)}

    def matrix(self, X: Any) -> tuple[Floats, bool]:
        """X as a checked array of shape (n, n_var), and whether it was a single candidate."""
        if isinstance(X, Mapping):
            X = self._row(X)
        elif _holds_mappings(X):
            X = [self._row(values) if isinstance(values, Mapping) else values for values in X]
        try:
            if np.iscomplexobj(X):
                raise TypeError("they are complex")
            array = np.asarray(X, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"X must hold real numbers, {len(self.names)} for each candidate: {error}") from None
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.names):
            n = len(self.names)
            raise InputError(f"X has shape {array.shape}, but there are {n} controls: expected ({n},) or (n, {n})")
        rows = np.ascontiguousarray(array[None] if array.ndim == 1 else array)
        if not np.isfinite(rows).all():
            row, column = np.argwhere(~np.isfinite(rows))[0]
            what = "NaN" if np.isnan(rows[row, column]) else "infinite"
            raise InputError(f"{self.names[column]} is {what} in row {row} of X; controls must be finite numbers")
        return rows if rows.flags.writeable else rows.copy(), array.ndim == 1

    def _row(self, values: Mapping[str, Any]) -> list[Any]:
        if len(values) == len(self.names) and all(name in values for name in self.names):
            return [values[name] for name in self.names]
        missing = [name for name in self.names if name not in values]
        strangers = [name for name in values if name not in self.names]
        faults = [f"unknown control {name!r} ({self._hint(name, missing)})" for name in strangers[:10]]
        if strangers[10:]:
            faults.append(f"also unknown: {listing(map(repr, strangers[10:]))}")
        if missing:
            faults.append(f"missing controls: {listing(missing, 40)}")
        raise InputError("; ".join(faults))

    def _hint(self, name: object, missing: list[str]) -> str:
        hint = suggestion(name, missing or self.names)
        is_output = str(name).startswith("pg_") and not any(other.startswith("pg_") for other in missing)
        return f"the output of a slack or fixed unit is not a control; {hint}" if is_output else hint


def _holds_mappings(X: Any) -> bool:
    is_sequence = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1)
    return is_sequence and any(isinstance(item, Mapping) for item in X)


def _variable(lower: float, upper: float, step: float) -> Variable:
    if step == 1 and lower.is_integer():
        return Integer(bounds=(int(lower), int(upper)))
    if step and (count := round((upper - lower) / step) + 1) <= _MOST_CHOICES:
        return Choice(options=np.round(lower + step * np.arange(count), 12).tolist())
    return Real(bounds=(lower, upper))
