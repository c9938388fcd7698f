"""The compiled pass over the hours, which finds the best day for a few units while the others stay as they are."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats, Ints
from opfproblems.compiling import compiled

ROUNDING = 1e-8  # MW by which a ramp or a bound may be passed
_FORBIDDEN = 1e9  # the value of an output within a prohibited zone
_MOST_STATES = 400  # of one hour
_MOST_LEVELS = 16  # of one unit in one hour


class Day(NamedTuple):
    """`lower` and `upper` are (hours, units). The smooth `pieces` of unit k are rows `first[k]` to `first[k + 1]`.

    Each piece has a row of `polynomials`, highest power first, in a variable that runs from 0 to 1 along it.
    """

    first: Ints
    lower: Floats
    upper: Floats
    up: Floats
    down: Floats
    b: Floats
    b0: Floats
    pieces: Floats
    polynomials: Floats


@compiled
def _value(first: Ints, pieces: Floats, polynomials: Floats, unit: int, p: float) -> float:
    piece = first[unit]
    while piece + 1 < first[unit + 1] and p > pieces[piece, 1] + ROUNDING:
        piece += 1
    low, high = pieces[piece, 0], pieces[piece, 1]
    if not low - 1e-6 <= p <= high + 1e-6:
        return _FORBIDDEN
    value, along = 0.0, (p - low) / (high - low) if high > low else 0.0
    for power in range(polynomials.shape[1]):
        value = value * along + polynomials[piece, power]
    return value


@compiled
def hourly_values(day: Day, schedules: Floats) -> Floats:
    values = np.zeros(schedules.shape[:2])
    for row, hour, unit in np.ndindex(schedules.shape):
        values[row, hour] += _value(day.first, day.pieces, day.polynomials, unit, schedules[row, hour, unit])
    return values


@compiled
def _levels(day: Day, P: Floats, hour: int, unit: int, random_state: Generator, levels: Floats) -> int:
    """Fill in the outputs that a unit may take, led by its present one, and give their number.

    An optimum holds all but one unit on a corner or at the end of a ramp. A random level lets smooth units settle too.
    """
    low, high, up, down = day.lower[hour, unit], day.upper[hour, unit], day.up[unit], day.down[unit]
    now, before, after = P[hour, unit], P[max(hour - 1, 0), unit], P[min(hour + 1, len(P) - 1), unit]
    corners = day.pieces[day.first[unit] : day.first[unit + 1]].ravel()
    ramped = corners[int(random_state.random() * len(corners))] + (up if random_state.random() < 0.5 else -down)
    nudged = now + (high - low) * (random_state.random() - 0.5) ** 3
    others = (before - down, before + up, after - up, after + down, ramped if random_state.random() < 0.7 else nudged)
    levels[0], n = now, 1
    lowest = max(np.searchsorted(corners, now) - _MOST_LEVELS // 2, 0)
    for k in range(len(others) + len(corners) - lowest):
        p = min(max(others[k] if k < len(others) else corners[lowest + k - len(others)], low), high)
        is_new = n < _MOST_LEVELS
        for known in range(n):
            is_new = is_new and abs(levels[known] - p) > 1e-6
        if is_new:
            levels[n], n = p, n + 1
    return n


@compiled
def _dispatches(
    day: Day, P: Floats, hour: int, units: Ints, margin: float, random_state: Generator, found: Floats
) -> int:
    """Fill in rows of the units' outputs that meet an hour's load, each followed by what it adds to the objective.

    One unit takes up what the others leave by going to their levels. The first row is the present dispatch.
    """
    k, first, pieces, polynomials = len(units), day.first, day.pieces, day.polynomials
    levels, extra = np.empty((k, _MOST_LEVELS)), np.empty((k, _MOST_LEVELS))
    counts, delivered, now, b = np.empty(k, np.int64), np.empty(k), np.empty(k), np.empty((k, k))
    for i, unit in enumerate(units):
        counts[i] = _levels(day, P, hour, unit, random_state, levels[i])
        found[0, i], now[i] = P[hour, unit], _value(first, pieces, polynomials, unit, P[hour, unit])
        for level in range(counts[i]):
            extra[i, level] = _value(first, pieces, polynomials, unit, levels[i, level]) - now[i]
        delivered[i] = 1 - day.b0[unit]
        for other in range(P.shape[1]):
            delivered[i] -= 2 * day.b[unit, other] * P[hour, other]
        for j in range(k):
            b[i, j] = day.b[unit, units[j]]
    found[0, k], n = 0.0, 1
    chosen = np.zeros(k, np.int64)
    for taker, unit in enumerate(units):
        low, high = day.lower[hour, unit] - ROUNDING, day.upper[hour, unit] + ROUNDING
        while n < len(found) * (taker + 1) // k and _advance(chosen, counts, taker):
            # If the taker rises by t, the hour's surplus is surplus + slope t - b t².
            surplus, slope, added = 0.0, delivered[taker], 0.0
            for i in range(k):
                found[n, i] = levels[i, chosen[i]]
                rise = found[n, i] - levels[i, 0]
                surplus += delivered[i] * rise
                slope -= 2 * b[taker, i] * rise
                added += extra[i, chosen[i]]
                for j in range(k):
                    surplus -= b[i, j] * rise * (levels[j, chosen[j]] - levels[j, 0])
            found[n, taker] -= 2 * surplus / (slope + np.sqrt(slope * slope + 4 * b[taker, taker] * surplus))
            if low <= found[n, taker] <= high:
                found[n, k] = added + _value(first, pieces, polynomials, unit, found[n, taker]) - now[taker]
                n += found[n, k] < margin
        for i in range(k):
            chosen[i] = 0
    return n


@compiled
def _advance(digits: Ints, bases: Ints, skipped: int) -> bool:
    """Count on by one, in all digits but one. False once they have come round to zero."""
    for i in range(len(digits)):
        if i != skipped:
            digits[i] += 1
            if digits[i] < bases[i]:
                return True
            digits[i] = 0
    return False


@compiled
def replan(day: Day, P: Floats, units: Ints, heat: float, margin: float, random_state: Generator) -> None:
    """Give these units of the schedule P their best path through the hours, with each dispatch's value blurred by heat.

    Paths that fall behind the present one by more than `margin` are dropped.
    """
    hours, k = len(P), len(units)
    states, parents = np.empty((hours, _MOST_STATES, k + 1)), np.empty((hours, _MOST_STATES), np.int64)
    totals, before, ranked = np.zeros(_MOST_STATES), np.zeros(_MOST_STATES), np.zeros(1, np.int64)
    up, down = day.up[units] + ROUNDING, day.down[units] + ROUNDING
    for hour in range(hours):
        n = 0
        for state in range(_dispatches(day, P, hour, units, margin, random_state, states[hour])):
            total = states[hour, state, k]
            for parent in ranked:
                if state and before[parent] + total > before[0] + margin:
                    break
                follows = True
                for i in range(k if hour and (state or parent) else 0):
                    follows = follows and -down[i] <= states[hour, state, i] - states[hour - 1, parent, i] <= up[i]
                if follows:
                    for i in range(k):
                        states[hour, n, i] = states[hour, state, i]
                    # The least of values with Gumbel's noise is a draw from Boltzmann's distribution.
                    totals[n] = before[parent] + total + heat * np.log(-np.log(random_state.random()))
                    parents[hour, n], n = parent, n + 1
                    break
        ranked, totals, before = np.argsort(totals[:n]), before, totals
    state = ranked[0]
    for hour in range(hours - 1, -1, -1):
        for i in range(k):
            P[hour, units[i]] = states[hour, state, i]
        state = parents[hour, state]
