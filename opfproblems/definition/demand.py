"""A day's demand from a CSV file: a column of it, with or without a header and a column of hours; or one row."""

import math
import re
from itertools import pairwise
from pathlib import Path

from opfproblems.errors import listing
from opfproblems.files import read_text
from opfproblems.network.formats.tables.sheet import Row, Sheet, is_number, number, text_sheet
from opfproblems.network.origin import Origin

from .schema import MOST_HOURS

MAX_BYTES = 2**20

_CLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d[ T])?\b(\d\d?):00(?::00)?(?![\d:])")
_HOUR = re.compile(r"hour|time|period|^(h|hr|t)$", re.IGNORECASE)
_DEMAND = re.compile(r"demand|load|power|[kmg]w|^p_?d?$", re.IGNORECASE)
_RELATIVE = re.compile(r"%|per ?(cent|unit)|(?<![a-z])p\.?u(?![a-z])|factor", re.IGNORECASE)
_MW = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}


def read_demand(path: Path) -> list[float]:
    """MW for each hour."""
    sheet = text_sheet(_CLOCK.sub(r"\1", read_text(path, MAX_BYTES)), Origin(str(path)))
    header, rows = _header_and_rows(sheet)
    if len(rows) == 1 and not header and not _is_first_hour(rows[0]):
        rows = [Row(rows[0].line, [cell]) for cell in rows[0].cells]
    if len(rows) > MOST_HOURS:
        raise sheet.origin.error(f"has {len(rows):,} hours, past the limit of {MOST_HOURS}")
    if len(header) == 1 and any(map(_HOUR.fullmatch, names := re.split(r"\s*[,;|]\s*", header[0]))):
        header = names  # no row had two numbers, from which the separator is told
    width = len(header or rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise sheet.origin.error_at(row.line, f"this row does not have the {width} cells of the table")
    hours = [k for k, name in enumerate(header) if _HOUR.search(name) and not _DEMAND.search(name)]
    demands = [k for k, name in enumerate(header) if _DEMAND.search(name)] or ([width - 1] if width <= 2 else [])
    if len(demands) != 1 or demands == hours:
        raise sheet.origin.error(
            f"exactly one column must be headed demand, but they are: {listing(header) or 'unnamed'}"
        )
    for column in hours[:1] or ([1 - demands[0]] if width == 2 and not header else []):
        _check_hours(sheet, rows, column)
    if header and _RELATIVE.search(header[demands[0]]):
        raise sheet.origin.error(f"the demand must be in kW, MW or GW, but it is headed {header[demands[0]]!r:.40}")
    unit = re.search("[kmg]w", header[demands[0]].lower()) if header else None
    return [value * _MW[unit[0] if unit else "mw"] for value in _numbers(sheet, rows, demands[0])]


def _header_and_rows(sheet: Sheet) -> tuple[list[str], list[Row]]:
    """Without empty rows and columns, and without titles above the header."""
    rows = [row for row in sheet.rows if any(row.cells) and not row.comment]
    first = next((k for k, row in enumerate(rows) if _begins_data(row)), None)
    if first is None:
        raise sheet.origin.error("holds no demand: it needs a number for each hour")
    above = [str(cell) for cell in rows[first - 1].cells] if first else []
    has_header = len(list(filter(None, above))) > 1 and any(map(_DEMAND.search, above))
    used = sorted({k for row in rows[first - has_header :] for k, cell in enumerate(row.cells) if cell})

    def cells(row: Row) -> list[str | float]:
        return [row.cells[k] for k in used if k < len(row.cells) and row.cells[k]]

    header = [str(cell) for cell in cells(rows[first - 1])] if first else []
    return header if len(header) == len(used) else [], [Row(row.line, cells(row)) for row in rows[first:]]


def _is_first_hour(row: Row) -> bool:
    return len(row.cells) == 2 and row.cells[0] in ("0", "00", "1", "01")


def _begins_data(row: Row) -> bool:
    """Also a row with a mistyped number, which must be refused and not taken for a title."""
    cells = [str(cell) for cell in row.cells if cell]
    return any(map(is_number, cells)) or all(re.fullmatch(r"[-+]?\d\S*", cell) for cell in cells)


def _numbers(sheet: Sheet, rows: list[Row], column: int) -> list[float]:
    values = []
    for row in rows:
        try:
            values.append(number(row.cells[column], sheet.decimal))
            if not math.isfinite(values[-1]):
                raise ValueError("is too large")
        except ValueError as error:
            raise sheet.origin.error_at(row.line, f"{row.cells[column]!r:.40} {error}") from None
    return values


def _check_hours(sheet: Sheet, rows: list[Row], column: int) -> None:
    for row, (before, hour) in zip(rows[1:], pairwise(_numbers(sheet, rows, column)), strict=True):
        if hour - before not in (1, -23):
            raise sheet.origin.error_at(
                row.line, f"hour {hour:g} follows hour {before:g}; each row must be the next hour"
            )
