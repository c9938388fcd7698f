"""A sparse nonlinear program: minimise one row, with every equality row at 0 and every inequality row at most 0."""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.flow.schedule import indices

from .kernels.ldl import accumulate
from .terms import Term

OBJECTIVE, IGNORED = 0, 1  # the first two rows
_NO_NODE = -1


class Draft:
    """A program being written. A row is a constant, plus linear entries, plus terms.

    Each variable and each equality belongs to a node, with up to three others. A node is one pivot of the Newton
    system, so an equality belongs with a variable that determines it.
    """

    def __init__(self) -> None:
        self.start, self.lower, self.upper = np.zeros((3, 0))
        self.variable_nodes = np.zeros(0, int)
        self.constants, self.row_nodes = np.zeros(2), np.full(2, _NO_NODE)
        self.entries: list[tuple[np.ndarray, ...]] = []
        self.terms: list[Term] = []
        self.n_nodes = 0

    def nodes(self, count: int) -> Ints:
        self.n_nodes += count
        return np.arange(self.n_nodes - count, self.n_nodes)

    def variables(self, nodes: Ints, start: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Ints:
        """The columns of new variables, one at each of `nodes`."""
        self.start, self.lower, self.upper = (
            np.append(old, np.broadcast_to(new, len(nodes)))
            for old, new in ((self.start, start), (self.lower, lower), (self.upper, upper))
        )
        self.variable_nodes = np.append(self.variable_nodes, nodes)
        return np.arange(len(self.start) - len(nodes), len(self.start))

    def equalities(self, nodes: Ints, constants: Any = 0.0) -> Ints:
        self.constants = np.append(self.constants, np.broadcast_to(constants, len(nodes)))
        self.row_nodes = np.append(self.row_nodes, nodes)
        return np.arange(len(self.constants) - len(nodes), len(self.constants))

    def inequalities(self, constants: Floats) -> Ints:
        return self.equalities(np.full(len(constants), _NO_NODE), constants)

    def linear(self, rows: Any, columns: Any, coefficients: Any) -> None:
        self.entries.append(tuple(part.ravel() for part in np.broadcast_arrays(rows, columns, coefficients)))

    def add(self, term: Term) -> None:
        if len(term.rows) or not self.terms:  # the first stays even if it is empty, so that there is a Hessian
            self.terms.append(term)


class Program:
    """A finished draft. Its finite bounds are its last rows; `bound` changes them, and holds those that meet."""

    def __init__(self, draft: Draft) -> None:
        self.start, self.lower, self.upper = draft.start, draft.lower, draft.upper
        self.floored, self.capped = np.flatnonzero(self.lower > -np.inf), np.flatnonzero(self.upper < np.inf)
        self.floors = draft.inequalities(np.zeros(len(self.floored)))
        self.caps = draft.inequalities(np.zeros(len(self.capped)))
        draft.linear(self.floors, self.floored, -1.0)
        draft.linear(self.caps, self.capped, 1.0)
        self.constants, self.terms = draft.constants, draft.terms
        self.equalities = np.flatnonzero(draft.row_nodes != _NO_NODE)
        self.inequalities = np.flatnonzero(draft.row_nodes == _NO_NODE)[2:]
        self.nodes = np.concatenate([draft.variable_nodes, draft.row_nodes[self.equalities]])

        # The Jacobian's entries, which may repeat: the linear ones, then each term's.
        rows, columns, linear = map(np.concatenate, zip(*draft.entries, strict=True))
        patterns = [np.broadcast_arrays(term.rows[:, :, None], term.columns[:, None, :]) for term in self.terms]
        self.rows = indices(np.concatenate([rows, *(pattern[0].ravel() for pattern in patterns)]))
        self.columns = indices(np.concatenate([columns, *(pattern[1].ravel() for pattern in patterns)]))
        self.jacobian = np.append(linear, np.zeros(len(self.rows) - len(linear)))
        self._n_linear = len(linear)
        self._term_rows = [term.rows.ravel() for term in self.terms]
        self.bound(self.lower, self.upper)

    def bound(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper, self.held = lower, upper, upper - lower < 1e-9
        # A variable that is held never moves, so any bounds that leave it room will do.
        self.constants[self.floors] = (lower - self.held)[self.floored]
        self.constants[self.caps] = -(upper + self.held)[self.capped]

    def evaluate(self, x: Floats) -> Floats:
        """The value of every row. Afterwards, `jacobian` and the terms' curvature are those at `x`."""
        values, end = self.constants.copy(), self._n_linear
        accumulate(values, self.rows[:end], self.jacobian, x, self.columns)
        for term, rows in zip(self.terms, self._term_rows, strict=True):
            added, slopes = term.evaluate(x)
            values += np.bincount(rows, added.ravel(), len(values))
            self.jacobian[end : end + slopes.size] = slopes.ravel()
            end += slopes.size
        return values

    def violation(self, values: Floats) -> float:
        return float(np.maximum(np.abs(values[self.equalities]).max(), values[self.inequalities].max()))

    def along(self, dx: Floats) -> Floats:
        """The change of every row, to first order."""
        changes = np.zeros(len(self.constants))
        accumulate(changes, self.rows, self.jacobian, dx, self.columns)
        return changes

    def squared_slopes(self) -> Floats:
        """For each row, the sum of the squares of its entries."""
        return np.bincount(self.rows, self.jacobian**2, len(self.constants)).astype(float)

    def gradient(self, weights: Floats) -> Floats:
        """Of the weighted sum of the rows."""
        gradient = np.zeros(len(self.start))
        accumulate(gradient, self.columns, self.jacobian, weights, self.rows)
        return gradient
