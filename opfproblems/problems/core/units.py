"""Generating units as both kinds of problem see them: range, cost, prohibited zones and emission."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.errors import InputError

from .curves import Curve, Curves, Segment, is_convex_polyline, piecewise_linear, polynomial
from .uncertain import Uncertainty, uncertainty_of

_PAST_BREAKPOINT = 1e-7  # MW; a breakpoint itself belongs to the segment below it
_MOST_VALVE_POINTS = 10_000


class Unit(NamedTuple):
    """`lower` and `upper` are in MW, narrowed by any ramp limits."""

    label: str
    lower: float
    upper: float
    curve: Curve | None
    zones: Sequence[tuple[float, float]] = ()
    emission: Sequence[float] | None = None
    uncertainty: Uncertainty | None = None  # of a wind or solar plant; its cost comes on top of `curve`


def make_unit(label: str, lower: float, upper: float, entry: schema.Curves, curve: Curve | None = None) -> Unit:
    """The unit that a problem file describes; `curve` serves if the entry gives no cost."""
    if entry.cost:
        curve = polynomial(entry.cost)
    elif entry.points:
        curve = piecewise_linear(entry.points)
    elif entry.fuels:
        if entry.fuels[-1].up_to < upper:
            raise InputError(f"the fuels of {label} end at {entry.fuels[-1].up_to:g} MW, below its {upper:g} MW")
        starts = [lower, *(fuel.up_to for fuel in entry.fuels)]
        curve = tuple(
            Segment(fuel.up_to, tuple(fuel.cost), *(fuel.valve or (0.0, 0.0)), start)
            for fuel, start in zip(entry.fuels, starts, strict=False)
        )
    if entry.valve:
        if curve is None:
            raise InputError(f"{label} has valve points but no cost")
        e, f = entry.valve
        curve = tuple(segment if segment.ripples else segment._replace(e=e, f=f, origin=lower) for segment in curve)
    if any(
        segment.ripples and abs(segment.f) * (upper - lower) > math.pi * _MOST_VALVE_POINTS for segment in curve or ()
    ):
        raise InputError(f"{label} has more than {_MOST_VALVE_POINTS} valve points; f is in radians per MW")
    if (ramp := entry.ramp) and ramp.previous is None:
        raise InputError(f"the ramp of {label} needs the key 'previous', since the problem has only one hour")
    if ramp and ramp.previous is not None:
        if ramp.previous - ramp.down > upper or ramp.previous + ramp.up < lower:
            raise InputError(f"{label} cannot ramp from {ramp.previous:g} MW into its range of {lower:g} to {upper:g}")
        lower, upper = max(lower, ramp.previous - ramp.down), min(upper, ramp.previous + ramp.up)
    if (uncertainty := uncertainty_of(entry)) and (lower < 0 or (entry.wind and upper > entry.wind.rated)):
        raise InputError(f"{label} may be scheduled from {lower:g} to {upper:g} MW, which is outside 0 to its rating")
    if uncertainty and curve is None:
        curve = polynomial([0.0])
    unit = Unit(label, lower, upper, curve, entry.zones, entry.emission, uncertainty)
    if entry.zones and not len(smooth_pieces(unit, with_cost=False)):
        raise InputError(f"the zones of {label} cover its whole range of {lower:g} to {upper:g} MW")
    return unit


def smooth_pieces(unit: Unit, with_cost: bool) -> Floats:
    """The allowed intervals of output, shape (pieces, 2), cut where the cost has a jump or a valve point.

    A convex polyline stays whole: a gradient method copes with its corners.
    """
    pieces = [(unit.lower, unit.upper)]
    if with_cost and unit.curve and not is_convex_polyline(unit.curve):
        pieces, low = [], unit.lower
        for segment in unit.curve:
            high = unit.upper if segment is unit.curve[-1] else min(segment.end, unit.upper)
            if low <= high:
                pieces += pairwise([low, *_valve_points(segment, low, high), high])
                low = high + _PAST_BREAKPOINT
    for zone_low, zone_high in unit.zones:
        halves = [half for low, high in pieces for half in ((low, min(high, zone_low)), (max(low, zone_high), high))]
        pieces = [(low, high) for low, high in halves if low <= high]
    return np.array(pieces, float).reshape(-1, 2)


def _valve_points(segment: Segment, low: float, high: float) -> list[float]:
    if not segment.ripples:
        return []
    period = math.pi / abs(segment.f)
    first, last = math.floor((low - segment.origin) / period), math.ceil((high - segment.origin) / period)
    points = (segment.origin + k * period for k in range(first, last + 1))
    return [point for point in points if low + 1e-6 < point < high - 1e-6]


class Units:
    """All units of a problem. `columns` gives each one's column in X, or -1 for a slack or fixed unit."""

    def __init__(self, units: Sequence[Unit], columns: Sequence[int]) -> None:
        self.each = list(units)
        self.columns = np.array(columns, int)
        self.lower = np.array([unit.lower for unit in units], float)
        self.upper = np.array([unit.upper for unit in units], float)
        curves = [unit.curve for unit in units if unit.curve]
        self.costs = Curves(curves) if len(curves) == len(units) else None
        zones = np.array([(k, *zone) for k, unit in enumerate(units) for zone in unit.zones], float).reshape(-1, 3)
        self.zone_unit, self.zone_low, self.zone_high = zones[:, 0].astype(int), zones[:, 1], zones[:, 2]
