"""The front of two or three objectives, a point at a time: each objective's optimum, then steps into the widest gap.

A step minimises one objective with the others capped (the ε-constraint method), so it also finds the parts of a front
that no weighted sum leads to.
"""

from itertools import combinations

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Bools, Floats, Ints

from .goal import Goal
from .ledger import Evaluated, OutOfBudget
from .search import Search

_TIE_BREAK = 1e-5  # the weight of the other objectives, in spans, which keeps a step off weakly dominated points
_SAME = 1e-3  # in spans: no gap this narrow is filled
_EDGES_SHARE = 0.4  # of the points of three objectives, those on the fronts of two
_AIMS = (0.5, 0.98)  # across a gap. If the first brings nothing, the second finds what there is in its other half
_TRIES = 2  # steps for each point wanted; a step into a hole of the front brings none
_MOST_PAIRED = 12  # nearest points with which each one spans a gap


class Front:
    """`points` holds the feasible candidates that no other dominates or, while there is none, the least violating."""

    def __init__(self, search: Search, size: int) -> None:
        self.search, self.ledger, self.size = search, search.ledger, size
        self.n_obj, self.done = self.ledger.problem.n_obj, False
        self.points: Evaluated | None = None
        self._goal, self._steps = Goal.of(np.eye(self.n_obj)[0]), 0
        self._starts = np.empty((0, self.ledger.problem.n_var))
        self._aimed: dict[tuple[int, ...], list[Floats]] = {}  # by the objectives in play, the gaps already tried

    def propose(self) -> Floats:
        """The candidates from which the next step starts."""
        return self._starts

    def accept(self, starts: Evaluated, random_state: Generator) -> None:
        """Take the step from these candidates, and plan the next."""
        search, ledger = self.search, self.ledger
        search.pursue(self._goal, is_step=self._steps >= self.n_obj)
        try:
            search.accept(ledger.enter(starts))
            while not search.done and (X := search.propose(random_state)) is not None:
                search.accept(ledger.compare(X))
        except OutOfBudget:
            self.done = True
        finally:
            assert ledger.found is not None
            self._add(ledger.found)
        self._steps += 1
        self.done = self.done or not self._plan()

    def _add(self, new: Evaluated) -> None:
        if self._steps >= self.n_obj and self.points is not None:
            lags = (new.F - self.points.F) / self._goal.spans
            if ((np.abs(lags).max(axis=1) < _SAME / 10) & (lags.max(axis=1) > 0)).any():
                return  # the step has led back to a known point
        both = new if self.points is None else Evaluated(*map(np.vstack, zip(self.points, new, strict=True)))
        violation = both.G.clip(0).sum(axis=1)
        if violation.min() > 0:
            self.points = both.take([violation.argmin()])
        else:
            both = both.take(violation == 0)
            both = both.take(np.unique(both.F, axis=0, return_index=True)[1])
            self.points = both.take(_undominated(both.F))

    def _plan(self) -> bool:
        """Set the next goal and its starts, if there is one."""
        assert self.points is not None
        X, F, G = self.points
        if G.max(initial=0) > 0 or len(X) >= self.size or self._steps >= _TRIES * self.size + self.n_obj:
            return False
        if self._steps < self.n_obj:
            self._goal, self._starts = Goal.of(np.eye(self.n_obj)[self._steps]), X[[F[:, self._steps].argmin()]]
            return True
        spans = np.maximum(np.ptp(F, axis=0), 1e-6 * np.abs(F).max(axis=0)).clip(1e-12)
        every = tuple(range(self.n_obj))
        edges = list(combinations(every, 2)) if self.n_obj > 2 and self._steps < _EDGES_SHARE * self.size else []
        for options in (edges, [every]):
            gaps = [(*self._widest_gap(F / spans, spans, in_play), in_play) for in_play in options]
            width, ends, misses, in_play = max(gaps, key=lambda gap: gap[0], default=(0.0, None, 0, every))
            if width > _SAME:
                self._aimed.setdefault(in_play, []).append(F[ends].mean(axis=0))
                self._aim(X[ends], _step_between(F[ends], spans, np.array(in_play), _AIMS[misses]))
                return True
        return False

    def _aim(self, ends: Floats, goal: Goal) -> None:
        refiner, starts = self.search.refiner, [ends.mean(axis=0)]
        if refiner.descent.by_chords:
            # Over so many units and hours the dents in a front are tiny, and a weighted sum lands in the gap as well.
            goal = Goal.of(goal.blend)._replace(spans=goal.spans)
        elif refiner.has_corners or refiner.layout.freedom:
            starts += list(ends)  # halfway between two choices may be worse than either
        self._goal, self._starts = goal, self.ledger.problem.applied(np.array(starts))

    def _widest_gap(self, scaled: Floats, spans: Floats, in_play: tuple[int, ...]) -> tuple[float, Ints, int]:
        """How far the loneliest middle of two points is from all, those two, and how often a step there has missed."""
        rows = np.flatnonzero(_undominated(scaled[:, in_play]))
        points = scaled[rows][:, in_play]
        nearest = _distances(points, points).argsort(axis=1)[:, :_MOST_PAIRED]
        pairs = np.column_stack([np.arange(len(rows)).repeat(nearest.shape[1]), nearest.ravel()])
        if len(in_play) == 2:  # in order of the first objective, a gap lies between neighbours
            pairs = np.column_stack([np.arange(len(rows)), np.arange(1, len(rows) + 1).clip(max=len(rows) - 1)])
            pairs = points[:, 0].argsort()[pairs]
        aimed = (np.reshape(self._aimed.get(in_play, []), (-1, self.n_obj)) / spans)[:, in_play]
        middles = points[pairs].mean(axis=1)
        widths = _distances(middles, points).min(axis=1)
        misses = (_distances(middles, aimed) < widths[:, None] / 4).sum(axis=1)
        widths[misses >= len(_AIMS)] = 0.0
        return float(widths.max()), rows[pairs[widths.argmax()]], int(misses[widths.argmax()])


def _step_between(ends: Floats, spans: Floats, in_play: Ints, aim: float) -> Goal:
    """Minimise the objective in which two points differ least, with the others capped this share of the way across."""
    differences = np.abs(ends[0] - ends[1]) / spans
    least = in_play[differences[in_play].argmin()]
    weights, caps, blend = _TIE_BREAK * spans[least] / spans, np.full(len(spans), np.inf), np.zeros(len(spans))
    caps[in_play] = (ends.min(axis=0) + aim * differences * spans)[in_play]
    blend[in_play] = 1 / (differences.clip(1e-6) * spans)[in_play]
    weights[least], caps[least] = 1.0, np.inf
    return Goal(weights, caps, spans, blend)


def _undominated(F: Floats) -> Bools:
    lags = F[:, None] - F
    return np.asarray(((lags.min(axis=2) < 0) | (lags.max(axis=2) <= 0)).all(axis=1))


def _distances(points: Floats, others: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - others, axis=2)
