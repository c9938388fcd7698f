"""The solved state of a batch, and its fields as one table.

A `State` is a `FlowResult` or a `DispatchResult`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from opfproblems.arrays import Floats

State: TypeAlias = Any
Columns: TypeAlias = Mapping[str, range]


def laid_out(widths: Mapping[str, int]) -> Columns:
    """The columns of fields that stand side by side."""
    ends = np.cumsum([0, *widths.values()]).tolist()
    return {name: range(start, end) for name, start, end in zip(widths, ends, ends[1:], strict=False)}


def tabled(state: State, names: Iterable[str]) -> tuple[Floats, Columns]:
    """These fields of a state side by side, and their columns."""
    parts = {name: np.column_stack([getattr(state, name)]) for name in names}
    return np.hstack([*parts.values()]), laid_out({name: part.shape[1] for name, part in parts.items()})
