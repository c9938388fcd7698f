"""How the population makes new candidates: differential evolution, and moves between the corners of cost curves."""

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats, Ints
from opfproblems.problems.core.problem import PowerProblem

from ...operators.differential import cross_binomial, mutate_differential
from ..pieces import ON_CORNER, Pieces

_DIFFERENTIAL_SHARE = 0.25  # of the trials, where there are corners to move between
_STEP_SHARE = 0.3  # of the trials, in which a discrete control also takes a step


class Breeder:
    def __init__(self, problem: PowerProblem, pieces: Pieces) -> None:
        self.xl, self.xu = problem.xl, problem.xu
        self.steps, self.stepped = problem.steps, np.flatnonzero(problem.steps)
        self.outputs = pieces.columns[pieces.columns >= 0]
        self.corners = pieces.corners()
        # Each unit's corners lie on a stretch of their own along one line, so that one search serves all units.
        self._offsets = np.arange(len(self.outputs)) * (2 * np.abs([self.xl, self.xu]).max(initial=0) + 1)
        self._line = (self.corners + self._offsets[:, None]).ravel()
        self.cornered = np.flatnonzero(pieces.counts[pieces.columns >= 0] > 1)
        self.has_slack = bool(((pieces.columns < 0) & (problem.units.lower < problem.units.upper)).any())
        self.is_choice = problem.steps > 0
        self.is_choice[self.outputs] = (pieces.counts > 1).any()

    def choose_differently(self, x: Floats, other: Floats) -> bool:
        """Whether two candidates differ in a discrete control, or in the corner that a unit is nearest to."""
        nearest = [np.abs(self.corners - one[self.outputs, None]).argmin(axis=1)[self.cornered] for one in (x, other)]
        return not (np.array_equal(*nearest) and np.array_equal(x[self.stepped], other[self.stepped]))

    def scatter(self, centre: Floats, n: int, random_state: Generator) -> Floats:
        """Random choices of piece and step. The other controls lie from very near `centre` to anywhere."""
        uniform = random_state.uniform(self.xl, self.xu, (n, len(centre)))
        reach = np.where(self.is_choice, 1.0, np.geomspace(0.01, 1, n)[:, None])
        return centre + reach * (uniform - centre)

    def trials(self, X: Floats, random_state: Generator) -> Floats:
        """A rival for each member."""
        scale, rate = random_state.uniform([[[0.3]], [[0.0]]], [[[0.9]], [[1.0]]], (2, len(X), 1))
        trials = cross_binomial(X, mutate_differential(X, self.xl, self.xu, scale, random_state), rate, random_state)
        if len(self.cornered):
            rows = np.flatnonzero(random_state.random(len(X)) > _DIFFERENTIAL_SHARE)
            trials[rows] = X[rows]
            mates = X[random_state.integers(len(X), size=len(rows))]
            trials[np.ix_(rows, self.outputs)] = self._corner_moves(
                X[rows][:, self.outputs], mates[:, self.outputs], random_state
            )
        if len(self.stepped):
            rows = np.flatnonzero(random_state.random(len(X)) < _STEP_SHARE)
            columns = random_state.choice(self.stepped, len(rows))
            trials[rows, columns] += random_state.choice([-1, 1], len(rows)) * self.steps[columns]
        return trials.clip(self.xl, self.xu)

    def _corners_around(self, units: Ints, p: Floats) -> tuple[Ints, Ints]:
        """The index of each unit's last corner below the output `p`, and of its first above; either may not exist."""
        place, first = p + self._offsets[units], units * self.corners.shape[1]
        below = self._line.searchsorted(place - ON_CORNER) - first - 1
        above = self._line.searchsorted(place + ON_CORNER) - first
        return below, above

    def _corner_moves(self, P: Floats, mates: Floats, random_state: Generator) -> Floats:
        """Between valve points a cost is concave, so at an optimum nearly every such unit stands on a corner.

        A few units go to a next corner or take a mate's output, and one other makes up the difference.
        """
        rows, moved = np.arange(len(P)), P.copy()
        from_mate = random_state.random(P.shape) < random_state.random((len(P), 1)) * 2 - 1
        moved[from_mate] = mates[from_mate]
        n_moves = random_state.geometric(0.5, len(P)) - from_mate.any(axis=1)
        for move in range(min(n_moves.max(initial=0), 5)):
            chosen = rows[n_moves > move]
            units = random_state.choice(self.cornered, len(chosen))
            # Moves against the surplus so far leave less to make up.
            surplus = (moved - P)[chosen].sum(axis=1)
            up = random_state.random(len(chosen)) < np.where(surplus == 0, 0.5, np.where(surplus < 0, 0.9, 0.1))
            below, above = self._corners_around(units, moved[chosen, units])
            moved[chosen, units] = self.corners[units, np.where(up, above, below).clip(0, self.corners.shape[1] - 1)]

        balanced = moved - (moved - P).sum(axis=1, keepdims=True)
        has_room = (self.xl[self.outputs] <= balanced) & (balanced <= self.xu[self.outputs])
        off_corner = (moved > self.corners[:, 0] + ON_CORNER) & (moved < self.corners[:, -1] - ON_CORNER)
        below, above = self._corners_around(self.cornered, moved[:, self.cornered])
        off_corner[:, self.cornered] &= above == below + 1
        prefer_off_corner = random_state.random((len(P), 1)) < 0.7
        takers = (random_state.random(P.shape) + 2 * has_room + off_corner * prefer_off_corner).argmax(axis=1)
        left_to_slack = self.has_slack & (random_state.random(len(P)) < 0.5)
        moved[rows, takers] = np.where(left_to_slack, moved[rows, takers], balanced[rows, takers])
        return moved.clip(self.xl[self.outputs], self.xu[self.outputs])
