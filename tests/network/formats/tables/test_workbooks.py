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
        (workbook(Lines=LINE_SHEET, Loads=unsaved), "sheet 'Loads', line 2: .* in column 2 has no saved value"),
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


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize(("cell", "cause"), [("#DIV/0!", "is not a number"), ("=A1*2", "has no saved value")])
@pytest.mark.parametrize("name", [int, "N{}".format])
def test_a_failed_cell_is_no_empty_load(row, cell, cause, name):
    lines = [LINE_SHEET[2], *([name(a), name(b), r, x] for a, b, r, x in LINES)]
    loads = [[name(bus), *([cell, cell] if at == row else load)] for at, (bus, *load) in enumerate(LOADS)]
    with pytest.raises(InputError, match=f"sheet 'Loads', line {row + 3}: .* in column 2 {cause}"):
        read(workbook(Lines=lines, Loads=[[], [None, "Bus", "P", "Q"], *([None, *load] for load in loads)]))


def test_failed_cells_that_are_not_used_and_totals_without_a_label():
    lines = [[*LINE_SHEET[2], "Remark"], *([*line, "#REF!"] for line in LINES)]
    totals = [None, *(sum(row[column] for row in LOAD_SHEET[1:]) for column in (1, 2))]
    assert is_the_feeder(read(workbook(Lines=lines, Loads=[*LOAD_SHEET, totals], Notes=[["#N/A"]])))
    with pytest.raises(InputError, match="line 7: column 1 .* has no number"):
        read(workbook(Lines=lines, Loads=[*LOAD_SHEET, [None, 0.5, 0.2]]))


def test_a_sheet_of_generators_is_not_the_loads():
    with pytest.warns(UserWarning, match="without DG"):
        assert is_the_feeder(read(workbook(A=LINE_SHEET, B=LOAD_SHEET, DG=LOAD_SHEET[:3])))


def test_an_empty_load_warns_where_it_may_be_an_error():
    content = workbook(Lines=LINE_SHEET, Loads=[*LOAD_SHEET[:3], [4, None, None], *LOAD_SHEET[4:]])
    with pytest.warns(UserWarning, match=r"empty or holds an error .*\(line 4\)"):
        assert is_the_feeder(read_tables(content, suffix=".xls"))
