"""The nonlinear terms of a program. Each is many copies of one small function, with exact derivatives."""

from collections.abc import Callable
from itertools import permutations
from typing import Protocol

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.flow.schedule import indices

from .kernels import branches


class Term(Protocol):
    """Copy i is a function of the k variables `columns[i]`, whose r values are added to the rows `rows[i]`."""

    rows: np.ndarray
    columns: np.ndarray

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Values, shape (copies, r), and their slopes, shape (copies, r, k)."""

    def curvature(self, weights: Floats) -> Floats:
        """At the last point evaluated, the Hessian of each copy's weighted values, shape (copies, k, k)."""


class Flows:
    """Flows in branches; `coefficients` has the shape (branches, flows, 4) that `kernels.branches` explains."""

    def __init__(self, rows: Ints, columns: Ints, coefficients: Floats) -> None:
        self.rows, self.columns, self._coefficients = rows, indices(columns), np.ascontiguousarray(coefficients)
        self._trig, self._hessian = np.empty((len(rows), 2)), np.empty((len(rows), 4, 4))
        self._values, self._slopes = np.empty(coefficients.shape[:2]), np.empty(coefficients.shape)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        self._x = x
        branches.flows(x, self.columns, self._coefficients, self._trig, self._values, self._slopes)
        return self._values, self._slopes

    def curvature(self, weights: Floats) -> Floats:
        branches.curvature(self._x, self.columns, self._coefficients, self._trig, weights, self._hessian)
        return self._hessian


class SquaredFlows(Flows):
    """Half the sum of the squares of each branch's flows, in a single row."""

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        values, slopes = super().evaluate(x)
        return np.einsum("kr,kr->k", values, values)[:, None] / 2, np.einsum("kr,krc->kc", values, slopes)[:, None]

    def curvature(self, weights: Floats) -> Floats:
        hessian = super().curvature(weights * self._values)
        branches.add_squares(self._slopes, weights.ravel(), hessian)
        return hessian


class Products:
    """A coefficient times the product of a few variables, which may repeat."""

    def __init__(self, rows: Ints, coefficients: Floats | float, *factors: Ints) -> None:
        self.columns = np.column_stack(np.broadcast_arrays(*factors))
        self.rows = np.broadcast_to(rows, len(self.columns))[:, None]
        self._coefficients = np.broadcast_to(coefficients, len(self.columns))

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        self._factors = x[self.columns.T]
        slopes = np.array([self._without(k) for k in range(len(self._factors))]).T
        return (slopes[:, 0] * self._factors[0])[:, None], slopes[:, None]

    def curvature(self, weights: Floats) -> Floats:
        size = len(self._factors)
        hessian = np.zeros((len(weights), size, size))
        for i, j in permutations(range(size), 2):
            hessian[:, i, j] = weights[:, 0] * self._without(i, j) if i < j else hessian[:, j, i]
        return hessian

    def _without(self, *left_out: int) -> Floats:
        product = self._coefficients
        for k, factor in enumerate(self._factors):
            product = product if k in left_out else product * factor
        return product


class Functions:
    """`weight` × f(`unit` × variable), where `function` gives f with its slope and its curvature."""

    def __init__(
        self, row: int, columns: Ints, function: Callable[[Floats], tuple[Floats, ...]], unit: float, weight: float
    ) -> None:
        self.rows, self.columns = np.full((len(columns), 1), row), columns[:, None]
        self._function, self._unit, self._weight = function, unit, weight

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        values, slopes, self._bends = self._function(x[self.columns[:, 0]] * self._unit)
        return self._weight * values[:, None], self._weight * self._unit * slopes[:, None, None]

    def curvature(self, weights: Floats) -> Floats:
        return (self._weight * self._unit**2 * self._bends * weights[:, 0])[:, None, None]
