"""A case as MATPOWER and PYPOWER hold it, a struct of named fields, with checked access to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.network.origin import Origin


@dataclass(frozen=True)
class Case:
    """`fields` may belong to the caller, and is never changed. One that could not be read holds its `InputError`."""

    fields: Mapping[str, Any]
    origin: Origin

    def has(self, name: str) -> bool:
        """Whether the field is there and holds anything."""
        value = self.fields.get(name)
        if hasattr(value, "shape"):
            return 0 not in self.fields[name].shape
        return value is not None and (not hasattr(value, "__len__") or len(value) > 0)

    def table(self, name: str, least_columns: int = 0) -> Floats:
        """A fresh matrix of the field's numbers. A flat list is one row; an absent or empty field has none."""
        if not self.has(name):
            return np.empty((0, least_columns))
        if isinstance(self.fields[name], InputError):
            raise self.fields[name]
        table = real_numbers(self.fields[name])
        if table is None or table.ndim > 2:
            raise self.origin.error(f"{name} must be a table of real numbers, with rows of equal length", name)
        table = np.atleast_2d(table)
        if table.shape[1] < least_columns:
            raise self.origin.error(f"{name} has {table.shape[1]} columns; it needs at least {least_columns}", name)
        return table


def case_name(variables: Mapping[str, Any], origin: Origin) -> str | None:
    """Which of the variables is the case: `mpc`, or else the only struct with buses. None if there is no such."""
    if as_struct(variables.get("mpc")):
        return "mpc"
    names = [name for name, value in variables.items() if "bus" in (as_struct(value) or ())]
    if "bus" in variables or not names:
        return None
    if len(names) > 1:
        raise origin.error(f"there are {len(names)} cases, and none is named mpc")
    return names[0]


def as_text(value: object) -> str | None:
    """The text in a string, or in the array of one string that `scipy.io.loadmat` makes of it."""
    if isinstance(value, np.ndarray) and value.size <= 1:
        value = value.item() if value.size else ""
    return str(value) if isinstance(value, str) else None


def as_struct(value: object) -> Mapping[str, Any] | None:
    """The fields of a dict, or of the record that `scipy.io.loadmat` makes of a struct."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return dict(zip(value.dtype.names, value.item(), strict=True))
    return value if isinstance(value, Mapping) else None


def real_numbers(value: object) -> Floats | None:
    try:
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(item, int | float | np.number) for item in array.flat):
            array = np.array(array.tolist())
    except (ValueError, TypeError):
        return None
    if array.dtype.kind not in "biufc" or np.ma.is_masked(value) or array.imag.any():
        return None
    return np.array(array.real, dtype=float)
