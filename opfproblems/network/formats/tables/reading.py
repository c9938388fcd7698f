"""From one or two files of tables to a network: a textbook's if they have its layout, and else a feeder."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from opfproblems.errors import listing
from opfproblems.files import read_text
from opfproblems.network.formats.limits import MAX_TABLE_BYTES
from opfproblems.network.formats.matlab.script import Program, follow_script
from opfproblems.network.formats.matlab.values import Value
from opfproblems.network.model import Network
from opfproblems.network.origin import Origin

from . import scripts, textbook, workbook
from .choosing import GIVE_LOADS, choose
from .feeder import feeder_network
from .layouts import Layout
from .quantities import Quantities, stated_base
from .sheet import text_sheet
from .table import Table, distinct, tables_in

_ASSIGNMENT = re.compile(r"^[^%#\n=]*+=\s*+(?:\.\.\.\s*+)?\[\s*+[-+.\d%#]|^[ \t]*+function\b", re.MULTILINE)
_STATEMENT = re.compile(r"^[ \t]*+[A-Za-z\[][^%#\n=]*+=", re.MULTILINE)
_DATA_FUNCTION = re.compile(r"(bus|line)(_?data\w*)", re.IGNORECASE)
_ANY, _SMALL = (0.0, float("inf")), (0.0, 0.1)


@dataclass
class Source:
    """A file's tables, with its program if it is a script."""

    origin: Origin
    tables: list[Table]
    program: Program | None = None
    typed: list[scripts.Typed] = field(default_factory=list)


def is_script(path: Path, text: str) -> bool:
    """Whether a text is MATLAB. Many a `.m` file holds nothing but numbers."""
    suffix = path.suffix.lower()
    return suffix not in (".csv", ".tsv") and bool((_STATEMENT if suffix == ".m" else _ASSIGNMENT).search(text))


def script_source(program: Program, text: str) -> Source:
    typed = scripts.typed_tables(program, text)
    return Source(program.origin, [each.table for each in typed], program, typed)


def text_source(text: str, origin: Origin) -> Source:
    if len(text) > MAX_TABLE_BYTES:
        raise origin.error(f"larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB for a table")
    if "\0" in text.rstrip("\0"):
        raise origin.error(f"is not text; a file that is not must end in .mat or {listing(workbook.SUFFIXES)}")
    return Source(origin, tables_in(text_sheet(text, origin)))


def file_source(path: Path, arguments: Sequence[Value] = ()) -> Source:
    """`arguments` are for a file that is a MATLAB function."""
    origin = Origin(str(path))
    if path.suffix.lower() in workbook.SUFFIXES:
        sheets = workbook.read_sheets(path)
        if any(sheet.name == "ext_grid" for sheet in sheets):
            raise origin.error("is a pandapower net; hand over the net itself, or save it with to_json")
        return Source(origin, [table for sheet in sheets for table in tables_in(sheet)])
    text = read_text(path, MAX_TABLE_BYTES)
    if not is_script(path, text):
        return text_source(text, origin)
    source = script_source(follow_script(text, origin, arguments), text)
    return _returned(source) if arguments else source


def network_in(main: Source, loads: Path | None, base_kv: float | None) -> Network:
    other = None if loads is None else file_source(loads)
    if other and not other.tables:
        raise other.origin.error("holds no table of loads")
    sources = [main, other] if other else [main, *_neighbours(main)]
    tables = [table for source in sources for table in source.tables]
    programs = [source.program for source in sources if source.program]
    mva = next(filter(None, map(scripts.stated_mva, programs)), None) or stated_base(tables, "MVA")
    typed = {id(each.table): each for source in sources for each in source.typed}
    if any(map(textbook.holds_buses, tables)) and (network := _textbook(tables, typed, mva)):
        return replace(network, buses=replace(network.buses, base_kv=network.buses.base_kv + (base_kv or 0)))

    chosen = choose(main.tables if other else tables, other.tables if other else None, main.origin)
    remarks: list[str] = []

    def as_left(layout: Layout) -> Layout:
        if id(layout.table) not in typed:
            return layout
        ranges = {"r": _ANY, "x": _ANY, "p": _SMALL, "q": _SMALL}
        conversions = {column: ranges[role] for role, column in layout.columns.items() if role in ranges}
        table, remark = scripts.as_left(typed[id(layout.table)], conversions)
        remarks.append(remark)
        return replace(layout, table=table)

    lines = [as_left(layout) for layout in chosen.lines]
    chosen = replace(chosen, lines=lines, loads=lines[0] if chosen.loads is chosen.lines[0] else as_left(chosen.loads))
    units = Quantities(base_kv or stated_base(tables, "kV"), mva, "".join(map(scripts.base_kv_hint, programs[:1])))
    return feeder_network(chosen, units, remarks)


def _textbook(tables: list[Table], typed: dict[int, scripts.Typed], mva: float | None) -> Network | None:
    buses = distinct([table for table in tables if textbook.holds_buses(table)])
    lines = distinct(tables)
    for exactly in (True, False):
        if pairs := [(bus, line) for bus in buses for line in lines if textbook.holds_lines(line, bus, exactly)]:
            break
    named = [(bus, line) for bus, line in pairs if re.search("(?i)line|branch", line.name)]
    pairs = named or pairs
    if all(textbook.is_in_ohms(line) for _, line in pairs) and buses[0].header and len(tables) > 1:
        return None
    if not pairs:
        raise buses[0].origin.error(
            "holds a textbook's busdata, but the line data for its buses is missing: from, to, R, X, B/2 and tap. "
            f"Put linedata into the same file, or name its file first and this one {GIVE_LOADS}"
        )
    if len(pairs) > 1:
        choice = listing(dict.fromkeys(f"{bus.label} with {line.label}" for bus, line in pairs), 5)
        size = len(buses[0])
        raise buses[0].origin.error(
            f"holds several networks: {choice}. Keep one; or, for busdatas.m, name a script beside it that chooses, "
            f"such as 'busdata = busdatas({size});'"
        )
    # A program that divides the powers by the base makes them p.u., and any other factor is part of its study.
    base = 1 / (mva or textbook.USUAL_MVA)
    powers = dict.fromkeys(textbook.POWER_COLUMNS, (base * (1 - 1e-9), base * (1 + 1e-9)))
    (bus, bus_remark), (line, line_remark) = (
        scripts.as_left(typed[id(table)], conversions) if id(table) in typed else (table, "")
        for table, conversions in zip(pairs[0], (powers, {}), strict=True)
    )
    return textbook.textbook_network(bus, line, mva, [bus_remark, line_remark], pairs[0][0])


def _neighbours(main: Source) -> list[Source]:
    """The functions such as `busdatas.m` and `linedatas.m` beside a script that calls one of them, or is one."""
    path = Path(main.origin.file)
    if not main.program:
        return []
    calls: dict[str, list[Value]] = {path.stem: []} if main.program.script.outputs else {}
    for name, arguments in (calls | main.program.calls).items():
        if match := _DATA_FUNCTION.fullmatch(name):
            words = ("Bus", "Line") if name[0].isupper() else ("bus", "line")
            files = [path.with_name(f"{word}{match[2]}.m") for word in words]
            return [file_source(file, arguments) for file in files if file.stem != path.stem and file.is_file()]
    return []


def _returned(source: Source) -> Source:
    """Only the table that a function gives for its arguments, if that is known."""
    assert source.program
    value = source.program.variables.get(next(iter(source.program.script.outputs), ""))
    if not isinstance(value, np.ndarray):
        return source
    typed = [each for each in source.typed if np.array_equal(each.table.matrix, value)][:1]
    return replace(source, tables=[each.table for each in typed], typed=typed) if typed else source
