"""Finding names and values in a table: a CSV file, a spreadsheet's export, or lines pasted from a paper."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from opfproblems.errors import InputError

from .notation import Claim, control_name, is_number

Row = tuple[int, list[str]]  # its line, and its cells

_SEPARATORS = "\t;| ,"  # the comma is last, since it may be a decimal mark
_SAMPLE = 200  # lines that decide the separator
_HOUR = re.compile(r"(?:hours?|h|t|time|period)(?: *\(h\))?", re.IGNORECASE)
_VERDICT = re.compile(r": (?:feasible|infeasible|a front of)\b")
_BLOCK = re.compile(r"^Controls *\n(?:  \w+ +\S+ *(?:\n|\Z))+(?= *\n|\Z)", re.MULTILINE)
_OPEN = re.compile(
    r"\s*open(?:ed)?(?: switches| branches)?\b[\s:=,;]*((?:\d++-\d++(?:_\d++)?[\s,;]*+)++)", re.IGNORECASE
)


def table_claims(text: str, path: Path, hourly: bool) -> list[list[Claim]]:
    """The claims of each point: one from rows of name and value, or one from each row under a header of names.

    For an `hourly` problem, rows with a column of hours are one point together.
    """
    lines = ["" if line.lstrip().startswith("#") else line for line in _block_of_controls(text).split("\n")]
    head = [line for line in lines if line.strip()][:_SAMPLE]
    separator = max(_SEPARATORS, key=lambda separator: _fit(head, separator))
    try:
        rows = [(line, cells) for line, cells in _rows(lines, separator) if any(cells)]
    except csv.Error as error:
        raise InputError(f"{path}: not a table of names and values: {error}") from None
    first = next((k for k, (_, cells) in enumerate(rows) if any(map(control_name, cells))), None)
    if first is None:
        raise InputError(f"{path}: names no control; each line should hold a name and a value, as in pg_2,48.7")
    header = rows[first][1]
    if hourly and any(_HOUR.fullmatch(cell) for cell in header):
        return [list(_by_hour(rows[first], rows[first + 1 :], path))]
    if len(rows) > first + 1 and not any(map(is_number, header)) and not any(map(control_name, rows[first + 1][1])):
        return list(_across(rows[first], rows[first + 1 :], path))
    # Cut at a space, a title such as "Table 4" looks like a name and a value.
    return [list(_down(rows[first if separator == " " else 0 :], path))]


def open_switch_claims(text: str, switches: Sequence[str], path: Path) -> list[Claim] | None:
    """From a text such as "open: 7-8, 9-10", which is all that papers print. The other `switches` are closed."""
    if not (switches and (match := _OPEN.fullmatch(text))):
        return None
    claims = dict.fromkeys(switches, 1.0)
    for one, other, circuit in re.findall(r"(\d+)-(\d+)(_\d+)?", match[1]):
        names = [
            name for ends in ((one, other), (other, one)) if (name := f"switch_{'_'.join(ends)}{circuit}") in claims
        ]
        if not names:
            raise InputError(f"{path}: there is no switch between buses {one:.20} and {other:.20}")
        claims[names[0]] = 0.0
    return [Claim(1, name, value) for name, value in claims.items()]


def _block_of_controls(text: str) -> str:
    """Of all that `solve` prints, only the controls, on the lines that they had."""
    blocks = list(_BLOCK.finditer(text))
    is_ours = len(blocks) == 1 and _VERDICT.search(text, 0, blocks[0].start())
    return "\n" * text.count("\n", 0, blocks[0].start()) + blocks[0][0] if is_ours else text


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """How many rows this separator cuts into a control and a number, and how many controls it sets apart at all."""
    try:
        rows = [cells for _, cells in _rows(lines, separator) if cells[1:]]
    except csv.Error:
        return 0, 0
    names = [sum(bool(control_name(cell)) for cell in cells) for cells in rows]
    return sum(bool(count) and any(map(is_number, cells)) for count, cells in zip(names, rows, strict=True)), sum(names)


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        yield from enumerate(map(_pasted_cells, lines), 1)
        return
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, [cell.strip() for cell in cells]


def _pasted_cells(line: str) -> list[str]:
    """A name, which may hold spaces ("PG 2 (MW)"), and each word after it."""
    words = re.sub("[=:]", " ", line).split()
    if words[1:] and _HOUR.fullmatch(words[0]) and control_name(words[1]):  # the header of a schedule
        return re.findall(r"[^\s(]+(?: *\([^)]*\))?", line)
    lengths = [length for length in range(1, 5) if control_name(" ".join(words[:length]))]
    length = lengths[0] if lengths else next((k for k, word in enumerate(words) if is_number(word)), len(words))
    return [" ".join(words[:length]), *words[length:]] if length else words


def _down(rows: list[Row], path: Path) -> Iterator[Claim]:
    """A name and a value in each row. Rows with neither a control nor a number are titles, headers and notes."""
    named = [(line, cells, next((k for k, c in enumerate(cells) if control_name(c)), None)) for line, cells in rows]
    values_first = not any(any(cells[k + 1 :]) for _, cells, k in named if k is not None)
    heading: list[str] = []
    for line, cells, k in named:
        if k is None:
            words = [cell for cell in cells if cell and not is_number(cell)]
            if not any(map(is_number, cells)):
                heading = cells
            elif words:
                yield Claim(line, words[0], "")
            elif "".join(cells) not in ("0", "01"):  # pandas numbers columns that have no name
                raise InputError(f"{path}, line {line}: a value without a name")
            continue
        beside = [cell for cell in (cells[:k] if values_first else cells[k + 1 :]) if cell]
        numbers = [cell for cell in beside if is_number(cell)]
        if len(numbers) > 1:
            raise InputError(
                f"{path}, line {line}: {cells[k]} has {len(numbers)} values; keep one column of values, "
                "and with decimal commas put a semicolon after the name"
            )
        value = (numbers or [cell for cell in beside if not cell.startswith(("(", "["))] or [""])[0]
        title = heading[cells.index(value)] if numbers and len(heading) == len(cells) else ""
        yield Claim(line, cells[k], value, " ".join([*beside, *_sole_unit(title)]))


def _sole_unit(title: str) -> list[str]:
    """A column headed "value (p.u.)" would make every MW a hundred times too small, so that unit counts."""
    return re.findall(r"[(\[]\s*p\.?\s?u\.?\s*[)\]]", title, re.IGNORECASE)


def _across(header: Row, rows: list[Row], path: Path) -> Iterator[list[Claim]]:
    """A point in each row. Columns that name no control, such as the objectives of a front, are passed over."""
    names = header[1]
    for line, cells in rows:
        if any(cells[len(names) :]):
            raise InputError(f"{path}, line {line}: more cells than the {len(names)} names on line {header[0]}")
        cells += [""] * len(names)
        yield [Claim(line, name, cell) for name, cell in zip(names, cells, strict=False) if control_name(name)]


def _by_hour(header: Row, rows: list[Row], path: Path) -> Iterator[Claim]:
    """A day's schedule: a row for each hour, and a column for each unit."""
    column = next(k for k, cell in enumerate(header[1]) if _HOUR.fullmatch(cell))
    for (line, cells), claims in zip(rows, _across(header, rows, path), strict=True):
        if not (hour := re.fullmatch("([0-9]{1,6})(?:[.,]0+)?", cells[column])):
            raise InputError(f"{path}, line {line}: the hour must be a whole number, not {cells[column]!r:.40}")
        for claim in claims:
            yield claim._replace(name=f"{control_name(claim.name)}_h{int(hour[1])}", remark=claim.name)
