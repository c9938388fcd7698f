"""Which of a file's tables are the feeder's lines and loads."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opfproblems.errors import InputError, listing
from opfproblems.network.origin import Origin

from .headers import is_complete
from .layouts import Layout, holds_lines, holds_loads, line_layout, load_layout
from .sheet import is_number
from .table import Table, ascending, distinct

_LINE_NAMES = re.compile(r"line|branch|^l_?d|^l$|ramo|linha|支路", re.IGNORECASE)
_LOAD_NAMES = re.compile(r"load|bus|demand|node|^b_?d|^m$|carga|barra|负荷|节点", re.IGNORECASE)
_ELEMENT_NAMES = re.compile(r"^(gen|dg|cap|shunt|trafo|transf|regul)", re.IGNORECASE)
GIVE_LOADS = "with --loads (loads in Python and in a problem file)"


@dataclass(frozen=True)
class Chosen:
    """The first of `lines` is the main table, and may be `loads` too. The others continue it, or hold tie lines."""

    file: str
    lines: list[Layout]
    loads: Layout
    left_out: list[str]


def choose(tables: list[Table], load_tables: list[Table] | None, origin: Origin) -> Chosen:
    """`load_tables` are those of a file that was given for the loads."""
    candidates = [table for table in tables if holds_lines(table)]
    ties = [table for table in candidates[1:] if table.holds_ties]
    main = _the_one([table for table in candidates if table not in ties], _LINE_NAMES, "lines")
    if main is None:
        raise _no_lines(tables, origin)
    first = line_layout(main)
    lines = [first, *map(line_layout, ties)]
    rest = [table for table in tables if table is not main and table not in ties]
    buses = _buses(lines)
    offered = [table for table in (rest if load_tables is None else load_tables) if holds_loads(table, buses)]
    if load_tables is None:
        offered = [table for table in offered if table not in candidates or len(table.columns) < 5]
    has_own = "p" in first or "s" in first
    if has_own and load_tables is None:  # any small matrix of a script may look like loads
        offered = [table for table in offered if is_complete(table.header) or _LOAD_NAMES.search(table.name)]
    loads = _the_one(offered, _LOAD_NAMES, "loads")
    if loads is None and load_tables:
        raise load_tables[0].error(
            "these are not the loads of the feeder's buses; they need a header such as 'bus, P (kW), Q (kVAr)', or "
            "just those columns"
        )
    if loads is None and not has_own:
        unknown = [repr(name.text) for name in main.header if name.text and not name.role]
        hint = f", or if they are among {listing(unknown, 4)}, head them 'P (kW)' and 'Q (kVAr)'" if unknown else ""
        raise origin.error(f"holds lines, but no loads were found; give their table {GIVE_LOADS}{hint}")
    if loads is not None and has_own:
        raise main.error(
            f"both the columns {first.columns.get('p', first.columns.get('s', 0)) + 1} onwards and {loads.label} of "
            f"{loads.origin.file} may be the loads; remove one of them, or name those columns otherwise in a header"
        )
    left_out = [table.label for table in [*rest, *(load_tables or [])] if table is not loads]
    if elements := list(filter(_ELEMENT_NAMES.search, left_out)):
        origin.warn(f"a feeder is read from its lines and its loads alone, and so without {listing(elements, 5)}")
    return Chosen(origin.file, lines, first if loads is None else load_layout(loads, buses), left_out)


def _buses(lines: list[Layout]) -> np.ndarray:
    try:
        ends = [layout.table.numbers(layout.columns[role]) for layout in lines for role in ("from", "to")]
        return ascending(np.concatenate(ends))
    except InputError:  # they have names, or a fault that is named later
        return np.array([])


def _the_one(tables: list[Table], names: re.Pattern[str], what: str) -> Table | None:
    """The only table, or else the only one with a header or with a fitting name."""
    tables = distinct(tables)
    tests: list[Callable[[Table], object]] = [
        lambda table: not _ELEMENT_NAMES.search(table.name) or names.search(table.name),
        lambda table: is_complete(table.header) or names.search(table.name),
        lambda table: 2 * len(table) > max(map(len, tables)) or table.header,
    ]
    for test in tests:
        tables = list(filter(test, tables)) or tables
    if len(tables) > 1:
        choice = listing((table.label for table in tables), 5)
        raise tables[1].error(
            f"any of these may be the {what}: {choice}; put the one that is meant into a file of its own"
        )
    return tables[0] if tables else None


def _no_lines(tables: list[Table], origin: Origin) -> InputError:
    if not tables:
        return origin.error("holds no MATPOWER case, and no table of numbers")
    for table in tables:
        if len(missing := {"from", "to", "r", "x"} - {name.role for name in table.header}) in (1, 2):
            names = ", ".join(sorted(role if len(role) > 1 else role.upper() for role in missing))
            return table.error(f"the header of the lines needs from, to, R and X, but no column is headed {names}")
    table = max(tables, key=len)
    if is_complete(table.header) or len(table.columns) == 3:
        return origin.error(f"seems to hold loads only; name the table of lines first, and this one {GIVE_LOADS}")
    if len(table.columns) > 3 and not any(map(is_number, table.columns[1][:3])):
        return table.error("buses that have names need a header above the lines, such as 'from, to, R, X'")
    for column in range(min(3, len(table.columns))):
        table.numbers(column)  # a slip among the bus numbers is the likelier cause
    return table.error(
        "holds no MATPOWER case, and no table of lines: that needs a header with from, to, R and X, or those columns "
        "in this order, with whole bus numbers that differ at the two ends"
    )
