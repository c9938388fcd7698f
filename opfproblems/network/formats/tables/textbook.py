"""The textbooks' `busdata` and `linedata`, in Saadat's layout and in that of the `busdatas` functions.

Both have the lines as from, to, R, X, B/2 and tap. Their programs do not divide B/2 by the square of the tap.
"""

from dataclasses import replace

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, listing
from opfproblems.network.model import PQ, PV, REFERENCE, Network
from opfproblems.network.origin import Origin, Provenance
from opfproblems.text import counted

from .assembly import ASSUMED_LIMITS, VOLTAGES, assemble
from .headers import UNITS
from .quantities import units_in_title
from .table import Table

USUAL_MVA = 100.0
POWER_COLUMNS = range(4, 10)
_LINE_WIDTH = 6
_SAADAT = ("Saadat's layout", "load, generation, Qmin, Qmax, injected MVAr", ("p", "q", "pg", "qg"))
_TYPED = ("the layout of busdatas", "generation, load, Qmin, Qmax", ("pg", "qg", "p", "q"))
# Loads times the median impedance, in p.u., below which the loads are too light to be in MW: the largest load of a
# transmission network, and the whole load of any other. Real ones have about twenty times as much.
_LIGHTEST_GRID, _LIGHTEST_FEEDER = 1e-2, 5e-4


def holds_buses(table: Table) -> bool:
    """Whether the table starts with bus number, type and voltage, and is as wide as either layout."""
    if len(table.columns) not in (10, 11) or (values := _matrix(table, 3)) is None:
        return False
    number, code, vm = values.T
    plausible = (number == np.floor(number)).all() and np.isin(code, (0, 1, 2, 3)).all() and 1 in code
    return bool(plausible and np.median(vm) < 2 and len(np.unique(number)) > len(number) / 2 and vm.max() > 0.5)


def _without_numbering(table: Table) -> Table:
    """Some copies of linedata start with the line's number."""
    counts = _matrix(table, 1) if len(table.columns) == _LINE_WIDTH + 1 else None
    if counts is None or (np.diff(counts[:, 0]) != 1).any():
        return table
    return replace(table, header=table.header[1:], columns=table.columns[1:])


def is_in_ohms(lines: Table) -> bool:
    return any(UNITS.get(name.unit, ("",))[0] == "impedance" for name in lines.header)


def holds_lines(table: Table, buses: Table, exactly: bool) -> bool:
    """Whether the table has the layout of linedata, and links these buses, or else most of them."""
    table = _without_numbering(table)
    if len(table.columns) not in (_LINE_WIDTH - 1, _LINE_WIDTH) or (ends := _matrix(table, 2)) is None:
        return False
    strays = len(np.setxor1d(ends, buses.numbers(0)))
    return bool((ends == np.floor(ends)).all() and strays <= (0 if exactly else 1 + len(buses) // 10))


def _matrix(table: Table, width: int) -> Floats | None:
    try:
        values = np.column_stack([table.numbers(column) for column in range(width)])
    except InputError:
        return None
    return values if (abs(values) < 2**53).all() else None


def textbook_network(buses: Table, lines: Table, mva: float | None, remarks: list[str], typed: Table) -> Network:
    """`typed` is `buses` before any changes by its program."""
    lines = _without_numbering(lines)
    data, line = (_complete(table) for table in (buses, lines))
    code, base = data[:, 1], mva or USUAL_MVA
    name, order, powers = _layout(buses, code)
    impedances = _impedance_order(lines)
    line[:, 2:4] = line[:, [2 + impedances.index(role) for role in "RX"]]
    load = 4 + powers.index("p")
    unit = _power_unit(typed, load, data[:, load], line, mva)
    data[:, 4:] *= base if unit == "pu" else UNITS[unit][1]
    bus = dict(zip(("vm", "va", *powers, "qmin", "qmax"), data.T[2:], strict=False))
    injected = data[:, 10] if data.shape[1] > 10 else 0
    bus |= {"number": data[:, 0].astype(np.int64), "pd": bus["p"], "qd": bus["q"] - injected}
    bus["kind"] = np.select([code == 1, code == 2], [REFERENCE, PV], PQ)
    bus["vm"] = np.where((bus["vm"] <= 0) & (bus["kind"] == PQ), 1.0, bus["vm"])
    bus["vmin"], bus["vmax"] = VOLTAGES

    start, end = line[:, :2].T.astype(np.int64)
    tap = line[:, 5] if line.shape[1] == _LINE_WIDTH else np.ones(len(line))
    if (faulty := (tap != 0) & (abs(tap - 1) > 0.5)).any():
        raise lines.error(f"the tap in column 6 is {tap[faulty][0]:g}; it is 1 on a line", int(faulty.argmax()))
    tap = np.where(tap == 1, 0.0, tap)
    # On a transformer, B/2 at each end is a shunt of the bus, since MATPOWER's charging lies behind the tap.
    shunt, bus["bs"] = np.where(tap == 0, 0, base * line[:, 4]), np.zeros(len(data))
    for side in (start, end):
        for row in np.flatnonzero(shunt):
            bus["bs"][bus["number"] == side[row]] += shunt[row]
    branch = {"from_bus": start, "to_bus": end, "r": line[:, 2], "x": line[:, 3], "tap": tap}
    branch["b"] = np.where(tap == 0, 2 * line[:, 4], 0)

    facts = [
        f"{name}, with {counted(len(data), 'bus', 'buses')} and {counted(len(line), 'line')}",
        f"{buses.label} as bus, type, V, angle, {order}, with powers in {unit.replace('pu', 'p.u.')}",
        f"{lines.label} as from, to, {', '.join(impedances)}, B/2{', tap' * (line.shape[1] == _LINE_WIDTH)} in p.u.",
        f"a base of {base:g} MVA{'' if mva else ' is assumed'}",
        f"total load {data[:, load].sum():,.7g} MW",
        *remarks,
        f"{ASSUMED_LIMITS}, and active outputs as they are",
    ]
    rows = {"bus": np.asarray(buses.lines), "gen": np.asarray(buses.lines)[bus["kind"] != PQ]}
    rows |= {"branch": np.asarray(lines.lines)} if lines.origin.file == buses.origin.file else {}
    account = buses.origin.account(*facts)
    return assemble(base, bus, branch, Provenance(Origin(buses.origin.file, rows), account))


def _impedance_order(lines: Table) -> str:
    """R before X, unless the header says otherwise."""
    if is_in_ohms(lines):
        raise lines.error("a textbook's linedata is in p.u.; for lines in ohms, give the loads as bus, P and Q")
    roles = [name.role for name in lines.header]
    if roles[4:5] == ["b"] and lines.numbers(4).any() and "/2" not in lines.title + lines.header[3].text:
        lines.origin.warn(
            f"{lines.header[4].text!r} is taken as B/2, as in the textbooks; halve it if it is the whole B"
        )
    return "XR" if roles[2:4] == ["x", "r"] else "RX"


def _power_unit(typed: Table, column: int, loads: Floats, line: Floats, mva: float | None) -> str:
    """The unit of `loads`, which are a column of `typed` as its program leaves it. They are in MW unless it is said."""
    base, peak, typed_peak = mva or USUAL_MVA, abs(loads).max(), np.nanmax(abs(typed.numbers(column)), initial=0)
    r, x = np.median(abs(line[:, 2:4]), axis=0)
    size, least = (peak, _LIGHTEST_GRID) if x > 1.5 * r else (abs(loads).sum(), _LIGHTEST_FEEDER)
    is_light = base > 1 and 0 < size * np.hypot(r, x) < least * base
    if not typed_peak / 9 <= peak <= typed_peak * 9:  # the program has converted them from the unit that is stated
        if is_light or (mva is None and peak < typed_peak):
            typed.origin.warn(
                f"{typed.label} is taken in MW after the program has scaled it; if that makes it p.u., name the "
                "divisor baseMVA"
            )
        return "MW"
    heading = typed.header[column] if typed.header else None
    if heading and heading.unit:
        if heading.unit not in ("MW", "kW", "W", "pu"):
            raise typed.error(f"the unit of {heading.text!r} is not understood; use one of MW, kW, W, pu")
        return heading.unit
    said = units_in_title(typed, "W")  # its "p.u." may be that of the voltages
    if stated := [unit for unit in ("MW", "kW") if unit in said]:
        return stated[0]
    if is_light and not said:
        raise typed.error(
            f"the loads of {typed.label} ({loads.sum():.4g} in all) may be in p.u., or in MW and very light; say which "
            "above the numbers (in a script, in a comment): 'powers in p.u.' or 'powers in MW'"
        )
    return "pu" if is_light else "MW"


def _complete(table: Table) -> Floats:
    values = table.matrix
    if len(gaps := np.argwhere(np.isnan(values) | (np.isinf(values) & ~np.isin(np.arange(values.shape[1]), (8, 9))))):
        raise table.error(f"column {gaps[0, 1] + 1} has no number", int(gaps[0, 0]))
    return values


def _layout(buses: Table, code: Floats) -> tuple[str, str, tuple[str, ...]]:
    """Saadat has 11 columns, 0 for a load bus and the load first; the other has 10, 3 and the generation first."""
    signs = {"its width": len(buses.columns) == 11}
    if (0 in code) != (3 in code):
        signs["its code for a load bus"] = 0 in code
    roles = tuple(name.role for name in buses.header[4:8])
    if set(roles) == set(_TYPED[2]) and roles not in (_SAADAT[2], _TYPED[2]):
        return "a textbook's tables", ", ".join([*map(str.capitalize, roles), "Qmin", "Qmax"]), roles
    said = [role for role in roles if role in ("p", "pg")]
    if set(said) == {"p", "pg"}:
        return _SAADAT if said[0] == "p" else _TYPED
    if len(set(signs.values())) > 1 or (0 in code and 3 in code):
        raise buses.error(
            f"{buses.label} may have the load before the generation (Saadat: 11 columns, load buses coded 0) or after "
            f"it (10 columns, coded 3); by {listing(signs)} it is neither, so make it one of the two"
        )
    return _SAADAT if signs["its width"] else _TYPED
