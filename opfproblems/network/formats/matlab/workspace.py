"""A script's variables, and assigning to them."""

from typing import Any

import numpy as np

from opfproblems.arrays import Ints
from opfproblems.network.columns import INDEX_FUNCTIONS
from opfproblems.network.formats.limits import MAX_NESTING, TOO_DEEP

from . import indexing
from .expressions import Evaluator
from .syntax import Expression, Matrix, Reference
from .values import Fatal, NotFollowed, Unknown, Value, describe, matrix, scalar

_FIELD_COST = 500  # a field takes about as long to make as this many numbers


class Struct(dict[str, Any]):
    """Fields or variables, with the line that gave each of their rows."""

    def __init__(self) -> None:
        self.lines: dict[str, Ints] = {}


class Workspace(Evaluator):
    """No two variables share memory, so an element is assigned in place, whatever the size of its table."""

    variables: Struct

    def __init__(self) -> None:
        super().__init__()
        self.variables = Struct()

    def lines_of(self, name: str) -> Ints:
        holder, field = self._holder(name, self.line)
        return holder.lines[field]

    def forget(self, name: str, cause: str, line: int) -> None:
        """Make a variable or a field unknown. One that is unknown already keeps its first cause."""
        holder = self.variables
        *path, field = name.split(".")
        for part in path:
            if part not in holder:
                holder[part], holder.lines[part] = Struct(), np.array([line])
            if not isinstance(holder[part], Struct):
                field = part
                break
            holder = holder[part]
        if not isinstance(last := holder.get(field), Unknown):
            holder[field] = Unknown(cause, line, last)
            holder.lines.setdefault(field, np.array([line]))

    def unpack(self, names: list[str], function: Expression, line: int) -> None:
        called = function if isinstance(function, Reference) and not self.defines(function.name) else None
        if called and called.name in INDEX_FUNCTIONS and not called.arguments:
            values = list(INDEX_FUNCTIONS[called.name].values())
        elif called and called.name == "size" and len(called.arguments or ()) == 1 and len(names) > 1:
            values = matrix(self.value(function))[0].tolist()
        elif len(names) == 1:
            return self.assign_whole(names[0], function, line)
        else:
            self.value(function)
            raise NotFollowed(f"several names at once can be assigned only from size, {', '.join(INDEX_FUNCTIONS)}")
        if len(names) > len(values):
            raise NotFollowed(f"{called.name} gives {len(values)} values, not {len(names)}")
        self.budget.spend(_FIELD_COST, len(names) // 4)
        for target, value in zip(names, values, strict=False):  # by position, whatever they are called
            if target != "~":
                self.bind(target, scalar(value), None, line)

    def assign_whole(self, name: str, expression: Expression, line: int) -> None:
        lines = None
        if isinstance(expression, Matrix):
            value, lines = self.stacked(expression)
        else:
            value = self._copy(self.value(expression), name.count("."))
            if isinstance(expression, Reference) and expression.arguments is None and self.defines(expression.name):
                lines = self.lines_of(expression.name).copy()
        self.bind(name, value, lines, line)

    def assign_part(self, target: Reference, expression: Expression, line: int) -> None:
        holder, field = self._holder(target.name, line)
        if field not in holder:
            self.bind(target.name, np.empty((0, 0)), None, line)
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
        self.bind(target.name, array, lines, line)

    def bind(self, name: str, value: Value, lines: Ints | None, line: int) -> None:
        self.line = line
        if name.partition(".")[0] == "Inf":  # the scanner takes it for the number
            raise Fatal("giving Inf another meaning is not followed")
        holder, field = self._holder(name, line)
        holder[field] = value
        if lines is None or not len(lines):
            lines = np.full(max(len(value), 1) if isinstance(value, np.ndarray) else 1, line)
        holder.lines[field] = lines

    def _holder(self, name: str, line: int) -> tuple[Struct, str]:
        """The struct that holds the last part of a dotted name, made if need be, and that part."""
        holder = self.variables
        *path, field = name.split(".")
        for part in path:
            inner = holder.get(part)
            if inner is None or (isinstance(inner, np.ndarray) and inner.shape == (0, 0)):
                self.budget.spend(_FIELD_COST)
                inner = holder[part] = Struct()
                holder.lines[part] = np.array([line])
            if isinstance(inner, Unknown):
                raise inner.error()
            if not isinstance(inner, Struct):
                raise NotFollowed(f"{part[:80]} is {describe(inner)}, so it has no fields")
            holder = inner
        return holder, field

    def _copy(self, value: Value, depth: int) -> Value:
        if isinstance(value, str | Unknown):
            return value
        if isinstance(value, np.ndarray):
            self.budget.spend(*value.shape)
            return value.copy()
        if depth >= MAX_NESTING:
            raise Fatal(TOO_DEEP)
        struct = Struct()
        if isinstance(value, Struct):
            self.budget.spend(_FIELD_COST, len(value))
            struct.update({field: self._copy(inner, depth + 1) for field, inner in value.items()})
            struct.lines = {field: lines.copy() for field, lines in value.lines.items()}
        return struct
