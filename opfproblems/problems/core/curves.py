"""Cost curves. Each is a row of segments, and a segment is a polynomial plus a rectified sine."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.compiling import compiled


class Segment(NamedTuple):
    """Σ coefficients[k] P^k + |e sin(f (origin - P))|, for P up to and including `end`."""

    end: float
    coefficients: tuple[float, ...]
    e: float = 0.0
    f: float = 0.0
    origin: float = 0.0

    @property
    def ripples(self) -> bool:
        return self.e != 0 and self.f != 0


# The first segment reaches down, and the last one up, without end: a slack unit can land anywhere.
Curve = tuple[Segment, ...]


def polynomial(coefficients: Sequence[float]) -> Curve:
    return (Segment(math.inf, tuple(coefficients)),)


def piecewise_linear(points: Sequence[tuple[float, float]]) -> Curve:
    segments = []
    for (p0, cost0), (p1, cost1) in pairwise(points):
        slope = (cost1 - cost0) / (p1 - p0)
        segments.append(Segment(p1, (cost0 - slope * p0, slope)))
    return tuple(segments)


def is_convex_polyline(curve: Curve) -> bool:
    """Whether the curve has several straight segments and equals the highest of them everywhere."""
    if len(curve) < 2 or any(len(segment.coefficients) != 2 or segment.ripples for segment in curve):
        return False
    for left, right in pairwise(curve):
        (a0, b0), (a1, b1) = left.coefficients, right.coefficients
        joined = math.isclose(a0 + b0 * left.end, a1 + b1 * left.end, rel_tol=1e-9, abs_tol=1e-9)
        if not joined or b1 < b0 - 1e-4 * abs(b0):  # tables round their points, which bends a straight line
            return False
    return True


class Curves:
    """The curves of all units, packed for evaluation in bulk. Segments are numbered across units."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves = list(curves)
        segments = [segment for curve in curves for segment in curve]
        self.first = np.cumsum([0, *map(len, curves)])
        self._ends = np.array([segment.end for segment in segments], float)
        self._ends[self.first[1:] - 1] = np.inf
        self._valves = np.array([segment[2:] for segment in segments], float)
        self._coefficients = np.zeros((len(segments), max(3, *(len(segment.coefficients) for segment in segments))))
        for row, segment in zip(self._coefficients, segments, strict=True):
            row[: len(segment.coefficients)] = segment.coefficients

    def total(self, outputs: Floats) -> Floats:
        """The cost of each row of `outputs`, shape (n, units)."""
        total = np.empty(len(outputs))
        _total(np.ascontiguousarray(outputs), self.first, self._ends, self._coefficients, self._valves, total)
        return total

    def locate(self, outputs: Floats) -> tuple[Ints, Floats]:
        """The segment that holds at each unit's output, and the sign of its sine term there."""
        passed = self._ends < np.repeat(outputs, np.diff(self.first))
        segments = self.first[:-1] + np.add.reduceat(passed.astype(int), self.first[:-1])
        e, f, origin = self._valves[segments].T
        return segments, np.sign(e * np.sin(f * (origin - outputs)))

    def smooth(self, outputs: Floats, segments: Ints, signs: Floats | float) -> tuple[Floats, Floats]:
        """Values and slopes of these segments, each continued smoothly with this sign on its sine term."""
        e, f, origin = self._valves[segments].T
        value, slope = np.zeros(len(segments)), np.zeros(len(segments))
        for coefficient in self._coefficients[segments].T[::-1]:
            value, slope = value * outputs + coefficient, slope * outputs + value
        phase = f * (origin - outputs)
        return value + signs * e * np.sin(phase), slope - signs * e * f * np.cos(phase)


@compiled
def _total(outputs: Floats, first: Ints, ends: Floats, coefficients: Floats, valves: Floats, out: Floats) -> None:
    for row in range(len(outputs)):
        total = 0.0
        for unit in range(outputs.shape[1]):
            p, segment = outputs[row, unit], np.uint64(first[unit])
            while p > ends[segment]:
                segment += np.uint64(1)
            value = 0.0
            for power in range(coefficients.shape[1] - 1, 2, -1):
                value = (value + coefficients[segment, power]) * p
            value = ((value + coefficients[segment, 2]) * p + coefficients[segment, 1]) * p + coefficients[segment, 0]
            if valves[segment, 0] != 0:
                value += abs(valves[segment, 0] * math.sin(valves[segment, 1] * (valves[segment, 2] - p)))
            total += value
        out[row] = total
