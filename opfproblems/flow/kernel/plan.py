"""Everything that all candidates share, worked out once and flattened for the kernel."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.grid import Grid, Inputs, Kind, with_inputs
from opfproblems.flow.schedule import Indices, Schedule, indices, make_schedule

# The 2-norm of the power mismatch in p.u. at which a load flow has converged. It keeps the slack's output, which
# collects the mismatch of all buses, good to 1e-8.
TOLERANCE = 5e-10
SWITCH_MARGIN = 1e-8  # p.u. beyond a reactive limit at which a bus gives up its voltage


class Layout(NamedTuple):
    """The first row of each quantity in the kernel's workspace, where a row has one value for each lane."""

    # Results, in p.u. and radians
    vm: int
    va: int
    l_index: int
    pg: int  # in MW: a round trip through p.u. could move an output across a breakpoint of its cost
    qg: int
    pf: int
    qf: int
    pt: int
    qt: int
    sf: int
    st: int
    angle: int
    loss_mw: int
    # Working values
    voltage: int
    power: int
    scheduled_p: int
    scheduled_q: int
    q_limit: int  # what a switched bus generates
    free: int  # 1 where the voltage magnitude is unknown, 0 where it is held
    tap: int
    shift: int
    status: int
    intact: int  # the voltages from which outages start
    varying: int  # the admittance entries that differ between candidates
    x: int
    solution: int
    upper: int
    row: int
    size: int


class Admittances(NamedTuple):
    """The bus admittance matrix in compressed rows, without what the candidates set."""

    start: Indices
    bus: Indices
    value: Floats  # (entries, 2)
    varying: np.ndarray  # an entry's place among those that differ between candidates, or -1
    varying_entries: Indices
    size: Floats  # the sum of the magnitudes in each row


class Elements(NamedTuple):
    """Data by bus, generator and branch, in p.u. and radians."""

    base_mva: float
    scheduled: Floats  # (buses, 2)
    free: Floats
    mismatch_weight: Floats
    conductance: Floats
    switchable: Indices
    q_range: Floats  # (buses, 2)
    generator_bus: Indices
    balancing: Indices
    generators: Floats  # pg in MW, and the share and offset of qg
    ends: Indices  # (branches, 2)
    branches: Floats  # Yff, Yft, Ytf and Ytt as pairs; at nominal ratio for an adjustable branch
    adjustable: Indices
    adjustable_place: np.ndarray  # a branch's place among the adjustable ones, or -1
    adjustable_entries: Indices  # (adjustable, 4) places among the varying entries
    adjustable_setting: Floats  # tap and shift, where no input sets them
    input_kind: Indices
    input_target: Indices
    input_scale: Floats


class Plan(NamedTuple):
    at: Layout
    schedule: Schedule
    admittances: Admittances
    elements: Elements


def make_plan(grid: Grid, inputs: Inputs, switching: bool, outages: Indices) -> Plan:
    network, base = grid.network, grid.network.base_mva
    # With the inputs at nought and nominal ratios, the kernel only has to add each candidate's own part.
    blank = with_inputs(network, inputs, np.isin(inputs.kinds, [Kind.TAP, Kind.STATUS]).astype(float))
    on_branch = np.isin(inputs.kinds, [Kind.TAP, Kind.SHIFT, Kind.STATUS])
    adjustable = np.union1d(inputs.elements[on_branch], outages)
    setting = np.column_stack([network.branches.ratio, np.radians(network.branches.shift)])[adjustable]
    blank.branches.tap[adjustable], blank.branches.shift[adjustable] = 1, 0
    terms = grid.branch_admittances(blank)
    constant_terms = terms.copy()
    constant_terms[:, adjustable] = 0

    shunt_columns, shunt_buses = inputs.of(Kind.SUSCEPTANCE)
    varying = np.union1d(grid.branch_entries[:, adjustable], grid.diagonal[shunt_buses])
    varying_place = _places(varying, len(grid.entry_row))
    adjustable_place = _places(adjustable, len(network.branches))
    target = inputs.elements.copy()
    target[on_branch] = adjustable_place[inputs.elements[on_branch]]
    target[shunt_columns] = varying_place[grid.diagonal[shunt_buses]]

    admittances = Admittances(
        start=indices(grid.row_start),
        bus=indices(grid.entry_column),
        value=_pairs(grid.assemble(blank, constant_terms).data),
        varying=varying_place,
        varying_entries=indices(varying),
        size=abs(grid.admittance(network)).sum(axis=1),
    )
    elements = Elements(
        base_mva=float(base),
        scheduled=_pairs(grid.scheduled_power(blank)),
        free=(~grid.holds_voltage).astype(float),
        mismatch_weight=mismatch_weights(grid) * ~grid.is_slack,
        conductance=network.buses.gs / base,
        switchable=indices(np.flatnonzero(grid.holds_voltage & ~grid.is_slack & switching)),
        q_range=np.column_stack([grid.qmin, grid.qmax]) / base,
        generator_bus=indices(grid.generator_bus),
        balancing=indices(grid.balancing_units),
        generators=np.column_stack([network.generators.pg, grid.q_share, grid.q_offset / base]),
        ends=indices(np.column_stack([grid.from_bus, grid.to_bus])),
        branches=np.ascontiguousarray(terms.T).view(float),
        adjustable=indices(adjustable),
        adjustable_place=adjustable_place,
        adjustable_entries=indices(varying_place[grid.branch_entries[:, adjustable].T]),
        adjustable_setting=np.ascontiguousarray(setting),
        input_kind=indices(inputs.kinds),
        input_target=indices(target),
        input_scale=input_scale(inputs, base),
    )
    schedule = make_schedule(grid)
    return Plan(_layout(grid, schedule, len(adjustable), len(varying), len(target)), schedule, admittances, elements)


def input_scale(inputs: Inputs, base_mva: float) -> Floats:
    """What turns each column of X into p.u. or radians."""
    scale = {Kind.VOLTAGE: 1.0, Kind.TAP: 1.0, Kind.STATUS: 1.0, Kind.SHIFT: np.pi / 180}
    return np.array([scale.get(kind, 1 / base_mva) for kind in Kind])[inputs.kinds]


def mismatch_weights(grid: Grid) -> Floats:
    """1 at each bus, or less where huge admittances leave more rounding noise than the tolerance allows."""
    size = abs(grid.admittance(grid.network)).sum(axis=1)
    noise = 2 * np.finfo(float).eps * size * np.sqrt(grid.n_bus)
    return TOLERANCE / np.maximum(noise, TOLERANCE)


def _pairs(values: np.ndarray) -> Floats:
    return np.column_stack([values.real, values.imag])


def _places(chosen: np.ndarray, size: int) -> np.ndarray:
    places = np.full(size, -1, np.int32)
    places[chosen] = np.arange(len(chosen))
    return places


def _layout(grid: Grid, schedule: Schedule, n_adjustable: int, n_varying: int, n_inputs: int) -> Layout:
    longest_row = (np.diff(schedule.lower_start) + np.diff(schedule.upper_start)).max(initial=0)
    sizes = {
        **dict.fromkeys(["vm", "va", "l_index", "scheduled_p", "scheduled_q", "q_limit", "free"], grid.n_bus),
        **dict.fromkeys(["voltage", "power", "solution", "intact"], 2 * grid.n_bus),
        **dict.fromkeys(["pg", "qg"], len(grid.generator_bus)),
        **dict.fromkeys(["pf", "qf", "pt", "qt", "sf", "st", "angle"], len(grid.from_bus)),
        **dict.fromkeys(["tap", "shift", "status"], n_adjustable),
        "loss_mw": 1,
        "varying": 2 * n_varying,
        "x": n_inputs,
        "upper": 4 * len(schedule.upper),
        "row": 4 * (int(longest_row) + 2),
    }
    return Layout(*accumulate((sizes[name] for name in Layout._fields[:-1]), initial=0))
