"""Names for a network's elements, and one candidate's state as rows of plain data."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from opfproblems.network.model import Network

from .readout import FlowResult


def numbered(names: Iterable[str], suffix: str) -> list[str]:
    """The names, with `suffix` and its count after each repeat of one."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name + suffix.format(seen[name]) if seen[name] > 1 else name)
    return distinct


def generator_labels(network: Network) -> list[str]:
    return numbered((f"generator at bus {bus}" for bus in network.generators.bus.tolist()), " (unit {})")


def branch_labels(network: Network) -> list[str]:
    ends = zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True)
    return numbered((f"branch {start}-{end}" for start, end in ends), " (circuit {})")


def rows_of_columns(**columns: Any) -> list[dict[str, Any]]:
    """Columns as rows of Python values. An infinite limit becomes None, which JSON can hold."""
    plain = [
        [None if value in (np.inf, -np.inf) else value for value in np.asarray(column).tolist()]
        for column in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*plain, strict=True)]


def state_tables(state: FlowResult) -> dict[str, list[dict[str, Any]]]:
    """The buses, generators and branches of the first candidate, each beside its limits."""
    buses, generators, branches = state.network.buses, state.network.generators, state.network.branches
    names = {"name": buses.name} if any(buses.name) else {}
    return {
        "generators": rows_of_columns(
            bus=generators.bus,
            pg=state.pg[0],
            pmin=generators.pmin,
            pmax=generators.pmax,
            qg=state.qg[0],
            qmin=generators.qmin,
            qmax=generators.qmax,
        ),
        "buses": rows_of_columns(
            bus=buses.number, **names, vm=state.vm[0], va=state.va[0], vmin=buses.vmin, vmax=buses.vmax
        ),
        "branches": rows_of_columns(
            from_bus=branches.from_bus,
            to_bus=branches.to_bus,
            pf=state.pf[0],
            qf=state.qf[0],
            pt=state.pt[0],
            qt=state.qt[0],
            rating=branches.rating,
        ),
    }
