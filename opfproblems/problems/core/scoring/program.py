"""Objectives and limits as a list of instructions over a table of quantities, with a row for each candidate.

An instruction is its operation, the column that it reads, and numbers. As data, any problem runs on one compiled loop.
"""

import math
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled

from .availability import solar_shortfall, wind_shortfall

TOLERANCE = 1e-6  # p.u., or radians: a limit that holds within this counts as held

# The first two columns of G.
CONVERGENCE, BOUNDS = 0, 1

# A diverged candidate gets these times 1 + ln(1 + mismatch): worse than any converged one, and graded.
DIVERGED_F = 1e15
DIVERGED_G = 1e9


class Op(IntEnum):
    """What an instruction does with its quantity v, and the numbers that follow."""

    QUADRATIC = 0  # a, b, c: add a + b v + c v²
    SEGMENT = 1  # low, high, e, f, origin, count, coefficients: where low < v ≤ high, add a piece of a cost curve
    DISTANCE = 2  # centre, weight: add weight |v - centre|
    SQUARED_DISTANCE = 3  # centre: add (v - centre)²
    EXPONENTIAL = 4  # a, b: add a exp(b v)
    LARGEST = 5  # keep the larger of v and the total
    WIND = 6  # weight, then the plant: add weight × the expected shortfall
    SOLAR = 7
    FINISH = 8  # weight: add weight × the total to F, whose column this names, and begin anew
    LIMIT = 9  # column of G, scale, offset
    ZONE = 10  # column of G, low, high, base: the depth of v inside a prohibited zone


_QUADRATIC, _SEGMENT, _DISTANCE, _SQUARED, _EXPONENTIAL, _LARGEST, _WIND, _SOLAR, _FINISH, _LIMIT, _ZONE = map(int, Op)

Instruction: TypeAlias = Sequence[float]


def assembled(instructions: Iterable[Instruction]) -> Floats:
    rows = list(instructions)
    program = np.zeros((len(rows), max(map(len, rows), default=2)))
    for row, instruction in zip(program, rows, strict=True):
        row[: len(instruction)] = instruction
    return program


def totals(program: Floats, values: Floats) -> Floats:
    """What a program that finishes into column 0 gives for each row of `values`."""
    F = np.zeros((len(values), 1))
    execute(program, np.ascontiguousarray(values, float), F, F)
    return F[:, 0]


@compiled
def execute(p: Floats, values: Floats, F: Floats, G: Floats) -> None:
    """Run the program `p` on each row of `values`."""
    for row in range(len(values)):
        total = 0.0
        for k in range(len(p)):
            op, column = int(p[k, 0]), np.uint64(p[k, 1])
            if op == _FINISH:
                F[row, column] += p[k, 2] * total
                total = 0.0
                continue
            v = values[row, column]
            if op == _QUADRATIC:
                total += (p[k, 4] * v + p[k, 3]) * v + p[k, 2]
            elif op == _SEGMENT:
                if not (v <= p[k, 2] or v > p[k, 3]):  # NaN passes, and spoils the total
                    value = 0.0
                    for power in range(int(p[k, 7]) - 1, -1, -1):
                        value = value * v + p[k, 8 + power]
                    if p[k, 4] != 0:
                        value += abs(p[k, 4] * math.sin(p[k, 5] * (p[k, 6] - v)))
                    total += value
            elif op == _DISTANCE:
                total += p[k, 3] * abs(v - p[k, 2])
            elif op == _SQUARED:
                total += (v - p[k, 2]) * (v - p[k, 2])
            elif op == _EXPONENTIAL:
                total += p[k, 2] * math.exp(p[k, 3] * v)
            elif op == _LARGEST:
                total = max(total, v)
            elif op == _WIND:
                total += p[k, 2] * wind_shortfall(v, p[k, 3], p[k, 4], p[k, 5], p[k, 6], p[k, 7], p[k, 8])[0]
            elif op == _SOLAR:
                total += p[k, 2] * solar_shortfall(v, p[k, 3], p[k, 4], p[k, 5], p[k, 6], p[k, 7])[0]
            elif op == _LIMIT:
                G[row, np.uint64(p[k, 2])] = v * p[k, 3] + p[k, 4]
            elif op == _ZONE:
                G[row, np.uint64(p[k, 2])] = min(v - p[k, 3], p[k, 4] - v) / p[k, 5] - TOLERANCE


@compiled
def score(
    program: Floats, controls: Floats, stepping: bool, X: Floats, values: Floats, mismatch: Floats, F: Floats, G: Floats
) -> None:
    """Fill F, and what the load flow has left of G. `controls` is `Controls.table`; a mismatch is divergence."""
    for row in range(len(X)):
        for column in range(F.shape[1]):
            F[row, column] = 0.0
    execute(program, values, F, G)
    for row in range(len(X)):
        grade = 1 + math.log1p(mismatch[row]) if mismatch[row] else 0.0
        for column in range(F.shape[1]):
            if grade or not F[row, column] < DIVERGED_F:
                F[row, column] = DIVERGED_F * max(grade, 1.0)
        if grade:
            G[row, CONVERGENCE] = DIVERGED_G * grade
            for column in range(BOUNDS, G.shape[1]):
                G[row, column] = 0.0
            continue
        excess = 0.0
        for column in range(X.shape[1]):
            x, low, high, step = X[row, column], controls[0, column], controls[1, column], controls[2, column]
            if stepping and step:
                x = on_step(x, low, high, step, controls[4, column])
            if not low <= x <= high:
                excess = max(excess, max(low - x, x - high) * controls[3, column])
        G[row, CONVERGENCE], G[row, BOUNDS] = -1.0, excess - TOLERANCE


@compiled
def on_step(x: float, low: float, high: float, step: float, origin: float) -> float:
    """The nearest step; for an x within bounds, the nearest within them."""
    count = np.rint((x - origin) / step)
    if low <= x <= high:
        nearest, rounding = origin + count * step, 1e-6 * step
        count += int(nearest < low - rounding) - int(nearest > high + rounding)
    # Rounding the decimals gives 0.97 rather than 0.9700000000000001.
    return np.rint((origin + count * step) * 1e12) / 1e12 + 0.0


@compiled
def snap(controls: Floats, X: Floats, out: Floats) -> None:
    """X with each discrete control on its nearest step."""
    for row in range(len(X)):
        for column in range(X.shape[1]):
            x, step = X[row, column], controls[2, column]
            if step:
                x = on_step(x, controls[0, column], controls[1, column], step, controls[4, column])
            out[row, column] = x


@compiled
def penalise(F: Floats, G: Floats, weights: Floats, power: int, out: Floats) -> None:
    """F with the penalty on G. A diverged candidate keeps its grade."""
    for row in range(len(F)):
        penalty = 0.0
        for column in range(BOUNDS, G.shape[1]):
            if G[row, column] > 0:
                excess = G[row, column] + TOLERANCE
                penalty += weights[column] * (excess if power == 1 else excess * excess)
        for column in range(F.shape[1]):
            diverged = G[row, CONVERGENCE] > 0
            out[row, column] = F[row, column] if diverged else min(F[row, column] + penalty, DIVERGED_F)
