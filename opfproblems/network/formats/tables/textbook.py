"""The textbooks' `busdata` and `linedata`, in Saadat's layout and in that of the `busdatas` functions.

Both have the lines as from, to, R, X, B/2 and tap. Their programs do not divide B/2 by the square of the tap.
"""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, listing
from opfproblems.network.model import PQ, PV, REFERENCE, Network
from opfproblems.network.origin import Origin, Provenance
from opfproblems.text import counted

from .assembly import ASSUMED_LIMITS, VOLTAGES, assemble
from .table import Table

USUAL_MVA = 100.0
POWER_COLUMNS = range(4, 10)
_LINE_WIDTH = 6
_SAADAT = ("Saadat's layout", "load, generation, Qmin, Qmax, injected MVAr", ("pd", "qd", "pg", "qg"))
_TYPED = ("the layout of busdatas", "generation, load, Qmin, Qmax", ("pg", "qg", "pd", "qd"))


def holds_buses(table: Table) -> bool:
    """Whether the table starts with bus number, type and voltage, and is as wide as either layout."""
    if len(table.columns) not in (10, 11) or (values := _matrix(table, 3)) is None:
        return False
    number, code, vm = values.T
    plausible = (number == np.floor(number)).all() and np.isin(code, (0, 1, 2, 3)).all() and 1 in code
    return bool(plausible and np.median(vm) < 2 and len(np.unique(number)) > len(number) / 2 and vm.max() > 0.5)


def holds_lines(table: Table, buses: Table, exactly: bool) -> bool:
    """Whether the table has the layout of linedata, and links these buses, or else most of them."""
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


def textbook_network(buses: Table, lines: Table, mva: float | None, remarks: list[str]) -> Network:
    data, line = (_complete(table) for table in (buses, lines))
    code, base = data[:, 1], mva or USUAL_MVA
    name, order, powers = _layout(buses, code)
    bus = dict(zip(("vm", "va", *powers, "qmin", "qmax"), data.T[2:], strict=False))
    injected = data[:, 10] if data.shape[1] > 10 else 0
    bus |= {"number": data[:, 0].astype(np.int64), "qd": bus["qd"] - injected}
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
        f"{buses.label} as bus, type, V, angle, {order}",
        f"{lines.label} as from, to, R, X, B/2{', tap' * (line.shape[1] == _LINE_WIDTH)} in p.u.",
        f"a base of {base:g} MVA{'' if mva else ' is assumed'}",
        f"total load {data[:, 4 + powers.index('pd')].sum():,.7g} MW",
        *remarks,
        f"{ASSUMED_LIMITS}, and active outputs as they are",
    ]
    rows = {"bus": np.asarray(buses.lines), "gen": np.asarray(buses.lines)[bus["kind"] != PQ]}
    rows |= {"branch": np.asarray(lines.lines)} if lines.origin.file == buses.origin.file else {}
    account = buses.origin.account(*facts)
    return assemble(base, bus, branch, Provenance(Origin(buses.origin.file, rows), account))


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
    said = [name.role for name in buses.header[4:8] if name.role in ("p", "pg")]
    if set(said) == {"p", "pg"}:
        return _SAADAT if said[0] == "p" else _TYPED
    if len(set(signs.values())) > 1 or (0 in code and 3 in code):
        raise buses.error(
            f"{buses.label} may have the load before the generation (Saadat: 11 columns, load buses coded 0) or after "
            f"it (10 columns, coded 3); by {listing(signs)} it is neither, so make it one of the two"
        )
    return _SAADAT if signs["its width"] else _TYPED
