"""The best that an adapted run has evaluated: one candidate or, with several objectives, a front."""

import math

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from opfproblems.arrays import Floats

from ..base.steps import as_evaluated

_MOST_UNSORTED = 500  # batches


class Leaders:
    def __init__(self) -> None:
        self._standing = math.inf, math.inf  # the violation and first objective of the best
        self._batches: list[tuple[Floats, ...]] = []  # each has X, F, G, H and the violation

    def add(self, X: Floats, F: Floats, G: Floats, H: Floats, violation: Floats) -> None:
        """X is copied, since the optimiser may write to it again."""
        if F.shape[1] > 1:
            self._batches.append((X.copy(), F, G, H, violation))
            if len(self._batches) > _MOST_UNSORTED:
                self._sort()
            return
        best = 0 if F.shape[0] == 1 else np.lexsort((F[:, 0], violation))[0]
        if (standing := (violation[best], F[best, 0])) < self._standing or not self._batches:
            row = [best]  # a list as an index copies
            self._standing, self._batches = standing, [(X[row], F[row], G[row], H[row], violation[row])]

    def population(self, problem: Problem) -> Population:
        X, F, G, H, violation = self._sort()
        pop = Population.new(X=as_evaluated(X, problem), F=F, G=G, H=H, CV=violation[:, None])
        for member in pop:
            member.evaluated.update("FGH")
        return pop

    def _sort(self) -> tuple[Floats, ...]:
        """Keep the feasible candidates that no other dominates or, failing any, the least violating."""
        arrays = [np.concatenate(parts) for parts in zip(*self._batches, strict=True)]
        F, violation = arrays[1], arrays[4]
        rows = np.flatnonzero(violation == 0)
        if len(rows) > 1:
            rows = rows[np.unique(F[rows], axis=0, return_index=True)[1]]
            rows = rows[np.sort(NonDominatedSorting().do(F[rows], only_non_dominated_front=True))]
        self._batches = [tuple(values[rows if len(rows) else [violation.argmin()]] for values in arrays)]
        return self._batches[0]
