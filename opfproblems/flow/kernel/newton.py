"""Compiled: Newton's method in polar form for one group of lanes. A lane that has finished is left untouched.

The mismatch is always in double precision. The factors need not be, nor need they be fresh, since an error in a step
only slows the convergence.
"""

import math
from typing import Any

import numpy as np

from opfproblems.flow.schedule import Indices

from .elimination import factorise, substitute
from .lanes import Lanes, Mask, Pair, any_of, double, inlined, like, minus, other_than, root, step, where
from .phasors import length, times, times_conjugate
from .plan import SWITCH_MARGIN, TOLERANCE, Plan, Start, System, Work

MAX_ITERATIONS = 30
MAX_SETBACKS = 4  # iterations that fail to lower the mismatch before a candidate counts as diverged
# A lane keeps its factors while its mismatch is below _NEAR p.u., and each step leaves less than _GOOD_RATE of it.
_NEAR, _GOOD_RATE = 0.05, 0.02
_REACH = 0.25  # of a step with the start's factors, in radians and as a share of a voltage


@inlined
def admittance(matrix: Any, entry: int, sample: Lanes) -> Pair:
    """An entry in the precision of `sample`. `matrix` is (plan.g, plan.b, places, work.varying), read before a loop."""
    g, b, places, varying = matrix
    if places[entry]:
        own_g, own_b = varying[places[entry]]
        return like(sample, own_g), like(sample, own_b)
    return like(sample, g[entry]), like(sample, b[entry])


@step
def _mismatch(plan: Plan, work: Work, places: Indices, system: System) -> Lanes:
    """The norm of the mismatch, which is left in the system as its next right-hand side."""
    total, matrix, column = like(system.free[0], 0.0), (plan.g, plan.b, places, work.varying), plan.column
    for bus in range(np.uint32(plan.n_bus)):
        real = imaginary = double(0.0)
        for entry in range(plan.row_start[bus], plan.row_start[bus + 1]):
            current = times(admittance(matrix, entry, real), work.voltage[column[entry]])
            real, imaginary = real + current[0], imaginary + current[1]
        p, q = work.power[bus] = times_conjugate(work.voltage[bus], (real, imaginary))
        wanted_p, wanted_q = work.scheduled[bus]
        dp, dq = system.vector[bus] = like(total, wanted_p - p), like(total, wanted_q - q) * system.free[bus]
        total += (dp * dp + dq * dq) * plan.square_weight[bus]
    return root(double(total))


@step
def linearise(plan: Plan, work: Work, places: Indices, system: System, keep: Mask) -> Mask:
    """Factorise ∂(P, Q)/∂(θ, ln |V|), and tell which lanes met a poor pivot.

    Lanes that `keep` their factors get the same ones again, from the voltages at which they were first taken.
    """
    zero, pivots = like(system.free[0], 0.0), 2 * len(plan.later)
    for bus in range(plan.n_bus):
        (e, f), (old_e, old_f) = work.voltage[bus], system.point[bus]
        # Without the zeros this becomes a masked store, which is slow on AMD's processors.
        system.point[bus] = where(keep, old_e + 0.0, like(zero, e)), where(keep, old_f + 0.0, like(zero, f))
    matrix = plan.g, plan.b, places, work.varying
    column, entry_block, blocks = plan.column, plan.entry_block, system.blocks
    for bus in range(np.uint32(plan.n_bus)):
        own, total_p, total_q = system.point[bus], zero, zero
        for entry in range(plan.row_start[bus], plan.row_start[bus + 1]):
            p, q = times_conjugate(own, times(admittance(matrix, entry, zero), system.point[column[entry]]))
            blocks[entry_block[entry]] = q, p, minus(p), q
            total_p, total_q = total_p + p, total_q + q
        # The scheduled power in the second column makes this the Jacobian of mismatch / |V|, which is more linear.
        wanted_p, wanted_q = work.scheduled[bus]
        q, p, _, _ = blocks[pivots + bus]
        blocks[pivots + bus] = q - total_q, p + like(zero, wanted_p), total_p - p, q + like(zero, wanted_q)
    return factorise(plan, system, np.int64(0))


@step
def advance(plan: Plan, work: Work, system: System, active: Mask) -> None:
    """Turn and stretch the voltages. A turn by way of t = tan(θ/2) keeps their length, even if t is not exact."""
    for k in range(len(plan.turning)):
        bus = plan.turning[k]
        angle, stretch = system.vector[bus]
        angle, stretch = where(active, angle, 0.0), where(active, stretch, 0.0)
        square = angle * angle
        tangent = double(angle * (840.0 - 20.0 * square) / (1680.0 + square * (square - 180.0)))  # Padé's
        scale = (1.0 + double(where(stretch < -0.5, -0.5, stretch))) / (1.0 + tangent * tangent)
        turn = (1.0 - tangent * tangent) * scale, 2.0 * tangent * scale
        work.voltage[bus] = times(work.voltage[bus], turn)


@step
def _guided_step(plan: Plan, work: Work, places: Indices, system: System, start: Start) -> None:
    """A step with the factors of the start, in the lanes where it is short. A long one can lead far astray."""
    short = _mismatch(plan, work, places, system) > start.aim
    substitute(plan, start.factors, system.vector)
    for k in range(len(plan.turning)):
        angle, stretch = system.vector[plan.turning[k]]
        short &= angle * angle + stretch * stretch < _REACH**2
    if any_of(short):
        advance(plan, work, system, short)


@step
def _switch(plan: Plan, work: Work, system: System, converged: Mask) -> Mask:
    """Fix every bus that is past a reactive limit at that limit, for good, as MATPOWER does. Tells where any was."""
    switched = double(0.0) > 0.0
    for k in range(len(plan.switchable)):
        bus = plan.switchable[k]
        low, high, (p, q) = plan.qmin[bus], plan.qmax[bus], work.scheduled[bus]
        generated = work.power[bus][1] - q
        over, free = generated > high + SWITCH_MARGIN, system.free[bus] > 0.5
        work.vm[bus] = where(free, length(work.voltage[bus]), work.vm[bus])
        beyond = converged & other_than(free) & (over | (generated < low - SWITCH_MARGIN))
        work.scheduled[bus] = p, where(beyond, q + where(over, high, low), q)
        system.free[bus] = where(beyond, 1.0, system.free[bus])
        switched |= beyond
    return switched


@step
def hold_voltages(plan: Plan, system: System) -> None:
    for bus in range(plan.n_bus):
        system.free[bus] = like(system.free[0], plan.free[bus])


@step
def converge(plan: Plan, work: Work, places: Indices, system: System, start: Start, guided: int) -> Lanes:
    """Iterate from the voltages in `work`; if `guided`, first with the factors of `start`.

    Gives each lane's least mismatch, negative if the lane met a poor pivot.
    """
    hold_voltages(plan, system)
    if guided:
        _guided_step(plan, work, places, system, start)
    least = double(math.inf)
    pending, poor = least > 0.0, least < 0.0
    while any_of(pending):
        active = pending
        least = where(active, math.inf, least)
        setbacks = last = double(0.0)
        for iteration in range(MAX_ITERATIONS + 1):
            norm = _mismatch(plan, work, places, system)
            better = active & (norm < least)
            least = where(better, norm, least)
            setbacks += where(better, 0.0, 1.0)
            active &= (norm > start.aim) & (norm < math.inf) & (setbacks < MAX_SETBACKS)
            if iteration == MAX_ITERATIONS or not any_of(active):
                break
            keep = active & (norm < _NEAR) & ((norm < _GOOD_RATE * last) | (4.0 * norm * norm < start.aim * last))
            if any_of(active & other_than(keep)):
                # Once a lane runs wild, poor pivots are the effect and not the cause.
                poor |= active & (setbacks < 1.0) & linearise(plan, work, places, system, keep)
            substitute(plan, system.blocks, system.vector)
            last = norm
            advance(plan, work, system, active)
        pending = _switch(plan, work, system, pending & (least < TOLERANCE))
    return where(poor, minus(least), least)
