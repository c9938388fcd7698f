"""Best-first branch and bound. It only proposes: every bound in it comes from the function that checks a leaf."""

import heapq
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats

from .tree import LEAF, Box, Relaxation, box_bound

_NONE = np.zeros(0)
_USUAL_SECONDS = 30.0

Progress = Callable[[float, int], None]  # takes the bound so far, and the number of leaves


class Answer(NamedTuple):
    """A certificate's row for a box and, for each quantity, where to split it and what that may gain."""

    row: Floats
    points: Floats = _NONE
    gains: Floats = _NONE


Solver = Callable[[Box, Floats | None], Answer]  # takes a box and its parent's row


@dataclass
class _Node:
    box: Box | None
    bound: float
    answer: Answer
    split: tuple[int, float] = (LEAF, 0.0)
    children: tuple["_Node", ...] = ()


class Search:
    """A tree that grows at its lowest leaf, which starts from the row `start` if that is better than the solver's."""

    def __init__(self, relaxation: Relaxation, solve: Solver, start: Floats | None = None) -> None:
        self.relaxation, self.solve = relaxation, solve
        self._order = count()
        if start is None:
            start = np.append(1.0, np.zeros(relaxation.n_multipliers))
        self._root = self._node(relaxation.space.root(), start, first=True)
        self._leaves = [(self._root.bound, next(self._order), self._root)]
        # What splitting each quantity has gained, and what had been expected of it.
        self._gained, self._expected = np.zeros((2, len(relaxation.space.steps)))

    def __len__(self) -> int:
        return len(self._leaves)

    @property
    def bound(self) -> float:
        return self._leaves[0][0]

    @property
    def lowest(self) -> Answer:
        return self._leaves[0][2].answer

    def grow(self, accuracy: float) -> bool:
        """Split the lowest leaf, if that may raise the bound by this share of it."""
        node = self._leaves[0][2]
        _, points, gains = node.answer
        if node.box is None or not len(gains) or not math.isfinite(node.bound):
            return False
        size = abs(node.bound) + 1e-9
        space, (lower, upper) = self.relaxation.space, node.box
        inside = np.where(space.steps > 0, upper - lower > space.steps / 2, (lower < points) & (points < upper))
        gains = np.where(inside & (gains > 0), np.minimum(gains, size), 0.0)
        if gains.sum() <= accuracy * size:
            return False
        trust = (self._gained + accuracy * size) / (self._expected + accuracy * size)
        index = int((gains * np.minimum(trust, 1)).argmax())
        node.split = index, float(space.cut(node.box, index, points[index]))
        halves = space.halves(node.box, *node.split)
        node.children = tuple(self._node(half, node.answer.row) for half in halves)
        rises = [min(max(child.bound - node.bound, 0), gains[index]) for child in node.children]
        self._gained[index] += (3 * min(rises) + max(rises)) / 4
        self._expected[index] += gains[index]
        heapq.heappop(self._leaves)
        for child in node.children:
            heapq.heappush(self._leaves, (child.bound, next(self._order), child))
        return True

    def _node(self, box: Box | None, inherited: Floats, first: bool = False) -> _Node:
        if box is None:
            return _Node(None, math.inf, Answer(np.zeros_like(inherited)))
        answer = self.solve(box, None if first else inherited)
        rows = [row.astype(np.float32).astype(float) for row in (answer.row, inherited)]  # as they will be stored
        bounds = [box_bound(self.relaxation, box, row) for row in rows]
        return _Node(box, max(bounds), answer._replace(row=rows[int(bounds[1] > bounds[0])]))

    def preorder(self) -> Iterator[tuple[int, float, Floats]]:
        """Each node's split and row. Where the rows below a node prove no more than is needed, it becomes a leaf."""
        pending = [self._root]
        while pending:
            node = pending.pop()
            is_leaf = not node.children or node.bound >= self.bound
            yield *((LEAF, 0.0) if is_leaf else node.split), node.answer.row
            pending += () if is_leaf else reversed(node.children)


class Effort:
    """When to stop: at a time, at a size of tree, or at a bound that reaches `target`."""

    def __init__(self, seconds: float | None, leaves: int | None, progress: Progress | None) -> None:
        now = time.monotonic()
        self._last_solve = now + (seconds or math.inf)
        self._last_branch = now + (seconds or (math.inf if leaves else _USUAL_SECONDS))
        self._leaves, self._progress = leaves or math.inf, progress
        self._best, self.target = -math.inf, math.inf

    def may_solve(self) -> bool:
        return time.monotonic() < self._last_solve

    def goes_on(self) -> bool:
        return time.monotonic() < self._last_branch

    def report(self, bound: float, leaves: int) -> None:
        self._best = max(self._best, bound)
        if self._progress:
            self._progress(self._best, leaves)

    def grow(self, searches: Sequence[Search], accuracy: float, constant: float = 0.0) -> float:
        """Grow the trees in turn, and give the sum of their bounds and the constant."""
        growing = list(searches)
        while True:
            bound = constant + sum(search.bound for search in searches)
            self.report(bound, sum(map(len, searches)))
            if not growing or bound >= self.target:
                return bound
            growing = [one for one in growing if len(one) < self._leaves and self.goes_on() and one.grow(accuracy)]
