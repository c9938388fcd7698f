"""A program: from a workbook on standard input to JSON, either [name, first row, rows] for each sheet or a refusal.

Its arguments are the limits on rows, cells and memory, then the module search path.
"""

import io
import json
import sys
from contextlib import suppress


def _sheets(data: bytes, most_rows: int, most_cells: int) -> list[object] | str:
    import python_calamine as calamine

    sheets: list[object] = []
    rows = cells = 0
    try:
        workbook = calamine.load_workbook(io.BytesIO(data))
        for about in workbook.sheets_metadata:
            if about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = workbook.get_sheet_by_name(about.name)
            rows, cells = rows + sheet.height, cells + sheet.height * sheet.width
            if rows > most_rows or cells > most_cells:
                return f"the workbook passes the limit of {most_rows:,} rows or {most_cells:,} cells"
            content = [[_cell(value) for value in row] for row in sheet.to_python()]
            sheets.append([about.name, (sheet.start or (0, 0))[0] + 1, content])
    except calamine.PasswordError:
        return "the workbook is locked with a password"
    except calamine.CalamineError as error:
        return f"not a workbook, or a damaged one ({str(error)[:100]})"
    return sheets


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
