"""The decision variables: their names, bounds and steps, and the forms in which callers pass them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.variable import Choice, Integer, Real, Variable

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled
from opfproblems.errors import InputError, listing, suggestion

UNITS = {"pg": "MW", "vg": "p.u.", "tap": "p.u.", "shift": "deg", "qc": "MVAr", "tie": "MW"}
_MOST_CHOICES = 1000  # a finer grid is offered to mixed-variable algorithms as a real number


class Control(NamedTuple):
    """One variable. A `step` of 0 makes it continuous; otherwise its values are lower + k step."""

    name: str
    lower: float
    upper: float
    start: float
    step: float = 0.0


def per_unit(unit: str, base_mva: float) -> float:
    """What turns a value in this unit into p.u., or radians."""
    return {"MW": 1 / base_mva, "MVAr": 1 / base_mva, "MVA": 1 / base_mva, "deg": np.pi / 180}.get(unit, 1.0)


class Controls:
    """The columns of X. `kinds` holds the prefix of each name: pg, vg, tap, shift, qc or tie."""

    def __init__(self, controls: Sequence[Control], base_mva: float) -> None:
        self.names = [control.name for control in controls]
        self.kinds = [name.partition("_")[0] for name in self.names]
        table = np.array([control[1:] for control in controls], float).reshape(-1, 4)
        self.lower, self.upper, start, self.steps = table.T.copy()
        self.per_unit = np.array([per_unit(UNITS[kind], base_mva) for kind in self.kinds], float)
        stepped = self.steps > 0
        low, step = self.lower[stepped], self.steps[stepped]
        self.upper[stepped] = np.round(low + np.floor((self.upper[stepped] - low) / step + 1e-9) * step, 12)
        self.start = self.snapped(np.clip(start, self.lower, self.upper)[None])[0]

    def snapped(self, X: Floats) -> Floats:
        """A copy of X, shape (n, n_var), with each discrete control on its nearest step."""
        stepped = np.flatnonzero(self.steps)
        snapped = X.copy()
        if len(stepped):
            low, step = self.lower[stepped], self.steps[stepped]
            # Rounding the decimals gives 0.97 rather than 0.9700000000000001.
            snapped[:, stepped] = np.round(low + np.round((X[:, stepped] - low) / step) * step, 12) + 0.0
        return snapped

    def nearest_allowed(self, X: Floats) -> Floats:
        return self.snapped(np.clip(X, self.lower, self.upper))

    def excess(self, X: Floats) -> Floats:
        """How far, in p.u., the worst control of each row lies outside its bounds."""
        excess = np.empty(len(X))
        _largest_excess(X, self.lower, self.upper, self.per_unit, excess)
        return excess

    def variables(self) -> dict[str, Variable]:
        """The same controls for pymoo's mixed-variable algorithms."""
        columns = zip(self.lower.tolist(), self.upper.tolist(), self.steps.tolist(), strict=True)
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
        rows = np.ascontiguousarray(np.atleast_2d(array))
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


@compiled
def _largest_excess(X: Floats, lower: Floats, upper: Floats, scale: Floats, out: Floats) -> None:
    for row in range(len(X)):
        largest = 0.0
        for column in range(len(lower)):
            if not lower[column] <= X[row, column] <= upper[column]:
                distance = max(lower[column] - X[row, column], X[row, column] - upper[column])
                largest = max(largest, distance * scale[column])
        out[row] = largest
