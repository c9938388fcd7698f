"""The sheets of a workbook.

A small workbook can name a cell so far out, or a count so large, that the library asks for all memory and aborts its
process. So it is read in a process of its own, which runs `sheets_as_json.py`.
"""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

from opfproblems.files import MAX_FILE_BYTES, read_bytes
from opfproblems.network.formats.limits import MAX_CELLS, MAX_ROWS, MAX_TABLE_BYTES
from opfproblems.network.origin import Origin

from .sheet import Row, Sheet, sheet_of

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
ERRORS_UNSEEN = (".xlsb", ".xls", ".ods")  # where a cell with an error cannot be told from an empty one
_MEMORY_BYTES = 2**30
_SECONDS = 120


def read_sheets(path: Path) -> list[Sheet]:
    """Formulas give the values that were saved with them; nothing in a workbook is computed or run."""
    origin, data = Origin(str(path)), read_bytes(path, MAX_TABLE_BYTES)
    if _unpacked_size(data) > MAX_FILE_BYTES:
        raise origin.error(f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    limits = map(str, (MAX_ROWS, MAX_CELLS, _MEMORY_BYTES))
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheets_as_json.py")), *limits, *sys.path]
    try:
        child = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS, check=True)
    except subprocess.TimeoutExpired:
        raise origin.error(f"reading the workbook passes the limit of {_SECONDS} s") from None
    except subprocess.CalledProcessError:
        raise origin.error(
            f"the workbook is damaged, or its cells lie so far apart that they pass the limit of {MAX_CELLS:,}"
        ) from None
    content = json.loads(child.stdout)
    if isinstance(content, str):
        raise origin.error(content)
    return [
        sheet_of(
            Origin(f"{path}, sheet {name[:40]!r}"),
            name,
            [Row(line, cells) for line, cells in enumerate(rows, first_line)],
        )
        for name, first_line, rows in content
    ]


def _unpacked_size(data: bytes) -> int:
    try:
        return sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):  # an .xls file, or damage that the library names
        return 0
