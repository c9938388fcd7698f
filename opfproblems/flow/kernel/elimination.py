"""Compiled: the sparse linear solve, on 2×2 blocks with static pivots. A block (a, b, c, d) is [[a, b], [c, d]]."""

from typing import Any

import numpy as np

from .lanes import Mask, Pair, inlined, like, minus, other_than, step
from .plan import Plan, System

_MOST_GROWTH = 1e8  # the sum of the squares in the lower factor, whose entries are near 1 where pivots are good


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
def _less_applied(pair: Pair, m: Any, v: Pair) -> Pair:
    return pair[0] - m[0] * v[0] - m[1] * v[1], pair[1] - m[2] * v[0] - m[3] * v[1]


@step
def factorise(plan: Plan, system: System, both_held: int) -> Mask:
    """Turn the blocks that the admittance entries set into factors, and tell which lanes met a poor pivot.

    Where a bus is not `free`, its second unknown is left out; with `both_held`, its first too.
    """
    blocks, upper, pivots, update = system.blocks, len(plan.later), 2 * len(plan.later), np.uint64(0)
    zero = growth = like(system.free[0], 0.0)
    for k in range(len(plan.fill)):
        blocks[plan.fill[k]] = zero, zero, zero, zero
    for k in range(len(plan.order)):
        bus, first_later, end_later = plan.order[k], plan.later_start[k], plan.later_start[k + 1]
        # A zero row and column in the pivot's inverse take a known value out of the system.
        second = system.free[bus]
        first = second if both_held else zero + 1.0
        a, b, c, d = blocks[pivots + bus]
        a, b, c, d = a * first + (1.0 - first), b * second, c * second, d * second + (1.0 - second)
        scale = 1.0 / (a * d - b * c)
        inverse = d * scale * first, minus(b * scale), minus(c * scale), a * scale * second
        blocks[pivots + bus] = inverse
        for row in range(first_later, end_later):
            blocks[row] = factor = _product(blocks[row], inverse)
            growth += factor[0] * factor[0] + factor[1] * factor[1] + factor[2] * factor[2] + factor[3] * factor[3]
            for column in range(first_later, end_later):
                target = plan.update[update]
                blocks[target] = _less_product(blocks[target], factor, blocks[upper + column])
                update += np.uint64(1)
    return other_than(growth < _MOST_GROWTH)


@step
def substitute(plan: Plan, factors: Any, vector: Any) -> None:
    """Solve in place, with each lane's own factors or with plain numbers that all share."""
    upper, pivots = len(plan.later), 2 * len(plan.later)
    for k in range(len(plan.order)):
        value = vector[plan.order[k]]
        for place in range(plan.later_start[k], plan.later_start[k + 1]):
            other = plan.later[place]
            vector[other] = _less_applied(vector[other], factors[place], value)
    for back in range(len(plan.order)):
        turn = np.uint64(len(plan.order) - 1 - back)
        bus = plan.order[turn]
        value = vector[bus]
        for place in range(plan.later_start[turn], plan.later_start[turn + np.uint64(1)]):
            value = _less_applied(value, factors[upper + place], vector[plan.later[place]])
        a, b, c, d = factors[pivots + bus]
        vector[bus] = a * value[0] + b * value[1], c * value[0] + d * value[1]
