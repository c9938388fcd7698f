"""Branching: boxes of ranges, the relaxations that bound a box, and the walk over a tree that covers the first box."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from opfproblems.arrays import Floats, Ints

ROUNDING = 64 * float(np.finfo(float).eps)  # the share of a sum's terms that a bound gives up for their rounding
LARGEST = 1e30  # a multiplier beyond it proves nothing, which keeps the check far from overflow
LEAF = -1


class Box(NamedTuple):
    lower: Floats
    upper: Floats


class Space(NamedTuple):
    """The quantities that a tree may branch on.

    One with a step lies within `play` of origin + k step. Each of `twins` lists quantities that can trade places
    without changing anything else, so they may be taken in rising order.
    """

    ranges: Box
    steps: Floats
    origins: Floats
    play: Floats
    twins: Sequence[Ints] = ()
    implications: Callable[[Box], None] | None = None  # narrows a box to what its ranges imply of each other

    def root(self) -> Box | None:
        return self._tightened(self.ranges.lower.copy(), self.ranges.upper.copy())

    def halves(self, box: Box | None, index: int, point: float) -> tuple[Box | None, Box | None]:
        """Two boxes that hold all that `box` does, whatever the point. None stands for an empty one."""
        if box is None:
            return None, None
        below, above = box.upper.copy(), box.lower.copy()
        below[index], above[index] = min(below[index], point), max(above[index], point)
        return self._tightened(box.lower.copy(), below), self._tightened(above, box.upper.copy())

    def cut(self, box: Box, index: int, near: float) -> float:
        """A point to split a range at: `near`, or else the nearest one midway between two of its steps."""
        if not (step := self.steps[index]):
            return near
        midway = self.origins[index] + step * (math.floor((near - self.origins[index]) / step) + 0.5)
        return midway + step * (int(midway < box.lower[index]) - int(midway > box.upper[index]))

    def _tightened(self, lower: Floats, upper: Floats) -> Box | None:
        for group in self.twins:
            lower[group] = np.maximum.accumulate(lower[group])
            upper[group[::-1]] = np.minimum.accumulate(upper[group[::-1]])
        if len(k := np.flatnonzero(self.steps)):
            step, origin, play = self.steps[k], self.origins[k], self.play[k]
            first = origin + step * np.ceil((lower[k] - play - origin) / step - 1e-9)
            last = origin + step * np.floor((upper[k] + play - origin) / step + 1e-9)
            lower[k], upper[k] = np.maximum(lower[k], first - play), np.minimum(upper[k], last + play)
        if self.implications and (lower <= upper).all():
            self.implications(Box(lower, upper))
        return Box(lower, upper) if (lower <= upper).all() else None


class Relaxation(Protocol):
    """A problem whose least value in any box is at most the true one."""

    space: Space
    n_multipliers: int

    def lagrangian(self, box: Box, multipliers: Floats, weight: float) -> float:
        """No more than `weight` times the objective of any feasible point in the box, whatever the multipliers."""


def box_bound(relaxation: Relaxation, box: Box | None, row: Floats) -> float:
    """What a row of a certificate proves of a box. Its first entry is 0 where the rest shows that the box is empty."""
    if box is None:
        return math.inf
    if not (np.abs(row) < LARGEST).all():
        return -math.inf
    weight = float(row[0] != 0)
    with np.errstate(all="ignore"):  # any numbers may come
        value = relaxation.lagrangian(box, row[1:].astype(float), weight)
    if not weight:
        return math.inf if value > 1 / LARGEST else -math.inf
    return -math.inf if math.isnan(value) else value


def tree_bound(relaxation: Relaxation, nodes: Iterator[tuple[int, float]], rows: Iterator[Floats]) -> float:
    """The least bound of the leaves of the next tree, whose nodes come in preorder. A broken tree proves nothing."""
    pending, least = [relaxation.space.root()], math.inf
    while pending:
        box, node = pending.pop(), next(nodes, None)
        if node is None:
            return -math.inf
        index, point = node
        if index == LEAF:
            row = next(rows, None)
            if row is None or len(row) != 1 + relaxation.n_multipliers:
                return -math.inf
            least = min(least, box_bound(relaxation, box, row))
        elif 0 <= index < len(relaxation.space.steps) and math.isfinite(point):
            pending += reversed(relaxation.space.halves(box, index, point))
        else:
            return -math.inf
    return least
