"""Feeders in workbooks."""

import io
import random
import zipfile

import openpyxl
import pytest

from opfproblems.errors import InputError
from opfproblems.files import MAX_FILE_BYTES
from tests.helpers.feeders import BOTH, LINES, LOADS, TIE, is_the_feeder, read_tables, scaled
from tests.network.formats.test_damage import mutated

LINE_SHEET = [["Lines of the feeder"], [], ["From bus", "To bus", "R [ohm]", "X [ohm]"], *LINES]
LOAD_SHEET = [["Bus", "P [MW]", "Q [MVAr]"], *scaled(LOADS, c1=1e-3, c2=1e-3)]


def workbook(cells=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for place in cells:
        sheet[place] = 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def read(content):
    return read_tables(content, suffix=".xlsx")


def test_sheets_in_any_order_with_others_among_them():
    network = read(workbook(Profile=[[hour, 0.5] for hour in range(24)], B=LOAD_SHEET, A=LINE_SHEET, Ties=[TIE]))
    assert is_the_feeder(network) and not network.branches.on[5]
    assert "lines in 'A' by header" in network.account and "not used: Profile" in network.account


@pytest.mark.parametrize(
    "rows",
    [
        [[], *([None, None, *row] for row in BOTH)],
        [[str(value).replace(".", ",") for value in row] for row in BOTH],
        [[*line, None, *load] for line, load in zip(LINE_SHEET[2:], LOAD_SHEET, strict=True)],
        [*LINE_SHEET, [], *LOAD_SHEET],
    ],
    ids=["indented", "as text", "side by side", "one below the other"],
)
def test_one_sheet(rows):
    assert is_the_feeder(read(workbook(Data=rows)))


def test_refusals_name_the_sheet_and_row():
    unsaved = [LOAD_SHEET[0], *([bus, "=1+1", q] for bus, _, q in LOADS)]
    for content, message in [
        (workbook(Lines=LINE_SHEET, Loads=unsaved), "sheet 'Loads', line 2: column 2 .* has no number"),
        (workbook(Lines=LINE_SHEET, Day=LOAD_SHEET, Night=LOAD_SHEET[:3]), "may be the loads: Day, Night"),
        (workbook(line=LINE_SHEET, ext_grid=[]), "is a pandapower net"),
        (workbook(["XFD1048576"], Lines=LINE_SHEET), "limit"),
        (workbook(["A600000"], Lines=LINE_SHEET), "limit of 500,000 rows"),
        (b"From,To\n", "not a workbook"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)


def test_workbook_that_unpacks_to_too_much():
    with zipfile.ZipFile(buffer := io.BytesIO(workbook(Data=BOTH)), "a", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("xl/sharedStrings2.xml", bytes(MAX_FILE_BYTES))
    with pytest.raises(InputError, match="unpacks to more than the limit of 128 MiB"):
        read(buffer.getvalue())


def test_damaged_workbook_is_refused_or_right():
    content, rng, refused = workbook(Data=BOTH), random.Random(0), 0
    for _ in range(25):
        try:
            assert is_the_feeder(read(mutated(content, rng)))
        except InputError as error:
            assert "lines.xlsx" in str(error)
            refused += 1
    assert refused
