"""A relaxation as a conic program for Clarabel. Nothing here is trusted: a mistake can only weaken a bound."""

import math
import signal
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from opfproblems.arrays import Floats
from opfproblems.bounds.costs import Parabolas
from opfproblems.bounds.network.circuit import Circuit
from opfproblems.bounds.network.linear import Linear, Table, variables_at
from opfproblems.errors import InputError

from .hull import hull_lines

_NARROW = 1e-7  # a range that is narrower than this goes to the solver as an equation
_ATTEMPTS: list[dict[str, Any]] = [{"static_regularization_constant": 1e-7}, {"equilibrate_enable": False}]


def clarabel() -> Any:
    try:
        import clarabel
    except ImportError:
        raise InputError("a bound for a network needs Clarabel: pip install 'opfproblems[bounds]'") from None
    return clarabel


class Conic:
    """Minimise ½ z' diag(bend) z + slope' z, with each block's matrix z + offset in its cones, or 0 without any."""

    def __init__(self, table: Table, cells: Parabolas) -> None:
        self.table, self.api = table, clarabel()
        self.width = len(table.lower)
        self.blocks: list[tuple[sparse.coo_array, Floats, list[Any]]] = []
        lower, upper = (
            np.where(table.implied, sign * np.inf, side) for sign, side in ((-1, table.lower), (1, table.upper))
        )
        n = len(cells.first)
        lower[:n], upper[:n] = cells.low[cells.first], np.maximum.reduceat(cells.high, cells.first)
        rows = sparse.csr_array((table.factors, (table.rows, table.columns)), (len(table.row_lower), self.width))
        # `readers` turn a block's duals back into multipliers of the table's rows.
        self.readers = self._ranges(rows, table.row_lower, table.row_upper)
        discs = sparse.vstack([sparse.csr_array((1, self.width)), rows], format="csr")
        order = np.vstack([np.zeros(len(table.radii), int), table.discs + 1]).T.ravel()
        self._block(
            discs[order], np.outer(table.radii, [1, 0, 0]).ravel(), [self.api.SecondOrderConeT(3)] * len(table.radii)
        )
        self.readers.append((order - 1, (order > 0).astype(float)))
        self._ranges(sparse.diags_array(1 / table.scale, format="csr"), lower / table.scale, upper / table.scale)
        self._costs(cells)

    def _block(self, matrix: Any, offset: Floats | float, cones: list[Any]) -> None:
        self.blocks.append((sparse.coo_array(matrix), offset + np.zeros(matrix.shape[0]), cones))

    def _ranges(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> list[tuple[np.ndarray, Any]]:
        narrow = np.abs(upper - lower) < _NARROW
        fixed, above, below = (
            np.flatnonzero(rows) for rows in (narrow, ~narrow & (lower > -np.inf), ~narrow & (upper < np.inf))
        )
        self._block(matrix[fixed], -(lower[fixed] + upper[fixed]) / 2, [])
        self._block(matrix[above], -lower[above], [self.api.NonnegativeConeT(len(above))])
        self._block(-matrix[below], upper[below], [self.api.NonnegativeConeT(len(below))])
        return [(fixed, 1.0), (above, 1.0), (below, -1.0)]

    def _costs(self, cells: Parabolas) -> None:
        """A cost that is one convex parabola goes in as it is, and any other as the lines of its convex hull."""
        first, owner, n, terms = cells.first, cells.owner, len(cells.first), np.array([cells.a, cells.b, cells.c])
        plain = np.logical_and.reduceat((terms == terms[:, first[owner]]).all(axis=0) & (cells.c >= 0), first)
        self.slope, self.bend = self.table.objective.copy(), np.zeros(self.width)
        self.slope[:n] += cells.b[first] * plain
        self.bend[:n] = 2 * cells.c[first] * plain
        lines = {k: hull_lines(*np.array(cells[2:])[:, owner == k]) for k in np.flatnonzero(~plain).tolist()}
        # The objective goes to the solver in units of a typical slope.
        slopes = np.abs(self.slope + self.bend * (self.table.lower + self.table.upper) / 2)
        slopes[:n][~plain] = [np.abs(b).mean() for _, b in lines.values()]
        self.unit = float(np.quantile((slopes * self.table.scale)[slopes > 0], 0.75)) if slopes.any() else 1.0
        self.epigraphs = self._new_variables(len(lines))
        for column, (k, (a, b)) in zip(self.epigraphs.variables.tolist(), lines.items(), strict=True):
            excess = Linear(np.tile([column, k], (len(a), 1)), np.column_stack([np.ones(len(a)), -b / self.unit]))
            self._block(self._matrix(excess), -a / self.unit, [self.api.NonnegativeConeT(len(a))])

    def _new_variables(self, count: int) -> Linear:
        self.width += count
        return variables_at(np.arange(self.width - count, self.width))

    def _matrix(self, expression: Linear) -> sparse.csr_array:
        rows = np.repeat(np.arange(len(expression)), expression.columns.shape[1])
        return sparse.csr_array(
            (expression.factors.ravel(), (rows, expression.columns.ravel())), (len(expression), self.width)
        )

    def _link_cones(self, circuit: Circuit, links: np.ndarray) -> None:
        """p² + q² ≤ |U|² |I|² on these links."""
        size = np.sqrt(self.table.scale[circuit.current.variables[links]])
        w, current = size * circuit.sending[links], 1 / size * circuit.current[links]
        parts = [w + current, w - current, 2 * circuit.p[links], 2 * circuit.q[links]]
        order = np.arange(4 * len(w)).reshape(4, -1).T.ravel()
        matrix = sparse.vstack([self._matrix(part) for part in parts], format="csr")[order]
        self._block(matrix, 0.0, [self.api.SecondOrderConeT(4)] * len(w))

    def add_cones(self, circuit: Circuit, cliques: list[list[int]]) -> None:
        """The products V conj(V) of each clique form a semidefinite matrix, written as a real one of twice the size.

        A link outside these cliques gets a second-order cone.
        """
        cliques, n = [clique for clique in cliques if len(clique) > 2], len(circuit.w)
        entries, signs, parts = [], [], []
        for clique in cliques:
            k, nodes = len(clique), np.array(clique)
            column, row = np.tril_indices(2 * k)
            i, j = nodes[row % k], nodes[column % k]
            imaginary = (row < k) & (column >= k)
            entries.append(np.minimum(i, j) * n + np.maximum(i, j))
            signs.append(np.where(imaginary, np.sign(i - j), 1) * np.where(row == column, 1, math.sqrt(2)))
            parts.append(imaginary)
        wanted = np.concatenate([np.zeros(0, int), *entries])
        linked = np.minimum(circuit.start, circuit.end) * n + np.maximum(circuit.start, circuit.end)
        self._link_cones(circuit, ~np.isin(linked, wanted))
        if not cliques:
            return
        known = np.append(np.arange(n) * (n + 1), linked)
        fill = np.setdiff1d(wanted, known)
        filled = self._new_variables(len(fill)) + 1j * self._new_variables(len(fill))
        product = circuit.ratio * circuit.across
        product = product.real + np.where(circuit.start < circuit.end, 1j, -1j) * product.imag
        products = sparse.vstack([self._matrix(part) for part in (circuit.w, product, filled)], format="csr")
        keys, first = np.unique(np.append(known, fill), return_index=True)
        picked = first[np.searchsorted(keys, wanted)] + np.concatenate(parts) * products.shape[0]
        matrix = (
            sparse.diags_array(np.concatenate(signs))
            @ sparse.vstack([products.real, products.imag], format="csr")[picked]
        )
        self._block(matrix, 0.0, [self.api.PSDTriangleConeT(2 * len(clique)) for clique in cliques])

    def solve(self, keep_going: Callable[[], bool]) -> tuple[Floats, Floats | None]:
        """The multipliers of the table's rows, and its variables; or multipliers that show that there are none."""
        dual = self._dual()
        for options in _ATTEMPTS:
            found = _run(dual, options, keep_going)
            if str(found.status) not in ("NumericalError", "InsufficientProgress"):
                break
        duals, multipliers, start = np.array(found.x), np.zeros(len(self.table.row_lower)), 0
        for rows, sign in self.readers:
            np.add.at(multipliers, rows, sign * duals[start : start + len(rows)])
            start += len(rows)
        if "Infeasible" in str(found.status):
            return multipliers / np.abs(multipliers).max(initial=1e-300), None
        return multipliers * self.unit, np.array(found.z[: len(self.table.scale)]) * self.table.scale

    def _dual(self) -> tuple[Any, ...]:
        """The dual problem, which Clarabel solves to two or three more digits than the primal one."""
        api, (scale, slope, bend) = self.api, np.zeros((3, self.width)) + [[1.0], [0.0], [0.0]]
        known = slice(len(self.table.scale))
        scale[known], slope[known], bend[known] = self.table.scale, self.slope / self.unit, self.bend / self.unit
        slope[self.epigraphs.variables] = 1.0
        blocks, offsets, cones = zip(*self.blocks, strict=True)
        for block in blocks:
            block.resize((block.shape[0], self.width))
        matrix = sparse.vstack(blocks, format="csr") @ sparse.diags_array(scale)
        roots = sparse.diags_array(np.sqrt(bend) * scale, format="csc")[:, np.flatnonzero(bend)]
        # The dual of an equation is free; every other cone is its own dual.
        coned = np.concatenate([np.full(len(offset), bool(own)) for offset, own in zip(offsets, cones, strict=True)])
        rows = sparse.block_array([[matrix.T, -roots], [-sparse.eye_array(len(coned), format="csr")[coned], None]])
        rows.eliminate_zeros()
        curved = np.arange(rows.shape[1]) >= len(coned)
        return (
            sparse.diags_array(curved.astype(float), format="csc"),
            np.concatenate([*offsets, np.zeros(roots.shape[1])]),
            rows.tocsc(),
            np.append(slope * scale, np.zeros(coned.sum())),
            [api.ZeroConeT(self.width), *(cone for own in cones for cone in own)],
        )


def _run(problem: tuple[Any, ...], options: dict[str, Any], keep_going: Callable[[], bool]) -> Any:
    api = clarabel()
    interrupts: list[bool] = []
    settings = api.DefaultSettings()
    for name, value in {"verbose": False, "max_threads": 1, "chordal_decomposition_enable": False, **options}.items():
        setattr(settings, name, value)
    solver = api.DefaultSolver(*problem, settings)
    solver.set_termination_callback(lambda _: bool(interrupts) or not keep_going())
    # Clarabel would swallow the exception of a Ctrl-C in its callback.
    takes_signals = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, lambda *_: interrupts.append(True)) if takes_signals else None
    try:
        return solver.solve()
    finally:
        if takes_signals:
            signal.signal(signal.SIGINT, previous)
        if interrupts:
            signal.raise_signal(signal.SIGINT)
