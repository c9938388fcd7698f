"""The limits of a problem as columns of G, and the violations that they stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.definition import schema
from opfproblems.flow.readout import Probe

from .controls import UNITS, Controls, per_unit
from .objectives import State, UserFunction
from .units import Units

TOLERANCE = 1e-6  # p.u., or radians: a limit that holds within this counts as held

# The first two columns of G.
CONVERGENCE, BOUNDS = 0, 1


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

    def probe(self, base_mva: float) -> Probe:
        """The probe that gives this limit's columns of G."""
        scale = self.side * per_unit(self.unit, base_mva)
        return Probe(self.quantity, self.elements, scale, -scale * self.bounds - TOLERANCE)


def within(
    what: str, kind: str, unit: str, quantity: str, elements: Ints, places: Sequence[str], low: Floats, high: Floats
) -> Iterator[Limit]:
    """The limits that keep a quantity between `low` and `high` at these elements, wherever they are finite."""
    for side, bounds in ((-1, low), (1, high)):
        if len(finite := elements[np.isfinite(bounds[elements])]):
            yield Limit(what, kind, unit, quantity, finite, [places[k] for k in finite], bounds[finite], side)


class Limits:
    """G has these columns: convergence, the controls' bounds, each `Limit`, each zone, and the user's functions."""

    def __init__(self, ranges: Sequence[Limit], controls: Controls, units: Units, base_mva: float) -> None:
        self.ranges, self.controls, self.units, self.base_mva = list(ranges), controls, units, base_mva
        self.probes = [limit.probe(base_mva) for limit in ranges]
        self.range_columns = slice(2, 2 + sum(len(limit.elements) for limit in ranges))
        self.zone_columns = slice(self.range_columns.stop, self.range_columns.stop + len(units.zone_unit))
        self.functions: list[tuple[UserFunction, slice]] = []
        self.size = self.zone_columns.stop

    def add_function(self, function: UserFunction, sample: State) -> None:
        width = function.table(sample).shape[1]
        self.functions.append((function, slice(self.size, self.size + width)))
        self.size += width

    def of_ranges(self, state: State) -> Floats:
        """The `range_columns` of G. On a network the kernel writes these itself."""
        columns = [probe.pick(state) * probe.scale + probe.offset for probe in self.probes]
        return np.hstack(columns)

    def complete(self, G: Floats, X: Floats, state: State) -> None:
        """Fill in all but the `range_columns`, for candidates that converged."""
        G[:, CONVERGENCE] = -1.0
        G[:, BOUNDS] = self.controls.excess(X) - TOLERANCE
        if len(self.units.zone_unit):
            G[:, self.zone_columns] = self.units.zone_depth(state.pg) / self.base_mva - TOLERANCE
        if self.functions and state.converged.any():
            converged = state.take(state.converged)
            for function, columns in self.functions:
                G[state.converged, columns] = function.table(converged) - TOLERANCE

    def rates(self, state: State, rates: State) -> Floats:
        """dG for the one candidate of `state`, shape (columns of G, controls)."""
        dG = np.zeros((self.size, len(rates.converged)))
        start = self.range_columns.start
        for probe in self.probes:
            dG[start : start + len(probe.elements)] = (probe.pick(rates) * probe.scale).T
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
            (limit.quantity, element, bound)
            for limit in self.ranges
            for element, bound in zip(limit.elements.tolist(), limit.bounds.tolist(), strict=True)
        ]
        columns: dict[object, list[int]] = {}
        for column, key in enumerate(keys, self.range_columns.start):
            columns.setdefault(key, []).append(column)
        inequalities = [same[0] for same in columns.values() if len(same) == 1]
        equalities = [same[0] for same in columns.values() if len(same) > 1]
        return np.array([*inequalities, *range(self.zone_columns.stop, self.size)], int), np.array(equalities, int)

    def weights(self, penalty: schema.Penalty) -> Floats:
        """The penalty's weight on each column of G."""
        own = {kind: weight for kind, weight in penalty if kind != "form" and weight is not None}
        kinds = [limit.kind for limit in self.ranges for _ in limit.elements] + ["active"] * len(self.units.zone_unit)
        weights = np.full(self.size, penalty.weight)
        weights[2 : 2 + len(kinds)] = [own.get(kind, penalty.weight) for kind in kinds]
        return weights

    def violations(self, state: State, g: Floats, tolerance: float) -> list[Violation]:
        """What the one converged candidate of `state`, with this row of G, breaks by more than `tolerance`."""
        excess = g + TOLERANCE
        broken = g > tolerance - TOLERANCE
        found, start = [], self.range_columns.start
        for limit, probe in zip(self.ranges, self.probes, strict=True):
            values = probe.pick(state)[0]
            for k in np.flatnonzero(broken[start : start + len(values)]):
                value, bound = float(values[k]), float(limit.bounds[k])
                found.append(Violation(limit.what, limit.places[k], value, bound, limit.unit, float(excess[start + k])))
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
                UNITS[controls.kinds[k]],
                float(excess[k]),
            )
            for k in np.flatnonzero(excess > tolerance)
        ]
