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
_ONE = np.ones(1)


class NewtonSystem:
    """[H + Gᵀ W G, Aᵀ; A, -softness], where A and G are the Jacobians of the equalities and inequalities."""

    def __init__(self, program: Program) -> None:
        self.program, n = program, len(program.start)
        unknown = np.full(len(program.constants), -1)
        unknown[program.equalities] = n + np.arange(len(program.equalities))
        self._constraining = np.flatnonzero(unknown[program.rows] >= 0)
        self._first, self._second = _pairs_in_rows(program)
        self._pair_rows = program.rows[self._first]
        constraints = unknown[program.rows[self._constraining]], program.columns[self._constraining]
        pairs = program.columns[self._first], program.columns[self._second]
        squares = [np.broadcast_arrays(term.columns[:, :, None], term.columns[:, None, :]) for term in program.terms]
        self._across, self._down = (indices(np.concatenate([one[k].ravel() for one in squares])) for k in (0, 1))

        self._mixed = self._across != self._down

        nodes = program.nodes
        turn, self._start, self._row = _analyse(nodes, [constraints, pairs, (self._across, self._down)])
        by_node = np.argsort(nodes, kind="stable")
        place = np.empty(len(nodes), int)
        place[by_node] = np.arange(len(nodes)) - np.searchsorted(nodes[by_node], nodes[by_node])
        assert place.max() < SIZE
        self._slots = slots = indices(turn[nodes] * SIZE + place)

        ends = slots[constraints[0]], slots[constraints[1]]
        self._at_constraints = self._locate(np.maximum(*ends), np.minimum(*ends))
        self._at_pairs = self._locate(slots[pairs[0]], slots[pairs[1]])
        self._at_hessian = self._locate(slots[self._across], slots[self._down])
        every = indices(np.arange(len(turn) * SIZE))
        self._at_diagonal = self._locate(every, every)
        self._zeros = np.zeros(max(len(self._at_constraints), len(self._at_hessian)), np.uint32)
        self._blocks = np.empty((len(self._row) + 1, SIZE, SIZE))  # the last takes what is above the diagonal
        self._mixings = np.empty((len(turn), SIZE, SIZE))

    def assemble(self, multipliers: Floats, weights: Floats, softness: float) -> None:
        """At the program's last point, with a multiplier and a weight for every row."""
        program, self._softness = self.program, softness
        self._hessian = np.concatenate([term.curvature(multipliers[term.rows]).ravel() for term in program.terms])
        # Only a variable with a negative curvature of its own, or one with others, can need a shift.
        self._concave = np.zeros(len(program.start))
        self._concave[self._across[self._mixed | (self._hessian < 0)]] = 1.0
        self._products, self._weights = program.jacobian[self._first] * program.jacobian[self._second], weights

    def factorise(self, shift: float, damping: float) -> bool:
        """With `damping` on H's diagonal, and `shift` where it may be concave. Tells whether that is enough."""
        program, flat, n = self.program, self._blocks.reshape(-1), len(self.program.start)
        self.shift, self._added = shift, shift * self._concave + damping
        diagonal = np.ones(len(self._at_diagonal))
        diagonal[self._slots[:n]] = np.where(program.held, _HELD, self._added + _LEAST_PIVOT)
        diagonal[self._slots[n:]] = -_LEAST_PIVOT - self._softness
        flat.fill(0.0)
        flat[self._at_diagonal] = diagonal
        accumulate(flat, self._at_constraints, program.jacobian[self._constraining], _ONE, self._zeros)
        accumulate(flat, self._at_pairs, self._products, self._weights, self._pair_rows)
        accumulate(flat, self._at_hessian, self._hessian, _ONE, self._zeros)
        return factorise(self._start, self._row, self._blocks, self._mixings) == len(program.equalities)

    def solve(self, by_variable: Floats, by_equality: Floats) -> tuple[Floats, Floats]:
        x = np.zeros((1, len(self._start) - 1, SIZE))
        x.reshape(-1)[self._slots] = np.concatenate([by_variable, by_equality])
        substitute(self._start, self._row, self._blocks, self._mixings, x)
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


def _analyse(nodes: Ints, couplings: list) -> tuple[Ints, Indices, Indices]:
    """Each node's turn in a minimum-degree order, and the pattern of L: SuperLU's, for a matrix of the same graph."""
    first, second = (np.concatenate([nodes[ends[side]] for ends in couplings]) for side in (0, 1))
    apart, size = first != second, nodes.max() + 1
    graph = sparse.csc_array((np.ones(apart.sum()), (first[apart], second[apart])), shape=(size, size))
    graph = graph + graph.T
    # No entry of such a matrix's factors cancels, and with so little on the diagonal none fades to zero.
    laplacian = sparse.diags_array(graph.sum(axis=0) + 1e-6, format="csc") - graph
    factors = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, options={"SymmetricMode": True})
    lower = factors.L
    lower.sort_indices()
    return factors.perm_c, indices(lower.indptr), indices(lower.indices)
