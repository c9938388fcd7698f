"""Compiled: setting up the lanes of one group, from their inputs and their outages."""

import math
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.schedule import Indices

from .lanes import WIDTH, Mask, Pair, double, gather, inlined, step, where
from .phasors import cos_sin, scaled, times, times_conjugate
from .plan import Plan, Start, Work


@inlined
def fixed_term(plan: Plan, branch: int, k: int) -> Pair:
    place = np.uint64(4 * branch + k)
    return double(plan.term_g[place]), double(plan.term_b[place])


@inlined
def term(plan: Plan, work: Work, branch: int, k: int) -> Pair:
    """Yff, Yft, Ytf or Ytt of a branch, for k from 0 to 3."""
    place = plan.adjustable_place[branch]
    return work.terms[4 * place + k] if place >= 0 else fixed_term(plan, branch, k)


@step
def start_voltages(plan: Plan, work: Work, start: Start) -> None:
    for bus in range(plan.n_bus):
        work.voltage[bus] = double(start.real[bus]), double(start.imaginary[bus])


@step
def load(plan: Plan, work: Work, start: Start, X: Floats, firsts: Any) -> None:
    """Set up the rows of X that begin at `firsts`. The voltages are in place, with a length of 1 where it is held."""
    for row in range(len(plan.constants)):
        work.all[row] = double(plan.constants[row])
    for k in range(len(plan.held)):
        work.vm[plan.held[k]] = double(start.set_point[k])
    for k in range(len(plan.input_row)):
        work.all[plan.input_row[k]] += gather(X, firsts, plan.input_column[k]) * plan.input_scale[k]

    for k in range(len(plan.held)):
        bus = plan.held[k]
        work.voltage[bus] = scaled(work.voltage[bus], where(work.vm[bus] > 0.0, work.vm[bus], math.nan))
    for unit in range(len(plan.generator_bus)):  # the share of the bus's power is added when that is known
        work.qg[unit] -= plan.q_share[unit] * work.scheduled[plan.generator_bus[unit]][1]
    for place in range(len(plan.adjustable)):
        branch, status, inverse = plan.adjustable[place], work.status[place], 1.0 / work.tap[place]
        turn = scaled(cos_sin(work.shift[place]) if plan.has_shifts else (double(1.0), double(0.0)), inverse * status)
        work.terms[4 * place] = scaled(fixed_term(plan, branch, np.int64(0)), inverse * inverse * status)
        work.terms[4 * place + 1] = times(fixed_term(plan, branch, np.int64(1)), turn)
        work.terms[4 * place + 2] = times_conjugate(fixed_term(plan, branch, np.int64(2)), turn)
        work.terms[4 * place + 3] = scaled(fixed_term(plan, branch, np.int64(3)), status)
        for k in range(4):
            target = plan.varying_place[plan.term_entry[np.uint64(4 * branch + k)]]
            (g, b), (more_g, more_b) = work.varying[target], work.terms[4 * place + k]
            work.varying[target] = g + more_g, b + more_b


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
