"""A feeder's buses: their numbers, and what the table of loads says of each."""

import re
from typing import Any

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.network.model import PQ, PV, REFERENCE

from .layouts import Layout
from .quantities import Quantities, flags, numbers, words
from .sheet import is_number
from .table import CUT, ascending

_POWERS = ("pd", "qd", "pg", "qg", "bs")
_KIND_WORDS = dict.fromkeys(("slack", "swing", "ref", "reference", "source", "substation"), REFERENCE)
_KIND_WORDS |= {"pv": PV, "2": PV}


def bus_numbers(lines: list[Layout], loads: Layout) -> tuple[Ints, Ints, Ints, dict[int, str]]:
    """The from and to buses of all lines, the bus of each row of the loads, and any names that the buses have."""
    places = [(layout, role) for layout in lines for role in ("from", "to")] + [(loads, "bus")] * ("bus" in loads)
    cells = [layout.table.columns[layout.columns[role]] for layout, role in places]
    # Among numbers, only the source may have a name; elsewhere a name is a slip.
    named = {cell for column in cells[:2] if isinstance(column[0], str) for cell in column if not is_number(cell)}
    if 2 * len(named) > len(cells[0]) or (named == {cells[0][0]} and str(cells[0][0]).isalpha()):
        found, names = _numbered(places)
    else:
        found, names = [_whole(*place) for place in places], {}
    start, end = (np.concatenate(found[side : 2 * len(lines) : 2]) for side in (0, 1))
    at = found[-1] if "bus" in loads else found[1] if loads is lines[0] else ascending([start, end])
    if len(at) != len(loads.table):
        raise loads.table.error(f"these {len(loads.table)} loads name no buses, and the lines have {len(at)}")
    return start, end, at, names


def _whole(layout: Layout, role: str) -> Ints:
    values = numbers(layout, role)
    if (faulty := (values != np.floor(values)) | (values < 0) | (values >= 2**53)).any():
        raise layout.table.error(f"{values[faulty][0]:g} is no bus number", int(faulty.argmax()))
    return values.astype(np.int64)


def _numbered(places: list[tuple[Layout, str]]) -> tuple[list[Ints], dict[int, str]]:
    """Names such as B1 and B2 keep their numbers, with 0 for one that has none. Others are counted as they come."""
    labels = []
    for layout, role in places:
        cells = layout.table.columns[layout.columns[role]]
        labels.append([f"{cell:.15g}" if isinstance(cell, float) else cell for cell in cells])
        if gaps := [row for row, cell in enumerate(cells) if cell in ("", CUT)]:
            raise layout.table.error(f"column {layout.columns[role] + 1} names no bus", gaps[0])
    first = [label for ends in zip(labels[0], labels[1], strict=True) for label in ends]
    names = list(dict.fromkeys([*first, *(label for column in labels[2:] for label in column)]))
    digits = [int(match[1]) if (match := re.fullmatch(r"\D*(\d{1,15})", name, re.ASCII)) else 0 for name in names]
    number_of = dict(zip(names, digits if len(set(digits)) == len(names) else range(1, len(names) + 1), strict=True))
    found = [np.array([number_of[label] for label in column]) for column in labels]
    return found, {number: name for name, number in number_of.items()}


def bus_columns(loads: Layout, units: Quantities, number: Ints, at: Ints, names: dict[int, str]) -> dict[str, Any]:
    """The columns of all buses, from the rows of the loads, which are at the buses `at`."""
    table = loads.table
    given = dict(zip(_POWERS, (units.power(loads, role) for role in ("p", "q", "pg", "qg", "qc")), strict=True))
    if "p" not in loads or "q" not in loads:
        given["pd"], given["qd"] = _from_power_factor(loads, units)
    if "closed" in loads and "bus" in loads:
        given = {name: column * flags(loads, "closed") for name, column in given.items()}
    if "scaling" in loads:
        given["pd"], given["qd"] = (given[name] * numbers(loads, "scaling") for name in ("pd", "qd"))
    if not (known := np.isin(at, number)).all():
        row = int(known.argmin())
        raise table.error(f"no line reaches bus {names.get(at[row], at[row])!s:.40}", row)
    rows, used = np.searchsorted(number, at), np.flatnonzero(np.any(list(given.values()), axis=0))
    first = np.unique(rows[used], return_index=True)[1]
    if len(again := np.delete(used, first)):
        cause = f"bus {at[again[0]]} has a load already; it may be the same or a further one, so give each bus once"
        raise table.error(cause, int(again[0]))
    bus: dict[str, Any] = {name: np.bincount(rows, column, len(number)) for name, column in given.items()}
    bus |= {"number": number, "kind": np.full(len(number), PQ), "base_kv": units.kv or 0.0}
    bus["name"] = np.array([names.get(each, "") for each in number.tolist()], dtype=object)
    for name, role, usual in (("vm", "v", 1), ("vmin", "vmin", np.nan), ("vmax", "vmax", np.nan)):
        bus[name] = np.full(len(number), float(usual))
        if role in loads:
            values = numbers(loads, role, gaps=True)
            table.refuse((values > 2) | (values < 0), f"{loads.heading(role).text!r} must be in p.u.")
            bus[name][rows] = np.where(values > 0, values, usual)
    if "bus" in loads:
        bus["kind"][rows] = _kinds(loads)
        bus |= {role: np.bincount(rows, units.power(loads, role), len(number)) for role in ("qmin", "qmax")}
    return bus


def _from_power_factor(loads: Layout, units: Quantities) -> tuple[Floats, Floats]:
    if "pf" not in loads:
        raise loads.table.error("the loads need P and Q, or one of P and S with a column headed 'pf'")
    factor, size = numbers(loads, "pf", gaps=True), units.power(loads, "p" if "p" in loads else "s")
    factor = factor / 100 if loads.heading("pf").unit == "%" else factor
    loads.table.refuse(~((factor > 0) & (factor <= 1)) & (size != 0), "a power factor must be above 0 and at most 1")
    factor = np.where(size == 0, 1, factor)
    p = size if "p" in loads else size * factor
    return p, p * np.tan(np.arccos(factor))


def _kinds(loads: Layout) -> Ints:
    """Programs number the slack 1, 3 or 0, and load buses by another of those: the slack's code is the rare one."""
    codes = words(loads, "kind") if "kind" in loads else [""] * len(loads.table)
    kinds = np.array([_KIND_WORDS.get(code.removesuffix(" bus"), PQ) for code in codes])
    counts = {code: count for code in ("0", "1", "3") if (count := codes.count(code))}
    if "slack" in loads:
        kinds[flags(loads, "slack")] = REFERENCE
    elif len(counts) == 2 and min(counts.values()) == 1 < max(counts.values()):
        kinds[codes.index(min(counts, key=counts.__getitem__))] = REFERENCE
    elif len(counts) > 1 or (PV in kinds and REFERENCE not in kinds):
        raise loads.table.error("the numbers of the bus types have several readings; write them as slack, PV and PQ")
    loads.table.refuse((kinds == PV) & ("v" not in loads), "a PV bus needs its voltage, in a column headed 'V'")
    return kinds
