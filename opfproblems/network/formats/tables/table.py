"""A table of columns, and finding the tables among the titles, headers and notes of a sheet."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isclose
from statistics import multimode

import numpy as np
from numpy.typing import ArrayLike

from opfproblems.arrays import Bools, Floats
from opfproblems.errors import InputError
from opfproblems.network.formats.limits import MAX_TABLES
from opfproblems.network.origin import Origin

from .headers import Heading, header_in, heading, is_complete
from .sheet import Cell, Row, Sheet, is_failed, is_number, number

CUT = "\0"  # stands for a cell beyond the end of its row
_EMPTY = frozenset({CUT, "", "-", "--", "---", "–", "—"})
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|suma|σ|合计|总计)\b", re.IGNORECASE)
TIES = re.compile(r"(?<![a-z])tie(?![dr](?!ata))|normally.open|open (lines|branches|switches)|联络", re.IGNORECASE)
_HEADER_ROWS = 4  # how far above its numbers a header is looked for
_WIDEST = 64
_LARGEST = 1e100  # so that no sum or square overflows


@dataclass(frozen=True, eq=False)
class Table:
    """`name` is that of its sheet or variable, and `title` the text above it. `header` is empty if there is none."""

    origin: Origin
    name: str
    title: str
    header: list[Heading]
    columns: Sequence[Sequence[Cell] | Floats]
    lines: Sequence[int]
    decimal: str = "."
    _numbers: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def label(self) -> str:
        return self.name[:40] or f"the table at line {self.lines[0]}"

    @property
    def matrix(self) -> Floats:
        return np.column_stack([self.numbers(column) for column in range(len(self.columns))])

    @property
    def holds_ties(self) -> bool:
        return bool(TIES.search(f"{self.name} {self.title}"))

    def equals(self, other: "Table") -> bool:
        alike = (self.header, len(self), len(self.columns)) == (other.header, len(other), len(other.columns))
        return alike and all(
            list(ours) == list(theirs) for ours, theirs in zip(self.columns, other.columns, strict=True)
        )

    def error(self, cause: str, row: int = 0) -> InputError:
        return self.origin.error_at(int(self.lines[row]), cause)

    def refuse(self, faulty: Bools, cause: str) -> None:
        """Raise the error of the first faulty row, if there is one."""
        if faulty.any():
            raise self.error(cause, int(faulty.argmax()))

    def numbers(self, column: int) -> Floats:
        """A column's numbers, with NaN for its empty cells."""
        if column not in self._numbers:
            plain = self._plain_numbers(self.columns[column])
            slow = (self._number(column, row) for row in range(len(self)))
            self._numbers[column] = np.fromiter(slow, float) if plain is None else plain
        return self._numbers[column]

    def _plain_numbers(self, cells: Sequence[Cell] | Floats) -> Floats | None:
        """The fast path, for a column that needs no interpretation."""
        if isinstance(cells, np.ndarray):
            return cells if (abs(cells) <= _LARGEST).all() else None
        texts = "".join(cell for cell in cells if isinstance(cell, str))
        with suppress(ValueError):
            if re.fullmatch("[-+0-9.eE]*" if self.decimal == "." else "[-+0-9]*", texts):
                values = np.fromiter(map(float, cells), float)
                return values if (abs(values) <= _LARGEST).all() else None
        return None

    def _number(self, column: int, row: int) -> float:
        cell = self.columns[column][row]
        try:
            value = np.nan if cell in _EMPTY else number(cell, self.decimal)
            if abs(value) > _LARGEST and abs(value) != np.inf:
                raise ValueError("is too large")
        except ValueError as error:
            raise self.error(f"{str(cell)!r:.40} in column {column + 1} {error}", row) from None
        return value


def tables_in(sheet: Sheet) -> list[Table]:
    """The tables of a sheet, whether they stand below or beside one another."""
    return [_table(sheet, *block) for rows in _panels(sheet.rows) for block in _blocks(rows, sheet.origin)]


def distinct(tables: list[Table]) -> list[Table]:
    return [table for position, table in enumerate(tables) if not any(map(table.equals, tables[:position]))]


def ascending(values: ArrayLike) -> np.ndarray:
    """What `np.unique` gives, which hashes and then takes far longer for each of many values."""
    ordered = np.sort(values, axis=None)
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _panels(rows: list[Row]) -> Iterator[list[Row]]:
    """The rows, cut at each empty column that has a table with a header of its own on its right."""
    used = {column for row in rows for column, cell in enumerate(row.cells[: 4 * _WIDEST]) if cell != ""}
    starts = sorted(column for column in used if column - 1 not in used) or [0]
    cuts = [0]
    for start, end in zip(starts[1:], [*starts[2:], 4 * _WIDEST], strict=False):
        if any(is_complete([heading(cell) for cell in row.cells[start:end]]) for row in rows[:20]):
            cuts.append(start)
    if len(cuts) == 1:
        yield rows
    else:
        for start, end in zip(cuts, [*cuts[1:], 4 * _WIDEST], strict=True):
            yield [replace(row, cells=row.cells[start:end], text="") for row in rows]


def _runs(rows: list[Row]) -> Iterator[tuple[list[Row], list[Row]]]:
    """Each run of rows of numbers, after the text above it."""
    above: list[Row] = []
    run: list[Row] = []
    width, gap = 0, False
    for row in rows:
        cells = _filled(row)
        if not cells or (run and isinstance(cells[0], str) and _TOTAL.match(cells[0])):
            gap = True
            continue
        numbers = sum(map(is_number, cells))
        if numbers < len(cells):
            numbers += sum(map(is_failed, cells))
        if row.comment and run and 2 * numbers > len(cells):
            continue
        # A row that is nearly one of numbers counts as one, so that its fault is named and it is not lost as a note.
        is_data = not row.comment and (
            numbers >= max(2, len(cells) / 2)
            or (run and not gap and (is_number(cells[0]) or (len(cells) == width and _has_figures(cells))))
            or (not run and _has_figures(cells) and _fits(above, row))
            or is_mostly_digits(cells)
        )
        if run and (not is_data or (gap and len(cells) != width)):
            yield above, run
            above, run = [], []
        if is_data and (run or not _numbers_columns(cells)):
            run.append(row)
            width = len(cells)
        elif not is_data:
            above.append(row)
        gap = False
    if run:
        yield above, run


def _has_figures(cells: list[Cell]) -> bool:
    return any(is_number(cell) or re.match(r"[\d.,]+ ?[kM]?(W|VA|var)", str(cell), re.IGNORECASE) for cell in cells)


def is_mostly_digits(cells: list[Cell]) -> bool:
    words = re.findall(r"[^\s,;|]+", " ".join(map(str, cells[:_WIDEST]))[:2000])
    return len(words) > 2 and 3 * sum(word.lstrip("-+.")[:1].isdigit() for word in words) >= 2 * len(words)


def _numbers_columns(cells: list[Cell]) -> bool:
    """Whether a row only counts the columns, as pandas does from 0 and some papers from 1."""
    counted = [f"{cell:g}" if isinstance(cell, float) else cell for cell in cells[:_WIDEST]]
    firsts = (0, 1) if len(cells) > 4 else (0,) if len(cells) > 2 else ()
    return any(counted == [str(first + column) for column in range(len(cells))] for first in firsts)


def _blocks(rows: list[Row], origin: Origin) -> list[tuple[str, list[Heading], list[Row]]]:
    """The title, header and rows of each table. A blank line, a remark or the header once more does not end one."""
    blocks: list[tuple[str, list[Heading], list[Row]]] = []
    for count, (above, run) in enumerate(_runs(rows)):
        if count == MAX_TABLES:
            raise origin.error_at(run[0].line, f"the file passes the limit of {MAX_TABLES:,} tables or parts of one")
        # Tabs that only align the numbers leave empty cells in other places in each row.
        if len({len(_filled(row)) for row in run}) == 1 and len({len(row.cells) for row in run}) > 1:
            run = [replace(row, cells=_filled(row)) for row in run]
        header, used = header_in(above[-_HEADER_ROWS:], _width(run)) if _width(run) <= _WIDEST else ([], [])
        title = " ".join(row.text or " ".join(map(str, _filled(row))) for row in above[-20:] if row not in used)[:2000]
        _, last_header, last = blocks[-1] if blocks else ("", [], [])
        as_wide = bool(last) and _extent(run) == _extent(last)
        if not is_complete(header) and (as_wide or (last_header and (not title or TIES.search(title)))):
            header = last_header
        goes_on = header == last_header and (header or as_wide) and not TIES.search(title)
        if goes_on and run[0].cells[:2] != last[0].cells[:2]:
            last.extend(run)
        else:
            blocks.append((title, header, run))
    return blocks


def _fits(above: list[Row], row: Row) -> bool:
    return 0 < len(above) < 100 and len(row.cells) <= _WIDEST and is_complete(header_in(above[-2:], len(row.cells))[0])


def _width(run: list[Row]) -> int:
    return max(multimode(len(row.cells) for row in run))


def _extent(run: list[Row]) -> int:
    """The last column that holds anything."""
    return max(column for row in run[:100] for column, cell in enumerate(row.cells) if cell != "")


def _sums_up(run: list[Row], decimal: str) -> bool:
    """Whether the last row is one of totals that has no label."""
    *rows, last = run
    if last.cells[0] != "" or rows[0].cells[0] == "":
        return False
    try:
        return all(
            isclose(sum(number(row.cells[column] or 0.0, decimal) for row in rows), number(total, decimal))
            for column, total in enumerate(last.cells)
            if total != ""
        )
    except (ValueError, IndexError):
        return False


def _table(sheet: Sheet, title: str, header: list[Heading], run: list[Row]) -> Table:
    width = len(header) or min(_width(run), _WIDEST)
    if len(run) > 2 and _sums_up(run, sheet.decimal):
        run = run[:-1]
    for row in run:
        if any(cell != "" for cell in row.cells[width:]) and width < _WIDEST:
            raise sheet.origin.error_at(row.line, f"this row has more than the {width} cells of the table")
    columns: list[Sequence[Cell]] = list(zip(*((row.cells + [CUT] * width)[:width] for row in run), strict=True))
    kept = [column for column in range(width) if (header and header[column].role) or set(columns[column]) - {"", CUT}]
    header = [header[column] for column in kept] if header else []
    lines = [row.line for row in run]
    return Table(sheet.origin, sheet.name, title, header, [columns[column] for column in kept], lines, sheet.decimal)
