"""Compiled: the pass that takes a batch from its controls to the quantities asked for, `WIDTH` candidates at a time."""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled
from opfproblems.flow.grid import Kind
from opfproblems.flow.readout import Columns, Readout
from opfproblems.flow.schedule import Indices

from .elimination import solve
from .lanes import (
    WIDTH,
    Lanes,
    cos_sin,
    inlined,
    magnitude,
    minus,
    pairs,
    root,
    rows,
    spread,
    step,
    times,
    times_conjugate,
    where,
    wrapped,
)
from .newton import converge
from .plan import TOLERANCE, Plan

_OUTPUT, _VOLTAGE, _TAP, _SHIFT, _SUSCEPTANCE, _INJECTION, _STATUS, _GENERATION, _REACTIVE = map(int, Kind)
WORST_MISMATCH = 1e100


@inlined
def _branch_admittances(plan: Plan, work: Floats, branch: int) -> Any:
    y = plan.elements.branches
    ff, ft = (spread(y[branch, 0]), spread(y[branch, 1])), (spread(y[branch, 2]), spread(y[branch, 3]))
    tf, tt = (spread(y[branch, 4]), spread(y[branch, 5])), (spread(y[branch, 6]), spread(y[branch, 7]))
    place = plan.elements.adjustable_place[branch]
    if place >= 0:
        inverse = 1.0 / rows(work, plan.at.tap)[place]
        cosine, sine = cos_sin(rows(work, plan.at.shift)[place])
        status = rows(work, plan.at.status)[place]
        scale = inverse * status
        turn = cosine * scale, sine * scale
        ff, tt = (ff[0] * inverse * scale, ff[1] * inverse * scale), (tt[0] * status, tt[1] * status)
        ft, tf = times(ft, turn), times_conjugate(tf, turn)
    return ff, ft, tf, tt


@step
def _load(plan: Plan, work: Floats) -> None:
    """Set up the case from the starting voltages and the `x` rows."""
    at, elements, matrix = plan.at, plan.elements, plan.admittances
    vm, qg, pg, free = rows(work, at.vm), rows(work, at.qg), rows(work, at.pg), rows(work, at.free)
    scheduled_p, scheduled_q = rows(work, at.scheduled_p), rows(work, at.scheduled_q)
    tap, shift, varying = rows(work, at.tap), rows(work, at.shift), pairs(work, at.varying)
    for bus in range(len(elements.free)):
        free[bus] = spread(elements.free[bus])
        scheduled_p[bus], scheduled_q[bus] = spread(elements.scheduled[bus, 0]), spread(elements.scheduled[bus, 1])
    for unit in range(len(elements.generator_bus)):
        pg[unit], qg[unit] = spread(elements.generators[unit, 0]), spread(elements.generators[unit, 2])
        rows(work, at.q_limit)[elements.generator_bus[unit]] = spread(0.0)
    for place in range(len(elements.adjustable)):
        tap[place] = spread(elements.adjustable_setting[place, 0])
        shift[place] = spread(elements.adjustable_setting[place, 1])
    for place in range(len(matrix.varying_entries)):
        entry = matrix.varying_entries[place]
        varying[place] = spread(matrix.value[entry, 0]), spread(matrix.value[entry, 1])

    for column in range(len(elements.input_kind)):
        kind, target = elements.input_kind[column], elements.input_target[column]
        value = rows(work, at.x)[column] * elements.input_scale[column]
        if kind == _OUTPUT:
            pg[target] = rows(work, at.x)[column]
            scheduled_p[elements.generator_bus[target]] += value
        elif kind == _VOLTAGE:
            vm[target] = value
        elif kind == _TAP:
            tap[target] = value
        elif kind == _SHIFT:
            shift[target] = value
        elif kind == _SUSCEPTANCE:
            varying[target] = varying[target][0], varying[target][1] + value
        elif kind == _STATUS:
            rows(work, at.status)[target] *= value
        elif kind == _GENERATION:
            scheduled_p[target] += value
        elif kind == _REACTIVE:
            qg[target] = value
            scheduled_q[elements.generator_bus[target]] += value
        else:
            scheduled_q[target] += value

    for place in range(len(elements.adjustable)):
        terms = _branch_admittances(plan, work, elements.adjustable[place])
        for k in range(4):
            target = elements.adjustable_entries[place, k]
            varying[target] = varying[target][0] + terms[k][0], varying[target][1] + terms[k][1]


@step
def _derive(plan: Plan, work: Floats, branches: Indices) -> None:
    """Generator outputs, loss, and the flows of `branches`, from the solved voltages."""
    at, elements = plan.at, plan.elements
    vm, va, voltage, power = rows(work, at.vm), rows(work, at.va), pairs(work, at.voltage), pairs(work, at.power)
    loss = spread(0.0)
    for bus in range(len(elements.free)):
        va[bus] = wrapped(va[bus])
        loss += power[bus][0] - elements.conductance[bus] * vm[bus] * vm[bus]
    rows(work, at.loss_mw)[0] = loss
    for k in range(len(elements.balancing)):
        unit = elements.balancing[k]
        bus = elements.generator_bus[unit]
        rows(work, at.pg)[unit] = (power[bus][0] - rows(work, at.scheduled_p)[bus]) * elements.base_mva
    for unit in range(len(elements.generator_bus)):
        bus = elements.generator_bus[unit]
        generated = power[bus][1] - rows(work, at.scheduled_q)[bus] + rows(work, at.q_limit)[bus]
        rows(work, at.qg)[unit] += elements.generators[unit, 1] * generated
    for k in range(len(branches)):
        branch = branches[k]
        f, t = elements.ends[branch, 0], elements.ends[branch, 1]
        ff, ft, tf, tt = _branch_admittances(plan, work, branch)
        pf, qf = _end_power(voltage[f], ff, voltage[t], ft)
        pt, qt = _end_power(voltage[t], tt, voltage[f], tf)
        rows(work, at.pf)[branch], rows(work, at.qf)[branch] = pf, qf
        rows(work, at.pt)[branch], rows(work, at.qt)[branch] = pt, qt
        rows(work, at.sf)[branch], rows(work, at.st)[branch] = root(pf * pf + qf * qf), root(pt * pt + qt * qt)
        rows(work, at.angle)[branch] = where(magnitude(tt[0]) + magnitude(tt[1]) > 0.0, wrapped(va[f] - va[t]), 0.0)


@inlined
def _end_power(near: Any, own: Any, far: Any, mutual: Any) -> tuple[Lanes, Lanes]:
    a, b = times(own, near), times(mutual, far)
    return times_conjugate(near, (a[0] + b[0], a[1] + b[1]))


@step
def _l_index(plan: Plan, work: Floats) -> None:
    """Kessel and Glavitsch's L = |Z I| / |V| at each load bus, where Z inverts the load buses' admittance matrix."""
    at = plan.at
    vm, voltage, power = rows(work, at.vm), pairs(work, at.voltage), pairs(work, at.power)
    solution = pairs(work, at.solution)
    for bus in range(len(plan.elements.free)):
        real, imaginary = times_conjugate(voltage[bus], power[bus])
        scale = plan.elements.free[bus] / (vm[bus] * vm[bus])
        solution[bus] = real * scale, imaginary * scale
    solve(plan, work, np.bool_(False))
    for bus in range(len(plan.elements.free)):
        real, imaginary = solution[bus]
        rows(work, at.l_index)[bus] = root(real * real + imaginary * imaginary) / vm[bus]


@step
def _write(work: Floats, columns: Columns, out: Floats, lane: int, candidate: int, first: int) -> None:
    for column in range(np.uint64(len(columns.row))):
        value = work[np.uint64(columns.row[column] * WIDTH + lane)]
        out[np.uint64(candidate), np.uint64(first) + column] = value * columns.scale[column] + columns.offset[column]
    for k in range(len(columns.other_column)):
        value = work[columns.other_row[k] * WIDTH + lane]
        out[candidate, first + columns.other_column[k]] += value * columns.other_scale[k]


@compiled
def run_batch(
    plan: Plan,
    readout: Readout,
    start: Floats,
    lost: np.ndarray,
    X: Floats,
    work: Floats,
    values: Floats,
    limits: Floats,
    mismatch: Floats,
) -> bool:
    """Solve each row of X without each branch of `lost` (-1 for none), and tell whether any state diverged.

    Later states start from the first. `mismatch` has a row for each state: 0 where it converged, and negative where
    it failed after a poor pivot. `work` is scratch.
    """
    at, n_bus, failed = plan.at, len(plan.elements.free), False
    for first in range(0, len(X), WIDTH):
        count = min(WIDTH, len(X) - first)
        job = 0
        while job < count * len(lost):
            taken = count if job == 0 else min(WIDTH, count * len(lost) - job)
            for place in range(len(plan.elements.adjustable)):
                rows(work, at.status)[place] = spread(1.0)
            for bus in range(n_bus):
                rows(work, at.vm)[bus], rows(work, at.va)[bus] = spread(start[0, bus]), spread(start[1, bus])
            for lane in range(WIDTH):
                state, member = divmod(job + min(lane, taken - 1), count)  # spare lanes repeat the last
                for column in range(X.shape[1]):
                    work[np.uint64((at.x + column) * WIDTH + lane)] = X[first + member, column]
                if lost[state] >= 0:
                    work[(at.status + plan.elements.adjustable_place[lost[state]]) * WIDTH + lane] = 0.0
                for bus in range(n_bus if state else 0):
                    work[(at.va + bus) * WIDTH + lane] = work[(at.intact + n_bus + bus) * WIDTH + member]
                    if plan.elements.free[bus]:
                        work[(at.vm + bus) * WIDTH + lane] = work[(at.intact + bus) * WIDTH + member]
            _load(plan, work)
            least, poor = converge(plan, work)
            _derive(plan, work, readout.branches)
            if readout.l_index:
                _l_index(plan, work)
            for row in range(2 * n_bus if job == 0 and len(lost) > 1 else 0):
                rows(work, at.intact)[row] = rows(work, at.vm)[row]
            least = where(least < WORST_MISMATCH, least, WORST_MISMATCH)
            rows(work, at.row)[0] = where(least < TOLERANCE, 0.0, where(poor, minus(least), least))
            for lane in range(taken):
                state, member = divmod(job + lane, count)
                candidate = first + member
                mismatch[state, candidate] = work[at.row * WIDTH + lane]
                failed |= mismatch[state, candidate] != 0
                if state < readout.value_states:
                    _write(work, readout.values, values, lane, candidate, state * len(readout.values.row))
                column = readout.first_limit + state * len(readout.limits.row)
                _write(work, readout.limits, limits, lane, candidate, column)
            job += taken
    return failed
