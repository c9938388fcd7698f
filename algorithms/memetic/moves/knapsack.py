"""The corners of many units' cost curves, chosen all at once as a knapsack that the total output must fill."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats

from ...base.members import order
from ..curves import unit_values
from ..pieces import Pieces

if TYPE_CHECKING:
    from ..refiner import Refiner

_FEW = 8  # units with corners that a population sorts out as fast
_SAMPLES = np.linspace(0, 1, 65)  # of each piece
_OPTIONS = 10  # of each unit
_BEAM = 1000  # combinations that are kept
_SAME_SUM = 2e-6  # of the total output
_REFINED = 3


def recombine(refiner: "Refiner") -> Iterator[bool]:
    """Try the combinations of corners, over all units at once, that come cheapest for the present total output."""
    pieces, ledger, best = refiner.pieces, refiner.ledger, refiner.best
    assert best is not None
    if (pieces.counts > 1).sum() <= _FEW or not refiner.descent.is_modest:
        return
    units, free = ledger.problem.units.each, pieces.columns >= 0
    outputs = [np.unique(ends[:, :1] + np.diff(ends) * _SAMPLES) for ends in pieces.each]
    values = [unit_values(ledger.problem, ledger.goal.blend, *each) for each in zip(units, outputs, strict=True)]
    P = _cheapest(outputs, values, best.pg.sum())
    P = _balanced(P, outputs, values, best.pg.sum(), pieces)
    X = np.tile(best.x, (len(P), 1))
    X[:, pieces.columns[free]] = P[:, free]
    for row in order(ledger.compare(X))[:_REFINED]:
        yield refiner.settle(pieces.choice_at(P[row]), X[row], again=True)


def _cheapest(outputs: list[Floats], values: list[Floats], total: float) -> Floats:
    """Rows of outputs at which each unit's value, less their worth at the market's price, has a local minimum.

    A knapsack, unit by unit: of the combinations with the same sum the cheapest is kept, and of those the cheapest.
    """
    price = _market_price(outputs, values, total)
    options, excesses = [], []
    for output, value in zip(outputs, values, strict=True):
        excess = np.pad(value - price * output, 1, constant_values=np.inf)
        dips = (excess[1:-1] <= excess[:-2]) & (excess[1:-1] < excess[2:])
        best = np.sort(np.flatnonzero(dips)[np.argsort(excess[1:-1][dips], kind="stable")[:_OPTIONS]])
        options.append(output[best])
        excesses.append(excess[1:-1][best] - excess.min())
    sums, costs, trail = np.zeros(1), np.zeros(1), []
    for option, excess in zip(options, excesses, strict=True):
        sums, costs = np.add.outer(sums, option).ravel(), np.add.outer(costs, excess).ravel()
        ranked = np.argsort(costs, kind="stable")
        distinct = np.unique(np.rint(sums[ranked] / (_SAME_SUM * abs(total) or 1.0)), return_index=True)[1]
        trail.append(kept := ranked[np.sort(distinct)[:_BEAM]])
        sums, costs = sums[kept], costs[kept]
    rows, P = np.arange(len(sums)), np.empty((len(sums), len(options)))
    for unit in reversed(range(len(options))):
        rows, taken = np.divmod(trail[unit][rows], len(options[unit]))
        P[:, unit] = options[unit][taken]
    return P


def _market_price(outputs: list[Floats], values: list[Floats], total: float) -> float:
    """The price at which the units, each doing what pays it best, supply the total."""
    width = max(map(len, outputs))
    output, value = (
        np.array([row[np.arange(width).clip(max=len(row) - 1)] for row in rows]) for rows in (outputs, values)
    )
    high = np.abs(np.diff(value) / np.diff(output).clip(1e-3)).max()
    low = -high
    for _ in range(40):
        price = (low + high) / 2
        supply = output[np.arange(len(output)), (value - price * output).argmin(axis=1)].sum()
        low, high = (price, high) if supply < total else (low, price)
    return price


def _balanced(P: Floats, outputs: list[Floats], values: list[Floats], total: float, pieces: Pieces) -> Floats:
    """The rows in which one unit can make up the difference from the total, with the cheapest such unit doing so."""
    wanted, extra = P + (total - P.sum(axis=1, keepdims=True)), np.empty(P.shape)
    for unit, (ends, output, value) in enumerate(zip(pieces.each, outputs, values, strict=True)):
        before, after = np.interp([P[:, unit], wanted[:, unit]], output, value)
        extra[:, unit] = np.where(np.searchsorted(ends.ravel(), wanted[:, unit]) % 2, after - before, np.inf)
    balanced = np.where(np.arange(P.shape[1]) == extra.argmin(axis=1)[:, None], wanted, P)
    possible = np.isfinite(extra).any(axis=1)
    return balanced[possible] if possible.any() else P
