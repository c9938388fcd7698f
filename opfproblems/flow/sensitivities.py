"""Derivatives of a solved load flow with respect to its inputs, from one factorisation of the Jacobian."""

import numpy as np
from scipy.sparse.linalg import splu

from opfproblems.arrays import Bools, Complexes, Floats

from .grid import Grid, Inputs, Kind, with_inputs
from .plan import input_scale
from .readout import FlowResult


def sensitivities(grid: Grid, inputs: Inputs, state: FlowResult, held: Bools, with_l_index: bool) -> FlowResult:
    """A `FlowResult` whose row k is the derivative of the one candidate in `state` with respect to input k.

    `held` marks the buses that hold their voltage at that candidate. Without `with_l_index`, `l_index` is zero.
    """
    point = _Point(grid, inputs, state)
    base, n_bus, n, voltage = grid.network.base_mva, grid.n_bus, len(inputs.kinds), point.voltage

    # Arrays here have a row for each element and a column for each input, in p.u. and radians.
    d_state = np.zeros((2 * n_bus, n))
    d_va, d_vm = d_state[:n_bus], d_state[n_bus:]
    d_vm += point.direct(Kind.VOLTAGE, n_bus) * held[:, None]
    d_pg = point.direct(Kind.OUTPUT, len(grid.generator_bus))
    d_excess = voltage[:, None] * point.current_change(voltage).conj() - 1j * point.direct(Kind.INJECTION, n_bus)
    columns, units = inputs.of(Kind.OUTPUT)
    d_excess[grid.generator_bus[units], columns] -= point.scale[columns]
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

    d_angle, d_relative = d_va[grid.from_bus] - d_va[grid.to_bus], d_vm / state.vm[0][:, None]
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
        **{name: values.T for name, values in flows.items()},
    )


class _Point:
    """The network and its voltages at one candidate."""

    def __init__(self, grid: Grid, inputs: Inputs, state: FlowResult) -> None:
        self.grid, self.inputs = grid, inputs
        self.network = with_inputs(grid.network, inputs, state.x[0])
        self.terms = grid.branch_admittances(self.network)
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
        """dY V: how taps, shifts and susceptances move the bus currents at fixed voltages."""
        change = np.zeros((self.grid.n_bus, len(self.scale)), complex)
        columns, buses = self.inputs.of(Kind.SUSCEPTANCE)
        change[buses, columns] = 1j * self.scale[columns] * voltage[buses]
        for kind, (own, forward, backward) in ((Kind.TAP, (-2, -1, -1)), (Kind.SHIFT, (0, 1j, -1j))):
            columns, rows = self.inputs.of(kind)
            scale = self.scale[columns] / (self.network.branches.ratio[rows] if kind == Kind.TAP else 1)
            start, end, (ff, ft, tf, _) = self.grid.from_bus[rows], self.grid.to_bus[rows], self.terms[:, rows]
            change[start, columns] += (own * ff * voltage[start] + forward * ft * voltage[end]) * scale
            change[end, columns] += backward * tf * voltage[start] * scale
        return change

    def flow_changes(self, d_angle: Floats, d_relative: Floats) -> dict[str, Floats]:
        """Branch flows in MW, MVAr and MVA. They depend on a tap and a shift only through Vf / tap and θf - shift."""
        start, end, (ff, ft, tf, tt) = self.grid.from_bus, self.grid.to_bus, self.terms
        d_turn = d_angle - self.direct(Kind.SHIFT, len(start))
        d_start = d_relative[start] - self.direct(Kind.TAP, len(start)) / self.network.branches.ratio[:, None]
        d_end = d_relative[end]
        d_both = d_start + d_end
        changes = {}
        for letter, near, far, y_own, y_mutual, d_near, turn in (
            ("f", start, end, ff, ft, d_start, 1),
            ("t", end, start, tt, tf, d_end, -1),
        ):
            sent = self.voltage[near] * self.network.base_mva
            own, mutual = sent * (y_own * self.voltage[near]).conj(), sent * (y_mutual * self.voltage[far]).conj()
            power = own + mutual
            direction = power.conj() / np.maximum(np.abs(power), 1e-12)
            for name, part in (("p", 1), ("q", -1j), ("s", direction)):
                a, b = (part * own)[:, None], (part * mutual)[:, None]
                changes[name + letter] = 2 * a.real * d_near + b.real * d_both - turn * b.imag * d_turn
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
