"""The cells of a text file or of a worksheet, and the numbers in them, whatever the separator and the decimal mark."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from opfproblems.network.formats.limits import MAX_CELLS, MAX_ROWS
from opfproblems.network.origin import Origin

Cell = str | float

_ERROR = r"(?:DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC)!|N/A|NAME\?|#{3,}(?:[,;\t]|$)"  # a spreadsheet's, after its #
_MARK = rf"(?:[%!]|//|#(?!{_ERROR}))"
_FAILED = re.compile(rf"#(?:{_ERROR})|=[-+(\w]")
_COMMENT_LINE = re.compile(rf"\s*{_MARK}+")
_COMMENT = re.compile(rf"^\s*{_MARK}+|(?<=[\d;\]])\s++{_MARK}.*|(?<=;){_MARK}.*")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xFEFF: None}
_RULE = re.compile(r"[\s\-=_+|:*]*")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} '’\xa0\u202f]\d{{3}})+") for mark in ".,"}
_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d+|[ '’\xa0\u202f]\d{3}(?!\d))*[.,]?|[.,]\d+)(?:[eEdD][-+−]?\d+)?", re.ASCII)
_SAMPLE = 200  # the lines that decide on the separator


@dataclass(frozen=True, slots=True)
class Row:
    """`text` is the whole line. A comment can only be a title or a header."""

    line: int
    cells: list[Cell]
    text: str = ""
    comment: bool = False


@dataclass(frozen=True)
class Sheet:
    """`decimal` is the decimal mark of its text cells, or empty if they do not show it."""

    origin: Origin
    name: str
    rows: list[Row]
    decimal: str


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_NUMBER.fullmatch(cell))


def is_failed(cell: Cell) -> bool:
    """Whether a cell holds a spreadsheet's error, or a formula in place of its value."""
    return isinstance(cell, str) and bool(_FAILED.match(cell))


def number(cell: Cell, decimal: str) -> float:
    """The cell's value. The `ValueError` for one that has none, or two, says what is wrong with it."""
    if isinstance(cell, float):
        return cell
    if not is_number(cell):
        is_formula = cell.startswith("=")
        raise ValueError("has no saved value; save the workbook in a spreadsheet" if is_formula else "is not a number")
    text = cell.replace("−", "-").lower().replace("d", "e")
    if not decimal and _is_ambiguous(text):
        raise ValueError("may have a decimal mark or a separator of thousands; write it without the one or the other")
    whole, mark, rest = text.partition(decimal or ".")
    if _GROUPED["." if decimal == "," else ","].fullmatch(whole):
        whole = re.sub(r"[^-\d]", "", whole)
    try:
        return float(f"{whole}.{rest}" if mark else whole.replace(".", "?"))
    except ValueError:
        raise ValueError(f"does not have the decimal {'comma' if decimal == ',' else 'point'} of the others") from None


def _is_ambiguous(text: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", text))


def sheet_of(origin: Origin, name: str, rows: list[Row], point_is_usual: bool = True) -> Sheet:
    """With the decimal mark that most of the numbers in text show."""
    votes, commas = {".": 0, ",": 0}, False
    for row in rows[:: 1 + len(rows) // 5_000]:
        for cell in () if row.comment else row.cells:
            if isinstance(cell, str) and (marks := re.findall("[.,]", cell)) and is_number(cell):
                commas |= "," in marks
                if marks.count(marks[-1]) == 1 and not _is_ambiguous(cell):
                    votes[marks[-1]] += 1
    shown = max(votes, key=votes.__getitem__) if any(votes.values()) else ""
    return Sheet(origin, name, rows, shown or ("." if point_is_usual and not commas else ""))


def text_sheet(text: str, origin: Origin) -> Sheet:
    """The lines of a text, split at the separator that gives the most numbers."""
    if text.count("\n") > MAX_ROWS:
        raise origin.error(f"the file passes the limit of {MAX_ROWS:,} rows")
    lines = text.rstrip("\x1a\0").translate(_FULL_WIDTH).split("\n")
    sample = [_content(line) for line in lines[:: 1 + len(lines) // _SAMPLE] if len(line) < 10_000]
    separator = max(_SPLITTERS, key=lambda mark: sum(_numbers_in(_SPLITTERS[mark](line)) for line in sample))
    split, rows, cells_left = _SPLITTERS[separator], [], MAX_CELLS
    for line, whole in enumerate(lines, 1):
        content = "" if _RULE.fullmatch(whole) else _content(whole)
        cells_left -= len(content.split(None, MAX_CELLS)) if separator == " " else content.count(separator) + 1
        if cells_left < 0:
            raise origin.error_at(line, f"the file passes the limit of {MAX_CELLS:,} cells")
        comment = bool(_COMMENT_LINE.match(whole))
        if comment and whole.lstrip()[:2] == f"#{separator}" != "# ":  # it heads a column of row numbers
            content = whole
        rows.append(Row(line, list(split(content)), content, comment))
    return sheet_of(origin, "", rows, point_is_usual=separator != ";")


def _content(line: str) -> str:
    """A line without its comment mark, a trailing comment, or what is left of MATLAB's brackets."""
    if re.search(r"[%#!/\[\]]", line):
        line = re.sub(r"^\s*\[(?=[\s\d]|$)|(?:(?<=\d)|^)[\s;]*\];?\s*$", "", _COMMENT.sub("", line))
    return line.rstrip(" ").removesuffix(";") if line.count(";") == 1 else line


def _numbers_in(cells: list[str]) -> int:
    """How many of the cells are numbers, if they are two or more."""
    count = sum(is_number(cell) for cell in cells)
    return count if count > 1 else 0


def _split(separator: str, line: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t]+', line)] if '"' in line else line.split()


_SPLITTERS: dict[str, Callable[[str], list[str]]] = {mark: partial(_split, mark) for mark in "\t;|,"} | {" ": _words}
