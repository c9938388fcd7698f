"""Everything that all candidates share, worked out once and packed for the kernel; and the kernel's scratch memory."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.flow.grid import Grid, Inputs, Kind, with_inputs
from opfproblems.flow.schedule import Indices, make_schedule

from .lanes import SINGLE, WIDTH
from .records import Blocks, Pairs, Rows, SharedBlocks, laid_out, opener

# The 2-norm of the power mismatch in p.u. at which a load flow has converged. It keeps the slack's output, which
# collects the mismatch of all buses, good to 1e-8.
TOLERANCE = 5e-10
SWITCH_MARGIN = 1e-8  # p.u. beyond a reactive limit at which a bus gives up its voltage


class Work(NamedTuple):
    """The state of one group of lanes, in p.u. and radians."""

    all: Rows  # of no length: through it, every row can be reached by its number
    # These start as `Plan.constants`, and the inputs add to them.
    scheduled: Pairs
    pg: Rows  # in MW: a round trip through p.u. could move an output across a breakpoint of its cost
    qg: Rows
    tap: Rows
    shift: Rows
    status: Rows
    varying: Pairs  # the admittance entries that differ between lanes, from place 1 on; outages add more
    # Working values
    terms: Pairs  # Yff, Yft, Ytf and Ytt of each adjustable branch
    voltage: Pairs
    power: Pairs
    intact: Pairs  # the voltages from which outages start
    # Results
    vm: Rows
    va: Rows
    l_index: Rows
    pf: Rows
    qf: Rows
    pt: Rows
    qt: Rows
    sf: Rows
    st: Rows
    angle: Rows
    loss_mw: Rows


class System(NamedTuple):
    """The linear system of a Newton step, in either precision."""

    free: Rows  # 1 where the voltage magnitude is unknown, 0 where it is held
    point: Pairs  # the voltages at which each lane's Jacobian is taken
    vector: Pairs  # a right-hand side, and then its solution
    blocks: Blocks


class Plan(NamedTuple):
    """The network in p.u. and radians."""

    n_bus: int
    work_header: Ints
    system_header: Ints
    scratch_size: int  # in doubles: `Work`, `System`, and a copy of `varying_place`
    intact_row: int
    constants: Floats
    # Each input adds scale × its value to one row of `Work`, or two.
    input_column: Indices
    input_row: Indices
    input_scale: Floats
    # The bus admittance matrix in compressed rows, without what the inputs set
    row_start: Indices
    column: Indices
    g: Floats
    b: Floats
    varying_place: Indices  # an entry's place in `Work.varying`, or 0
    n_varying: int
    # Buses
    turning: Indices  # all but the slacks
    square_weight: Floats  # of the mismatch
    conductance: Floats
    free: Floats
    held: Indices
    switchable: Indices
    qmin: Floats
    qmax: Floats
    # Generators
    generator_bus: Indices
    q_share: Floats
    balancing: Indices
    base_mva: float
    # Branches, with four values each in the first three
    term_g: Floats  # Yff, Yft, Ytf and Ytt, without what the inputs set
    term_b: Floats
    term_entry: Indices
    from_bus: Indices
    to_bus: Indices
    adjustable: Indices  # those with an input
    adjustable_place: Ints  # a branch's place among them, or -1
    has_shifts: bool
    # The fields of `Schedule`
    order: Indices
    later_start: Indices
    later: Indices
    update: Indices
    fill: Indices
    entry_block: Indices


class Start(NamedTuple):
    """What every candidate starts from."""

    real: Floats  # of the voltages; of length 1 where the magnitude is held
    imaginary: Floats
    set_point: Floats  # for each of `Plan.held`, or 0 where an input gives it
    guided: bool = False  # whether `factors` make the first step
    factors: SharedBlocks = np.zeros((0, 4), np.float32)
    single: bool = False  # whether factors in single precision will do
    aim: float = TOLERANCE  # the mismatch at which to stop; less where the voltages are very sensitive to it


open_plan, open_start, open_work = opener(Plan), opener(Start), opener(Work)
open_single, open_double = opener(System, SINGLE), opener(System)


def make_plan(grid: Grid, inputs: Inputs, switching: bool) -> tuple[Plan, dict[str, int]]:
    """The plan, and the first row of each field of `Work`."""
    network, base = grid.network, grid.network.base_mva
    # With the inputs at nought, nominal ratios and closed switches, the kernel only has to add each candidate's part.
    blank = with_inputs(network, inputs, np.isin(inputs.kinds, [Kind.TAP, Kind.STATUS]).astype(float))
    adjustable = np.unique(inputs.elements[np.isin(inputs.kinds, [Kind.TAP, Kind.SHIFT, Kind.STATUS])])
    adjustable_place = _places(adjustable, len(network.branches))
    terms = grid.branch_admittances(blank)
    matrix = grid.assemble(blank, terms * (adjustable_place < 0)).data
    varying = np.union1d(grid.branch_entries[:, adjustable], grid.diagonal[inputs.of(Kind.SUSCEPTANCE)[1]])
    varying_place = _places(varying, len(matrix)) + 1

    schedule = make_schedule(grid)
    lengths = {
        **dict.fromkeys(Work._fields + System._fields, grid.n_bus),
        **dict.fromkeys(["pg", "qg"], len(grid.generator_bus)),
        **dict.fromkeys(["tap", "shift", "status"], len(adjustable)),
        **dict.fromkeys(["pf", "qf", "pt", "qt", "sf", "st", "angle"], len(grid.from_bus)),
        "all": 0,
        "varying": 1 + len(varying) + 4 * WIDTH,
        "terms": 4 * len(adjustable),
        "loss_mw": 1,
        "blocks": 2 * len(schedule.later) + grid.n_bus + 1,
    }
    at, work_header, work_rows = laid_out(Work, lengths)
    _, system_header, scratch_rows = laid_out(System, lengths, work_rows)

    constants = [
        grid.scheduled_power(blank).view(float),
        blank.generators.pg,
        np.where(grid.regulating, grid.q_offset, blank.generators.qg) / base,
        ~np.isin(adjustable, inputs.of(Kind.TAP)[1]),
        np.zeros(len(adjustable)),
        ~np.isin(adjustable, inputs.of(Kind.STATUS)[1]),
        np.append(0, matrix[varying]).view(float),
    ]
    plan = Plan(
        grid.n_bus,
        work_header,
        system_header,
        scratch_rows * WIDTH + len(matrix),
        at["intact"],
        np.concatenate(constants),
        *_wiring(grid, inputs, at, adjustable_place, varying_place),
        row_start=grid.row_start,
        column=grid.entry_column,
        g=matrix.real,
        b=matrix.imag,
        varying_place=varying_place,
        n_varying=len(varying),
        turning=np.flatnonzero(~grid.is_slack),
        square_weight=mismatch_weights(grid) ** 2 * ~grid.is_slack,
        conductance=network.buses.gs / base,
        free=(~grid.holds_voltage).astype(float),
        held=np.flatnonzero(grid.holds_voltage),
        switchable=np.flatnonzero(grid.holds_voltage & ~grid.is_slack & switching),
        qmin=grid.qmin / base,
        qmax=grid.qmax / base,
        generator_bus=grid.generator_bus,
        q_share=grid.q_share,
        balancing=grid.balancing_units,
        base_mva=base,
        term_g=terms.real.T.ravel(),
        term_b=terms.imag.T.ravel(),
        term_entry=grid.branch_entries.T.ravel(),
        from_bus=grid.from_bus,
        to_bus=grid.to_bus,
        adjustable=adjustable,
        adjustable_place=adjustable_place,
        has_shifts=Kind.SHIFT in inputs.kinds,
        **schedule._asdict(),
    )
    return plan, at


def _wiring(
    grid: Grid, inputs: Inputs, at: dict[str, int], adjustable_place: Ints, varying_place: Ints
) -> tuple[Ints, Ints, Floats]:
    """The columns of X, the rows of `Work` that they add to, and their scales."""
    buses, units = np.arange(grid.n_bus), np.arange(len(grid.generator_bus))
    scale, active = input_scale(inputs, grid.network.base_mva), at["scheduled"] + 2 * buses
    wires = [
        (Kind.OUTPUT, at["pg"] + units, np.ones(len(scale))),
        (Kind.OUTPUT, active[grid.generator_bus], scale),
        (Kind.REACTIVE, at["qg"] + units, scale),
        (Kind.REACTIVE, active[grid.generator_bus] + 1, scale),
        (Kind.GENERATION, active, scale),
        (Kind.INJECTION, active + 1, scale),
        (Kind.VOLTAGE, at["vm"] + buses, scale),
        (Kind.SUSCEPTANCE, at["varying"] + 2 * varying_place[grid.diagonal] + 1, scale),
        (Kind.TAP, at["tap"] + adjustable_place, scale),
        (Kind.SHIFT, at["shift"] + adjustable_place, scale),
        (Kind.STATUS, at["status"] + adjustable_place, scale),
    ]
    parts = []
    for kind, rows, scales in wires:
        columns, elements = inputs.of(kind)
        parts.append((columns, rows[elements], scales[columns]))
    all_columns, all_rows, all_scales = map(np.concatenate, zip(*parts, strict=True))
    return all_columns, all_rows, all_scales


def make_start(grid: Grid, inputs: Inputs, voltages: Floats) -> Start:
    """A start from these magnitudes and angles, with every factor its own and in double precision."""
    vm, va = voltages
    phasors = np.where(grid.holds_voltage, 1.0, vm) * np.exp(1j * va)
    set_points = vm.copy()
    set_points[inputs.of(Kind.VOLTAGE)[1]] = 0
    return Start(phasors.real, phasors.imag, set_points[grid.holds_voltage])


def input_scale(inputs: Inputs, base_mva: float) -> Floats:
    """What turns each column of X into p.u. or radians."""
    scale = {Kind.VOLTAGE: 1.0, Kind.TAP: 1.0, Kind.STATUS: 1.0, Kind.SHIFT: np.pi / 180}
    return np.array([scale.get(kind, 1 / base_mva) for kind in Kind])[inputs.kinds]


def mismatch_weights(grid: Grid) -> Floats:
    """1 at each bus, or less where huge admittances leave more rounding noise than the tolerance allows."""
    size = abs(grid.admittance(grid.network)).sum(axis=1)
    noise = 2 * np.finfo(float).eps * size * np.sqrt(grid.n_bus)
    return TOLERANCE / np.maximum(noise, TOLERANCE)


def _places(chosen: Ints, size: int) -> Ints:
    places = np.full(size, -1)
    places[chosen] = np.arange(len(chosen))
    return places
