"""Optimal power flow on a network: controls, then the load flow, then objectives and limits."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.flow.grid import Kind, with_inputs
from opfproblems.flow.readout import FlowResult, Probe, everything, split
from opfproblems.flow.solver import LoadFlow
from opfproblems.flow.tables import state_tables
from opfproblems.flow.threads import for_each_block
from opfproblems.network.model import Network
from opfproblems.problems.core.assessment import DIVERGED_F, DIVERGED_G, Assessment, Mode
from opfproblems.problems.core.limits import BOUNDS, CONVERGENCE
from opfproblems.problems.core.objectives import CurveCost, LIndex, State, Term, VoltageDeviation
from opfproblems.problems.core.options import Options
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows

from .controls import network_controls
from .limits import network_limits
from .setup import configured, network_units, reactive_costs
from .starting import settle_start


class OPFProblem(PowerProblem):
    """An optimal power flow; build one with `get_problem`. `network` is its network in service, as configured."""

    __module__ = "opfproblems"  # the name under which it is pickled

    def __init__(self, definition: schema.NetworkFile, case: Network, options: Options) -> None:
        self.case = case
        self.network, each_unit = network_units(configured(case.in_service(), definition), definition)
        controls, inputs, units = network_controls(self.network, each_unit, definition, options.discrete)
        self.flow = LoadFlow(self.network, inputs, switching=definition.limits.reactive == "switch")
        self.load_buses = np.flatnonzero(~self.flow.grid.holds_voltage)
        ranges = network_limits(self.flow.grid, units, definition.limits)
        self._starts = np.array([settle_start(self.flow, units, controls.start), controls.start])
        self._smooth_flow = self.flow.without_switching()
        super().__init__(definition, options, controls, units, ranges, self.network.base_mva)

        needs = {need for objective in self.objectives for need in objective.needs}
        self._needs_everything = "everything" in needs or bool(self.limits.functions)
        needs |= {"pg"} if len(units.zone_unit) else set()
        needs |= {"vm"} if self.flow.switching else set()
        self._all_probes = everything(self.network)
        self._few_probes = [probe for probe in self._all_probes if probe.quantity in needs]
        # The kernel writes G in place; the columns that `Limits.complete` fills get a placeholder.
        before, after = self.limits.range_columns.start, self.limits.size - self.limits.range_columns.stop
        columns = [Probe("vm", np.zeros(before, int)), *self.limits.probes, Probe("vm", np.zeros(after, int))]
        self._full_readout = self.flow.readout(self._all_probes, columns)
        self._lean_readout = self.flow.readout(self._few_probes, columns)
        self.derived = frozenset(vars(self))

    def _rebuild(self, definition: dict[str, Any], case: Network, options: Options) -> None:
        OPFProblem.__init__(self, schema.NetworkFile(**definition), case, options)

    def starts(self) -> Floats:
        return self._starts.copy()

    def rates(self, state: FlowResult, x: Floats | None = None) -> FlowResult:
        from opfproblems.flow.sensitivities import sensitivities  # scipy's LU is slow to import, and few runs need it

        held = self.flow.grid.holds_voltage.copy()
        if x is not None and self.flow.switching:
            columns, buses = self.flow.inputs.of(Kind.VOLTAGE)
            set_points = self.flow.start[0].copy()
            set_points[buses] = x[columns]
            held &= state.vm[0] == set_points
        with_l_index = self._needs_everything or any("l_index" in objective.needs for objective in self.objectives)
        return sensitivities(self.flow.grid, self.flow.inputs, state, held, with_l_index)

    def solved_case(self, x: object) -> Network:
        """The whole case, elements out of service included, with a candidate's controls, bus types and state."""
        state = self._assess(self.controls.matrix(x)[0], True, Mode.APPLIED).state
        live = with_inputs(self.network, self.flow.inputs, state.x[0])
        if state.converged[0]:
            vg = state.vm[0, self.flow.grid.generator_bus]
            live = replace(
                live,
                buses=replace(live.buses, vm=state.vm[0], va=state.va[0]),
                generators=replace(live.generators, pg=state.pg[0], qg=state.qg[0], vg=vg),
            )
        return self.case.with_in_service(live)

    def _assess(self, X: Floats, with_state: bool, mode: Mode) -> Assessment:
        flow = self._smooth_flow if mode is Mode.RELAXED else self.flow
        whole = with_state or self._needs_everything
        readout = self._full_readout if whole else self._lean_readout
        n, width = len(X), len(readout.values.row)
        # X is only copied where the applied values can differ from it.
        changes = flow.switching or (mode is Mode.APPLIED and self.steps.any())
        applied = np.empty_like(X) if changes else X
        F, G, mismatch = np.empty((n, self.n_obj)), np.empty((n, self.limits.size)), np.empty(n)
        kept = np.empty((n, width)) if with_state else None

        def assess_block(block: slice) -> None:
            if changes:
                applied[block] = self.controls.snapped(X[block]) if mode is Mode.APPLIED else X[block]
            x = applied[block]
            values = np.empty((len(x), width)) if kept is None else kept[block]
            mismatch[block] = flow.read(x, readout, values, G[block])
            state = (
                flow.result(x, values, mismatch[block]) if whole else SimpleNamespace(**split(values, self._few_probes))
            )
            self._judge(x, state, mismatch[block], F[block], G[block])
            if flow.switching:
                columns, buses = flow.inputs.of(Kind.VOLTAGE)
                x[:, columns] = np.where(mismatch[block, None] == 0, state.vm[:, buses], x[:, columns])

        # A user's function need not be safe on threads.
        for_each_block(assess_block, n, flow.grid.n_bus, threaded=not self._needs_everything)
        state = None if kept is None else flow.result(applied, kept, mismatch)
        final = mode is Mode.APPLIED or not (self.flow.switching or self.steps.any())
        return Assessment(applied, F, G, state, final)

    def _judge(self, X: Floats, state: State, mismatch: Floats, F: Floats, G: Floats) -> None:
        """Fill F, and what the kernel has left of G."""
        diverged = np.flatnonzero(mismatch)
        with np.errstate(all="ignore"):  # diverged rows hold anything until they are graded below
            self.limits.complete(G, X, state)
            rows: slice | np.ndarray = slice(None)
            if self._needs_everything and len(diverged):
                rows, state = state.converged, state.take(state.converged)
            if len(diverged) < len(X):
                for column, objective in enumerate(self.objectives):
                    F[rows, column] = np.fmin(objective.value(state), DIVERGED_F)
        if len(diverged):
            grade = 1 + np.log1p(mismatch[diverged])
            F[diverged] = DIVERGED_F * grade[:, None]
            G[diverged, CONVERGENCE] = DIVERGED_G * grade
            G[diverged, BOUNDS:] = 0.0

    def _state(self, X: Floats) -> FlowResult:
        return self.flow.solve(X)

    def _tables(self, state: FlowResult) -> dict[str, Rows]:
        return state_tables(state)

    def _terms(self, name: str) -> list[Term]:
        if name in ("voltage_deviation", "voltage_deviation_squared"):
            return [VoltageDeviation(self.load_buses, squared=name.endswith("squared"))]
        if name == "l_index":
            return [LIndex()]
        terms = super()._terms(name)
        if name == "cost" and (curves := reactive_costs(self.network)):
            terms.append(CurveCost(curves, "qg"))
        return terms
