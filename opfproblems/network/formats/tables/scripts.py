"""The tables that are typed into a MATLAB script, among the user's own program."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.network.formats.limits import MAX_TABLES
from opfproblems.network.formats.matlab.expressions import Evaluator
from opfproblems.network.formats.matlab.script import Program
from opfproblems.network.formats.matlab.syntax import (
    Assignment,
    Chain,
    Matrix,
    PlainRows,
    Statement,
    Unpacking,
    Unreadable,
    within,
)
from opfproblems.network.formats.matlab.values import NotFollowed

from .headers import header_in, heading, is_complete
from .sheet import Row
from .table import Table, is_mostly_digits

_BASE_MVA = re.compile(r"base_?mva|b_?mva|mva_?b(ase)?", re.IGNORECASE)
_BASE_POWER = re.compile(r"s_?b(ase)?|base_?s", re.IGNORECASE)
_BASE_KV = re.compile(r"(base_?)?kv|kv_?b(ase)?|[uv]_?b(ase)?(_?kv)?|base_?v", re.IGNORECASE)


@dataclass(frozen=True)
class Typed:
    """A matrix as it was typed, and as the program leaves it. `doubt` says why a later change was not followed."""

    table: Table
    later: Floats | None = None
    doubt: str = ""


def typed_tables(program: Program, text: str) -> list[Typed]:
    """The matrices that the program assigns. If none of those could be lines, then all that the file holds."""
    script, lines = program.script, text.split("\n")
    statements = list(within([*script.statements, *(each for body in script.functions.values() for each in body)]))
    for each in statements:
        _refuse_slip(program, each, lines)
    literals = [each for each in statements if isinstance(each, Assignment) and _literal(each)]
    reached = list({each.target.name: each for each in literals if id(each) in program.reached}.values())
    evaluator = Evaluator()
    evaluator.variables = program.variables
    if len(literals) > MAX_TABLES:
        raise program.origin.error(f"the file passes the limit of {MAX_TABLES:,} matrices")
    for chosen in (reached, literals):
        found = [typed for each in chosen if (typed := _typed(program, each, evaluator, lines))]
        tables = [each for each in found if min(len(each.table), len(each.table.columns)) > 1] + _of_vectors(found)
        if any(len(each.table.columns) > 3 for each in tables):
            break
    return tables or [each for each in found if len(each.table.columns) > 3]


def _refuse_slip(program: Program, statement: Statement, text: list[str]) -> None:
    """Syntax beyond ours in a row of numbers is a slip in a table, unless they are complex."""
    if isinstance(statement, Unpacking) and isinstance(fault := statement.function, Unreadable):
        row = text[fault.line - 1][:2000]
        if is_mostly_digits([row]) and not re.search(r"[\d*][ij]\b|\b[ij]\*|['(]", row.partition("%")[0]):
            raise program.origin.error_at(fault.line, fault.cause)


def _literal(statement: Assignment) -> tuple[Matrix, bool] | None:
    """The matrix that an assignment starts from, and whether it is transposed."""
    value, transposed = statement.value, False
    while isinstance(value, Chain):
        transposed, value = value.steps[0][0] == "'", value.first
    if statement.target.arguments is not None or not isinstance(value, Matrix) or value.cells:
        return None
    is_data = any(isinstance(row, PlainRows) or float in map(type, row.elements) for row in value.rows)
    return (value, transposed) if is_data else None


def _typed(program: Program, statement: Assignment, evaluator: Evaluator, text: list[str]) -> Typed | None:
    found, name = _literal(statement), statement.target.name
    assert found
    literal, transposed = found
    try:
        values, lines = evaluator.stacked(literal)
    except NotFollowed as error:
        if "values, but those above" in str(error):
            raise program.origin.error_at(evaluator.line, str(error)) from None
        return None
    if not isinstance(values, np.ndarray) or values.dtype != float or lines is None:
        return None
    if transposed:
        values, lines = values.T, np.full(values.shape[1], statement.line)
    above = _comments(text, statement.line, int(lines[0]))
    header, used = header_in(above, values.shape[1]) if values.shape[1] < 64 else ([], [])
    title = " ".join(row.text for row in above if row not in used)[:2000]
    table = Table(program.origin, name, title, header, list(values.T), lines.tolist())
    later, doubt = program.last_value(name) if id(statement) in program.reached else (None, None)
    is_table = isinstance(later, np.ndarray) and later.dtype == float and later.shape[1] == values.shape[1]
    changed = doubt and not doubt.cause.endswith("may change the case") and "global" not in doubt.cause
    return Typed(table, later if is_table else None, f"line {doubt.line}: {doubt.cause}" if doubt and changed else "")


def _comments(text: list[str], statement: int, first_row: int) -> list[Row]:
    """The comments just above a matrix, and those between its bracket and its first row."""
    start = statement - 1
    while start > max(0, statement - 6) and text[start - 1].lstrip()[:1] in ("%", "#", ""):
        start -= 1
    end = max(first_row - 1, statement) if first_row > statement else statement - 1
    remarks = [(line + 1, re.split("[%#]+", text[line][:2000], maxsplit=1)[1:]) for line in range(start, end)[:20]]
    return [Row(line, list(words[0].split()), words[0].strip("%# \t"), True) for line, words in remarks if words]


def _of_vectors(found: list[Typed]) -> list[Typed]:
    """Tables from vectors of one length whose names are headings, such as `P` and `Q`."""
    groups: dict[tuple[int, bool], list[Typed]] = defaultdict(list)
    for each in found:
        role = heading(each.table.name.rpartition(".")[2]).role
        if min(len(each.table), len(each.table.columns)) == 1 and role in ("from", "to", "r", "x", "bus", "p", "q"):
            groups[len(each.table) * len(each.table.columns), role in ("bus", "p", "q")].append(each)
    tables = []
    for (length, _), vectors in groups.items():
        vectors.sort(key=lambda each: heading(each.table.name.rpartition(".")[2]).role)
        header = [heading(each.table.name.rpartition(".")[2]) for each in vectors]
        if is_complete(header) or [name.role for name in header] == ["p", "q"]:
            typed = [each.table.matrix.ravel() for each in vectors]
            later = [
                old if each.later is None or each.later.size != length else each.later.ravel()
                for old, each in zip(typed, vectors, strict=True)
            ]
            first = vectors[0].table
            name = " and ".join(each.table.name for each in vectors)
            table = replace(
                first,
                name=name,
                header=header,
                columns=typed,
                lines=[first.lines[0]] * length,
            )
            tables.append(Typed(table, np.column_stack(later), "".join(each.doubt for each in vectors[:1])))
    return tables


def as_left(typed: Typed, conversions: dict[int, tuple[float, float]]) -> tuple[Table, str]:
    """The table with the program's changes, and a remark on them.

    A program that scales a whole column may be converting its unit, which we do ourselves. `conversions` has, for
    such columns, the range of factors that count as that, and are undone.
    """
    table, later = typed.table, typed.later
    if typed.doubt:
        table.origin.warn(f"{table.label} is taken without a later change that is not followed ({typed.doubt})")
    values = table.matrix
    if later is None or np.array_equal(later, values, equal_nan=True):
        return table, ""
    later, undone, common = later.copy(), False, min(len(later), len(values))
    for column, (low, high) in conversions.items():
        before, after = values[:common, column], later[:common, column]
        usable = (before != 0) & np.isfinite(before) & np.isfinite(after)
        with np.errstate(all="ignore"):
            ratios = after[usable] / before[usable]
            factor = float(np.median(ratios)) if len(ratios) else 1.0
            if 2 * np.isclose(ratios, factor, 1e-9, 0).sum() <= len(ratios) > 0:
                raise table.error(
                    f"the program reworks column {column + 1} of {table.label}, so its unit is unknown; "
                    "put the table into a file of its own"
                )
            if factor != 1 and low <= factor <= high:
                later[:, column] /= factor
                undone = True
    lines = [*table.lines[:common], *[table.lines[-1]] * (len(later) - common)]
    kept = later.shape != values.shape or not np.allclose(later, values, 1e-12, 0, equal_nan=True)
    remarks = [
        f"with the program's changes to {table.label}" if kept else "",
        f"{table.label} in the units as typed, before the program converts them" if undone else "",
    ]
    return replace(table, columns=list(later.T), lines=lines) if kept else table, "; ".join(filter(None, remarks))


def stated_mva(program: Program) -> float | None:
    """`Sbase` may be in kVA or VA as well, so only a small one counts."""
    found = {value for _, value in _scalars(program, _BASE_MVA)}
    found = found or {value for _, value in _scalars(program, _BASE_POWER) if value < 500}
    return found.pop() if len(found) == 1 else None


def base_kv_hint(program: Program) -> str:
    """Programs give their base in V or kV, of the line or the phase, so it is only pointed out."""
    return "".join(f"; the script sets {name[:40]} = {value:g}" for name, value in _scalars(program, _BASE_KV)[:1])


def _scalars(program: Program, names: re.Pattern[str]) -> list[tuple[str, float]]:
    assigned = (each.target.name for each in within(program.script.statements) if isinstance(each, Assignment))
    values = {name: program.last_value(name)[0] for name in assigned if names.fullmatch(name.rpartition(".")[2])}
    numbers = {name: value for name, value in values.items() if isinstance(value, np.ndarray) and value.dtype == float}
    return [(name, value.item()) for name, value in numbers.items() if value.size == 1 and 0 < value.item() < 1e9]
