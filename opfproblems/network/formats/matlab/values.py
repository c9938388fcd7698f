"""MATLAB's values, and a bound on how much of them a file may make.

A matrix is a two-dimensional array of floats or booleans, and a cell array one of objects. Text is a str, and a
struct a dict.
"""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.network.formats.limits import MAX_MATRIX_SIZE, MAX_WORK, TOO_LARGE

Value = np.ndarray | str | dict[str, Any]


class NotFollowed(Exception):
    """A statement that MATLAB refuses too, or that we cannot follow exactly. The catcher knows the file and line."""

    line: int | None = None  # unless the cause lies in an earlier statement


class Fatal(NotFollowed):
    """A statement that passes one of our limits or would stop MATLAB, so that no case in the file is certain."""


@dataclass(frozen=True)
class Unknown:
    """Stands for a value that depends on a statement which was not followed. `last` is the value before that."""

    cause: str
    line: int
    last: Any = None

    def error(self) -> NotFollowed:
        error = NotFollowed(self.cause)
        error.line = self.line
        return error


class Budget:
    """Keeps a few bytes such as `zeros(1e9)` from taking the machine's memory or time."""

    def __init__(self) -> None:
        self.left = MAX_WORK

    def spend(self, *shape: int) -> None:
        """Account for a matrix of this shape, before it is made."""
        size = prod(max(length, 1) for length in shape)
        if size > MAX_MATRIX_SIZE:
            raise Fatal(TOO_LARGE)
        self.left -= size
        if self.left < 0:
            raise Fatal(f"the file passes the limit of {MAX_WORK:,} computed numbers")


def scalar(number: float) -> Floats:
    return np.array(number, dtype=float, ndmin=2)


def is_cells(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def matrix(value: Value) -> np.ndarray:
    """The value, if it is a matrix of numbers or truth values."""
    if not isinstance(value, np.ndarray) or is_cells(value):
        raise NotFollowed(f"expected numbers, found {describe(value)}")
    return value


def numbers(value: Value) -> Floats:
    return matrix(value).astype(float, copy=False)


def truths(value: Value) -> np.ndarray:
    if np.isnan(matrix(value)).any():
        raise NotFollowed("NaN is neither true nor false")
    return matrix(value) != 0


def truth(value: Value) -> bool:
    if matrix(value).size != 1:
        raise NotFollowed(f"a condition must be a single value, not {describe(value)}")
    return truths(value).item()


def whole(value: Value, meaning: str) -> int:
    if matrix(value).size != 1 or not numbers(value).item().is_integer():
        raise NotFollowed(f"{meaning} must be a single whole number")
    return int(numbers(value).item())


def describe(value: Value) -> str:
    if isinstance(value, np.ndarray):
        return f"a {value.shape[0]}x{value.shape[1]} {'cell array' if is_cells(value) else 'matrix'}"
    return "text" if isinstance(value, str) else "a struct"
