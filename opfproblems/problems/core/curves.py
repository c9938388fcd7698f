"""Cost curves. Each is a row of segments, and a segment is a polynomial plus a rectified sine."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints

from .scoring.program import Instruction, Op, assembled, totals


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

    def instructions(self, first_column: int) -> Iterator[Instruction]:
        """Those that add up the curves, with the units' outputs from this column on."""
        for column, curve in enumerate(self.curves, first_column):
            ends = [-math.inf, *(segment.end for segment in curve[:-1]), math.inf]
            for (low, high), (_, coefficients, *valve) in zip(pairwise(ends), curve, strict=True):
                if len(curve) == 1 and len(coefficients) <= 3 and not curve[0].ripples:
                    yield (Op.QUADRATIC, column, *coefficients, 0, 0)[:5]
                else:
                    yield (Op.SEGMENT, column, low, high, *valve, len(coefficients), *coefficients)

    def total(self, outputs: Floats) -> Floats:
        """The cost of each row of `outputs`, shape (n, units)."""
        return totals(self._program, outputs)

    @cached_property
    def _program(self) -> Floats:
        return assembled([*self.instructions(0), (Op.FINISH, 0, 1)])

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

    def curvature(self, outputs: Floats, segments: Ints, signs: Floats | float) -> Floats:
        """The second derivatives of the same."""
        e, f, origin = self._valves[segments].T
        coefficients = np.polynomial.polynomial.polyder(self._coefficients[segments].T, 2)
        polynomials = np.polynomial.polynomial.polyval(outputs, coefficients, tensor=False)
        return polynomials - signs * e * f * f * np.sin(f * (origin - outputs))
