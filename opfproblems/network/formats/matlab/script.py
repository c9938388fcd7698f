"""Following the statements of a `.m` case file. Nothing is executed: we only work out what MATLAB would assign."""

from typing import Any

import numpy as np

from opfproblems.arrays import Ints
from opfproblems.network.columns import INDEX_FUNCTIONS
from opfproblems.network.formats.limits import MAX_NESTING, TOO_DEEP
from opfproblems.network.formats.matpower.case import Case, case_name
from opfproblems.network.origin import Origin

from . import indexing
from .expressions import Evaluator
from .parser import parse
from .syntax import Assignment, Choice, Command, Expression, Matrix, Reference, Statement, Unpacking
from .values import NotFollowed, Value, describe, scalar, truth

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_FIELD_COST = 500  # a field takes about as long to make as this many numbers


def follow_script(text: str, origin: Origin) -> Case:
    """The case that the text defines, with the line of each row. A statement is followed exactly or refused."""
    script = parse(text, origin)
    workspace = _Workspace()
    try:
        workspace.run(script.statements)
    except NotFollowed as error:
        raise origin.error_at(workspace.line, str(error)) from None
    variables = workspace.variables
    outputs = script.outputs or ([name] if (name := case_name(variables, origin)) else list(_VERSION_1_OUTPUTS))
    if isinstance(struct := variables.get(outputs[0]), dict):
        fields, sources = struct, {name: f"{outputs[0]}.{name}" for name in struct}
    elif len(outputs) > 1 and any(name in variables for name in outputs):
        names = (*_VERSION_1_OUTPUTS[:4], "gencost") if outputs[4:] == ["gencost"] else _VERSION_1_OUTPUTS
        sources = {name: output for name, output in zip(names, outputs, strict=False) if output in variables}
        fields = {"version": "1"} | {name: variables[output] for name, output in sources.items()}
    else:
        wanted = script.outputs[0][:80] if script.outputs else "mpc"
        raise origin.error(f"holds no MATPOWER case: it defines no struct {wanted} with baseMVA, bus, gen and branch")
    lines = {name: workspace.lines_of(source) for name, source in sources.items()}
    return Case(fields, Origin(origin.file, lines))


class _Struct(dict[str, Any]):
    """Fields or variables, with the line that gave each of their rows."""

    def __init__(self) -> None:
        self.lines: dict[str, Ints] = {}


class _Workspace(Evaluator):
    """No two variables share memory, so an element is assigned in place, whatever the size of its table."""

    variables: _Struct

    def __init__(self) -> None:
        super().__init__()
        self.variables = _Struct()

    def run(self, statements: list[Statement]) -> bool:
        """Follow the statements; False if they end in `return`."""
        for statement in statements:
            self.line = statement.line
            match statement:
                case Assignment(Reference(name, None), value, line):
                    self._assign_whole(name, value, line)
                case Assignment(target, value, line):
                    self._assign_part(target, value, line)
                case Unpacking(names, function, line):
                    self._unpack(names, function, line)
                case Choice():
                    if not self.run(self._chosen(statement)):
                        return False
                case Command("return"):
                    return False
                case Command("define_constants", line) if "define_constants" not in self.variables:
                    for function_name, constants in INDEX_FUNCTIONS.items():
                        self._unpack(list(constants), Reference(function_name, None, line), line)
                case Command(name):
                    raise NotFollowed(f"{name[:80]} is not followed: a case file may only assign values and use 'if'")
        return True

    def lines_of(self, name: str) -> Ints:
        holder, field = self._holder(name, self.line)
        return holder.lines[field]

    def _chosen(self, choice: Choice) -> list[Statement]:
        for condition, line, statements in choice.branches:
            self.line = line
            if truth(self.value(condition)):
                return statements
        return []

    def _unpack(self, names: list[str], function: Expression, line: int) -> None:
        name = function.name if isinstance(function, Reference) and not function.arguments else ""
        if name not in INDEX_FUNCTIONS or name in self.variables:
            raise NotFollowed(f"several names at once can be assigned only from {', '.join(INDEX_FUNCTIONS)}")
        columns = INDEX_FUNCTIONS[name].values()
        if len(names) > len(columns):
            raise NotFollowed(f"{name} gives {len(columns)} values, not {len(names)}")
        self.budget.spend(_FIELD_COST, len(names))
        for target, column in zip(names, columns, strict=False):  # by position, whatever they are called
            if target != "~":
                self._bind(target, scalar(column), None, line)

    def _assign_whole(self, name: str, expression: Expression, line: int) -> None:
        lines = None
        if isinstance(expression, Matrix):
            value, lines = self.stacked(expression)
        else:
            value = self._copy(self.value(expression), name.count("."))
            if isinstance(expression, Reference) and expression.arguments is None and self.defines(expression.name):
                lines = self.lines_of(expression.name).copy()
        self._bind(name, value, lines, line)

    def _assign_part(self, target: Reference, expression: Expression, line: int) -> None:
        array, indices = self.indexed(target)
        lines = self.lines_of(target.name)[: len(array)]
        if isinstance(expression, Matrix) and not expression.rows and not expression.cells:
            array, gone = indexing.delete(array, indices, self.budget)
            lines = np.delete(lines, gone)
        else:
            value = self.value(expression)
            self.line = line
            array, rows = indexing.assign(array, indices, value, self.budget)
            if len(array) > len(lines):
                lines = np.pad(lines, (0, len(array) - len(lines)), constant_values=line)
            if indices[0] is not None:  # a change to whole columns leaves each row with the line that has its data
                lines[rows] = line
        self._bind(target.name, array, lines, line)

    def _bind(self, name: str, value: Value, lines: Ints | None, line: int) -> None:
        self.line = line
        if name.partition(".")[0] == "Inf":  # the scanner takes it for the number
            raise NotFollowed("giving Inf another meaning is not followed")
        holder, field = self._holder(name, line)
        holder[field] = value
        if lines is None or not len(lines):
            lines = np.full(max(len(value), 1) if isinstance(value, np.ndarray) else 1, line)
        holder.lines[field] = lines

    def _holder(self, name: str, line: int) -> tuple[_Struct, str]:
        """The struct that holds the last part of a dotted name, made if need be, and that part."""
        holder = self.variables
        *path, field = name.split(".")
        for part in path:
            inner = holder.get(part)
            if inner is None or (isinstance(inner, np.ndarray) and inner.shape == (0, 0)):
                self.budget.spend(_FIELD_COST)
                inner = holder[part] = _Struct()
                holder.lines[part] = np.array([line])
            if not isinstance(inner, _Struct):
                raise NotFollowed(f"{part[:80]} is {describe(inner)}, so it has no fields")
            holder = inner
        return holder, field

    def _copy(self, value: Value, depth: int) -> Value:
        if isinstance(value, str):
            return value
        if isinstance(value, np.ndarray):
            self.budget.spend(*value.shape)
            return value.copy()
        if depth >= MAX_NESTING:
            raise NotFollowed(TOO_DEEP)
        struct = _Struct()
        if isinstance(value, _Struct):
            self.budget.spend(_FIELD_COST, len(value))
            struct.update({field: self._copy(inner, depth + 1) for field, inner in value.items()})
            struct.lines = {field: lines.copy() for field, lines in value.lines.items()}
        return struct
