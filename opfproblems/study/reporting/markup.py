"""Tables and sections as plain text, Markdown, LaTeX and HTML. Whatever a name holds, it stays text."""

import html
import re
import textwrap
from collections.abc import Callable, Sequence

from opfproblems.text import printable

from .tables import Section, Table

_ROWS_ON_A_PAGE = 45
_WRAPPER = textwrap.TextWrapper(118, "  ", "  ", break_long_words=False, break_on_hyphens=False)
_LATEX = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "²": r"\textsuperscript{2}",
    # At the start of a row these would be read as an argument of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def as_text(section: Section) -> str:
    lines = [printable(section.title)]
    for table in section.tables:
        lines += ["  " + "  ".join(row).rstrip() for row in _aligned(table, printable)]
    for sentence in (*(table.caption for table in section.tables), *section.notes):
        lines += _WRAPPER.wrap(printable(sentence))
    return "\n".join(lines)


def as_markdown(section: Section) -> str:
    blocks = [f"## {_markdown(section.title)}"]
    for table in (*section.tables, *section.details):
        heads, *rows = _aligned(table, _markdown, "**{}**")
        rule = ["-" * max(len(head) - 1, 1) + ("-" if k < table.words else ":") for k, head in enumerate(heads)]
        blocks += [_markdown(table.caption), "\n".join(f"| {' | '.join(row)} |" for row in (heads, rule, *rows))]
    return "\n\n".join([*blocks, *map(_markdown, section.notes)])


def as_latex(section: Section) -> str:
    lines = []
    for table in (*section.tables, *section.details):
        heads, *rows = (" & ".join(row) + r" \\" for row in _aligned(table, _latex, r"\textbf{{{}}}"))
        columns = "l" * table.words + "r" * (len(table.heads) - table.words)
        for first in range(0, len(rows), _ROWS_ON_A_PAGE):
            lines += [r"\begin{table}[htbp]", r"\footnotesize\setlength{\tabcolsep}{3pt}"]
            lines += [rf"\caption{{{'Continued: ' * bool(first)}{_latex(table.caption)}}}"]
            lines += [rf"\makebox[\linewidth]{{\begin{{tabular}}{{{columns}}}", r"\hline", heads, r"\hline"]
            lines += [*rows[first : first + _ROWS_ON_A_PAGE], r"\hline", r"\end{tabular}}", r"\end{table}"]
    # LaTeX holds only so many floats that wait for a page.
    return "\n".join([*lines, *(f"{_latex(note)}\\par" for note in section.notes), r"\clearpage"])


def as_html(section: Section, anchor: str, figures: str = "") -> str:
    parts = [f'<section id="{anchor}">', f"<h2>{html_text(section.title)}</h2>", *map(_html_table, section.tables)]
    parts += [*(f'<p class="note">{html_text(note)}</p>' for note in section.notes), figures]
    parts += [f"<details><summary>Pairwise tests</summary>{_html_table(table)}</details>" for table in section.details]
    return "\n".join([*parts, "</section>"])


def html_text(text: str) -> str:
    return html.escape(printable(text))


def _html_table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str, bold: bool = False) -> str:
        kinds = [' class="word"' * (k < table.words) for k in range(len(cells))]
        inner = "".join(f"<{tag}{kind}>{html_text(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f'<tr class="best">{inner}</tr>' if bold else f"<tr>{inner}</tr>"

    body = "\n".join(row(cells, "td", k in table.bold) for k, cells in enumerate(table.rows))
    return (
        f'<p>{html_text(table.caption)}</p>\n<div class="table"><table>\n'
        f"<thead>{row(table.heads, 'th')}</thead>\n<tbody>\n{body}\n</tbody></table></div>"
    )


def _aligned(table: Table, escape: Callable[[str], str], bold: str = "{}") -> list[list[str]]:
    """The heads and the rows, escaped and padded."""
    rows = [[escape(cell) for cell in row] for row in (table.heads, *table.rows)]
    for row in table.bold:
        rows[row + 1][0] = bold.format(rows[row + 1][0])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [cell.ljust(widths[k]) if k < table.words else cell.rjust(widths[k]) for k, cell in enumerate(row)]
        for row in rows
    ]


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", html.escape(printable(text), quote=False))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text)).replace("--", "-{}-")
