"""The part of MATLAB that case files are written in, as a tree."""

from collections.abc import Iterator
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


@dataclass(frozen=True, slots=True)
class Unreadable:
    """Syntax beyond ours, which matters only if a table depends on it."""

    cause: str
    line: int


Expression = float | str | Reference | Mark | Chain | Range | Matrix | Unreadable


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
    """A name or a keyword that stands alone, or with `words` as in `close all`, or with arguments in parentheses."""

    name: str
    line: int
    words: tuple[str, ...] = ()
    called: bool = False
    unreadable: Unreadable | None = None


@dataclass(frozen=True, slots=True)
class Choice:
    """The branches of an `if`, as condition, line and statements; or those of a `switch` on the `subject`.

    `else` and `otherwise` have no condition.
    """

    branches: "list[tuple[Expression | None, int, list[Statement]]]"
    line: int
    subject: Expression | None = None


@dataclass(frozen=True, slots=True)
class Loop:
    """`for name = control`, or without a name, `while control`."""

    name: str | None
    control: Expression
    body: "list[Statement]"
    line: int


Statement = Assignment | Unpacking | Command | Choice | Loop


@dataclass(frozen=True, slots=True)
class Script:
    """The statements of a script, or of a function with its outputs and parameters, and the functions that follow."""

    outputs: list[str]
    parameters: list[str]
    statements: list[Statement]
    functions: dict[str, list[Statement]]
    line: int


def within(statements: list[Statement]) -> Iterator[Statement]:
    """These statements and all that they enclose."""
    for statement in statements:
        yield statement
        if isinstance(statement, Loop):
            yield from within(statement.body)
        elif isinstance(statement, Choice):
            for _, _, branch in statement.branches:
                yield from within(branch)
