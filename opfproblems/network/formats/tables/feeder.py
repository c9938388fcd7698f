"""A feeder from its tables of lines and loads, with an account of how they were understood."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import listing
from opfproblems.network.model import REFERENCE, Network
from opfproblems.network.origin import Origin, Provenance
from opfproblems.network.topology import components, islands
from opfproblems.text import counted

from .assembly import ASSUMED_LIMITS, VOLTAGES, assemble
from .buses import bus_columns, bus_numbers
from .choosing import Chosen
from .headers import PER_PHASE
from .layouts import Layout
from .quantities import Quantities, flags, numbers
from .sheet import is_number
from .table import TIES, ascending
from .workbook import ERRORS_UNSEEN

_SHOWN = {"r": "R", "x": "X", "b": "B", "half_b": "B/2", "p": "P", "q": "Q", "s": "S", "v": "V", "kv": "kV"}
_SHOWN |= {"kind": "type", "closed": "status"}
_LIGHTEST = 2e-4  # MW for each kV²; below it, loads taken as kW are more likely in MW


def feeder_network(chosen: Chosen, units: Quantities, remarks: Sequence[str] = ()) -> Network:
    lines, loads = chosen.lines, chosen.loads
    units.kv = _base_kv([*lines, loads], units.kv)
    start, end, at, names = bus_numbers(lines, loads)
    number = ascending([start, end])
    parts = [_branches(layout, units, is_tie=layout is not lines[0]) for layout in lines]
    branch = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    branch |= {"from_bus": start, "to_bus": end}

    bus = bus_columns(loads, units, number, at, names)
    closed = np.searchsorted(number, [start, end])[:, branch["on"]]
    if REFERENCE not in bus["kind"]:
        bus["kind"][_source(lines[0], bus, closed)] = REFERENCE
    for name, usual in zip(("vmin", "vmax"), VOLTAGES, strict=True):
        bus[name] = np.where(np.isnan(bus[name]), np.where(bus["kind"] == REFERENCE, bus["vm"], usual), bus[name])

    origin = Origin(lines[0].table.origin.file, {"branch": np.asarray(lines[0].table.lines)})
    network = assemble(units.base_mva, bus, branch, Provenance(origin))
    _warn_of_loops(lines[0], network)
    _warn_of_loads(loads, bus["pd"], units)
    account = Origin(chosen.file).account(*_facts(network, chosen, units), *remarks)
    return replace(network, current_ratings=bool(branch["is_current"].any()), provenance=Provenance(origin, account))


def _warn_of_loops(lines: Layout, network: Network) -> None:
    live = network.in_service()
    loops = len(live.branches) - len(network.buses) + int(islands(live).max()) + 1
    if loops and "closed" not in lines and "open" not in lines and "b" not in lines:
        lines.table.origin.warn(
            f"the lines form {counted(loops, 'loop')}, and all are taken as closed; if some are open tie lines, "
            "mark them with 0 in a column headed 'status'"
        )


def _warn_of_loads(loads: Layout, pd: Floats, units: Quantities) -> None:
    if "p" in loads and "q" in loads:
        p, q = (numbers(loads, role, gaps=True) for role in "pq")
        if (half := (np.isnan(p) & (abs(q) > 0)) | (np.isnan(q) & (abs(p) > 0))).any():
            where = listing(np.asarray(loads.table.lines)[half], 5)
            loads.table.origin.warn(f"a load lacks its P or its Q, which is taken as 0 (line {where})")
    empty = np.isnan(numbers(loads, "p" if "p" in loads else "s", gaps=True))
    if empty.any() and re.match(rf"(?i).*({'|'.join(ERRORS_UNSEEN)}), sheet", loads.table.origin.file):
        where = listing(np.asarray(loads.table.lines)[empty], 5)
        loads.table.origin.warn(f"a cell that is empty or holds an error is taken as no load (line {where})")
    if (pd <= 0).all() and pd.any():
        loads.table.origin.warn("all loads are negative, and so taken as generation; a load is positive")
    if "r" not in loads and PER_PHASE.search(loads.table.title):
        loads.table.origin.warn("the title speaks of one phase, but the loads are taken as those of all three")
    if "assumed" in units.unit_of(loads, "p") and 0 < pd.sum() < _LIGHTEST * (units.kv or 0) ** 2:
        loads.table.origin.warn("the loads are very small as kW; if they are in MW, head their column 'P (MW)'")


def _facts(network: Network, chosen: Chosen, units: Quantities) -> Iterator[str]:
    buses, opened = network.buses, int((~network.branches.on).sum())
    sizes = f"{counted(len(buses), 'bus', 'buses')} and {counted(len(network.branches), 'line')}"
    yield (
        f"a feeder of {sizes}" + (f" ({opened} open)" if opened else "") + (f" at {units.kv:g} kV" if units.kv else "")
    )
    for layout in chosen.lines if chosen.loads is chosen.lines[0] else [*chosen.lines, chosen.loads]:
        yield _described(layout, units)
    if {"pu", "%"} & set(units.units.values()):
        yield f"a base of {units.base_mva:g} MVA"
    yield f"total load {1e3 * buses.pd.sum():,.7g} kW and {1e3 * buses.qd.sum():,.7g} kVAr"
    if "p" in chosen.loads and (gaps := int(np.isnan(numbers(chosen.loads, "p", gaps=True)).sum())):
        yield f"{counted(gaps, 'row')} without a number for P taken as no load"
    sources = np.flatnonzero(buses.kind == REFERENCE)
    named = {row: f"{buses.name[row][:40]}, " if buses.name[row] else "" for row in sources}
    yield "supplied at " + listing(
        (f"bus {buses.number[row]} ({named[row]}{buses.vm[row]:g} p.u.)" for row in named), 5
    )
    if any(name and not name.endswith(str(number)) for number, name in zip(buses.number, buses.name, strict=True)):
        yield "the buses are numbered in the order in which the lines name them"
    if chosen.left_out:
        yield f"not used: {listing(chosen.left_out, 5)}"
    if "vmin" not in chosen.loads and "vmax" not in chosen.loads:
        yield ASSUMED_LIMITS


def _base_kv(layouts: list[Layout], given: float | None) -> float | None:
    """The one that is given, or else that of a column. Ohms at several levels would need the transformers' data."""
    for layout in (layout for layout in layouts if "kv" in layout):
        levels = np.unique(numbers(layout, "kv", gaps=True))
        levels = levels[levels > 0]
        if len(levels) and levels[-1] > 1.5 * levels[0]:
            raise layout.table.error(f"a feeder has one voltage level, not {listing(levels, 3)}; use a MATPOWER case")
        if not given and len(levels) == 1 and 1e-3 <= levels[0] < 1500:
            given = float(levels[0])
    return given


def _branches(layout: Layout, units: Quantities, is_tie: bool) -> dict[str, Any]:
    count = len(layout.table)
    on = np.full(count, not is_tie)
    if "closed" in layout or "open" in layout:
        on = flags(layout, "closed") if "closed" in layout else ~flags(layout, "open")
    else:
        ends = layout.columns["from"], layout.columns["to"]
        for column, cells in enumerate(layout.table.columns):  # whatever its heading, a column may say "tie" or "open"
            if column not in ends and not is_number(cells[0]):
                said = [re.sub("[./]", "", str(cell).lower()) for cell in cells]
                opened = ("open", "no") if "nc" in said else ("open",)
                on &= [not (TIES.match(word) or word in opened) for word in said]
    circuits = numbers(layout, "parallel") if "parallel" in layout else np.ones(count)
    layout.table.refuse((circuits < 1) | (circuits % 1 != 0), "the number of parallel circuits must count from 1")
    r, x = units.impedance(layout, "r"), units.impedance(layout, "x")
    rating, is_current = units.rating(layout)
    tap, shift = (
        np.nan_to_num(numbers(layout, role, True)) if role in layout else np.zeros(count) for role in ("tap", "shift")
    )
    return {
        "r": r / circuits,
        "x": x / circuits,
        "b": (units.impedance(layout, "b") + 2 * units.impedance(layout, "half_b")) * circuits,
        "rate_a": rating * circuits,
        "is_current": [is_current],
        "tap": np.where(tap == 1, 0.0, tap),
        "shift": shift,
        "on": on,
    }


def _source(lines: Layout, bus: dict[str, Any], closed: Ints) -> int:
    """The row of the bus that supplies the feeder: the one without load that no line leads to, or else the first."""
    number, loaded = bus["number"], (bus["pd"] != 0) | (bus["qd"] != 0)
    leaving, arriving = (np.bincount(ends, minlength=len(number)) for ends in closed)
    roots, linked = np.flatnonzero((leaving > 0) & (arriving == 0)), leaving + arriving > 0
    unloaded = roots[~loaded[roots]]
    # A bus without load at the end of a line may be the source too, if that line was typed the other way round.
    idle_ends = np.flatnonzero(~loaded & (leaving + arriving == 1))
    if len(roots) == 1:
        is_first = roots[0] == 0 and not (bus["name"][0] and len(idle_ends))
        if len(unloaded) or is_first or (loaded[0] and not len(idle_ends)):
            return int(roots[0])
    if loaded[0] and len(unloaded) == 1:
        return int(unloaded[0])
    if not loaded[0] and (number[0] <= 1 or 0 in roots):
        is_meshed = closed.shape[1] >= linked.sum() and not np.ptp(components(len(number), *closed)[linked | loaded])
        if not is_meshed or len(unloaded) < 2:
            return 0
    likely = np.union1d(unloaded, [0]) if len(unloaded) else np.union1d(roots, idle_ends if len(idle_ends) else [0])
    choice = listing((bus["name"][row][:40] or number[row] for row in likely), 5)
    raise lines.table.origin.error(
        f"the feeder may be supplied at any of the buses {choice}; give the loads a column headed 'slack', with 1 "
        "at each source"
    )


def _described(layout: Layout, units: Quantities) -> str:
    """Such as "loads by position: -, bus, P (kW assumed), Q (kVAr assumed)"."""
    table = layout.table
    shown = [f"{name.text!r} unused" if name.text else "-" for name in table.header] or ["-"] * len(table.columns)
    for role, column in layout.columns.items():
        unit = units.unit_of(layout, role)
        unit = unit.replace("W", "VAr") if role[0] == "q" else unit
        shown[column] = _SHOWN.get(role, role) + (f" ({unit})" if unit else "")
    what = "loads" if "from" not in layout else "lines, with the load at the to bus," if "p" in layout else "lines"
    place = f" in {table.name!r:.40}" if table.name else ""
    return f"{what}{place} by {'position' if layout.by_position else 'header'}: {listing(shown, 16)}"
