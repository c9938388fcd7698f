"""The part of MATLAB that case files are written in, as a tree."""

from dataclasses import dataclass

from opfproblems.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Reference:
    """A variable, field or function, such as `mpc.bus(:, PD)`. `arguments` is None without parentheses."""

    name: str
    arguments: "list[Expression] | None"
    line: int


@dataclass(frozen=True, slots=True)
class Mark:
    """A lone `:` or an `end` in an index."""

    symbol: str


@dataclass(frozen=True, slots=True)
class Chain:
    """Operators applied from left to right, each with its other operand if it takes one: `-a'` or `a * b - c`."""

    first: "Expression"
    steps: "list[tuple[str, Expression | None]]"


@dataclass(frozen=True, slots=True)
class Range:
    """`start:stop` or `start:step:stop`."""

    parts: "list[Expression]"


@dataclass(frozen=True, slots=True)
class Row:
    elements: "list[Expression]"
    line: int


@dataclass(frozen=True, slots=True)
class PlainRows:
    numbers: Floats
    lines: Ints


@dataclass(frozen=True, slots=True)
class Matrix:
    """Rows in `[ ]`, or in `{ }` for a cell array."""

    rows: list[Row | PlainRows]
    cells: bool


Expression = float | str | Reference | Mark | Chain | Range | Matrix


@dataclass(frozen=True, slots=True)
class Assignment:
    target: Reference
    value: Expression
    line: int


@dataclass(frozen=True, slots=True)
class Unpacking:
    """`[a, b] = function`"""

    names: list[str]
    function: Expression
    line: int


@dataclass(frozen=True, slots=True)
class Command:
    """A name or a call that stands alone, or `return`."""

    name: str
    line: int


@dataclass(frozen=True, slots=True)
class Choice:
    """`if`, each `elseif` and the `else`, as condition, line and statements."""

    branches: "list[tuple[Expression, int, list[Statement]]]"
    line: int


Statement = Assignment | Unpacking | Command | Choice


@dataclass(frozen=True, slots=True)
class Script:
    """`outputs` are the names that the function returns; a file with no function line has none."""

    outputs: list[str]
    statements: list[Statement]
