"""The fields of a case that opfproblems has no use for, kept so that a solved case can hand them back."""

import re
from typing import Any

import numpy as np

from opfproblems.network.formats.limits import MAX_NESTING

from .case import Case, as_struct, as_text, real_numbers

_READ = ("version", "baseMVA", "bus", "gen", "branch", "bus_name")
# What MATPOWER and PYPOWER add to a case when they solve it.
_RESULTS = "order om x mu f var nle nli nln lin qdc nlc cost raw et success iterations"


def other_fields(case: Case, with_costs: bool) -> dict[str, Any]:
    """Copies of the fields that a `Network` has no place for, but for the results of an earlier solution."""
    if "internal" in case.fields:  # pandapower's working data
        return {}
    taken = {*_READ, *_RESULTS.split(), *([] if with_costs else ["gencost"])}
    return {name: _plain(value, 0) for name, value in case.fields.items() if name not in taken and _is_name(name)}


def _plain(value: object, depth: int) -> Any:
    """As a text, a matrix of floats, a matrix of such (a cell array) or a dict. None stands for anything else."""
    if depth > MAX_NESTING:
        return None
    if (fields := as_struct(value)) is not None:
        return {name: _plain(inner, depth + 1) for name, inner in fields.items() if _is_name(name)}
    if isinstance(value, str) or (isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size == 1):
        return as_text(value)
    if (numbers := real_numbers(value)) is not None and getattr(value, "dtype", None) != np.dtype(object):
        return np.atleast_2d(numbers) if numbers.ndim < 3 else None
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) not in (1, 2):
        return None
    items = list(value.flat if isinstance(value, np.ndarray) else value)
    cells = np.empty((len(value), len(items) // max(len(value), 1)), dtype=object)
    for place, item in zip(np.ndindex(cells.shape), items, strict=True):
        cells[place] = _plain(item, depth + 1)
    return cells if all(isinstance(cell, str | np.ndarray) for cell in cells.flat) else None


def _is_name(name: object) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII))
