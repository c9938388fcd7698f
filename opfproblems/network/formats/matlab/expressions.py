"""The value of a MATLAB expression, given the variables so far."""

from typing import Any

import numpy as np

from opfproblems.arrays import Ints
from opfproblems.network.columns import INDEX_FUNCTIONS

from . import arithmetic, indexing
from .syntax import Chain, Expression, Mark, Matrix, PlainRows, Range, Reference, Row, Unreadable
from .values import Budget, NotFollowed, Unknown, Value, describe, is_cells, matrix, numbers, scalar, truth


class Evaluator:
    """`line` is where the evaluation stands, and so where a `NotFollowed` arose."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.budget = Budget()
        self.line = 1
        self.steps = 0
        self.functions = arithmetic.FUNCTIONS
        self._ends: list[int] = []

    def value(self, expression: Expression) -> Value:
        """The result, which may share its memory with a variable."""
        self.steps += 1
        match expression:
            case float():
                return scalar(expression)
            case str():
                return expression
            case Reference():
                return self._reference(expression)
            case Chain():
                return self._chain(expression)
            case Range():
                return arithmetic.span([self.value(part) for part in expression.parts], self.budget)
            case Matrix():
                return self.stacked(expression)[0]
            case Unreadable(cause, line):
                raise Unknown(cause, line).error()
            case Mark("end") if self._ends:
                return scalar(self._ends[-1])
        raise NotFollowed(f"'{expression.symbol}' has a meaning only in the index of a matrix")

    def meet(self, call: Reference) -> None:
        """Told of each call of a function that we do not know."""

    def defines(self, name: str) -> bool:
        """Whether the dotted name starts with a variable, which then hides any function of that name."""
        return name.partition(".")[0] in self.variables

    def lookup(self, name: str) -> Value:
        """The variable or field with this dotted name."""
        value: Value = self.variables
        for part in name.split("."):
            if not isinstance(value, dict) or part not in value:
                raise NotFollowed(f"{name[:80]} is not defined")
            value = value[part]
            if isinstance(value, Unknown):
                raise value.error()
        return value

    def indexed(self, reference: Reference) -> tuple[np.ndarray, list[indexing.Index]]:
        """The matrix that a reference names, and the values of its indices."""
        array, arguments = self.lookup(reference.name), reference.arguments or []
        if not isinstance(array, np.ndarray):
            raise NotFollowed(f"indexing {describe(array)} is not followed")
        indices: list[indexing.Index] = []
        for argument, extent in zip(arguments, indexing.extents(array, len(arguments)), strict=True):
            self._ends.append(extent)
            try:
                indices.append(None if argument == Mark(":") else matrix(self.value(argument)))
            finally:
                self._ends.pop()
        return array, indices

    def stacked(self, literal: Matrix) -> tuple[Value, Ints | None]:
        """The value in brackets or braces, and the line of each of its rows."""
        blocks: list[np.ndarray] = []
        lines: list[Any] = []
        for row in literal.rows:
            if isinstance(row, PlainRows):
                block: Value = row.numbers
                self.line = int(row.lines[0])
            else:
                block = self._row(row, literal.cells)
            if not isinstance(block, np.ndarray):
                if len(literal.rows) == 1:
                    return block, None
                block = _cells([block])  # texts below one another serve as a list of names
            if block.shape == (0, 0):
                continue
            if blocks and is_cells(block) != is_cells(blocks[0]):
                raise NotFollowed("text and numbers in one matrix are not followed")
            if blocks and block.shape[1] != blocks[0].shape[1]:
                raise NotFollowed(f"this row has {block.shape[1]} values, but those above have {blocks[0].shape[1]}")
            self.budget.spend(*block.shape)
            blocks.append(block)
            lines.append(row.lines if isinstance(row, PlainRows) else np.full(len(block), row.line))
        if not blocks:
            return np.empty((0, 0), dtype=object if literal.cells else float), None
        return np.vstack(blocks), np.concatenate(lines)

    def _row(self, row: Row, cells: bool) -> Value:
        self.line = row.line
        if not cells and all(isinstance(element, float) for element in row.elements):
            return np.array([row.elements])
        values = []
        for element in row.elements:
            values.append(value := self.value(element))
            self.budget.spend(len(value) if isinstance(value, str | dict) else value.size)
        self.line = row.line
        if cells:
            return _cells(values)
        if texts := [value for value in values if isinstance(value, str)]:
            if len(texts) < len(values):
                raise NotFollowed("text and numbers in one matrix are not followed")
            return "".join(texts)
        if len(values) == 1 and is_cells(values[0]):
            return values[0]
        parts = [matrix(value) for value in values]
        if any(part.dtype != bool for part in parts):
            parts = [numbers(part) for part in parts]
        parts = [part for part in parts if part.shape != (0, 0)] or parts
        if len({len(part) for part in parts}) > 1:
            raise NotFollowed("the parts of this row differ in height")
        return np.hstack(parts)

    def _chain(self, chain: Chain) -> Value:
        value = self.value(chain.first)
        for symbol, operand in chain.steps:
            if operand is None:
                value = arithmetic.unary(symbol, value, self.budget)
            elif symbol in ("&&", "||"):
                settled = truth(value) == (symbol == "||")
                value = np.array(truth(value if settled else self.value(operand)), ndmin=2)
            else:
                value = arithmetic.binary(symbol, value, self.value(operand), self.budget)
        return value

    def _reference(self, reference: Reference) -> Value:
        name, self.line = reference.name, reference.line
        if self.defines(name):
            if reference.arguments is None:
                return self.lookup(name)
            return indexing.select(*self.indexed(reference), self.budget)
        if name not in self.functions:
            self.meet(reference)
            raise NotFollowed(self._unknown(reference))
        return arithmetic.call(name, [self.value(argument) for argument in reference.arguments or []], self.budget)

    def _unknown(self, reference: Reference) -> str:
        name = reference.name[:80]
        if reference.arguments is not None:
            return f"{name} is neither a variable nor one of the elementary functions that a case file may call"
        for function, names in INDEX_FUNCTIONS.items():
            if name in names:
                return f"{name} is not defined; call {function} or define_constants first"
        return f"{name} is not defined, and no other file is run to find it"


def _cells(values: list[Value]) -> np.ndarray:
    row = np.empty((1, len(values)), dtype=object)
    for column, value in enumerate(values):
        if isinstance(value, dict) or is_cells(value):
            raise NotFollowed(f"{describe(value)} inside a cell array is not followed")
        row[0, column] = value
    return row
