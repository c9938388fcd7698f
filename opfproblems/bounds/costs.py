"""The separable part of an objective: a function of each variable, held as parabolas that lie below it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from opfproblems.arrays import Floats, Ints

from .shapes import Shape, chords


class Priced(NamedTuple):
    """A variable with its range, the weighted shapes of its cost, and the open intervals that it may not enter."""

    low: float
    high: float
    shapes: Sequence[tuple[float, Shape]] = ()
    gaps: Sequence[tuple[float, float]] = ()

    def cells(self) -> Floats:
        """A column (low, high, a, b, c, e, f, origin) for each cell, in rising order."""
        if self.low > self.high:
            return np.zeros((8, 0))
        corners = [shape.corners(self.low, self.high) for _, shape in self.shapes]
        ends = np.unique(np.concatenate([self[:2], *corners, *self.gaps]).clip(self.low, self.high))
        low, high = ends[:-1], ends[1:]
        # The ends of the range are cells too: one may be all that a gap leaves, or belong to the fuel below.
        low, high = np.concatenate([ends[:1], low, ends[-1:]]), np.concatenate([ends[:1], high, ends[-1:]])
        edges = np.array([edge for gap in self.gaps for edge in gap if self.low < edge < self.high])
        order = np.lexsort([np.append(high, edges), np.append(low, edges)])
        low, high = np.append(low, edges)[order], np.append(high, edges)[order]
        allowed = np.ones(len(low), bool)
        for start, end in self.gaps:
            allowed &= (high <= start) | (low >= end)
        low, high = low[allowed], high[allowed]
        columns = np.zeros((6, len(low)))
        for weight, shape in self.shapes:  # only a cost curve ripples, and a variable has one at most
            columns += shape.below(low, high) * np.array([[weight]] * 4 + [[1.0]] * 2)
        return np.vstack([low, high, columns])


class Parabolas(NamedTuple):
    """a + b z + c z² on each cell from `low` to `high`. The cells of a variable, its `owner`, start at `first`."""

    owner: Ints
    first: Ints
    low: Floats
    high: Floats
    a: Floats
    b: Floats
    c: Floats

    def times(self, weight: float) -> Self:
        return self._replace(a=weight * self.a, b=weight * self.b, c=weight * self.c)

    def plus(self, a: Floats | float, b: Floats, c: Floats | None = None) -> Self:
        """With a further parabola for each variable. Leading axes of its coefficients give several cases at once."""
        return self._replace(
            a=self.a + (a[..., self.owner] if isinstance(a, np.ndarray) else a),
            b=self.b + b[..., self.owner],
            c=self.c if c is None else self.c + c[..., self.owner],
        )

    def least(self) -> tuple[Floats, Floats]:
        """The least value of each variable's function, and where it is taken."""
        _, _, low, high, a, b, c = self
        vertex = np.divide(b, -2 * c, out=np.zeros(np.broadcast(b, c).shape), where=c > 0)
        z = np.where(c > 0, np.minimum(np.maximum(vertex, low), high), np.where(b + c * (low + high) > 0, low, high))
        values = a + (b + c * z) * z
        least = np.minimum.reduceat(values, self.first, axis=-1)
        return least, np.maximum.reduceat(np.where(values == least[..., self.owner], z, -np.inf), self.first, axis=-1)

    def size(self) -> float:
        """The most that the terms can add up to, whatever their signs: what their rounding is a share of."""
        reach = np.maximum(np.abs(self.low), np.abs(self.high))
        terms = np.abs(self.a) + (np.abs(self.b) + np.abs(self.c) * reach) * reach
        return float(np.maximum.reduceat(terms, self.first).sum())


class Costs:
    """The cells of several variables."""

    def __init__(self, variables: Sequence[Priced]) -> None:
        self.each = [variable.cells() for variable in variables]
        self.lower, self.upper = np.array([variable[:2] for variable in variables], float).reshape(-1, 2).T
        self._owner = np.repeat(np.arange(len(variables)), [cells.shape[1] for cells in self.each])
        self._cells = np.hstack(self.each)

    def __len__(self) -> int:
        return len(self.each)

    def within(self, lower: Floats, upper: Floats) -> Parabolas | None:
        """Parabolas below the costs on these ranges and exact for a ripple at their ends; None if one is empty."""
        owner, *cells = self._clipped(lower, upper)
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        return Parabolas(owner, first, *cells) if len(first) == len(self) else None

    def at(self, point: Floats) -> Floats:
        """Each variable's cost at this point, infinite in a gap."""
        point = point.clip(self.lower, self.upper)
        owner, z, _, a, b, c = self._clipped(point, point)
        values = np.full(len(self), np.inf)
        np.minimum.at(values, owner, a + (b + c * z) * z)
        return values

    def _clipped(self, lower: Floats, upper: Floats) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats]:
        low, high = np.maximum(self._cells[0], lower[self._owner]), np.minimum(self._cells[1], upper[self._owner])
        kept = low <= high
        low, high, (a, b, c, e, f, origin) = low[kept], high[kept], self._cells[2:, kept]
        # Between two valve points the ripple is concave, so it lies above its chord.
        intercept, slope = chords(low, high, *(np.abs(e * np.sin(f * (origin - end))) for end in (low, high)))
        return self._owner[kept], low, high, a + intercept, b + slope, c
