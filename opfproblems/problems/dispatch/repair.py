"""Compiled: the rule that balances a dispatch, and the losses and imbalances that a dispatch has.

Outputs are in one row: the units of the first hour, then those of the second, and so on. `units` has a row for each
of them, `ties` one for each tie line, and `demand` is (hours, areas).
"""

import math

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled

COLUMN, FIXED, AREA, B0, UP, DOWN, SAFE = range(7)  # of `units`: its column in X or -1, and its output if it has none
FROM, TO, SAFE_FLOW = range(3)  # of `ties`

_BALANCED = 1e-9  # MW; a dispatch this close is left exactly as it is
_NEARLY_BALANCED = 5e-5  # MW; half of what is feasible
# How far a day that the ramps cannot follow is drawn towards one that they can, in the order in which it is tried.
_DRAWS = (0.0, 1 / 256, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)


@compiled
def _sums(units: Floats, b: Floats, area: int, p: Floats, first: int) -> tuple[float, float]:
    """An area's generation and its loss without the constant, from the outputs that begin at `first`."""
    generation = loss = 0.0
    for i in range(b.shape[1]):
        if units[i, AREA] == area:
            share = units[i, B0]
            for j in range(len(b)):
                share += b[i, j] * p[first + j]
            generation += p[first + i]
            loss += share * p[first + i]
    return generation, loss


@compiled
def _export(ties: Floats, area: int, flows: Floats, first: int) -> float:
    export = 0.0
    for k in range(len(ties)):
        export += flows[first + k] * ((ties[k, FROM] == area) - (ties[k, TO] == area))
    return export


@compiled
def _meet(units: Floats, b: Floats, area: int, need: float, low: Floats, high: Floats, p: Floats, first: int) -> float:
    """All units of the area go the same fraction of the way to their limits. Gives the imbalance that is left."""
    generation, loss = _sums(units, b, area, p, first)
    surplus = generation - loss - need
    if abs(surplus) < _BALANCED:
        return 0.0
    ends = high if surplus < 0 else low
    # The surplus after the move is surplus + slope × fraction - bend × fraction².
    slope = bend = 0.0
    for i in range(b.shape[1]):
        if units[i, AREA] == area:
            lost = curving = 0.0
            for j in range(len(b)):
                lost += b[i, j] * p[first + j]
                curving += b[i, j] * (ends[first + j] - p[first + j])
            room = ends[first + i] - p[first + i]
            slope += (1 - 2 * lost - units[i, B0]) * room
            bend += curving * room
    fraction = -2 * surplus / (slope + math.copysign(np.sqrt(slope * slope + 4 * bend * surplus), slope))
    reached = 0 <= fraction < 1
    for i in range(b.shape[1]):
        if units[i, AREA] == area:
            p[first + i] = p[first + i] + fraction * (ends[first + i] - p[first + i]) if reached else ends[first + i]
    return 0.0 if reached else abs(surplus + slope - bend)


@compiled
def _draw_back(units: Floats, b: Floats, ties: Floats, need: Floats, low: Floats, high: Floats, p: Floats) -> None:
    """Draw the tie flows, which follow the outputs in `p`, towards their safe values until every area can follow."""
    first, reach = len(units), 1.0
    for area in range(len(need)):
        safe = _export(ties, area, ties[:, SAFE_FLOW].copy(), 0)
        change = _export(ties, area, p, first) - safe
        generation, loss = _sums(units, b, area, high if change > 0 else low, 0)
        room = generation - loss - need[area] - safe
        if abs(change) > _BALANCED and (change - room) * math.copysign(1.0, change) > _BALANCED:
            reach = min(reach, max(room / change, 0.0))
    if reach < 1:
        for k in range(len(ties)):
            p[first + k] = ties[k, SAFE_FLOW] + reach * (p[first + k] - ties[k, SAFE_FLOW])


@compiled
def dispatch(
    units: Floats,
    b: Floats,
    ties: Floats,
    demand: Floats,
    b00: Floats,
    controls: Floats,
    balancing: bool,
    X: Floats,
    applied: Floats,
    values: Floats,
) -> None:
    """Fill `applied`, and `values` with the fields of a `DispatchResult` from `pg` on, side by side.

    `b` has no rows if there are no losses. `controls` is `Controls.table`.
    """
    (hours, n_areas), size, per_hour = demand.shape, len(units), b.shape[1]
    n_flows, first_tie = size + len(ties), X.shape[1] - len(ties)
    low, high, need = np.empty(size), np.empty(size), np.empty(n_areas)
    for row in range(len(X)):
        p = values[row]
        for k in range(len(ties)):
            p[size + k] = X[row, first_tie + k]
        for draw in _DRAWS:
            for i in range(size):
                column = int(units[i, COLUMN])
                low[i] = high[i] = p[i] = units[i, FIXED]
                if column >= 0:
                    low[i], high[i], p[i] = controls[0, column], controls[1, column], X[row, column]
                    p[i] += draw * (units[i, SAFE] - p[i])
            if not balancing:
                break
            worst = 0.0
            for hour in range(hours):
                first = hour * per_hour
                for area in range(n_areas):
                    need[area] = demand[hour, area] + b00[area]
                for i in range(first, first + per_hour if hours > 1 else first):
                    if hour:
                        low[i] = min(max(low[i], p[i - per_hour] - units[i, DOWN]), high[i])
                        high[i] = max(min(high[i], p[i - per_hour] + units[i, UP]), low[i])
                    if not low[i] - _BALANCED <= p[i] <= high[i] + _BALANCED:
                        p[i] = min(max(p[i], low[i]), high[i])
                if len(ties):
                    _draw_back(units, b, ties, need, low, high, p)
                for area in range(n_areas):
                    export = _export(ties, area, p, size)
                    worst = max(worst, _meet(units, b, area, need[area] + export, low, high, p, first))
            if hours == 1 or worst <= _NEARLY_BALANCED:
                break

        for i in range(size):
            if units[i, COLUMN] >= 0:
                applied[row, int(units[i, COLUMN])] = p[i]
        for k in range(len(ties)):
            applied[row, first_tie + k] = p[size + k]
        total = 0.0
        for k in range(demand.size):
            hour, area = divmod(k, n_areas)
            generation, loss = _sums(units, b, area, p, hour * per_hour)
            p[n_flows + k] = loss + b00[area]
            p[n_flows + demand.size + k] = (
                generation - demand[hour, area] - p[n_flows + k] - _export(ties, area, p, size)
            )
            total += p[n_flows + k]
        last = n_flows + 2 * demand.size
        p[last] = total
        for i in range(size - per_hour):
            p[last + 1 + i] = p[per_hour + i] - p[i]
