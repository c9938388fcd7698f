"""Compiled: turning lanes into the states after outages."""

import math
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.schedule import Indices

from .case import end_power, term
from .lanes import WIDTH, Mask, Pair, double, gather, like, step, where
from .newton import advance
from .phasors import scaled
from .plan import Plan, System, Work

_MOST_SHARE = 1.5


@step
def lose(plan: Plan, work: Work, places: Indices, used: int, branch: int, lanes: Mask) -> int:
    """Take a branch out in some lanes. Its entries get `places` after the `used` ones; gives how many are used then."""
    for k in range(4):
        entry = plan.term_entry[4 * branch + k]
        if not places[entry]:
            used += 1
            places[entry] = used
            work.varying[used] = double(plan.g[entry]), double(plan.b[entry])
        (g, b), (lost_g, lost_b) = work.varying[places[entry]], term(plan, work, np.uint32(branch), k)
        work.varying[places[entry]] = where(lanes, g - lost_g, g), where(lanes, b - lost_b, b)
    return used


@step
def keep_intact(plan: Plan, work: Work, converged: Mask) -> None:
    """Keep the solved voltages as `load` wants them; NaN, which ends a lane at once, where there is no solution."""
    one = where(converged, 1.0, math.nan)
    for bus in range(plan.n_bus):
        work.intact[bus] = scaled(work.voltage[bus], one if plan.free[bus] else one / work.vm[bus])


@step
def resume(plan: Plan, work: Work, memory: Floats, firsts: Any) -> None:
    """Give each lane the intact voltages that begin at its place in `memory`."""
    for bus in range(plan.n_bus):
        work.voltage[bus] = gather(memory, firsts, 2 * bus * WIDTH), gather(memory, firsts, (2 * bus + 1) * WIDTH)


@step
def lost_power(plan: Plan, work: Work, branch: int, lanes: Mask, others: Pair) -> Pair:
    """In these lanes, the power that the branch takes in at its from bus; `others` elsewhere."""
    start, end, row = work.voltage[plan.from_bus[branch]], work.voltage[plan.to_bus[branch]], np.uint32(branch)
    p, q = end_power(start, term(plan, work, row, np.int64(0)), end, term(plan, work, row, np.int64(1)))
    return where(lanes, p, others[0]), where(lanes, q, others[1])


@step
def foresee(plan: Plan, work: Work, system: System, power: Pair, responses: Floats, firsts: Any) -> None:
    """Move the voltages as each lane's outage moves the start's, in proportion to the power that it interrupts.

    A row of `responses` has each bus's turn and stretch, and then the weights of P and Q in that proportion.
    """
    share = power[0] * gather(responses, firsts, 2 * plan.n_bus) + power[1] * gather(
        responses, firsts, 2 * plan.n_bus + 1
    )
    share = where(share > _MOST_SHARE, _MOST_SHARE, where(share < -1.0, -1.0, share))
    for bus in range(plan.n_bus):
        turn, stretch = gather(responses, firsts, 2 * bus), gather(responses, firsts, 2 * bus + 1)
        system.vector[bus] = like(system.free[0], share * turn), like(system.free[0], share * stretch)
    advance(plan, work, system, share < math.inf)
