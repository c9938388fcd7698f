"""Compiled: from the solved voltages of one group to the columns that are asked for."""

from typing import Any, NamedTuple

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.schedule import Indices

from .case import end_power, term
from .elimination import factorise, substitute
from .lanes import Mask, double, inlined, magnitude, minus, scatter, step, where
from .newton import admittance, hold_voltages
from .phasors import angle_of, length, scaled, times_conjugate, wrapped
from .plan import Plan, System, Work
from .records import opener


class Request(NamedTuple):
    """Columns to write, the values before the limits, and the optional work that they need."""

    row: Indices  # a column is scale × this row of `Work` + offset
    scale: Floats
    offset: Floats
    other_column: Indices  # the columns that have a second term
    other_row: Indices
    other_scale: Floats
    n_values: int
    each_state: bool  # whether the outage states have values too
    first_limit: int  # the column of their table at which the limits start
    flows: Indices  # branches
    powers: bool  # whether their P and Q are wanted, or only |S|
    angles: Indices  # branches
    va: bool
    l_index: bool


open_request = opener(Request)


@step
def derive(plan: Plan, work: Work, request: Request) -> None:
    """Magnitudes, angles, outputs, loss and flows."""
    loss = double(0.0)
    for bus in range(plan.n_bus):
        if plan.free[bus]:
            work.vm[bus] = length(work.voltage[bus])
        loss += work.power[bus][0] - plan.conductance[bus] * work.vm[bus] * work.vm[bus]
    work.loss_mw[0] = loss
    for k in range(len(plan.balancing)):
        bus = plan.generator_bus[plan.balancing[k]]
        work.pg[plan.balancing[k]] = (work.power[bus][0] - work.scheduled[bus][0]) * plan.base_mva
    for unit in range(len(plan.generator_bus)):
        work.qg[unit] += plan.q_share[unit] * work.power[plan.generator_bus[unit]][1]

    for k in range(len(request.flows)):
        branch = request.flows[k]
        start, end = work.voltage[plan.from_bus[branch]], work.voltage[plan.to_bus[branch]]
        sent = end_power(start, term(plan, work, branch, np.int64(0)), end, term(plan, work, branch, np.int64(1)))
        back = end_power(end, term(plan, work, branch, np.int64(3)), start, term(plan, work, branch, np.int64(2)))
        work.sf[branch], work.st[branch] = length(sent), length(back)
        if request.powers:
            (work.pf[branch], work.qf[branch]), (work.pt[branch], work.qt[branch]) = sent, back

    for bus in range(plan.n_bus if request.va else 0):
        work.va[bus] = angle_of(work.voltage[bus], work.vm[bus])
    for k in range(len(request.angles)):
        branch = request.angles[k]
        angle = wrapped(work.va[plan.from_bus[branch]] - work.va[plan.to_bus[branch]])
        place = plan.adjustable_place[branch]
        work.angle[branch] = angle if place < 0 else where(magnitude(work.status[place]) > 0.0, angle, 0.0)


@step
def clear_flows(work: Work, branch: int, lanes: Mask) -> None:
    for rows in (work.pf, work.qf, work.pt, work.qt, work.sf, work.st, work.angle):
        rows[branch] = where(lanes, 0.0, rows[branch])


@step
def l_index(plan: Plan, work: Work, places: Indices, system: System) -> None:
    """Kessel and Glavitsch's L = |Z I| / |V| at each load bus, where Z inverts the load buses' admittance matrix."""
    hold_voltages(plan, system)
    for bus in range(plan.n_bus):
        current = times_conjugate(work.voltage[bus], work.power[bus])
        system.vector[bus] = scaled(current, plan.free[bus] / (work.vm[bus] * work.vm[bus]))
    for entry in range(np.uint32(len(plan.column))):
        g, b = admittance((plan.g, plan.b, places, work.varying), entry, double(0.0))
        system.blocks[plan.entry_block[entry]] = g, minus(b), b, g
    factorise(plan, system, np.int64(1))
    substitute(plan, system.blocks, system.vector)
    for bus in range(plan.n_bus):
        work.l_index[bus] = length(system.vector[bus]) / work.vm[bus]


@inlined
def _column(work: Work, request: Request, column: int) -> Any:
    k = np.uint64(column)
    return work.all[request.row[k]] * request.scale[k] + request.offset[k]


@step
def write(work: Work, request: Request, first: int, end: int, out: Floats, places: Any) -> None:
    """Write the columns from `first` to `end` side by side, from each lane's flat place in `out` on."""
    fours = first + (end - first) // 4 * 4
    for k in range(first, fours, 4):
        a, b = _column(work, request, k), _column(work, request, k + 1)
        scatter(out, places, k - first, (a, b, _column(work, request, k + 2), _column(work, request, k + 3)))
    for k in range(fours, end):
        scatter(out, places, k - first, (_column(work, request, k),))
    for j in range(len(request.other_column)):
        k = int(request.other_column[j])
        if first <= k < end:
            value = _column(work, request, k) + work.all[request.other_row[j]] * request.other_scale[j]
            scatter(out, places, k - first, (value,))
