"""Derivatives of a solved load flow with respect to its inputs, from one factorisation of the Jacobian."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from opfproblems.arrays import Bools, Complexes, Floats

from .grid import Grid, Inputs, Kind, with_inputs, with_outage
from .kernel.plan import input_scale
from .readout import FlowResult


def sensitivities(grid: Grid, inputs: Inputs, state: FlowResult, held: Bools, with_l_index: bool) -> FlowResult:
    """A `FlowResult` whose row k is the derivative of the one candidate in `state` with respect to input k.

    Its `outages` are the derivatives of those of `state`. `held` marks the buses that hold their voltage, in a row for
    each state if these differ. Without `with_l_index`, `l_index` is zero.
    """
    states = state, *state.outages
    each = zip(states, np.broadcast_to(held, (len(states), grid.n_bus)), strict=True)
    intact, *outages = (_of_one_state(grid, inputs, *pair, with_l_index) for pair in each)
    return replace(intact, outages=tuple(outages))


def _of_one_state(grid: Grid, inputs: Inputs, state: FlowResult, held: Bools, with_l_index: bool) -> FlowResult:
    point = _Point(grid, inputs, state)
    base, n_bus, n, voltage = grid.network.base_mva, grid.n_bus, len(inputs.kinds), point.voltage

    # Arrays here have a row for each element and a column for each input, in p.u. and radians.
    d_state = np.zeros((2 * n_bus, n))
    d_va, d_vm = d_state[:n_bus], d_state[n_bus:]
    d_vm += point.direct(Kind.VOLTAGE, n_bus) * held[:, None]
    d_pg = point.direct(Kind.OUTPUT, len(grid.generator_bus))
    d_excess = voltage[:, None] * point.current_change(voltage).conj() - 1j * point.direct(Kind.INJECTION, n_bus)
    d_excess -= point.direct(Kind.GENERATION, n_bus)
    for kind, part in ((Kind.OUTPUT, 1), (Kind.REACTIVE, 1j)):
        columns, units = inputs.of(kind)
        d_excess[grid.generator_bus[units], columns] -= part * point.scale[columns]
    direct = np.vstack([d_excess.real, d_excess.imag])

    # The excess over the scheduled power stays zero wherever the matching angle or magnitude is unknown.
    unknown = np.concatenate([~grid.is_slack, ~held])
    jacobian = grid.jacobian(point.admittance, voltage)
    if unknown.any():
        factors = splu(grid.jacobian(point.admittance, voltage, unknown))
        d_state[unknown] = -factors.solve((jacobian @ d_state + direct)[unknown])
    excess = jacobian @ d_state + direct
    d_pg[grid.balancing_units] = excess[grid.generator_bus[grid.balancing_units]]
    d_qg = excess[n_bus + grid.generator_bus] * (grid.q_share * held[grid.generator_bus])[:, None]
    d_qg += point.direct(Kind.REACTIVE, len(grid.generator_bus))

    d_angle = (d_va[grid.from_bus] - d_va[grid.to_bus]) * point.network.branches.on[:, None]
    d_relative = d_vm / state.vm[0][:, None]
    flows = point.flow_changes(d_angle, d_relative)
    d_x = np.eye(n)
    columns, buses = inputs.of(Kind.VOLTAGE)
    d_x[:, columns] = d_vm[buses].T
    d_l_index = point.l_index_change(voltage[:, None] * (d_relative + 1j * d_va)) if with_l_index else 0 * d_vm
    return FlowResult(
        state.network,
        d_x,
        np.ones(n, bool),
        vm=d_vm.T,
        va=np.degrees(d_va.T),
        l_index=d_l_index.T,
        pg=d_pg.T * base,
        qg=d_qg.T * base,
        angle=np.degrees(d_angle.T),
        loss_mw=flows["pf"].sum(axis=0) + flows["pt"].sum(axis=0),
        outages=(),
        lost=state.lost,
        **{name: values.T for name, values in flows.items()},
    )


class _Point:
    """The network and its voltages at one candidate."""

    def __init__(self, grid: Grid, inputs: Inputs, state: FlowResult) -> None:
        self.grid, self.inputs = grid, inputs
        self.network = with_outage(with_inputs(grid.network, inputs, state.x[0]), state.lost)
        self.terms = self.closed_terms = grid.branch_admittances(self.network)
        if (switches := inputs.kinds == Kind.STATUS).any():
            closed = with_inputs(grid.network, inputs, np.where(switches, 1.0, state.x[0]))
            self.closed_terms = grid.branch_admittances(with_outage(closed, state.lost))
        self.admittance = grid.assemble(self.network, self.terms)
        self.voltage = state.vm[0] * np.exp(1j * np.radians(state.va[0]))
        self.scale = input_scale(inputs, self.network.base_mva)

    def direct(self, kind: Kind, size: int) -> Floats:
        """The derivative of what the inputs of this kind set."""
        columns, elements = self.inputs.of(kind)
        change = np.zeros((size, len(self.scale)))
        change[elements, columns] = self.scale[columns]
        return change

    def current_change(self, voltage: Complexes) -> Complexes:
        """dY V: how taps, shifts, switches and susceptances move the bus currents at fixed voltages."""
        change = np.zeros((self.grid.n_bus, len(self.scale)), complex)
        columns, buses = self.inputs.of(Kind.SUSCEPTANCE)
        change[buses, columns] = 1j * self.scale[columns] * voltage[buses]
        for kind, (own, forward, backward) in ((Kind.TAP, (-2, -1, -1)), (Kind.SHIFT, (0, 1j, -1j))):
            columns, rows = self.inputs.of(kind)
            scale = self.scale[columns] / (self.network.branches.ratio[rows] if kind == Kind.TAP else 1)
            start, end, (ff, ft, tf, _) = self.grid.from_bus[rows], self.grid.to_bus[rows], self.terms[:, rows]
            change[start, columns] += (own * ff * voltage[start] + forward * ft * voltage[end]) * scale
            change[end, columns] += backward * tf * voltage[start] * scale
        columns, rows = self.inputs.of(Kind.STATUS)
        start, end, (ff, ft, tf, tt) = self.grid.from_bus[rows], self.grid.to_bus[rows], self.closed_terms[:, rows]
        change[start, columns] += ff * voltage[start] + ft * voltage[end]
        change[end, columns] += tf * voltage[start] + tt * voltage[end]
        return change

    def flow_changes(self, d_angle: Floats, d_relative: Floats) -> dict[str, Floats]:
        """Branch flows in MW, MVAr and MVA. They depend on a tap and a shift only through Vf / tap and θf - shift."""
        start, end = self.grid.from_bus, self.grid.to_bus
        columns, switches = self.inputs.of(Kind.STATUS)
        d_turn = d_angle - self.direct(Kind.SHIFT, len(start))
        d_start = d_relative[start] - self.direct(Kind.TAP, len(start)) / self.network.branches.ratio[:, None]
        d_end = d_relative[end]
        d_both = d_start + d_end
        changes = {}
        for letter, near, far, terms, d_near, turn in (
            ("f", start, end, [0, 1], d_start, 1),
            ("t", end, start, [3, 2], d_end, -1),
        ):
            products = self.voltage[near] * self.network.base_mva * self.voltage[[near, far]].conj()
            own, mutual = products * self.terms[terms].conj()
            if_closed = (products * self.closed_terms[terms].conj()).sum(axis=0)
            power = own + mutual
            direction = power.conj() / np.maximum(np.abs(power), 1e-12)
            for name, part in (("p", 1), ("q", -1j), ("s", direction)):
                a, b = (part * own)[:, None], (part * mutual)[:, None]
                changes[name + letter] = 2 * a.real * d_near + b.real * d_both - turn * b.imag * d_turn
                changes[name + letter][switches, columns] += (part * if_closed).real[switches]
        return changes

    def l_index_change(self, d_voltage: Complexes) -> Floats:
        """L = |1 - V0 / V|, where V0 is the voltage that a load bus would have if no load drew current."""
        loads = ~self.grid.holds_voltage
        change = np.zeros(d_voltage.shape)
        if loads.any():
            load_rows = self.admittance[loads]
            factors = splu(load_rows[:, loads].tocsc())
            unloaded = self.voltage.copy()
            unloaded[loads] = -factors.solve(load_rows[:, ~loads] @ self.voltage[~loads])
            d_unloaded = -factors.solve(load_rows[:, ~loads] @ d_voltage[~loads] + self.current_change(unloaded)[loads])
            voltage = self.voltage[loads, None]
            ratio = unloaded[loads, None] / voltage
            d_ratio = (d_unloaded - ratio * d_voltage[loads]) / voltage
            change[loads] = -((1 - ratio).conj() * d_ratio).real / np.maximum(np.abs(1 - ratio), 1e-12)
        return change
