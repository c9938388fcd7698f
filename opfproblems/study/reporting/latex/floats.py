"""A table as floats that fit the page: long names wrap, and what is too wide or too long goes on below."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from opfproblems.study.reporting.layout import Table

from .text import latex, width

# In pt. These are the measures of `article`, and journals' classes have more room.
COLUMN, PAGE = 229.0, 344.0
_GAP, _MARK = 6.0, 9.0  # between two columns, and for a sign after a number
_LEAST_WORDS, _LEAST_HEAD = 66.0, 52.0  # a column of names, and a name above numbers, wrap no narrower
_BOLD = 1.16
_LINES = 40  # of a float
_MOST_WAITING = 30  # LaTeX holds only so many floats that wait for a page


class _Block(NamedTuple):
    code: str
    lines: int


def document(tables: Sequence[list[str]]) -> str:
    """The floats of several tables in one file."""
    floats = [each for floats in tables for each in floats]
    return "\n\n".join(each + "\n\\clearpage" * (k % _MOST_WAITING == 0) for k, each in enumerate(floats, 1))


def floats(table: Table) -> list[str]:
    """A table that is too wide for one column of two is a `table*`, which is an ordinary table in a single column."""
    widths = _widths(table)
    spaces = [each + _GAP + _MARK * (k in table.marked()) for k, each in enumerate(widths)]
    groups = table.side_by_side(spaces, PAGE)
    wide = any(sum(spaces[k] for k in columns) > COLUMN for columns in groups)
    kind, places, room = ("table*", "tp", PAGE) if wide else ("table", "htbp", COLUMN)

    blocks = [block for columns in groups for block in _tabulars(table, columns, widths)]
    blocks += [_Block(rf"{{\raggedright {latex(note, room / 3)}\par}}", _lines(note, room)) for note in table.notes]
    pages: list[list[_Block]] = [[]]
    for block in blocks:
        if pages[-1] and sum(each.lines for each in pages[-1]) + block.lines > _LINES:
            pages.append([])
        pages[-1].append(block)
    first = rf"\caption{{{latex(table.caption, COLUMN / 3)}}}\label{{tab:{table.name}}}"
    return [
        "\n".join(
            [
                rf"\begin{{{kind}}}[{places}]\sloppy",
                r"\addtocounter{table}{-1}\caption[]{Continued.}" if k else first,
                rf"\centering\fontsize{{8}}{{11}}\selectfont\setlength{{\tabcolsep}}{{{_GAP / 2:g}pt}}",
                *(f"\\smallskip\n{block.code}" for block in page),
                rf"\end{{{kind}}}",
            ]
        )
        for k, page in enumerate(pages)
    ]


def _widths(table: Table) -> list[float]:
    """Names wrap as far as that keeps the columns together."""
    cells = [
        max((_natural(table, row, k) for row in range(len(table.rows))), default=0) for k in range(len(table.heads))
    ]
    natural = [max(each, width(head)) for each, head in zip(cells, table.heads, strict=True)]
    room = PAGE - _GAP * len(natural) - _MARK * len(table.marked())
    if sum(natural) <= room:
        return natural
    numbers = [min(natural[k], max(cells[k], _LEAST_HEAD)) for k in range(table.words, len(natural))]
    words, widest = natural[: table.words], PAGE
    while widest > _LEAST_WORDS and sum(min(each, widest) for each in words) + sum(numbers) > room:
        widest -= 1
    return [*(min(each, widest) for each in words), *numbers]


def _natural(table: Table, row: int, k: int) -> float:
    text = table.rows[row][k]
    return width(text if k < table.words else _signed(text)) * (_BOLD if (row, k) in table.bold else 1)


def _signed(number: str) -> str:
    return re.sub(r"^-(?=\d)", "−", number)


def _lines(text: str, room: float) -> int:
    return 1 if width(text) <= room else math.ceil(1.4 * width(text) / room)


def _tabulars(table: Table, columns: list[int], widths: list[float]) -> Iterator[_Block]:
    marked = table.marked()
    spec = "".join(
        "l" if k < table.words else "r" + rf"@{{\hspace{{{_GAP + _MARK:g}pt}}}}" * (k in marked) for k in columns
    )
    head = _joined([_head(table, k, widths[k]) for k in columns])
    rows = [_joined([_cell(table, row, k, widths[k]) for k in columns]) for row in range(len(table.rows))]
    start = 0
    while start < len(rows):
        end, lines = start + 1, head.lines + rows[start].lines
        while end < len(rows) and lines + rows[end].lines <= _LINES:
            end, lines = end + 1, lines + rows[end].lines
        if end < len(rows):  # rows that belong together stay so
            end = max((rule for rule in table.rules if max(start, end - 3) < rule <= end), default=end)
        body = ["\\hline\n" * (row > start and row in table.rules) + rows[row].code for row in range(start, end)]
        code = [
            rf"\begin{{tabular}}{{{spec}}}",
            r"\hline",
            head.code,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}\par",
        ]
        yield _Block("\n".join(code), head.lines + sum(row.lines for row in rows[start:end]))
        start = end


def _joined(cells: list[_Block]) -> _Block:
    return _Block(" & ".join(cell.code for cell in cells) + r" \\", max(cell.lines for cell in cells))


def _head(table: Table, k: int, room: float) -> _Block:
    text = table.heads[k]
    if width(text) <= room:
        return _Block(latex(text), 1)
    return _wrapped(latex(text, room), room, "b", "right" if k < table.words else "left", _lines(text, room))


def _cell(table: Table, row: int, k: int, room: float) -> _Block:
    text, bold = table.rows[row][k], (row, k) in table.bold
    wraps, usable = _natural(table, row, k) > room, room / (_BOLD if bold else 1)
    code = latex(text, usable) if wraps else latex(text if k < table.words else _signed(text))
    code = rf"\textbf{{{code}}}" if bold else code
    if (row, k) in table.marks:
        code += rf"\rlap{{\,${table.marks[row, k].replace('−', '-')}$}}"
    return _wrapped(code, room, "t", "right", _lines(text, usable)) if wraps else _Block(code, 1)


def _wrapped(code: str, room: float, base: str, ragged: str, lines: int) -> _Block:
    return _Block(rf"\parbox[{base}]{{{room:.1f}pt}}{{\ragged{ragged}\strut {code}\strut}}", lines)
