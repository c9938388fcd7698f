"""Economic dispatch: units, a demand and optional losses and areas, but no network."""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.definition.locations import entry
from opfproblems.flow.tables import numbered, rows_of_columns
from opfproblems.problems.core.assessment import DIVERGED_F, Assessment, Mode
from opfproblems.problems.core.controls import Control, Controls
from opfproblems.problems.core.limits import within
from opfproblems.problems.core.objectives import Term, TieCost
from opfproblems.problems.core.options import Options
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows
from opfproblems.problems.core.units import Units, make_unit

from .balance import DispatchResult, System

BASE_MVA = 100.0  # what "p.u." means for the tolerance and the penalty


class DispatchProblem(PowerProblem):
    """An economic dispatch; build one with `get_problem`.

    X holds every unit's output, then the tie flows. Evaluation moves it to a dispatch that balances exactly.
    """

    __module__ = "opfproblems"  # the name under which it is pickled

    def __init__(self, definition: schema.DispatchFile, options: Options) -> None:
        controls: list[Control] = []
        each, columns = [], []
        for k, item in enumerate(definition.unit):
            with entry("unit", k):
                each.append(unit := make_unit(f"unit {k + 1}", *item.output, item))
            columns.append(len(controls) if unit.lower < unit.upper else -1)
            if unit.lower < unit.upper:
                controls.append(Control(f"pg_{k + 1}", unit.lower, unit.upper, unit.lower))
        self.units = units = Units(each, columns)
        self.system = System(definition, units)
        self._ties = definition.tie
        self._free = np.flatnonzero(units.columns >= 0)

        start = self._pack(*self.system.balanced(units.lower[None], self.system.safe_ties[None]))[0]
        names = numbered(["tie_{}_{}".format(*tie.areas) for tie in self._ties], "_{}")
        controls += [Control(name, -tie.limit, tie.limit, 0.0) for name, tie in zip(names, self._ties, strict=True)]
        controls = [control._replace(start=value) for control, value in zip(controls, start, strict=True)]

        areas, zero = np.arange(len(self.system.areas)), np.zeros(len(self.system.areas))
        places = [f"area {k + 1}" for k in areas] if len(areas) > 1 else ["system"]
        balance = list(within("power balance", "active", "MW", "imbalance", areas, places, zero, zero))
        super().__init__(definition, options, Controls(controls, BASE_MVA), units, balance, BASE_MVA)

    def _rebuild(self, definition: dict[str, Any], case: None, options: Options) -> None:
        DispatchProblem.__init__(self, schema.DispatchFile(**definition), options)

    def applied(self, X: Floats) -> Floats:
        return self._pack(*self.system.balanced(*self._unpack(X, self.units.lower)))

    def rates(self, state: DispatchResult, x: Floats | None = None) -> DispatchResult:
        d_pg, d_ties = self._unpack(np.eye(self.n_var), fixed=0.0)
        if x is not None:
            d_pg, d_ties = self.system.balanced_rates(*self._unpack(x[None], self.units.lower), d_pg, d_ties)
        return self.system.rates(state.pg, self._pack(d_pg, d_ties), d_pg, d_ties)

    def _unpack(self, X: Floats, fixed: Floats | float) -> tuple[Floats, Floats]:
        pg = np.empty((len(X), len(self.units.each)))
        pg[:] = fixed
        pg[:, self._free] = X[:, : len(self._free)]
        return pg, X[:, len(self._free) :]

    def _pack(self, pg: Floats, ties: Floats) -> Floats:
        return np.ascontiguousarray(np.hstack([pg[:, self._free], ties]))

    def _state(self, X: Floats, balance: bool = True) -> DispatchResult:
        pg, ties = self._unpack(X, self.units.lower)
        if balance:
            pg, ties = self.system.balanced(pg, ties)
        return self.system.state(self._pack(pg, ties), pg, ties)

    def _assess(self, X: Floats, with_state: bool, mode: Mode) -> Assessment:
        state = self._state(X, balance=mode is Mode.APPLIED)
        G = np.empty((len(X), self.limits.size))
        G[:, self.limits.range_columns] = self.limits.of_ranges(state)
        self.limits.complete(G, state.x, state)
        F = np.fmin(np.column_stack([objective.value(state) for objective in self.objectives]), DIVERGED_F)
        return Assessment(state.x, F, G, state if with_state else None, final=mode is Mode.APPLIED)

    def _tables(self, state: DispatchResult) -> dict[str, Rows]:
        areas, pg = self.system.areas, state.pg[0]
        area_of = np.empty(len(pg), int)
        for number, area in enumerate(areas, 1):
            area_of[area.members] = number
        return {
            "units": rows_of_columns(
                unit=np.arange(len(pg)) + 1, area=area_of, pg=pg, pmin=self.units.lower, pmax=self.units.upper
            ),
            "areas": rows_of_columns(
                area=np.arange(len(areas)) + 1,
                generation_mw=[pg[area.members].sum() for area in areas],
                demand_mw=[area.demand for area in areas],
                loss_mw=state.area_loss[0],
                export_mw=self.system.exports(state.ties)[0],
            ),
            "ties": rows_of_columns(
                from_area=[tie.areas[0] for tie in self._ties],
                to_area=[tie.areas[1] for tie in self._ties],
                flow_mw=state.ties[0],
                limit_mw=self.system.tie_limits,
            ),
        }

    def _terms(self, name: str) -> list[Term]:
        terms = super()._terms(name)
        if name == "cost" and any(tie.cost for tie in self._ties):
            terms.append(TieCost(np.array([tie.cost for tie in self._ties])))
        return terms
