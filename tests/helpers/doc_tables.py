"""The tables of a page in docs/, so that tests can hold them against the code."""

import re

from tests.helpers.paths import DOCS


def rows_by_name(page, key):
    """The rows of every table whose first column is headed `key`, as dicts by heading, under their first cell."""
    rows = {}
    for table in re.findall(r"(?m)(?:^\|.*\n)+", (DOCS / page).read_text(encoding="utf-8")):
        headings, _, *body = ([cell.strip(" `") for cell in line[1:-1].split("|")] for line in table.splitlines())
        if headings[0] == key:
            rows |= {cells[0]: dict(zip(headings, cells, strict=True)) for cells in body}
    return rows
