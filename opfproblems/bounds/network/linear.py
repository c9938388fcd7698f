"""Vectors of linear expressions, and the table of variables and rows that they are written into."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from opfproblems.arrays import Floats, Ints


@dataclass(frozen=True)
class Linear:
    """Entry i is Σ_k factors[i, k] z[columns[i, k]]. The variables z are real; the factors may be complex."""

    columns: Ints
    factors: np.ndarray

    __array_ufunc__ = None  # so that an array times an expression is an expression

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, entries: Any) -> Self:
        return type(self)(self.columns[entries], self.factors[entries])

    def __add__(self, other: Self) -> Self:
        return type(self)(np.hstack([self.columns, other.columns]), np.hstack([self.factors, other.factors]))

    def __sub__(self, other: Self) -> Self:
        return self + -1 * other

    def __rmul__(self, scale: Any) -> Self:
        return type(self)(self.columns, self.factors * np.reshape(scale, (-1, 1)))

    @property
    def real(self) -> Self:
        return type(self)(self.columns, self.factors.real)

    @property
    def imag(self) -> Self:
        return type(self)(self.columns, self.factors.imag)

    @property
    def variables(self) -> Ints:
        """The columns of a vector of plain variables."""
        return self.columns[:, 0]

    def at(self, z: Floats) -> np.ndarray:
        return (self.factors * z[self.columns]).sum(axis=1)


def variables_at(columns: Ints) -> Linear:
    return Linear(columns[:, None], np.ones((len(columns), 1)))


class Program:
    """Variables in finite ranges, a linear objective, and rows that lie in ranges or, in pairs, in discs."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[tuple[Ints, Linear]] = []
        self._discs = [np.zeros((3, 0))]
        self._objective: list[Linear] = []
        self.n_variables = self.n_rows = 0

    def variables(self, ranges: ArrayLike, scale: Floats | float = 1.0, implied: bool = False) -> Linear:
        """New variables of about the size `scale`. Bounds that are `implied` by the rows are kept from the solver."""
        lower, upper = np.asarray(ranges)
        self._variables.append(np.array(np.broadcast_arrays(lower, upper, scale, implied), float))
        self.n_variables += len(lower)
        return variables_at(np.arange(self.n_variables - len(lower), self.n_variables))

    def ranges(self, variables: Linear) -> Floats:
        return np.hstack(self._variables)[:2, variables.variables]

    def rows(self, count: int, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> Ints:
        """New rows, to `add` to."""
        self._rows.append(np.array([lower + np.zeros(count), upper + np.zeros(count)]))
        self.n_rows += count
        return np.arange(self.n_rows - count, self.n_rows)

    def add(self, rows: Ints, expression: Linear) -> None:
        self._entries.append((rows, expression))

    def require(self, expression: Linear, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> Ints:
        self.add(rows := self.rows(len(expression), lower, upper), expression)
        return rows

    def require_disc(self, expression: Linear, radius: Floats) -> None:
        """The magnitude of a complex expression is at most `radius`."""
        self._discs.append(np.array([self.require(expression.real), self.require(expression.imag), radius]))

    def minimise(self, expression: Linear) -> None:
        self._objective.append(expression)

    def table(self) -> "Table":
        lower, upper, scale, implied = np.hstack(self._variables)
        rows = np.concatenate([np.repeat(rows, part.columns.shape[1]) for rows, part in self._entries])
        columns = np.concatenate([part.columns.ravel() for _, part in self._entries])
        factors = np.concatenate([part.factors.ravel() for _, part in self._entries])
        objective = np.zeros(self.n_variables)
        for part in self._objective:
            np.add.at(objective, part.columns, part.factors)
        real, imag, radius = np.hstack(self._discs)
        discs = np.array([real, imag], int)
        least, most = np.hstack(self._rows)
        return Table(lower, upper, scale, implied > 0, objective, rows, columns, factors, least, most, discs, radius)


@dataclass(frozen=True)
class Table:
    """A finished `Program`."""

    lower: Floats
    upper: Floats
    scale: Floats
    implied: np.ndarray
    objective: Floats
    rows: Ints
    columns: Ints
    factors: Floats
    row_lower: Floats
    row_upper: Floats
    discs: Ints  # the rows of the real parts, then those of the imaginary parts
    radii: Floats

    def priced(self, multipliers: Floats, weight: float) -> tuple[Floats, float, float]:
        """Slopes and a constant whose linear function is at most the objective wherever the rows hold, and its size."""
        limit = np.where(multipliers > 0, self.row_lower, self.row_upper)
        held = np.isfinite(limit)
        constants = np.append(multipliers[held] * limit[held], -self.radii * np.hypot(*multipliers[self.discs]))
        held[self.discs] = True
        pulls = np.where(held, multipliers, 0.0)[self.rows] * self.factors
        slopes = weight * self.objective - np.bincount(self.columns, pulls, len(self.lower))
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        size = np.abs(pulls) @ reach[self.columns] + np.abs(self.objective) @ reach + np.abs(constants).sum()
        return slopes, float(constants.sum()), float(size)
