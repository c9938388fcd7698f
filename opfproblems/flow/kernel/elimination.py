"""Compiled: the sparse linear solve, on 2×2 blocks with static pivots.

Each row is built, reduced by the finished rows above it, and substituted forward in one go, so that neither the
matrix nor its lower factor is ever stored. A block (a, b, c, d) is [[a, b], [c, d]].
"""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.schedule import FIRST_UPPER_SLOT, PIVOT_SLOT

from .lanes import (
    Lanes,
    Mask,
    Rows,
    blocks,
    inlined,
    magnitude,
    minus,
    pairs,
    rows,
    spread,
    step,
    times,
    times_conjugate,
)
from .plan import Admittances, Plan

_PIVOT_FLOOR = 1e-9  # a pivot's determinant, relative to the squared size of the bus's admittances


@inlined
def admittance(matrix: Admittances, varying: Rows, entry: int) -> tuple[Lanes, Lanes]:
    place = matrix.varying[entry]
    if place >= 0:
        return varying[place]
    return spread(matrix.value[entry, 0]), spread(matrix.value[entry, 1])


@inlined
def _product(m: Any, n: Any) -> Any:
    return m[0] * n[0] + m[1] * n[2], m[0] * n[1] + m[1] * n[3], m[2] * n[0] + m[3] * n[2], m[2] * n[1] + m[3] * n[3]


@inlined
def _less_product(block: Any, m: Any, n: Any) -> Any:
    return (
        block[0] - m[0] * n[0] - m[1] * n[2],
        block[1] - m[0] * n[1] - m[1] * n[3],
        block[2] - m[2] * n[0] - m[3] * n[2],
        block[3] - m[2] * n[1] - m[3] * n[3],
    )


@inlined
def _less_applied(pair: Any, m: Any, v: Any) -> tuple[Lanes, Lanes]:
    return pair[0] - m[0] * v[0] - m[1] * v[1], pair[1] - m[2] * v[0] - m[3] * v[1]


@step
def solve(plan: Plan, work: Floats, jacobian: bool) -> Mask:
    """Solve in place for the `solution` rows, and tell which lanes met a poor pivot.

    With `jacobian`, the matrix is ∂(P, Q)/∂(θ, ln |V|) without the held voltages. Otherwise it is the admittance
    matrix of the load buses.
    """
    at, schedule, matrix = plan.at, plan.schedule, plan.admittances
    voltage, power, varying = pairs(work, at.voltage), pairs(work, at.power), pairs(work, at.varying)
    free, solution = rows(work, at.free), pairs(work, at.solution)
    upper, row = blocks(work, at.upper), blocks(work, at.row)
    zero = spread(0.0)
    poor = zero > 0.0

    for k in range(len(schedule.order)):
        bus = schedule.order[k]
        own_voltage, size = voltage[bus], matrix.size[bus]
        first_upper, end_upper = schedule.upper_start[k], schedule.upper_start[k + 1]
        for place in range(schedule.fill_start[k], schedule.fill_start[k + 1]):
            row[schedule.fill[place]] = zero, zero, zero, zero
        for entry in range(matrix.start[bus], matrix.start[bus + 1]):
            other = matrix.bus[entry]
            g, b = admittance(matrix, varying, entry)
            if jacobian:
                p, q = times_conjugate(own_voltage, times((g, b), voltage[other]))
                row[schedule.entry_slot[entry]] = q, p, minus(p), q
            else:
                row[schedule.entry_slot[entry]] = g, minus(b), b, g

        right = solution[bus]
        slot = FIRST_UPPER_SLOT + end_upper - first_upper
        for entry in range(schedule.lower_start[k], schedule.lower_start[k + 1]):
            factor, above = row[slot], np.int64(schedule.lower_first_block[entry])
            right = _less_applied(right, factor, solution[schedule.lower[entry]])
            for place in range(schedule.update_start[entry], schedule.update_start[entry + 1]):
                target = schedule.update[place]
                row[target] = _less_product(row[target], factor, upper[above])
                above += 1
            slot += 1

        # A zero row and column in the pivot's inverse take a known value out of the system.
        a, b, c, d = row[PIVOT_SLOT]
        if jacobian:
            p, q = power[bus]
            a, b, c, d = a - q, b + p, c + p, d + q
            first, second = spread(1.0), free[bus]
        else:
            first = second = spread(plan.elements.free[bus])
        a, b, c, d = a * first + (1.0 - first) * size, b * second, c * second, d * second + (1.0 - second) * size
        determinant = a * d - b * c
        poor |= magnitude(determinant) < _PIVOT_FLOOR * size * size
        scale = 1.0 / determinant
        inverse = d * scale * first, minus(b * scale), minus(c * scale), a * scale * second
        solution[bus] = inverse[0] * right[0] + inverse[1] * right[1], inverse[2] * right[0] + inverse[3] * right[1]
        for block in range(first_upper, end_upper):
            upper[block] = _product(inverse, row[FIRST_UPPER_SLOT + block - first_upper])

    for k in range(len(schedule.order) - 1, -1, -1):
        bus = schedule.order[k]
        value = solution[bus]
        for block in range(schedule.upper_start[k], schedule.upper_start[k + 1]):
            value = _less_applied(value, upper[block], solution[schedule.upper[block]])
        solution[bus] = value
    return poor
