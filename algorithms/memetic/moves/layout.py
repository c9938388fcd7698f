"""The controls that shape the network itself: sites and switches. No value lies between two of theirs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats
from opfproblems.problems.core.problem import PowerProblem

from ...base.members import Members, beats, order
from ..ledger import Ledger
from .sites import Sites
from .trees import Trees

if TYPE_CHECKING:
    from ..refiner import Refiner

_SETTLED = 12  # neighbouring layouts that get a descent
_CLIMB = 1e-5  # the least gain, as a share, of a move within a climb; the descents do the rest


class Layout:
    """Descents hold its `columns`. `freedom` is the number of units to place and switches to open."""

    def __init__(self, problem: PowerProblem) -> None:
        self.kinds = [
            kind(problem) for name, kind in (("siting", Sites), ("switching", Trees)) if name in problem.features
        ]
        self.kinds = [kind for kind in self.kinds if len(kind.columns)]
        self.columns = np.array([column for kind in self.kinds for column in kind.columns], int)
        self.freedom = sum(kind.freedom for kind in self.kinds)

    def neighbours(self, x: Floats) -> Floats:
        return np.vstack([x, *(kind.neighbours(x) for kind in self.kinds)])

    def random_neighbour(self, x: Floats, random_state: Generator) -> Floats:
        shares = [kind.freedom / self.freedom for kind in self.kinds]
        return self.kinds[random_state.choice(len(shares), p=shares)].random_neighbour(x, random_state)

    def climb(self, ledger: Ledger, x: Floats) -> Floats:
        """Go to the best neighbour, by load flows alone, until none is better."""
        while self.freedom:
            tried = ledger.compare(self.neighbours(x))
            if not _gains(best := tried.best(), tried[:1]):
                break
            x = best.X[0]
        return x


def next_layouts(refiner: "Refiner") -> Iterator[bool]:
    """Give the best few of the neighbouring layouts a descent, after which one may be ahead."""
    layout, best = refiner.layout, refiner.best
    assert best is not None
    if layout.freedom:
        tried = refiner.ledger.compare(layout.neighbours(best.x))
        X = tried.X[order(tried)]
        firsts = np.sort(np.unique(X[:, layout.columns], axis=0, return_index=True)[1])
        for x in X[firsts[:_SETTLED]]:
            yield refiner.settle(refiner.pieces.choice_at(best.pg), x)


def _gains(new: Members, old: Members) -> bool:
    margin = _CLIMB * abs(old.F[0]) if not old.CV[0] else 0.0
    return bool(beats(new, old)[0]) and (new.CV[0] < old.CV[0] or new.F[0] < old.F[0] - margin)
