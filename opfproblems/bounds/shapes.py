"""Functions of one variable, each with a parabola that lies below it on any cell between its corners."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import polynomial

from opfproblems.arrays import Floats
from opfproblems.problems.core.curves import Curve

_SMOOTH_CELLS = 64  # a parabola's distance from a smooth function falls with the cube of the cell's width
_CELLS_IN_AN_ARCH = 4


class Shape(Protocol):
    def corners(self, low: float, high: float) -> Floats:
        """Where cells must end. Points outside the range do no harm."""

    def below(self, low: Floats, high: Floats) -> Floats:
        """For each cell, a column (a, b, c, e, f, origin): a + b z + c z² + |e sin(f (origin - z))| is not above it."""


def chords(low: Floats, high: Floats, at_low: Floats, at_high: Floats) -> tuple[Floats, Floats]:
    """The intercept and slope of the line through both ends of each cell."""
    slope = np.divide(at_high - at_low, high - low, out=np.zeros(len(low)), where=high > low)
    return at_low - slope * low, slope


def _sagging(function: Callable[[Floats], Floats], bend: Floats | float, low: Floats, high: Floats) -> Floats:
    """A function whose second derivative is at most `bend` lies above its chord less bend (z - low)(high - z) / 2."""
    a, b = chords(low, high, function(low), function(high))
    columns = np.zeros((6, len(low)))
    columns[0], columns[1], columns[2] = a + bend * low * high / 2, b - bend * (low + high) / 2, bend / 2
    return columns


def _evenly(low: float, high: float, cells: int = _SMOOTH_CELLS) -> Floats:
    return np.linspace(low, high, cells + 1)


class CostCurve(NamedTuple):
    """A unit's cost. Both segments hold at a breakpoint, which can only lower a bound."""

    curve: Curve

    def corners(self, low: float, high: float) -> Floats:
        ends = np.clip([segment.end for segment in self.curve[:-1]], low, high).tolist()
        found = [np.array(ends)]
        for segment, start, end in zip(self.curve, [low, *ends], [*ends, high], strict=True):
            if segment.ripples:
                width = math.pi / abs(segment.f) / _CELLS_IN_AN_ARCH
                first, last = (math.ceil((z - segment.origin) / width) for z in (start, end))
                found.append(segment.origin + width * np.arange(first, last))
            if any(segment.coefficients[3:]):
                found.append(_evenly(start, end))
        return np.concatenate(found)

    def below(self, low: Floats, high: Floats) -> Floats:
        columns = np.zeros((6, len(low)))
        holds = np.searchsorted([segment.end for segment in self.curve[:-1]], (low + high) / 2)
        for k, segment in enumerate(self.curve):
            cells, coefficients = holds == k, np.array(segment.coefficients, float)
            if coefficients[3:].any():
                bend = _most_bend(coefficients, low[cells], high[cells])
                columns[:, cells] = _sagging(polynomial.Polynomial(coefficients), bend, low[cells], high[cells])
            else:
                columns[: len(coefficients[:3]), cells] = coefficients[:3, None]
            columns[3:, cells] = np.array([[segment.e], [segment.f], [segment.origin]])
        return columns


def _most_bend(coefficients: Floats, low: Floats, high: Floats) -> Floats:
    """No less than a polynomial's second derivative on each cell, by Taylor's expansion about its middle."""
    middle, reach = (low + high) / 2, (high - low) / 2
    second, *higher = (
        polynomial.polyval(middle, polynomial.polyder(coefficients, order)) for order in range(2, len(coefficients))
    )
    rest = (np.abs(value) * reach**k / math.factorial(k) for k, value in enumerate(higher, 1))
    return np.asarray(second + sum(rest), float)


class EmissionCurve(NamedTuple):
    """α + βp + γp² + ω exp(μp), with p in units of 100 MW."""

    alpha: float
    beta: float
    gamma: float
    omega: float
    mu: float

    def corners(self, low: float, high: float) -> Floats:
        return _evenly(low, high)

    def below(self, low: Floats, high: Floats) -> Floats:
        alpha, beta, gamma, omega, mu = self
        rate = mu / 100
        bend = rate**2 * np.maximum(omega * np.exp(rate * low), omega * np.exp(rate * high))
        columns = _sagging(lambda z: omega * np.exp(rate * z), bend, low, high)
        columns[:3] += np.array([[alpha], [beta / 100], [gamma / 100**2]])
        return columns


class Convex(NamedTuple):
    """A convex function, which lies above its tangents. `expand` gives its value and slope first."""

    expand: Callable[[float], tuple[float, ...]]

    def corners(self, low: float, high: float) -> Floats:
        return _evenly(low, high, 4 * _SMOOTH_CELLS)

    def below(self, low: Floats, high: Floats) -> Floats:
        columns, middle = np.zeros((6, len(low))), (low + high) / 2
        value, slope = np.reshape([self.expand(z)[:2] for z in middle.tolist()], (-1, 2)).T
        columns[:2] = value - slope * middle, slope
        return columns


class Deviation(NamedTuple):
    """|V - 1| or (V - 1)², as a function of V²."""

    squared: bool

    def corners(self, low: float, high: float) -> Floats:
        return np.append(_evenly(low, high), 1.0)

    def below(self, low: Floats, high: Floats) -> Floats:
        # The second derivative of V is -1 / 4V³. That has no limit at V = 0, so a cell down there gets a constant.
        flat = low < 0.01
        steepest, gentlest = (0.25 * np.maximum(end, 0.01) ** -1.5 for end in (low, high))
        bend = 2 * steepest if self.squared else np.where(low + high < 2, steepest, -gentlest)
        columns = _sagging(self._value, bend, low, high)
        columns[:, flat] = 0
        columns[0, flat] = self._value(np.minimum(high[flat], 1))
        return columns

    def _value(self, square: Floats) -> Floats:
        return np.abs(np.sqrt(square) - 1) ** (1 + self.squared)
