"""What is not linear in a load flow: the products of voltages, and the least that a linear function of them can be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfproblems.arrays import Complexes, Floats, Ints
from opfproblems.bounds.tree import ROUNDING

from .linear import Linear, Table

MOST_NODES = 3000  # for the dense eigenvalue, whose matrix then takes 144 MB


@dataclass(frozen=True)
class Circuit:
    """Nodes with voltages V, and links that carry I = (U - V[end]) / impedance, where U = V[start] / ratio.

    The variables are w = |V|² for each node and, for each link, p + jq = U conj(I) and `current` = |I|². Flows are
    small beside voltages where an impedance is, so these keep digits that the products V conj(V) would lose.
    """

    w: Linear
    start: Ints
    end: Ints
    ratio: Complexes
    impedance: Complexes
    p: Linear
    q: Linear
    current: Linear

    @cached_property
    def sending(self) -> Linear:
        """|U|² of each link."""
        return np.abs(self.ratio) ** -2 * self.w[self.start]

    @cached_property
    def power(self) -> Linear:
        return self.p + 1j * self.q

    @cached_property
    def across(self) -> Linear:
        """U conj(V[end]) of each link."""
        return self.sending - self.impedance.conj() * self.power

    @property
    def variables(self) -> Ints:
        return np.concatenate([part.variables for part in (self.w, self.p, self.q, self.current)])

    def least(self, slopes: Floats, table: Table, semidefinite: bool) -> float:
        """No more than these slopes times the circuit's variables, at any voltages within the table's bounds."""
        by_links = self._by_links(slopes, table)
        return max(by_links, self._by_eigenvalue(slopes, table)) if semidefinite else by_links

    def _by_links(self, slopes: Floats, table: Table) -> float:
        """p² + q² = |U|² |I|² gives a p + b q ≥ -c |I|² - (a² + b²) |U|² / 4c, for any c > 0."""
        on_w, a, b, own = (slopes[part.variables] for part in (self.w, self.p, self.q, self.current))
        lower, upper = table.lower[self.w.variables], table.upper[self.w.variables]
        most, pull = table.upper[self.current.variables], (a * a + b * b) / (4 * np.abs(self.ratio) ** 2)
        c = np.maximum(own, np.sqrt(pull * upper[self.start] / np.maximum(most, 1e-300)) + 1e-300)
        drawn = np.bincount(self.start, pull / c, len(lower))
        least = np.minimum((on_w - drawn) * lower, (on_w - drawn) * upper).sum() - (c - own) @ most
        return float(least - ROUNDING * (drawn @ upper + c @ most))

    def _by_eigenvalue(self, slopes: Floats, table: Table) -> float:
        """The function is a Hermitian form V* M V, which is at least M's smallest eigenvalue times |V|²."""
        on_w, a, b, c = (slopes[part.variables] for part in (self.w, self.p, self.q, self.current))
        n, nodes = len(on_w), np.array([self.start, self.end])
        u = np.array([1 / self.ratio, np.zeros(len(a))])
        i = np.array([1 / self.ratio, -np.ones(len(a))]) / self.impedance
        # The Hermitian part of this matrix is M.
        matrix = np.diag(on_w.astype(complex))
        np.add.at(matrix, (nodes[:, None], nodes[None]), i.conj()[:, None] * (c * i + (a - 1j * b) * u)[None])
        lower, upper = table.lower[self.w.variables], table.upper[self.w.variables]
        matrix = (matrix + matrix.conj().T) * np.sqrt(np.outer(upper, upper) / 4)
        if not np.isfinite(matrix).all():
            return -np.inf
        values = np.linalg.eigvalsh(matrix)
        smallest = values[0] - ROUNDING * np.sqrt(n) * np.abs(values).max()
        return float(smallest * (n if smallest < 0 else (lower / upper).sum()))
