"""The variables and the power balances of a network: intact, after an outage, or without load."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Bools, Floats, Ints
from opfproblems.flow.grid import Inputs, Kind, with_inputs
from opfproblems.network.model import Network
from opfproblems.problems.opf.problem import OPFProblem

from ..program import IGNORED, Draft
from ..terms import Flows, Products
from .start import calm_voltages, covering_outputs

FLOWS = ("pf", "qf", "pt", "qt")
_AT_BUSES = (Kind.SUSCEPTANCE, Kind.INJECTION)
_LEAST_VOLTAGE = 0.05  # p.u., where no limit says more: polar coordinates fail at 0


class State(NamedTuple):
    """Columns of the variables, and rows of the balances, each of which is what leaves its bus less what enters."""

    va: Ints
    vm: Ints
    pg: Ints
    qg: Ints
    active: Ints
    reactive: Ints
    ends: Ints  # each branch's (θ, θ', v, v')
    flows: Floats  # the coefficients of each branch's FLOWS, zero if it is open
    closed: Bools


class Circuit:
    """Writes a problem's network into a draft, with the sites and switches that `x` has.

    `controls` holds the column of each control, and `intact` the state without an outage.
    """

    def __init__(self, draft: Draft, problem: OPFProblem, x: Floats) -> None:
        self.draft, self.grid, self.base = draft, problem.flow.grid, problem.network.base_mva
        grid, wiring, scale = self.grid, problem.wiring, problem.controls.per_unit
        self.inputs = inputs = Inputs(*(part[: wiring.n_direct] for part in wiring.inputs))
        network = with_inputs(grid.network, inputs, x)
        self._flows, self._closed = self._flow_coefficients(network), network.branches.on

        # What neither a control nor the balance of the network decides stays as the case has it.
        angles, voltages = calm_voltages(grid, network)
        nodes, plants = draft.nodes(grid.n_bus), draft.nodes(len(network.generators))
        balancing, linked = np.isin(np.arange(len(plants)), grid.balancing_units), ~np.isnan(wiring.ratios)
        pg, qg = np.array(covering_outputs(grid, problem.units.lower, problem.units.upper)) / self.base
        va = self._variables(nodes, angles, ~grid.is_slack, angles)
        vm = self._variables(nodes, voltages, ~grid.holds_voltage, grid.set_points(network, voltages), _LEAST_VOLTAGE)
        pg = self._variables(plants, pg, balancing, network.generators.pg / self.base)
        qg = self._variables(plants, qg, (grid.q_share > 0) | linked, grid.q_offset / self.base)
        rows = draft.equalities(plants[linked])
        draft.linear(rows, qg[linked], 1.0)
        draft.linear(rows, pg[linked], -wiring.ratios[linked])

        self.controls = np.full(problem.n_var, -1)
        for kind, variables in ((Kind.OUTPUT, pg), (Kind.REACTIVE, qg), (Kind.VOLTAGE, vm)):
            columns, elements = inputs.of(kind)
            self.controls[columns] = variables[elements]
        devices = np.flatnonzero(self.controls < 0)
        self.controls[devices] = draft.variables(draft.nodes(len(devices)), (x * scale)[devices])
        draft.lower[self.controls], draft.upper[self.controls] = problem.xl * scale, problem.xu * scale

        # For each kind of device at a bus: their variables, their buses, and what they give for each unit.
        self._devices = [(kind, self.controls[inputs.of(kind)[0]], inputs.of(kind)[1], 1.0) for kind in _AT_BUSES]
        for site, size, placement in zip(wiring.sites, wiring.sizes, wiring.placements, strict=True):
            at = network.buses.rows_of(placement.buses[[np.abs(placement.buses - x[site]).argmin()]])
            self._devices += [(kind, self.controls[[size]], at, share) for kind, share in placement.effects.items()]
        self.intact = self._loaded(self._connected(va, vm, pg, qg, *self._balances(nodes), self._closed))

    def after_outage(self, branch: int) -> State:
        """The controls stay, and the balancing and regulating units take up the change."""
        grid, intact, draft = self.grid, self.intact, self.draft
        nodes, plants = draft.nodes(grid.n_bus), draft.nodes(len(intact.pg))
        variables = (
            self._renewed(intact.va, ~grid.is_slack, nodes),
            self._renewed(intact.vm, ~grid.holds_voltage, nodes, _LEAST_VOLTAGE),
            self._renewed(intact.pg, grid.balancing_units, plants),
            self._renewed(intact.qg, grid.q_share > 0, plants),
        )
        closed = self._closed & (np.arange(len(self._closed)) != branch)
        return self._loaded(self._connected(*variables, *self._balances(nodes), closed))

    def without_load(self) -> State:
        """The voltages that the generators' would set up if the other buses drew nothing."""
        intact, draft, floating = self.intact, self.draft, ~self.grid.holds_voltage
        nodes, (active, reactive) = draft.nodes(len(floating)), np.full((2, len(floating)), IGNORED)
        active[floating], reactive[floating] = draft.equalities(nodes[floating]), draft.equalities(nodes[floating])
        va, vm = self._renewed(intact.va, floating, nodes), self._renewed(intact.vm, floating, nodes, _LEAST_VOLTAGE)
        return self._connected(va, vm, intact.pg, intact.qg, active, reactive, self._closed)

    def _variables(self, nodes: Ints, start: Floats, free: Bools, fixed: Floats, lower: float = -np.inf) -> Ints:
        return self.draft.variables(nodes, start, np.where(free, lower, fixed), np.where(free, np.inf, fixed))

    def _renewed(self, columns: Ints, own: Ints | Bools, nodes: Ints, lower: float = -np.inf) -> Ints:
        renewed = columns.copy()
        renewed[own] = self.draft.variables(nodes[own], self.draft.start[columns[own]], lower)
        return renewed

    def _balances(self, nodes: Ints) -> tuple[Ints, Ints]:
        buses = self.grid.network.buses
        return self.draft.equalities(nodes, buses.pd / self.base), self.draft.equalities(nodes, buses.qd / self.base)

    def _loaded(self, state: State) -> State:
        """Add what the units and the injections give to the balances."""
        self.draft.linear(state.active[self.grid.generator_bus], state.pg, -1.0)
        self.draft.linear(state.reactive[self.grid.generator_bus], state.qg, -1.0)
        for kind, columns, at, share in self._devices:
            if kind is not Kind.SUSCEPTANCE:
                self.draft.linear((state.active if kind is Kind.GENERATION else state.reactive)[at], columns, -share)
        return state

    def _connected(self, va: Ints, vm: Ints, pg: Ints, qg: Ints, active: Ints, reactive: Ints, closed: Bools) -> State:
        """Add what the branches and shunts draw to the balances."""
        draft, start, end, buses = self.draft, self.grid.from_bus, self.grid.to_bus, self.grid.network.buses
        ends, flows = np.column_stack([va[start], va[end], vm[start], vm[end]]), self._flows * closed[:, None, None]
        self._insert_transformers(ends)
        draft.add(Flows(np.column_stack([active[start], reactive[start], active[end], reactive[end]]), ends, flows))
        drawn = np.append(buses.gs, -buses.bs) / self.base
        rows, voltages = np.append(active, reactive)[drawn != 0], np.tile(vm, 2)[drawn != 0]
        draft.add(Products(rows, drawn[drawn != 0], voltages, voltages))
        for kind, columns, at, share in self._devices:
            if kind is Kind.SUSCEPTANCE:
                draft.add(Products(reactive[at], -share, columns, vm[at], vm[at]))
        return State(va, vm, pg, qg, active, reactive, ends, flows, closed)

    def _insert_transformers(self, ends: Ints) -> None:
        """Give each adjustable branch the voltage behind its ideal transformer in place of its from bus's."""
        draft, nodes = self.draft, np.zeros(len(ends), int)
        adjusted = np.union1d(self.inputs.of(Kind.TAP)[1], self.inputs.of(Kind.SHIFT)[1])
        nodes[adjusted] = draft.nodes(len(adjusted))
        columns, at = self.inputs.of(Kind.SHIFT)
        shifts, before = self.controls[columns], ends[at, 0]
        ends[at, 0] = draft.variables(nodes[at], draft.start[before] - draft.start[shifts])
        draft.linear(draft.equalities(nodes[at]), [ends[at, 0], shifts, before], [[1.0], [1.0], [-1.0]])
        columns, at = self.inputs.of(Kind.TAP)
        taps, before = self.controls[columns], ends[at, 2]
        ends[at, 2] = draft.variables(nodes[at], draft.start[before] / draft.start[taps])
        rows = draft.equalities(nodes[at])
        draft.add(Products(rows, 1.0, ends[at, 2], taps))
        draft.linear(rows, before, -1.0)

    def _flow_coefficients(self, network: Network) -> Floats:
        branches = network.branches
        ratio, shift = branches.ratio.copy(), np.radians(branches.shift)
        ratio[self.inputs.of(Kind.TAP)[1]], shift[self.inputs.of(Kind.SHIFT)[1]] = 1.0, 0.0
        series, zero = 1 / (branches.r - 1j * branches.x), np.zeros(len(branches))  # conjugated, as in S = V I*
        own = series - 0.5j * branches.b
        forth, back = -series * np.exp(-1j * shift) / ratio, -series * np.exp(1j * shift) / ratio
        sf, st = np.array([own / ratio**2, zero, forth, 1j * forth]), np.array([zero, own, back, -1j * back])
        return np.array([sf.real, sf.imag, st.real, st.imag]).transpose(2, 0, 1)
