"""A program: from a workbook on standard input to JSON, either [name, first row, rows] for each sheet or a refusal.

Its arguments are the limits on rows, cells and memory, then the module search path.
"""

import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from xml.etree import ElementTree

_MAY_HAVE_FAILED = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")


def _sheets(data: bytes, most_rows: int, most_cells: int) -> list[object] | str:
    import python_calamine as calamine

    sheets: list[object] = []
    rows = cells = 0
    try:
        workbook = calamine.load_workbook(io.BytesIO(data))
        failed = dict(_failed_cells(data))
        for about in workbook.sheets_metadata:
            if about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = workbook.get_sheet_by_name(about.name)
            texts = failed.get(about.name, {})
            corners = [*texts, *filter(None, (sheet.start, sheet.end))] or [(0, 0)]
            (top, bottom), (left, right) = ((min(side), max(side) + 1) for side in zip(*corners, strict=True))
            rows, cells = rows + bottom - top, cells + (bottom - top) * (right - left)
            if rows > most_rows or cells > most_cells:
                return f"the workbook passes the limit of {most_rows:,} rows or {most_cells:,} cells"
            content: list[list[float | str]] = [[""] * (right - left) for _ in range(top, bottom)]
            first_row, first_column = sheet.start or (top, left)
            for row, values in enumerate(sheet.to_python(), first_row - top):
                content[row][first_column - left : first_column - left + len(values)] = map(_cell, values)
            for (row, column), text in texts.items():
                content[row - top][column - left] = text
            sheets.append([about.name, top + 1, content])
    except calamine.PasswordError:
        return "the workbook is locked with a password"
    except calamine.CalamineError as error:
        return f"not a workbook, or a damaged one ({str(error)[:100]})"
    return sheets


def _failed_cells(data: bytes) -> Iterator[tuple[str, dict[tuple[int, int], str]]]:
    """The errors and the formulas without a value in each sheet of an .xlsx file, which the library gives as empty."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        return
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/").removeprefix("xl/") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*"):
        part = next((parts.get(value) for key, value in sheet.items() if key.endswith("}id")), None)
        if part in archive.namelist() and _MAY_HAVE_FAILED.search(xml := archive.read(part)):
            yield sheet.attrib["name"], dict(_failed_in(xml))


def _failed_in(xml: bytes) -> Iterator[tuple[tuple[int, int], str]]:
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column, space = int(element.get("r", row + 1)), 0, element.tag.removesuffix("row")
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")[::-1]
            column = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters)) or column + 1
            value, formula = cell.findtext(f"{space}v"), cell.findtext(f"{space}f")
            if cell.get("t") == "e":
                yield (row - 1, column - 1), value or "#N/A"
            elif formula is not None and not value and cell.get("t") not in ("str", "inlineStr"):
                yield (row - 1, column - 1), f"={formula or 'formula'}"
        element.clear()


def _cell(value: object) -> float | str:
    return float(value) if isinstance(value, int | float) else str(value).strip()


if __name__ == "__main__":
    most_rows, most_cells, memory = map(int, sys.argv[1:4])
    sys.path[:] = sys.argv[4:]
    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    sys.stdout.write(json.dumps(_sheets(sys.stdin.buffer.read(), most_rows, most_cells)))
