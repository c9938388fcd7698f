"""The Newton system of a program, with its inequalities folded into the Hessian: one analysis, many factorisations."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from opfproblems.arrays import Floats, Ints
from opfproblems.flow.schedule import Indices, indices

from .kernels.ldl import SIZE, accumulate, factorise, locate, substitute
from .program import Program

_HELD = 1e60  # on the diagonal, it stops a variable from moving
_LEAST_PIVOT = 1e-11  # keeps a pivot alive where a variable has no bound, or an equality no free variable


class NewtonSystem:
    """[H + Gᵀ W G, Aᵀ; A, -softness], where A and G are the Jacobians of the equalities and inequalities."""

    def __init__(self, program: Program) -> None:
        self.program, n = program, len(program.start)
        unknown = np.full(len(program.constants), -1)
        unknown[program.equalities] = n + np.arange(len(program.equalities))

        # The matrix has three sources: A's entries, pairs of G's, and the terms' Hessians.
        self._entries = indices(np.flatnonzero(unknown[program.rows] >= 0))
        first, second = _pairs_in_rows(program)
        squares = [np.broadcast_arrays(term.columns[:, :, None], term.columns[:, None, :]) for term in program.terms]
        self._across, self._down = (indices(np.concatenate([one[k].ravel() for one in squares])) for k in (0, 1))
        sources = [
            (unknown[program.rows[self._entries]], program.columns[self._entries]),
            (program.columns[first], program.columns[second]),
            (self._across, self._down),
        ]
        self._slots, self._start, self._row = _analyse(program.nodes, sources)

        entries, pairs, squared = ((self._slots[rows], self._slots[columns]) for rows, columns in sources)
        self._at_entries = self._locate(np.maximum(*entries), np.minimum(*entries))
        lower = pairs[0] >= pairs[1]
        self._first, self._second = first[lower], indices(second[lower])
        self._at_pairs = self._locate(pairs[0][lower], pairs[1][lower])
        self._lower = indices(np.flatnonzero(squared[0] >= squared[1]))
        self._at_lower = self._locate(squared[0][self._lower], squared[1][self._lower])
        every = indices(np.arange((len(self._start) - 1) * SIZE))
        self._at_diagonal = self._locate(every, every)

        self._own = np.flatnonzero(self._across == self._down)
        self._coupled = np.bincount(self._across[self._across != self._down], minlength=n) > 0
        self._ones = np.ones(max(len(self._entries), len(self._lower)))
        self._matrix, self._factors = np.empty((2, len(self._row), SIZE, SIZE))
        self._mixings = np.empty((len(self._start) - 1, SIZE, SIZE))

    def assemble(self, multipliers: Floats, weights: Floats, softness: float) -> None:
        """At the program's last point, with a multiplier and a weight for every row."""
        program, flat = self.program, self._matrix.reshape(-1)
        self._hessian = np.concatenate([term.curvature(multipliers[term.rows]).ravel() for term in program.terms])
        # Only a variable with a negative curvature of its own, or one with others, can need a shift.
        self._concave = self._coupled.copy()
        self._concave[self._across[self._own[self._hessian[self._own] < 0]]] = True
        diagonal = np.ones(len(self._at_diagonal))  # also where a node has fewer than four unknowns
        diagonal[self._slots] = np.append(
            np.where(program.held, _HELD, _LEAST_PIVOT), np.full(len(program.equalities), -_LEAST_PIVOT - softness)
        )
        flat.fill(0.0)
        flat[self._at_diagonal] = diagonal
        weighted = program.jacobian * np.sqrt(weights)[program.rows]
        accumulate(flat, self._at_entries, self._ones, program.jacobian, self._entries)
        accumulate(flat, self._at_pairs, weighted[self._first], weighted, self._second)
        accumulate(flat, self._at_lower, self._ones, self._hessian, self._lower)

    def factorise(self, shift: float, damping: float) -> bool:
        """With `damping` on H's diagonal, and `shift` where it may be concave. Tells whether that is enough."""
        self.shift, self._added = shift, shift * self._concave + damping
        self._factors[:] = self._matrix
        if shift or damping:
            self._factors.reshape(-1)[self._at_diagonal[self._slots[: len(self._added)]]] += self._added
        return factorise(self._start, self._row, self._factors, self._mixings) == len(self.program.equalities)

    def solve(self, by_variable: Floats, by_equality: Floats) -> tuple[Floats, Floats]:
        x = np.zeros((1, len(self._start) - 1, SIZE))
        x.reshape(-1)[self._slots] = np.concatenate([by_variable, by_equality])
        substitute(self._start, self._row, self._factors, self._mixings, x)
        both = x.reshape(-1)[self._slots]
        return np.where(self.program.held, 0.0, both[: len(by_variable)]), both[len(by_variable) :]

    def curved(self, dx: Floats) -> Floats:
        """The shifted H times `dx`."""
        product = self._added * dx
        accumulate(product, self._across, self._hessian, dx, self._down)
        return product

    def _locate(self, first: Indices, second: Indices) -> Indices:
        at = np.empty(first.size, np.uint32)
        locate(self._start, self._row, first, second, at)
        return at


def _pairs_in_rows(program: Program) -> tuple[Ints, Ints]:
    """Every ordered pair of the Jacobian's entries that share an inequality."""
    is_inequality = np.zeros(len(program.constants), bool)
    is_inequality[program.inequalities] = True
    entries = np.flatnonzero(is_inequality[program.rows])
    entries = entries[np.argsort(program.rows[entries], kind="stable")]
    rows = program.rows[entries]
    lengths = np.bincount(rows)
    counts, row_starts = lengths[rows], (np.cumsum(lengths) - lengths)[rows]
    partners = np.arange(counts.sum()) + np.repeat(row_starts - (np.cumsum(counts) - counts), counts)
    return np.repeat(entries, counts), entries[partners]


def _analyse(nodes: Ints, couplings: list) -> tuple[Indices, Indices, Indices]:
    """Each unknown's slot in a minimum-degree order, and the pattern of L: SuperLU's for the graph of the nodes."""
    size, narrow = nodes.max() + 1, nodes.astype(np.int32)
    first, second = (np.concatenate([narrow[pair[side]] for pair in couplings]) for side in (0, 1))
    apart = np.flatnonzero(first != second)
    graph = sparse.csc_array((np.ones(len(apart)), (first[apart], second[apart])), shape=(size, size))
    graph = graph + graph.T
    # No entry of such a matrix's factors cancels, and with so little on the diagonal none fades to zero.
    laplacian = sparse.diags_array(graph.sum(axis=0) + 1e-6, format="csc") - graph
    factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, options={"SymmetricMode": True})
    lower = factors.L
    lower.sort_indices()
    by_node, place = np.argsort(nodes, kind="stable"), np.empty(len(nodes), int)
    place[by_node] = np.arange(len(nodes)) - np.searchsorted(nodes[by_node], nodes[by_node])
    assert place.max() < SIZE
    return indices(factors.perm_c[nodes] * SIZE + place), indices(lower.indptr), indices(lower.indices)
