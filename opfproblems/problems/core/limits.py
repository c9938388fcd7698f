"""The limits of a problem as columns of G, and the violations that they stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.definition import schema
from opfproblems.flow.readout import Probe

from .controls import Controls, per_unit
from .objectives import Columns, State, UserFunction
from .scoring.program import BOUNDS as BOUNDS
from .scoring.program import CONVERGENCE as CONVERGENCE
from .scoring.program import TOLERANCE as TOLERANCE
from .scoring.program import Instruction, Op
from .units import Units


@dataclass(frozen=True)
class Violation:
    """A broken limit. `value` and `limit` are in `unit`; `excess` is their distance in p.u. or radians."""

    what: str
    where: str
    value: float
    limit: float
    unit: str
    excess: float


class Limit(NamedTuple):
    """One side of a range on a field of the state: `side` is 1 for a maximum and -1 for a minimum."""

    what: str
    kind: str  # which weight of the penalty it takes
    unit: str
    quantity: str
    elements: Ints
    places: list[str]
    bounds: Floats
    side: int
    other: Probe | None = None  # a multiple of a second field, which counts towards the bounded value

    def probe(self, base_mva: float) -> Probe:
        """The probe that gives this limit's columns of G."""
        scale = self.side * per_unit(self.unit, base_mva)
        other = self.other and self.other._replace(scale=scale * self.other.scale)
        return Probe(self.quantity, self.elements, scale, -scale * self.bounds - TOLERANCE, other)


def within(
    what: str, kind: str, unit: str, quantity: str, elements: Ints, places: Sequence[str], low: Floats, high: Floats
) -> Iterator[Limit]:
    """The limits that keep a quantity between `low` and `high` at these elements, wherever they are finite."""
    for side, bounds in ((-1, low), (1, high)):
        if len(finite := elements[np.isfinite(bounds[elements])]):
            yield Limit(what, kind, unit, quantity, finite, [places[k] for k in finite], bounds[finite], side)


def _states(state: State) -> list[State]:
    return [state, *getattr(state, "outages", ())]


class Limits:
    """G has these columns: convergence, the controls' bounds, each `Limit`, each zone, and the user's functions.

    With `outages`, given by their names, the columns of the `ranges` come once more for each.
    """

    def __init__(
        self, ranges: Sequence[Limit], controls: Controls, units: Units, base_mva: float, outages: Sequence[str] = ()
    ) -> None:
        self.ranges, self.controls, self.units, self.base_mva = list(ranges), controls, units, base_mva
        self.probes = [limit.probe(base_mva) for limit in ranges]
        self._circumstances = ["", *(f", after the outage of {name}" for name in outages)]
        self.range_columns = slice(2, 2 + len(self._circumstances) * sum(len(limit.elements) for limit in ranges))
        self.zone_columns = slice(self.range_columns.stop, self.range_columns.stop + len(units.zone_unit))
        self.functions: list[tuple[UserFunction, slice]] = []
        self.size = self.zone_columns.stop

    def add_function(self, function: UserFunction, sample: State) -> None:
        width = function.table(sample).shape[1]
        self.functions.append((function, slice(self.size, self.size + width)))
        self.size += width

    def of_ranges(self, state: State) -> Floats:
        """The `range_columns` of G. On a network the kernel writes these itself."""
        return np.hstack([probe.scaled(each) + probe.offset for each in _states(state) for probe in self.probes])

    def range_instructions(self, columns: Columns) -> Iterator[Instruction]:
        """Those that fill the `range_columns` where there is no network."""
        targets = iter(range(self.size)[self.range_columns])
        for probe in self.probes:
            for element, scale, offset in np.broadcast(probe.elements, probe.scale, probe.offset):
                yield Op.LIMIT, columns[probe.quantity][element], next(targets), scale, offset

    def zone_instructions(self, columns: Columns) -> Iterator[Instruction]:
        zones = zip(self.units.zone_unit, self.units.zone_low, self.units.zone_high, strict=True)
        for target, (unit, low, high) in enumerate(zones, self.zone_columns.start):
            yield Op.ZONE, columns["pg"][unit], target, low, high, self.base_mva

    def rates(self, state: State, rates: State) -> Floats:
        """dG for the one candidate of `state`, shape (columns of G, controls)."""
        dG = np.zeros((self.size, len(rates.converged)))
        start = self.range_columns.start
        for each, probe in product(_states(rates), self.probes):
            dG[start : start + len(probe.elements)] = probe.scaled(each).T
            start += len(probe.elements)
        units = self.units
        towards_middle = np.sign(units.zone_low + units.zone_high - 2 * state.pg[0, units.zone_unit])
        dG[self.zone_columns] = (rates.pg[:, units.zone_unit] * towards_middle).T / self.base_mva
        for function, columns in self.functions:
            dG[columns] = function.table_rates(state, rates).T
        x, controls = state.x[0], self.controls
        outside = (x - np.clip(x, controls.lower, controls.upper)) * controls.per_unit
        if outside.any():
            worst = np.abs(outside).argmax()
            dG[BOUNDS] = np.sign(outside[worst]) * controls.per_unit[worst] * rates.x[:, worst]
        return dG

    def smooth_columns(self) -> tuple[Ints, Ints]:
        """The columns of G for a gradient method: inequalities, and equalities for the ranges of a single value."""
        keys = [
            (circumstance, limit.what, limit.quantity, element, bound, limit.side if limit.other else 0)
            for circumstance, limit in product(self._circumstances, self.ranges)
            for element, bound in zip(limit.elements.tolist(), limit.bounds.tolist(), strict=True)
        ]
        columns: dict[object, list[int]] = {}
        for column, key in enumerate(keys, self.range_columns.start):
            columns.setdefault(key, []).append(column)
        inequalities = [same[0] for same in columns.values() if len(same) == 1]
        equalities = [same[0] for same in columns.values() if len(same) > 1]
        return np.array([*inequalities, *range(self.zone_columns.stop, self.size)], int), np.array(equalities, int)

    @property
    def kinds(self) -> list[str]:
        """The kind of each column of G, as the penalty names them; empty where it has none."""
        ranges = [limit.kind for limit in self.ranges for _ in limit.elements] * len(self._circumstances)
        named = ["", "", *ranges, *["active"] * len(self.units.zone_unit)]
        return named + [""] * (self.size - len(named))

    def weights(self, penalty: schema.Penalty) -> Floats:
        """The penalty's weight on each column of G."""
        own = {kind: weight for kind, weight in penalty if kind != "form" and weight is not None}
        return np.array([own.get(kind, penalty.weight) for kind in self.kinds])

    def violations(self, state: State, g: Floats, tolerance: float) -> list[Violation]:
        """What the one converged candidate of `state`, with this row of G, breaks by more than `tolerance`."""
        excess = g + TOLERANCE
        broken = g > tolerance - TOLERANCE
        found, start = [], self.range_columns.start
        for (each, circumstance), limit in product(zip(_states(state), self._circumstances, strict=True), self.ranges):
            values = getattr(each, limit.quantity)[0, limit.elements]
            bounds = limit.bounds - limit.other.scaled(each)[0] if limit.other else limit.bounds
            for k in np.flatnonzero(broken[start : start + len(values)]):
                figures = float(values[k]), float(bounds[k]), limit.unit, float(excess[start + k])
                found.append(Violation(limit.what, limit.places[k] + circumstance, *figures))
            start += len(values)
        units = self.units
        for k in np.flatnonzero(broken[self.zone_columns]):
            value, edges = float(state.pg[0, units.zone_unit[k]]), (float(units.zone_low[k]), float(units.zone_high[k]))
            what, edge = "prohibited zone {:g} to {:g}".format(*edges), min(edges, key=lambda edge: abs(edge - value))
            found.append(
                Violation(what, units.each[units.zone_unit[k]].label, value, edge, "MW", float(excess[start + k]))
            )
        for function, columns in self.functions:
            for k in np.flatnonzero(broken[columns]):
                value = float(excess[columns][k])
                found.append(Violation(function.name, f"column {k}", value, 0.0, "", value))
        return found

    def control_violations(self, x: Floats, tolerance: float) -> list[Violation]:
        """The controls that are out of bounds or off their step; the limit is the nearest allowed value."""
        controls = self.controls
        allowed = controls.nearest_allowed(x[None])[0]
        excess = np.abs(x - allowed) * controls.per_unit
        return [
            Violation(
                "control off its step" if controls.lower[k] <= x[k] <= controls.upper[k] else "control out of bounds",
                controls.names[k],
                float(x[k]),
                float(allowed[k]),
                controls.units[k],
                float(excess[k]),
            )
            for k in np.flatnonzero(excess > tolerance)
        ]
