"""Compiled: Newton-Raphson in polar form for one group of candidates. A lane that has finished is left untouched."""

import math

import numpy as np

from opfproblems.arrays import Floats

from .elimination import admittance, solve
from .lanes import Lanes, Mask, any_of, cos_sin, pairs, root, rows, spread, step, times_conjugate, where
from .plan import SWITCH_MARGIN, TOLERANCE, Plan

MAX_ITERATIONS = 25
MAX_SETBACKS = 4  # iterations that fail to lower the mismatch before a candidate counts as diverged


@step
def _mismatch(plan: Plan, work: Floats) -> Lanes:
    """The norm of the mismatch, which is left in `solution` as the next right-hand side; inf if a voltage is ≤ 0."""
    at, matrix = plan.at, plan.admittances
    vm, va, free = rows(work, at.vm), rows(work, at.va), rows(work, at.free)
    scheduled_p, scheduled_q = rows(work, at.scheduled_p), rows(work, at.scheduled_q)
    voltage, power, varying = pairs(work, at.voltage), pairs(work, at.power), pairs(work, at.varying)
    solution = pairs(work, at.solution)
    n_bus = len(matrix.size)
    total = spread(0.0)
    for bus in range(n_bus):
        cosine, sine = cos_sin(va[bus])
        voltage[bus] = vm[bus] * cosine, vm[bus] * sine
        total = where(vm[bus] > 0.0, total, math.inf)
    for bus in range(n_bus):
        real = imaginary = spread(0.0)
        for entry in range(matrix.start[bus], matrix.start[bus + 1]):
            g, b = admittance(matrix, varying, entry)
            e, f = voltage[matrix.bus[entry]]
            real, imaginary = real + (g * e - b * f), imaginary + (g * f + b * e)
        p, q = times_conjugate(voltage[bus], (real, imaginary))
        power[bus] = p, q
        dp, dq = scheduled_p[bus] - p, (scheduled_q[bus] - q) * free[bus]
        solution[bus] = dp, dq
        weight = plan.elements.mismatch_weight[bus]
        total += (dp * dp + dq * dq) * (weight * weight)
    return root(total)


@step
def _switch(plan: Plan, work: Floats, converged: Mask) -> Mask:
    """Fix every bus that is past a reactive limit at that limit, for good, as MATPOWER does. Tells where any was."""
    at = plan.at
    power, scheduled_q = pairs(work, at.power), rows(work, at.scheduled_q)
    free, q_limit = rows(work, at.free), rows(work, at.q_limit)
    switched = spread(0.0) > 0.0
    for k in range(len(plan.elements.switchable)):
        bus = plan.elements.switchable[k]
        low, high = plan.elements.q_range[bus, 0], plan.elements.q_range[bus, 1]
        generated = power[bus][1] - scheduled_q[bus]
        over = generated > high + SWITCH_MARGIN
        beyond = converged & (free[bus] < 0.5) & (over | (generated < low - SWITCH_MARGIN))
        limit = where(beyond, where(over, high, low), 0.0)
        q_limit[bus] += limit
        scheduled_q[bus] += limit
        free[bus] = where(beyond, 1.0, free[bus])
        switched |= beyond
    return switched


@step
def converge(plan: Plan, work: Floats) -> tuple[Lanes, Mask]:
    """Iterate from the voltages in `work`. Gives each lane's least mismatch, and the lanes that met a poor pivot."""
    vm, va, solution = rows(work, plan.at.vm), rows(work, plan.at.va), pairs(work, plan.at.solution)
    least = spread(math.inf)
    pending = least > 0.0
    poor = least < 0.0
    while any_of(pending):
        active = pending
        least = where(active, math.inf, least)
        setbacks = spread(0.0)
        for iteration in range(MAX_ITERATIONS + 1):
            norm = _mismatch(plan, work)
            better = active & (norm < least)
            least = where(better, norm, least)
            setbacks += where(better, 0.0, 1.0)
            active &= (norm > TOLERANCE) & (norm < math.inf) & (setbacks < MAX_SETBACKS)
            if iteration == MAX_ITERATIONS or not any_of(active):
                break
            poor |= active & solve(plan, work, np.bool_(True))  # a literal would be compiled apart
            for k in range(len(plan.schedule.order)):
                bus = plan.schedule.order[k]
                angle, relative = solution[bus]
                va[bus] = where(active, va[bus] + angle, va[bus])
                vm[bus] = where(active, vm[bus] + vm[bus] * relative, vm[bus])
        pending = _switch(plan, work, pending & (least < TOLERANCE))
    return least, poor
