"""Moves between the corners of cost curves: valve points, changes of fuel and the edges of prohibited zones."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.units import Unit

from ..curves import unit_values
from ..ledger import Ledger, Outcome
from .rounding import rounded

if TYPE_CHECKING:
    from ..refiner import Refiner

_STIFFNESS = 0.05  # of a ripple's height: what moving by its length is taken to cost beyond the price


def next_corners(refiner: "Refiner", direction: int) -> Iterator[bool]:
    """Try each unit at its next valve point or in its next piece. On a large network, prices settled the former."""
    pieces = refiner.pieces
    for unit in np.flatnonzero((pieces.counts > 1) & (refiner.descent.is_modest | ~pieces.rippled)).tolist():
        assert refiner.best is not None
        if moved := pieces.moved(refiner.best.x, refiner.best.pg, unit, direction):
            yield refiner.settle(*moved, move=(unit, direction))


def round_to_valve_points(refiner: "Refiner", x: Floats) -> Floats:
    """Controls near the optimum without ripples or zones, with the units led to the corners that its prices favour.

    On a large network this takes the place of a population, whose random dispatches would all break some limit.
    """
    pieces, descent, free = refiner.pieces, refiner.descent, refiner.pieces.columns >= 0
    region = pieces.whole().holding(refiner.layout.columns, x)
    smooth, units = descent.solve(region, x), np.flatnonzero(free & pieces.rippled)
    if smooth.violation or not len(units):
        return smooth.x
    corners, columns = pieces.corners()[pieces.rippled[free]], pieces.columns[units]
    spacing = np.ones(len(x))
    spacing[columns] = np.ptp(corners, axis=1) / pieces.counts[units]
    each = [refiner.ledger.problem.units.each[unit] for unit in units]
    # A unit's last corner is its maximum, which may lie high up on a ripple.
    ripples = np.array([_ripple(refiner.ledger, unit, row) for unit, row in zip(each, corners, strict=True)])
    heights = np.array([_ripple(refiner.ledger, unit, np.linspace(unit.lower, unit.upper)).max() for unit in each])

    def nearest(outcome: Outcome) -> tuple[Floats, Floats]:
        moves, targets = corners - outcome.x[columns, None], outcome.x.copy()
        extra = ripples + np.abs(outcome.optimum.slopes[columns, None] * moves)
        extra += _STIFFNESS * heights[:, None].clip(1e-9) * (moves / spacing[columns, None]) ** 2
        targets[columns] = corners[np.arange(len(corners)), extra.argmin(axis=1)]
        return targets, spacing

    return rounded(descent, region, smooth, columns, nearest, spare=1)[1].x


def _ripple(ledger: Ledger, unit: Unit, outputs: Floats) -> Floats:
    plain = unit._replace(curve=tuple(segment._replace(e=0.0) for segment in unit.curve or ()))
    with_it, without = (unit_values(ledger.problem, ledger.goal.blend, one, outputs) for one in (unit, plain))
    return with_it - without
