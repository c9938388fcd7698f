"""The rows and numbers of a table, from a workbook or from text as spreadsheets and scripts write it."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from opfproblems.errors import InputError, listing
from opfproblems.files import read_text
from opfproblems.network.formats.tables.sheet import Sheet
from opfproblems.network.formats.tables.workbook import SUFFIXES, read_sheets
from opfproblems.solutions.claims.notation import decimal_marks, read_number

MOST_BYTES = 32 * 2**20
_SEPARATORS = "\t;|, "
_SAMPLE = 50  # rows among which the header must be
_LARGEST = 1e150  # its square is still finite

Row = tuple[int, list[str]]  # its line, and its cells


def read_rows(path: Path, is_first: Callable[[list[str]], bool]) -> tuple[Iterator[Row], str] | None:
    """The rows from the one that `is_first` on, without empty ones and comments; and their separator."""
    if path.suffix.lower() not in SUFFIXES:
        return _from_first(read_text(path, MOST_BYTES).replace("\ufeff", ""), path, is_first)
    found = {sheet.name: table for sheet in read_sheets(path) if (table := _from_first(_text(sheet), path, is_first))}
    if len(found) > 1:
        raise InputError(f"{path}: the sheets {listing(found)} could each be meant; keep one, or save it as CSV")
    return next(iter(found.values()), None)


def _text(sheet: Sheet) -> str:
    text = io.StringIO()
    text.write("\n" * (sheet.rows[0].line - 1) if sheet.rows else "")
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([_cell_text(cell) for cell in row.cells] for row in sheet.rows)
    return text.getvalue()


def _cell_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _from_first(text: str, path: Path, is_first: Callable[[list[str]], bool]) -> tuple[Iterator[Row], str] | None:
    firsts: dict[str, int] = {}
    for separator in _SEPARATORS:
        with suppress(InputError, StopIteration):
            head = islice(_rows(text, separator, path), _SAMPLE)
            firsts[separator] = next(line for line, cells in head if is_first(cells))
    if not firsts:
        return None
    separator = min(firsts, key=firsts.__getitem__)
    return (row for row in _rows(text, separator, path) if row[0] >= firsts[separator]), separator


def _rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    lines = (" ".join(line.split()) if separator == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            is_comment = row and cells[0][:1] in ("#", "%", "`") and (not any(cells[1:]) or cells[0][1:2] in " ")
            if any(cell.strip("-:") for cell in cells) and not is_comment:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not a table: {error}") from None


def number_reader(cells: Iterable[str], separator: str) -> Callable[[str], float]:
    """Reads each of these cells by the decimal mark that they show together."""
    cells = list(cells)
    marks = decimal_marks(cells) or ({","} if separator == ";" and any("," in cell for cell in cells) else set())

    def read(cell: str) -> float:
        reach = math.inf if "," in cell else 0  # where nothing else tells, a point is a decimal point
        if abs(value := read_number(cell, marks, -reach, reach)) > _LARGEST:
            raise InputError(f"is {value:g}, which is too large; leave it empty for a run that found nothing")
        return value

    return read
