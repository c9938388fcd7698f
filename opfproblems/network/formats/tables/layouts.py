"""Which column of a feeder's table is which: by its header, or else by what its numbers allow."""

import re
from dataclasses import dataclass

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.errors import InputError
from opfproblems.network.topology import components

from .headers import Heading, heading, is_complete
from .table import Table, ascending

_ASK = "say which in a header (in a script, a comment) above the numbers, such as"
_ASK_LINES = f"{_ASK} 'from, to, R (ohm), X (ohm), P (kW), Q (kVAr), status'"
_ASK_LOADS = f"{_ASK} 'bus, P (kW), Q (kVAr)'"
_OF_LINES = {"from", "to", "r", "x", "b", "half_b", "tap", "shift", "length", "closed", "open", "rating", "kind"}
_OF_LINES |= {"p", "q", "s", "pf", "qc", "pg", "qg", "kv", "parallel"}
_OF_LOADS = {"bus", "p", "q", "s", "pf", "qc", "pg", "qg", "kv", "kind", "slack", "closed"}
_OF_LOADS |= {"v", "vmin", "vmax", "qmin", "qmax", "scaling"}


@dataclass(frozen=True)
class Layout:
    """A table with the column of each role."""

    table: Table
    columns: dict[str, int]
    by_position: bool = False

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def heading(self, role: str) -> Heading:
        return self.table.header[self.columns[role]] if self.table.header else Heading(role)


def holds_lines(table: Table) -> bool:
    if is_complete(table.header):
        return "from" in (roles := {column.role for column in table.header}) and {"r", "x"} <= roles
    return bool(_offsets(table))


def holds_loads(table: Table, buses: Floats) -> bool:
    """Whether the table may give the loads of a feeder with these buses."""
    if is_complete(table.header):
        return not holds_lines(table)
    first = _whole(table, 0)
    by_number = first is not None and len(table.columns) > 2 and 2 * np.isin(first, buses).sum() > len(first)
    return by_number or (len(table.columns) == 2 and len(table) == len(buses))


def line_layout(table: Table) -> Layout:
    if is_complete(table.header):
        return _by_header(table, _OF_LINES)
    offsets = _offsets(table)
    if len(offsets) > 1:
        raise table.error(f"the first column may hold the branch's number or its from bus; {_ASK_LINES}")
    (first,) = offsets
    columns = dict(zip(("from", "to", "r", "x"), range(first, first + 4), strict=True))
    rest = list(range(first + 4, len(table.columns)))
    named = {column: table.header[column].role for column in rest if table.header and table.header[column].role}
    columns |= {role: column for column, role in named.items() if role in _OF_LINES}
    rest = [column for column in rest if column not in named]
    if rest[:2] == [first + 4, first + 5] and not any(_is_flag(table, column) for column in rest[:2]):
        columns["p"], columns["q"], *rest = rest
        _check_order(table, columns)
    elif rest[:2] == [first + 4, first + 5] and not _is_flag(table, first + 4) and _is_zero(table, first + 5):
        raise table.error(f"column {first + 5} may hold loads, ratings or lengths; {_ASK_LINES}")
    for column in rest:
        if not _is_flag(table, column):
            raise table.error(f"column {column + 1} may hold loads, ratings, lengths or charging; {_ASK_LINES}")
        if len(np.unique(table.numbers(column))) > 1:
            columns[_status_role(table, columns, column)] = column
    return _by_position(table, columns, _ASK_LINES)


def load_layout(table: Table, buses: Floats) -> Layout:
    if is_complete(table.header) or sorted(name.role for name in table.header) == ["p", "q"]:
        return _by_header(table, _OF_LOADS)
    width = len(table.columns)
    while width > 3 and _is_zero(table, width - 1):
        width -= 1
    if width == 2 and not _names_buses(table, 0, buses):
        return _by_position(table, {"p": 0, "q": 1}, _ASK_LOADS)
    first = int(width == 4 and _is_numbering(table, 0) and _names_buses(table, 1, buses))
    if width != first + 3:
        raise table.error(f"the loads have {width} columns, and not simply bus, P and Q; {_ASK_LOADS}")
    return _by_position(table, {"bus": first, "p": first + 1, "q": first + 2}, _ASK_LOADS)


def _by_header(table: Table, known: set[str]) -> Layout:
    """Of two columns with one role, that in p.u. yields to the other, and a bus's name to its number."""
    columns: dict[str, int] = {}
    for column, name in enumerate(table.header):
        if name.role in known:
            first = table.header[columns.setdefault(name.role, column)]
            if column != columns[name.role] and _yields(first) == _yields(name):
                raise table.error(
                    f"both {first.text!r} and {name.text!r} may be the column meant; rename or remove one"
                )
            if _yields(first):
                columns[name.role] = column
    return Layout(table, columns)


def _yields(name: Heading) -> bool:
    return name.unit == "pu" or "name" in name.text.lower()


def _by_position(table: Table, columns: dict[str, int], advice: str) -> Layout:
    """The layout, unless what can be understood of the words above the table goes against it."""
    for role, column in columns.items():
        said = table.header[column].role if table.header else ""
        if said not in ("", role) and (said != "bus" or role not in ("from", "to")):
            raise table.error(f"the header is understood only in part, and goes against the usual order; {advice}")
    order = [role for word in re.findall(r"\w+", table.title) if (role := heading(word).role) in ("r", "x", "p", "q")]
    order = [role for role in dict.fromkeys(order) if role in columns]
    all_named = not table.header and len(order) == 2 * ("r" in columns) + 2 * ("p" in columns)
    if all_named and order != sorted(order, key=columns.__getitem__):
        raise table.error(f"the text above the table names its columns in an unusual order; {advice}")
    return Layout(table, columns, by_position=True)


def _whole(table: Table, column: int) -> Floats | None:
    """The column, if it could hold bus numbers."""
    try:
        values = table.numbers(column)
    except InputError:
        return None
    return values if (np.isfinite(values) & (values >= 0) & (values == np.floor(values))).all() else None


def _is_numbering(table: Table, column: int) -> bool:
    values = _whole(table, column)
    return values is not None and len(ascending(values)) == len(values)


def _names_buses(table: Table, column: int, buses: Floats) -> bool:
    return _is_numbering(table, column) and 2 * np.isin(table.numbers(column), buses).sum() > len(table)


def _is_zero(table: Table, column: int) -> bool:
    return not np.nan_to_num(table.numbers(column)).any()


def _is_flag(table: Table, column: int) -> bool:
    return bool(np.isin(table.numbers(column), (0, 1)).all())


def _pieces(table: Table, first: int, rows: Bools | slice = slice(None)) -> int:
    """Into how many pieces the network falls, with the ends in two columns from `first`, and only these rows closed."""
    buses, ends = np.unique([table.numbers(first), table.numbers(first + 1)], return_inverse=True)
    return int(components(len(buses), *ends.reshape(2, -1)[:, rows]).max()) + 1


def _offsets(table: Table) -> list[int]:
    """The columns, 0 or 1, that could hold the from bus."""
    possible = []
    for first in range(min(2, len(table.columns) - 3)):
        start, end = _whole(table, first), _whole(table, first + 1)
        if start is not None and end is not None and (start != end).all() and (not first or _is_numbering(table, 0)):
            possible.append(first)
    if len(possible) == 2 and len(table) > 2:
        # Were the first column the from bus, the resistances would be whole numbers that link all buses.
        return [1] if _pieces(table, 1) == 1 or _whole(table, 3) is None else possible
    return possible


def _check_order(table: Table, columns: dict[str, int]) -> None:
    """Some tables have P and Q before R and X. The textbooks' have B/2 and the tap after them."""
    r, x, p, q = (np.nan_to_num(table.numbers(columns[role])) for role in "rxpq")
    first, second = np.hypot(r, x), np.hypot(p, q)
    if ((q == 0) | (abs(q - 1) < 0.2)).all() and (q == 1).any() and abs(p).max() < 5:
        raise table.error(
            "the last two columns may be P and Q, or B/2 and the tap of a textbook's linedata; give its busdata "
            f"as the loads, or {_ASK_LINES}"
        )
    if (not first.all() and second.all()) or np.median(first) > max(5, 5 * np.median(second[second > 0])):
        raise table.error(f"the loads may stand before the impedances or after them; {_ASK_LINES}")


def _status_role(table: Table, columns: dict[str, int], column: int) -> str:
    """Whether a 1 in a column of flags marks the closed lines or the open ones: the closed ones link all buses."""
    ones = table.numbers(column) == 1
    closed, opened = (_pieces(table, columns["from"], rows) == 1 for rows in (ones, ~ones))
    if closed == opened or {"closed", "open"} & set(columns):
        raise table.error(f"column {column + 1} may mark open lines, or something else; {_ASK_LINES}")
    return "closed" if closed else "open"
