"""The interior-point method on our block LDLᵀ and on two libraries': `python benchmarks/factorisations.py [CASE ...]`.

Only the factorisation itself is timed, in CPU ms. SuperLU tells no inertia, so it borrows ours.
"""

import sys
import time

import numpy as np
import qdldl
from large_networks import case_path
from scipy import sparse
from scipy.sparse.linalg import splu

from opfproblems import get_problem
from opfproblems.algorithms.interior_point import Step
from opfproblems.algorithms.interior_point.model import whole
from opfproblems.algorithms.interior_point.newton import NewtonSystem

times: list[float] = []


def timed(function, *arguments, **options):
    started = time.process_time()
    result = function(*arguments, **options)
    times.append(time.process_time() - started)
    return result


class Ours(NewtonSystem):
    def factorise(self, shift, damping):
        return timed(super().factorise, shift, damping)


class Library(NewtonSystem):
    solver = None

    def upper_triangle(self):
        """The matrix as plain entries, without the blocks' padding and fill."""
        if self.solver is None:
            self.used = np.unique(np.concatenate([self._at_entries, self._at_pairs, self._at_lower]))
            self.used = np.union1d(self.used, self._at_diagonal[self._slots])
        block, row, column = np.unravel_index(self.used, self._matrix.shape)
        unknown = np.empty(len(self._at_diagonal), int)
        unknown[self._slots] = np.arange(len(self._slots))
        ends = (
            unknown[4 * self._row[block] + row],
            unknown[4 * (np.searchsorted(self._start, block, "right") - 1) + column],
        )
        values = self._matrix.ravel().copy()
        values[self._at_diagonal[self._slots[: len(self._added)]]] += self._added
        return sparse.csc_array((values[self.used], (np.minimum(*ends), np.maximum(*ends))))

    def solve(self, by_variable, by_equality):
        both = self.solver.solve(np.append(by_variable, by_equality))
        return both[: len(by_variable)] * ~self.program.held, both[len(by_variable) :]


class Qdldl(Library):
    def assemble(self, multipliers, weights, softness):
        super().assemble(multipliers, weights, softness + 1e-8)  # it does not pivot, so it needs a diagonal

    def factorise(self, shift, damping):
        self.shift, self._added = shift, shift * self._concave + damping + 1e-8
        matrix = self.upper_triangle()
        if self.solver is None:
            self.solver = qdldl.Solver(matrix, upper=True)
        timed(self.solver.update, matrix, upper=True)
        return (self.solver.factors()[1] < 0).sum() == len(self.program.equalities)


class SuperLU(Library):
    def factorise(self, shift, damping):
        if is_convex := super().factorise(shift, damping):
            matrix = self.upper_triangle()
            self.solver = timed(splu, (matrix + sparse.triu(matrix, 1).T).tocsc())
        return is_convex


if __name__ == "__main__":
    print("| case | ours: iterations | ms | qdldl: iterations | ms | SuperLU: iterations | ms |\n|---|" + "--:|" * 6)
    for name in sys.argv[1:] or ["500_goc", "1354_pegase", "2853_sdet", "4619_goc"]:
        problem, cells = get_problem(case_path(name)), []
        for whole.NewtonSystem in (Ours, Qdldl, SuperLU):
            times.clear()
            answer = Step(problem).solve(diagnose=False)
            cells += [answer.iterations if answer.solved else "stuck", f"{1000 * np.median(times):.1f}"]
        print(f"| `{name}` | {' | '.join(map(str, cells))} |", flush=True)
