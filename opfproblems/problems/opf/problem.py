"""Optimal power flow on a network: controls, then the load flow, then objectives and limits."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.definition import schema
from opfproblems.errors import InputError
from opfproblems.flow.diagnosis import divergence_cause, low_voltage_warning
from opfproblems.flow.grid import Inputs, Kind, with_inputs
from opfproblems.flow.readout import QUANTITIES, FlowResult, Probe, Readout, everything
from opfproblems.flow.solver import LoadFlow
from opfproblems.flow.tables import branch_labels, state_tables
from opfproblems.flow.threads import for_each_block
from opfproblems.network.checks import check_costs, check_limits
from opfproblems.network.model import Network
from opfproblems.problems.core.assessment import Assessment, Mode
from opfproblems.problems.core.limits import CONVERGENCE, Limits, Violation
from opfproblems.problems.core.objectives import CurveCost, LIndex, Objective, Term, VoltageDeviation, laid_out
from opfproblems.problems.core.options import Options
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.scoring.program import assembled, score, snap
from opfproblems.problems.core.solution import Rows

from .controls import network_controls
from .first_release import translated
from .limits import network_limits
from .outages import outage_rows
from .setup import configured, network_units, reactive_costs, replaced_costs
from .starting import settle_start
from .switches import Switches, with_switches_closed
from .wiring import follow_voltages, wire


class _Pass(NamedTuple):
    """What the load flow reads out, and the program that scores it."""

    readout: Readout
    program: Floats
    voltages: Ints  # the columns of X that set a voltage, beside those of the readout that hold it


class OPFProblem(PowerProblem):
    """An optimal power flow; build one with `get_problem`.

    `network` is what is in service of its `case`, as configured and with all switches closed. `outages` are rows of it.
    """

    __module__ = "opfproblems"  # the name under which it is pickled

    definition: schema.NetworkFile

    def __init__(self, definition: schema.NetworkFile, case: Network, options: Options) -> None:
        self.definition, self.case, self.options, old = definition, case, options, options.first_release
        self._closed_case, switched = with_switches_closed(case, definition)
        network = configured(self._closed_case.in_service(), definition, old)
        check_limits(self._closed_case.with_in_service(network))
        self._given_outputs = {"pmin": network.generators.pmin, "pmax": network.generators.pmax}
        network, each_unit = network_units(network, definition)
        self.network = network
        live = self._closed_case.live_rows()[2]
        switches = Switches(network, switched[live], case.branches.on[live]) if switched.any() else None
        controls, self.wiring, units = network_controls(
            network, each_unit, definition, options, switches, lambda: self._earlier.names
        )
        self.outages = outage_rows(network, definition)
        self.flow = LoadFlow(network, self.wiring.inputs, definition.limits.reactive == "switch", self.outages, old)
        self.n_states, self.load_buses = self.flow.n_states, np.flatnonzero(~self.flow.grid.holds_voltage)

        self._starts, direct = np.array([controls.start, controls.start]), self.wiring.n_direct
        inputs = self.wiring.applied(controls, controls.start[None])[1][0]
        self._starts[0, :direct] = settle_start(self.flow, units, inputs)[:direct]
        self._smooth_flow = self.flow.without_switching()
        self._stepped = bool(controls.steps.any())

        ranges = network_limits(self.flow.grid, units, definition.limits, with_curves=not old)
        lost = np.take(branch_labels(network), self.outages).tolist() if len(self.outages) else []
        present = {
            "outages": lost,
            "siting": self.wiring.placements,
            "switching": switches,
            "reactive controls": "qg" in controls.kinds,
            "power factors": not np.isnan(self.wiring.ratios).all(),
            "capability curves": any(limit.what == "capability curve" for limit in ranges),
            "current ratings": any(limit.what == "branch current" for limit in ranges),
        }
        self.features = frozenset(name for name, has in present.items() if has)
        super().__init__(definition, options, controls, units, Limits(ranges, controls, units, network.base_mva, lost))

        probes, first = self.limits.probes, self.limits.range_columns.start
        needs = self.scorer.needs | ({"vm"} if self.flow.switching else set())
        few = [probe for probe in everything(network) if probe.quantity in needs]
        self._lean = self._pass(self.flow.readout(few, probes, first), few)
        self._whole = self._pass(self.flow.whole_readout(probes, first), everything(network))
        self.derived = frozenset(vars(self))

    def _pass(self, readout: Readout, probes: list[Probe]) -> _Pass:
        columns = laid_out({probe.quantity: len(probe.elements) for probe in probes})
        controls, buses = self.flow.inputs.of(Kind.VOLTAGE)
        voltages = np.column_stack([controls, buses + columns.get("vm", range(0)).start])
        return _Pass(readout, assembled(self.scorer.instructions(columns)), voltages)

    def _rebuild(self, definition: dict[str, Any], case: Network, options: Options) -> None:
        OPFProblem.__init__(self, schema.NetworkFile(**definition), case, options)

    def starts(self) -> Floats:
        self.tally.used_start = True
        return self._starts.clip(self.xl, self.xu)

    def applied(self, X: Floats) -> Floats:
        return self.wiring.applied(self.controls, X)[0]

    def flow_inputs(self, X: Floats) -> Floats:
        """The values of `flow.inputs` for controls as they were applied."""
        return self.wiring.applied(self.controls, X, repairing=False)[1]

    def solved_case(self, x: object) -> Network:
        """The whole case, elements out of service included, with a candidate's controls, bus types and state."""
        state = self.assess(self.matrix(x)[0], True).state
        live = with_inputs(self.network, self.flow.inputs, self.flow_inputs(state.x)[0])
        if state.converged[0]:
            vg = state.vm[0, self.flow.grid.generator_bus]
            live = replace(
                live,
                buses=replace(live.buses, vm=state.vm[0], va=state.va[0]),
                generators=replace(live.generators, pg=state.pg[0], qg=state.qg[0], vg=vg),
            )
        return self._closed_case.with_in_service(live)

    def _assess(self, X: Floats, with_state: bool, mode: Mode) -> Assessment:
        n, switching, applying = X.shape[0], self.flow.switching, mode is Mode.APPLIED
        chosen = self._whole if with_state or self.scorer.has_functions else self._lean
        # X is only copied where the applied values can differ from it.
        applied = np.empty(X.shape) if switching or self._stepped else X
        F, G = np.empty((n, self.n_obj)), np.empty((n, self.limits.size))
        if n <= self.flow.block_rows:
            values = np.empty((n, chosen.readout.width))
            mismatch = self._fill(X, mode, chosen, applied, values, F, G)
        else:
            values, mismatch = np.empty((n if with_state else 0, chosen.readout.width)), np.empty(n)

            def fill(block: slice) -> None:
                x = X[block]
                table = values[block] if with_state else np.empty((len(x), chosen.readout.width))
                mismatch[block] = self._fill(
                    x, mode, chosen, x if applied is X else applied[block], table, F[block], G[block]
                )

            # A user's function need not be safe on threads.
            for_each_block(fill, n, self.flow.grid.n_bus * self.n_states, threaded=not self.scorer.has_functions)
        self.tally.load_flows += n * self.n_states
        state = self.flow.result(applied, values, mismatch) if with_state else None
        return Assessment(applied, F, G, state, applying or not (switching or self._stepped))

    def _fill(
        self, X: Floats, mode: Mode, chosen: _Pass, applied: Floats, values: Floats, F: Floats, G: Floats
    ) -> Floats:
        """Evaluate one block on this thread. Gives its mismatches."""
        flow, wiring = self._smooth_flow if mode is Mode.RELAXED else self.flow, self.wiring
        table, applying = self.controls.table, mode is Mode.APPLIED
        if applying and self._stepped:
            snap(table, X, applied)
        elif applied is not X:
            applied[:] = X
        if wiring.is_direct:
            mismatch = flow.read(applied, chosen.readout, values, G)
        else:
            inputs = np.empty((X.shape[0], wiring.inputs.kinds.size))
            wire(*wiring.arrays, table, applying, applied, inputs, G)
            mismatch = flow.read(inputs, chosen.readout, values, G)
            mismatch += G[:, CONVERGENCE]
        score(chosen.program, table, applying, X, values, mismatch, F, G)
        if self.scorer.has_functions:
            self.scorer.add_functions(flow.result(applied, values, mismatch), F, G)
        if flow.switching and self.n_states == 1:  # after an outage, a bus may hold its set-point again
            follow_voltages(chosen.voltages, values, mismatch, applied)
        return mismatch

    def _rates(self, state: FlowResult, x: Floats | None) -> FlowResult:
        from opfproblems.flow.sensitivities import sensitivities  # scipy's LU is slow to import, and few runs need it

        grid, inputs = self.flow.grid, self.flow.inputs
        held = grid.holds_voltage
        if x is not None and self.flow.switching:
            columns, buses = inputs.of(Kind.VOLTAGE)
            set_points = grid.set_points(self.network, state.vm[0])
            set_points[buses] = x[columns]
            held = held & np.array([each.vm[0] == set_points for each in (state, *state.outages)])
        with_l_index = self.scorer.has_functions or "l_index" in self.scorer.needs
        if self.wiring.is_direct:
            return sensitivities(grid, inputs, state, held, with_l_index)
        chain = self.wiring.rates(state.x[0])
        used = np.flatnonzero(chain.any(axis=0))
        values, inputs = self.flow_inputs(state.x)[:, used], Inputs(inputs.kinds[used], inputs.elements[used])
        state = replace(state, x=values, outages=tuple(replace(each, x=values) for each in state.outages))
        return _chained(chain[:, used], sensitivities(grid, inputs, state, held, with_l_index))

    def _state(self, X: Floats) -> FlowResult:
        return replace(self.flow.solve(self.flow_inputs(X)), x=X)

    def _explained(self, diverged: Violation, state: FlowResult) -> Violation:
        x = state.x[0]
        if fault := self.wiring.fault(x, self.controls):
            return Violation(*fault, 0.0, 0.0, "", diverged.excess)
        for k in np.flatnonzero(np.isin(self.controls.kinds, ["tap", "vg"]) & (x <= 0)):
            what = f"a {'tap' if self.controls.kinds[k] == 'tap' else 'voltage'} of {x[k]:g} has no load flow"
            return Violation(what, self.names[k], float(x[k]), 0.0, "p.u.", diverged.excess)
        for row in state.diverged_outages():
            return replace(diverged, where=f"after the outage of {branch_labels(self.network)[row]}")
        return diverged

    def _remark(self, state: FlowResult) -> str:
        if state.converged[0]:
            return low_voltage_warning(state)
        # Finding the cause takes load flows, which an algorithm must not have for nothing.
        return "" if self._observer else divergence_cause(self.flow, self.flow_inputs(state.x)[0])

    def _voltage_deviation(self, state: FlowResult) -> float:
        return float(Objective("voltage_deviation", self._terms).value(state)[0])

    @cached_property
    def _earlier(self) -> "OPFProblem":
        """This problem with the controls that the first release gave it."""
        definition = self.definition.model_copy(update={"start": {}})
        with warnings.catch_warnings(action="ignore"):
            return OPFProblem(definition, self.case, replace(self.options, first_release=True, limits=()))

    def matrix(self, X: Any, mode: Mode = Mode.APPLIED) -> tuple[Floats, bool]:
        try:
            return self.controls.matrix(X)
        except InputError:
            if self._observer is None:  # it takes a load flow, which an algorithm must not have for nothing
                with suppress(InputError):
                    X, single = self._earlier.controls.matrix(X)
                    return translated(X, self._earlier, self, mode), single
            raise

    def _tables(self, state: FlowResult) -> dict[str, Rows]:
        tables, given = state_tables(state), self._given_outputs
        for unit in self.flow.grid.balancing_units:  # no user should take a stand-in for a limit
            free = self.definition.limits.outputs == "fixed"
            tables["generators"][unit] |= {key: None for key in given if free or np.isinf(given[key][unit])}
        return tables

    def _terms(self, name: str) -> list[Term]:
        if name in ("voltage_deviation", "voltage_deviation_squared"):
            return [VoltageDeviation(self.load_buses, squared=name.endswith("squared"))]
        if name == "l_index":
            return [LIndex()]
        if name == "cost":
            check_costs(self.case, replaced_costs(self.network, self.definition))
        terms = super()._terms(name)
        if name == "cost" and (curves := reactive_costs(self.network)):
            terms.append(CurveCost(curves, "qg"))
        return terms


def _chained(chain: Floats, rates: FlowResult) -> FlowResult:
    """Derivatives by the inputs of the load flow, as derivatives by the controls."""
    return replace(
        rates,
        x=np.eye(len(chain)),
        converged=np.ones(len(chain), bool),
        outages=tuple(_chained(chain, each) for each in rates.outages),
        **{name: chain @ getattr(rates, name) for name in QUANTITIES},
    )
