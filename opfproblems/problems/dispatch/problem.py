"""Economic dispatch: units, a demand and optional losses, areas or hours, but no network."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.flow.tables import numbered, rows_of_columns
from opfproblems.problems.core.assessment import Assessment, Mode
from opfproblems.problems.core.controls import Control, Controls
from opfproblems.problems.core.limits import Limit, Limits, within
from opfproblems.problems.core.objectives import Term, TieCost
from opfproblems.problems.core.options import Options
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.scoring.program import assembled, score
from opfproblems.problems.core.solution import Rows
from opfproblems.problems.core.units import Units

from .balance import DispatchResult, System
from .hours import followable_schedule, hourly_units
from .repair import dispatch

BASE_MVA = 100.0  # what "p.u." means for the tolerance and the penalty
_DIFFERENCE = 1e-5  # MW


class DispatchProblem(PowerProblem):
    """An economic dispatch; build one with `get_problem`.

    X holds every unit's output, hour by hour, then the tie flows. Evaluation moves it to a dispatch that balances
    exactly, within the ramps. `units` has each unit once for each hour.
    """

    __module__ = "opfproblems"  # the name under which it is pickled

    def __init__(self, definition: schema.DispatchFile, options: Options) -> None:
        named = dict(hourly_units(definition))
        outputs = [Control(name, u.lower, u.upper, u.lower) for name, u in named.items() if u.lower < u.upper]
        free = np.array([unit.lower < unit.upper for unit in named.values()])
        units = Units(list(named.values()), np.where(free, free.cumsum() - 1, -1).tolist())
        self.system = system = System(definition, units)
        self.hours, self._ties = system.hours, definition.tie
        self.features = frozenset(["hours"] if definition.hourly_demand else [])
        names = numbered(["tie_{}_{}".format(*tie.areas) for tie in self._ties], "_{}")
        flows = map(Control, names, -system.tie_limits, system.tie_limits, system.safe_ties)
        self.controls = controls = Controls([*outputs, *flows], BASE_MVA)

        start = self._state(controls.start[None])
        if definition.hourly_demand:
            followed = np.abs(start.imbalance).max() < 1e-6
            system.fall_back_on(start.pg if followed else followable_schedule(system))
            start = self._state(controls.start[None])
        controls.start = start.x[0]
        super().__init__(
            definition, options, controls, units, Limits([*self._ranges(units)], controls, units, BASE_MVA)
        )
        self._program = assembled(
            [*self.scorer.instructions(system.layout), *self.limits.range_instructions(system.layout)]
        )
        self.derived = frozenset(vars(self))

    def _ranges(self, units: Units) -> Iterator[Limit]:
        system, each = self.system, np.arange(self.system.demand.size)
        word = "hour" if "hours" in self.features else "area"
        places = [f"{word} {k + 1}" for k in each] if len(each) > 1 else ["system"]
        yield from within("power balance", "active", "MW", "imbalance", each, places, *np.zeros((2, len(each))))
        later = [unit.label for unit in units.each[len(system.up) :]]
        fall, rise = np.tile(-system.down, self.hours - 1), np.tile(system.up, self.hours - 1)
        moving = np.flatnonzero((system.columns[1:] >= 0).ravel())
        yield from within("ramp", "active", "MW", "ramps", moving, later, fall, rise)

    def _rebuild(self, definition: dict[str, Any], case: None, options: Options) -> None:
        DispatchProblem.__init__(self, schema.DispatchFile(**definition), options)

    def applied(self, X: Floats) -> Floats:
        return self._state(X).x

    def _rates(self, state: DispatchResult, x: Floats | None) -> DispatchResult:
        d_x = np.eye(self.n_var)
        if x is not None:  # the repair is smooth between its cases, and cheap
            d_x = (self.applied(x + _DIFFERENCE * d_x) - self.applied(x - _DIFFERENCE * d_x)) / (2 * _DIFFERENCE)
        return self.system.rates(state.pg[0], d_x)

    def _state(self, X: Floats) -> DispatchResult:
        X = np.array(X, float, order="C").reshape(len(X), len(self.controls.names))
        applied, values = np.empty(X.shape), np.empty((len(X), self.system.width))
        dispatch(*self.system.arrays, self.controls.table, True, X, applied, values)
        return self.system.result(applied, values)

    def _assess(self, X: Floats, with_state: bool, mode: Mode) -> Assessment:
        system, table, n, final = self.system, self.controls.table, X.shape[0], mode is Mode.APPLIED
        applied, values = np.empty(X.shape), np.empty((n, system.width))
        F, G = np.empty((n, self.n_obj)), np.empty((n, self.limits.size))
        dispatch(*system.arrays, table, final, X, applied, values)
        score(self._program, table, False, X, values, np.zeros(n), F, G)
        state = system.result(applied, values) if with_state or self.scorer.has_functions else None
        if self.scorer.has_functions:
            self.scorer.add_functions(state, F, G)
        return Assessment(applied, F, G, state if with_state else None, final)

    def _tables(self, state: DispatchResult) -> dict[str, Rows]:
        system, pg = self.system, state.pg[0].reshape(self.system.columns.shape)
        hour, unit = np.indices(pg.shape).reshape(2, -1) + 1
        outputs = {"pg": pg.ravel(), "pmin": self.units.lower, "pmax": self.units.upper}
        sums = {"generation_mw": (pg @ system.members.T).ravel(), "demand_mw": system.demand.ravel()}
        sums["loss_mw"] = state.area_loss[0]
        if "hours" in self.features:
            return {
                "units": rows_of_columns(hour=hour, unit=unit, **outputs),
                "hours": rows_of_columns(hour=np.unique(hour), **sums),
            }
        return {
            "units": rows_of_columns(unit=unit, area=system.area_of + 1, **outputs),
            "areas": rows_of_columns(
                area=np.arange(system.demand.size) + 1, **sums, export_mw=system.leaving @ state.ties[0]
            ),
            "ties": rows_of_columns(
                from_area=[tie.areas[0] for tie in self._ties],
                to_area=[tie.areas[1] for tie in self._ties],
                flow_mw=state.ties[0],
                limit_mw=system.tie_limits,
            ),
        }

    def _terms(self, name: str) -> list[Term]:
        terms = super()._terms(name)
        if name == "cost" and any(tie.cost for tie in self._ties):
            terms.append(TieCost(np.array([tie.cost for tie in self._ties])))
        return terms
