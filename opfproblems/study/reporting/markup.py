"""Sections as plain text, Markdown and HTML. Whatever a name holds, it stays text."""

import html
import re
import textwrap
from collections.abc import Callable, Collection

from opfproblems.text import printable

from .layout import Section, Table

_WIDTH = 128  # characters of a table, in a terminal and across the HTML page
_WRAPPED = 24  # characters from which a name wraps in HTML
_WRAPPER = textwrap.TextWrapper(118, "  ", "  ", break_long_words=False, break_on_hyphens=False)


def as_text(section: Section, told: Collection[str] = ()) -> str:
    """`told` are the notes that stand elsewhere."""
    blocks = []
    for table in section.tables:
        widths = [len(cell) + 2 for cell in _aligned(table, _plain)[0]]
        parts = (_aligned(part, _plain) for part in table.parts(widths, _WIDTH))
        lines = ["\n\n".join("\n".join("  " + "  ".join(row).rstrip() for row in part) for part in parts)]
        sentences = [table.caption, *(note for note in table.notes if note not in told)]
        blocks.append("\n".join(lines + [line for sentence in sentences for line in _WRAPPER.wrap(_plain(sentence))]))
    return f"{printable(section.title)}\n" + "\n\n".join(blocks)


def as_markdown(section: Section) -> str:
    blocks = [f"## {_markdown(section.title)}"]
    for table in section.all_tables:
        heads, *rows = _aligned(table, _markdown, "**{}**")
        rule = ["-" * max(len(head) - 1, 1) + ("-" if k < table.words else ":") for k, head in enumerate(heads)]
        blocks += [_markdown(table.caption), "\n".join(f"| {' | '.join(row)} |" for row in (heads, rule, *rows))]
        blocks += map(_markdown, table.notes)
    return "\n\n".join([*blocks, *map(_markdown, section.notes)])


def as_html(section: Section, anchor: str, figures: str = "") -> str:
    parts = [f'<section id="{anchor}">', f"<h2>{html_text(section.title)}</h2>", *map(_html_table, section.tables)]
    parts += [*(f"<p>{html_text(note)}</p>" for note in section.notes), figures]
    parts += [
        f"<details><summary>{title}</summary>{_html_table(table)}</details>" for title, table in section.details.items()
    ]
    return "\n".join([*parts, "</section>"])


def html_text(text: str) -> str:
    return html.escape(printable(text))


def _html_table(table: Table) -> str:
    marked = table.marked()
    widths = [
        min(max(map(len, [head, *table.column(k)])), _WRAPPED) + 2.5 + 2 * (k in marked)
        for k, head in enumerate(table.heads)
    ]
    parts = [f"<p>{html_text(table.caption)}</p>", *map(_html_part, table.parts(widths, _WIDTH))]
    return "\n".join([*parts, *(f'<p class="note">{html_text(note)}</p>' for note in table.notes)])


def _html_part(table: Table) -> str:
    def cell(tag: str, row: int, k: int, text: str) -> str:
        long = len(text) > _WRAPPED and (k < table.words or tag == "th")
        kinds = {"word": k < table.words, "long": long, "marked": k in marked, "best": (row, k) in table.bold}
        kind = " ".join(name for name, holds in kinds.items() if holds)
        mark = f"<span>{table.marks[row, k]}</span>" if (row, k) in table.marks else ""
        return (f'<{tag} class="{kind}">' if kind else f"<{tag}>") + f"{html_text(text)}{mark}</{tag}>"

    marked = table.marked()
    heads = "".join(cell("th", -1, k, head) for k, head in enumerate(table.heads))
    rows = [
        ('<tr class="rule">' if row in table.rules else "<tr>")
        + "".join(cell("td", row, k, text) for k, text in enumerate(cells))
        + "</tr>"
        for row, cells in enumerate(table.rows)
    ]
    return "\n".join(
        [f'<div class="table"><table><thead><tr>{heads}</tr></thead><tbody>', *rows, "</tbody></table></div>"]
    )


def _aligned(table: Table, escape: Callable[[str], str], bold: str = "{}") -> list[list[str]]:
    """The heads and the rows, escaped and padded."""
    rows = [[escape(cell) for cell in row] for row in (table.heads, *table.rows)]
    for row, k in table.bold:
        rows[row + 1][k] = bold.format(rows[row + 1][k])
    for k in table.marked():
        for row, cells in enumerate(rows, -1):
            cells[k] += " " + escape(table.marks.get((row, k), " "))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [cell.ljust(widths[k]) if k < table.words else cell.rjust(widths[k]) for k, cell in enumerate(row)]
        for row in rows
    ]


def _plain(text: str) -> str:
    return printable(text).replace("−", "-")  # not every terminal has the minus sign


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", html.escape(printable(text), quote=False))
