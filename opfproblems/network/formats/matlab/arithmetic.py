"""MATLAB's operators and elementary functions, wherever they give real numbers. This is all that a file can call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from opfproblems.arrays import Floats

from .values import Budget, NotFollowed, Unknown, Value, describe, matrix, numbers, scalar, truths, whole

_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}


def _round(x: Floats) -> Floats:
    """Halves go away from zero, where numpy takes them to the even number."""
    fraction, integer = np.modf(x)
    return integer + np.trunc(2 * fraction)


_ELEMENTARY: dict[str, Callable[[Floats], np.ndarray]] = {
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "deg2rad": np.deg2rad,
    "rad2deg": np.rad2deg,
    "floor": np.floor,
    "ceil": np.ceil,
    "fix": np.trunc,
    "round": _round,
    "isinf": np.isinf,
    "isnan": np.isnan,
}
_REDUCTIONS: dict[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    "max": np.fmax,
    "min": np.fmin,
    "any": np.logical_or,
    "all": np.logical_and,
}
FUNCTIONS = frozenset(
    {*CONSTANTS, *_ELEMENTARY, *_REDUCTIONS, "zeros", "ones", "repmat", "size", "length", "numel", "isempty"}
    | {"find", "char", "strcmp", "struct", "isfield", "mod", "rem"}
)


def unary(symbol: str, value: Value, budget: Budget) -> Value:
    if symbol == "'" and isinstance(value, np.ndarray):
        return value.T
    budget.spend(*matrix(value).shape)
    if symbol == "~":
        return ~truths(value)
    return -numbers(value) if symbol == "-" else numbers(value)


def binary(symbol: str, left: Value, right: Value, budget: Budget) -> Value:
    a, b = (truths(left), truths(right)) if symbol in ("&", "|") else (numbers(left), numbers(right))
    operands = f"{describe(a)} and {describe(b)}"
    if (symbol == "/" and b.size != 1) or (symbol == "^" and (a.size, b.size) != (1, 1)):
        raise NotFollowed(f"{symbol} of {operands} is linear algebra; write .{symbol} to work element by element")
    with _real(symbol):
        if symbol == "*" and 1 not in (a.size, b.size):
            if a.shape[1] != b.shape[0]:
                raise NotFollowed(f"{operands} have no matrix product; write .* to work element by element")
            budget.spend(*a.shape, b.shape[1])
            return (a[:, :, None] * b).sum(axis=1)
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise NotFollowed(f"the sizes of {operands} do not agree for {symbol}")
        budget.spend(*map(max, a.shape, b.shape))
        # IEEE gives a real (-Inf)^0.5 and (-2)^Inf, with no signal; MATLAB need not.
        if "^" in symbol and ((a < 0) & ((b != np.floor(b)) | np.isinf(b))).any():
            raise FloatingPointError
        return _OPERATORS[symbol.removeprefix(".")](a, b)


def span(parts: list[Value], budget: Budget) -> Floats:
    """`start:stop` or `start:step:stop`. With fractions, MATLAB's rounding would decide on the last element."""
    start, *steps, stop = (whole(part, "each part of a range") for part in parts)
    step = steps[0] if steps else 1
    count = max((stop - start) // step + 1, 0) if step else 0
    budget.spend(count)
    with _real("the range"):
        return float(start) + float(step) * np.arange(count, dtype=float)[None]


def call(name: str, arguments: list[Value], budget: Budget) -> Value:
    """The result of one of `FUNCTIONS`."""
    match name, arguments:
        case _, [] if name in CONSTANTS:
            return np.array(CONSTANTS[name], ndmin=2)
        case _, [value] if name in _ELEMENTARY:
            budget.spend(*matrix(value).shape)
            with _real(name):
                return _ELEMENTARY[name](numbers(value))
        case "zeros" | "ones", [_] | [_, _]:
            shape = _shape(arguments)
            budget.spend(*shape)
            return np.full(shape, float(name == "ones"))
        case "repmat", [value, *counts] if len(counts) in (1, 2):
            rows, columns = _shape(counts)
            budget.spend(*matrix(value).shape, rows, columns)
            return np.tile(matrix(value), (rows, columns))
        case "size", [np.ndarray() as value]:
            return np.array([value.shape], dtype=float)
        case "size", [np.ndarray() as value, dimension] if whole(dimension, "the dimension") in (1, 2):
            return scalar(value.shape[whole(dimension, "the dimension") - 1])
        case "length" | "numel", [np.ndarray() as value]:
            return scalar(max(value.shape) if name == "length" and value.size else value.size)
        case "isempty", [np.ndarray() as value]:
            return np.array(not value.size, ndmin=2)
        case "max" | "min", [left, right] if 1 in (matrix(left).size, matrix(right).size) or _alike(left, right):
            budget.spend(max(matrix(left).size, matrix(right).size))
            return _REDUCTIONS[name](numbers(left), numbers(right))
        case "mod" | "rem", [left, right] if not (numbers(left) != np.floor(numbers(left))).any():
            budget.spend(*matrix(left).shape)  # with fractions, MATLAB's rounding would decide
            with _real(name):
                return (np.mod if name == "mod" else np.fmod)(numbers(left), float(whole(right, "the divisor")))
        case _, [value] if name in _REDUCTIONS and matrix(value).size:
            budget.spend(*matrix(value).shape)
            operand = truths(value) if name in ("any", "all") else numbers(value)
            with _real(name):
                return _REDUCTIONS[name].reduce(operand, axis=int(len(operand) == 1), keepdims=True)
        case "strcmp", [str() as left, str() as right]:
            return np.array(left == right, ndmin=2)
        case "isfield", [dict() as struct, str() as field] if not isinstance(struct.get(field), Unknown):
            return np.array(field in struct, ndmin=2)
        case "find", [value]:
            budget.spend(*matrix(value).shape)
            return _find(truths(value))
        case "char", [value] if 0 <= whole(value, "a character code") <= 0x10FFFF:
            return chr(whole(value, "a character code"))
        case "struct", []:
            return {}
    raise NotFollowed(f"{name} is not followed with these arguments")


def _alike(left: Value, right: Value) -> bool:
    return matrix(left).shape == matrix(right).shape


def _shape(arguments: list[Value]) -> tuple[int, int]:
    if len(arguments) == 1 and matrix(arguments[0]).shape == (1, 2):
        arguments = list(np.hsplit(matrix(arguments[0]), 2))
    return max(whole(arguments[0], "a size"), 0), max(whole(arguments[-1], "a size"), 0)


def _find(mask: np.ndarray) -> Floats:
    places = np.flatnonzero(mask.T).astype(float) + 1
    if mask.shape in ((0, 0), (1, 1)):
        return places.reshape(len(places), len(places))
    return places[None] if len(mask) == 1 else places[:, None]


@contextmanager
def _real(operation: str) -> Iterator[None]:
    """Stop where MATLAB would go on with a complex number, NaN or a division by zero, while the line is known."""
    try:
        with np.errstate(divide="raise", invalid="raise", over="ignore", under="ignore"):
            yield
    except FloatingPointError:
        raise NotFollowed(f"{operation} gives no real number here: it divides by zero or leaves its domain") from None
