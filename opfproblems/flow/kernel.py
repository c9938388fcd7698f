"""Compiled: the pass that takes a batch from its controls to the quantities asked for, `WIDTH` candidates at a time."""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.compiling import compiled

from .elimination import solve
from .grid import Kind
from .lanes import (
    WIDTH,
    Lanes,
    cos_sin,
    inlined,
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
from .plan import Plan
from .readout import Columns, Readout
from .schedule import Indices

_OUTPUT, _VOLTAGE, _TAP, _SHIFT, _SUSCEPTANCE, _INJECTION = map(int, Kind)
_TILE = 128  # columns written at a time, so that their rows stay in the first-level cache


@inlined
def _branch_admittances(plan: Plan, work: Floats, branch: int) -> Any:
    y = plan.elements.branches
    ff, ft = (spread(y[branch, 0]), spread(y[branch, 1])), (spread(y[branch, 2]), spread(y[branch, 3]))
    tf, tt = (spread(y[branch, 4]), spread(y[branch, 5])), (spread(y[branch, 6]), spread(y[branch, 7]))
    place = plan.elements.adjustable_place[branch]
    if place >= 0:
        inverse = 1.0 / rows(work, plan.at.tap)[place]
        cosine, sine = cos_sin(rows(work, plan.at.shift)[place])
        turn = cosine * inverse, sine * inverse
        ff = ff[0] * inverse * inverse, ff[1] * inverse * inverse
        ft, tf = times(ft, turn), times_conjugate(tf, turn)
    return ff, ft, tf, tt


@step
def _load(plan: Plan, work: Floats, start: Floats) -> None:
    """Set up the case from the starting voltages and the `x` rows."""
    at, elements, matrix = plan.at, plan.elements, plan.admittances
    vm, va, pg, free = rows(work, at.vm), rows(work, at.va), rows(work, at.pg), rows(work, at.free)
    scheduled_p, scheduled_q = rows(work, at.scheduled_p), rows(work, at.scheduled_q)
    tap, shift, varying = rows(work, at.tap), rows(work, at.shift), pairs(work, at.varying)
    for bus in range(len(elements.free)):
        vm[bus], va[bus], free[bus] = spread(start[0, bus]), spread(start[1, bus]), spread(elements.free[bus])
        scheduled_p[bus], scheduled_q[bus] = spread(elements.scheduled[bus, 0]), spread(elements.scheduled[bus, 1])
    for unit in range(len(elements.generator_bus)):
        pg[unit] = spread(elements.generators[unit, 0])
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
        rows(work, at.qg)[unit] = elements.generators[unit, 2] + elements.generators[unit, 1] * generated
    for k in range(len(branches)):
        branch = branches[k]
        f, t = elements.ends[branch, 0], elements.ends[branch, 1]
        ff, ft, tf, tt = _branch_admittances(plan, work, branch)
        pf, qf = _end_power(voltage[f], ff, voltage[t], ft)
        pt, qt = _end_power(voltage[t], tt, voltage[f], tf)
        rows(work, at.pf)[branch], rows(work, at.qf)[branch] = pf, qf
        rows(work, at.pt)[branch], rows(work, at.qt)[branch] = pt, qt
        rows(work, at.sf)[branch], rows(work, at.st)[branch] = root(pf * pf + qf * qf), root(pt * pt + qt * qt)
        rows(work, at.angle)[branch] = wrapped(va[f] - va[t])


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
def _write(work: Floats, columns: Columns, out: Floats, first: int, count: int) -> None:
    for tile in range(0, len(columns.row), _TILE):
        for lane in range(count):
            for column in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(columns.row)))):
                value = work[np.uint64(columns.row[column] * WIDTH + lane)]
                out[np.uint64(first + lane), column] = value * columns.scale[column] + columns.offset[column]


@compiled
def run_batch(
    plan: Plan,
    readout: Readout,
    start: Floats,
    X: Floats,
    work: Floats,
    values: Floats,
    limits: Floats,
    mismatch: Floats,
    poor_pivot: np.ndarray,
) -> None:
    """Solve each row of X and fill the same row of the last four arrays. `work` is scratch."""
    x = plan.at.x * WIDTH
    for first in range(0, len(X), WIDTH):
        count = min(WIDTH, len(X) - first)
        for lane in range(WIDTH):
            candidate = np.uint64(first + min(lane, count - 1))  # spare lanes repeat the last candidate
            for column in range(X.shape[1]):
                work[np.uint64(x + column * WIDTH + lane)] = X[candidate, column]
        _load(plan, work, start)
        least, poor = converge(plan, work)
        _derive(plan, work, readout.branches)
        if readout.l_index:
            _l_index(plan, work)
        _write(work, readout.values, values, first, count)
        _write(work, readout.limits, limits, first, count)
        rows(work, plan.at.row)[0], rows(work, plan.at.row)[1] = least, where(poor, 1.0, 0.0)
        for lane in range(count):
            mismatch[first + lane] = work[plan.at.row * WIDTH + lane]
            poor_pivot[first + lane] = work[(plan.at.row + 1) * WIDTH + lane] > 0
