"""Compiled: setting up the lanes of one group from their inputs."""

import math
from typing import Any

import numpy as np

from opfproblems.arrays import Floats

from .lanes import Pair, double, gather, inlined, step, where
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


@inlined
def end_power(near: Pair, own: Pair, far: Pair, mutual: Pair) -> Pair:
    """The power into a branch at one end."""
    a, b = times(own, near), times(mutual, far)
    return times_conjugate(near, (a[0] + b[0], a[1] + b[1]))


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
