"""A problem's objectives in a program. The largest of several values becomes a variable that none may exceed."""

from functools import partial

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.problems.core.curves import Curves, is_convex_polyline
from opfproblems.problems.core.objectives import (
    CurveCost,
    Emission,
    LIndex,
    Loss,
    Objective,
    Term,
    UncertainCost,
    VoltageDeviation,
)

from ..terms import Flows, Functions, Products
from .states import Circuit


class Objectives:
    """Writes objectives into the rows of a circuit's draft."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.draft, self.state = circuit, circuit.draft, circuit.intact
        self._pieces: list[_Pieces] = []

    def choose(self, inside: Floats, ripples: bool) -> None:
        """Make each unit's cost the smooth branch that holds at the output `inside`."""
        for pieces in self._pieces:
            segments, signs = pieces.curves.locate(inside)
            pieces.segments, pieces.signs = segments[pieces.units], signs[pieces.units] * ripples

    def typical_slope(self, objective: Objective) -> float:
        """About what a p.u. of anything is worth: the size of the multipliers."""
        return sum(weight * self._typical_slope(term) for weight, term in objective.terms) or 1.0

    def _typical_slope(self, term: Term) -> float:
        base = self.circuit.base
        if isinstance(term, CurveCost):
            outputs = self.draft.start[getattr(self.state, term.quantity)] * base
            slopes = term.curves.smooth(outputs, term.curves.locate(outputs)[0], 0.0)[1] * base
        elif isinstance(term, Emission):
            slopes = _emitted(term, self.draft.start[self.state.pg] * base / 100)[1] * base / 100
        elif isinstance(term, UncertainCost):
            slopes = np.array([plant.reserve + plant.penalty for plant in term.plants.values()]) * base
        else:
            return 0.1 * base if isinstance(term, Loss) else 0.3
        return float(np.abs(slopes).sum() / max(np.count_nonzero(slopes), 1))

    def write(self, objective: Objective, row: int, factor: float) -> None:
        for weight, term in objective.terms:
            WRITERS[type(term)](self, term, row, factor * weight)

    def _cost(self, term: CurveCost, row: int, weight: float) -> None:
        draft, curves, base = self.draft, term.curves, self.circuit.base
        columns, polylines = getattr(self.state, term.quantity), np.array([*map(is_convex_polyline, curves.curves)])
        smooth = np.flatnonzero(~polylines)
        self._pieces.append(pieces := _Pieces(curves, smooth))
        draft.add(Functions(row, columns[smooth], pieces, base, weight))
        if len(units := np.flatnonzero(polylines)):
            owner = np.repeat(np.arange(len(units)), np.diff(curves.first)[units])
            constants, slopes = np.array([line.coefficients for unit in units for line in curves.curves[unit]]).T
            steepest = np.abs(slopes).max() * base or 1.0  # the unit of the heights, so that they move as outputs do
            self._peaks(row, weight * steepest, owner, constants / steepest, slopes * base / steepest, columns[units])

    def _peaks(self, row: int, weight: float, owner: Ints, constants: Floats, slopes: Floats, columns: Ints) -> None:
        """Add, for each of `columns`, the highest of the straight lines of which it is the `owner`."""
        draft, start = self.draft, np.full(len(columns), -np.inf)
        np.maximum.at(start, owner, constants + slopes * draft.start[columns[owner]])
        heights, rows = draft.variables(draft.nodes(len(columns)), start + 0.1), draft.inequalities(constants)
        draft.linear(rows, columns[owner], slopes)
        draft.linear(rows, heights[owner], -1.0)
        draft.linear(row, heights, weight)

    def _uncertain(self, term: UncertainCost, row: int, weight: float) -> None:
        columns = self.state.pg[list(term.plants)]
        self.draft.add(Functions(row, columns, partial(_expected, term), self.circuit.base, weight))

    def _emission(self, term: Emission, row: int, weight: float) -> None:
        self.draft.add(Functions(row, self.state.pg, partial(_emitted, term), self.circuit.base / 100, weight))

    def _loss(self, term: Loss, row: int, weight: float) -> None:
        lost = (self.state.flows[:, [0]] + self.state.flows[:, [2]]) * weight * self.circuit.base
        self.draft.add(Flows(np.full((len(lost), 1), row), self.state.ends, lost))

    def _deviation(self, term: VoltageDeviation, row: int, weight: float) -> None:
        vm = self.state.vm[term.load_buses]
        if term.squared:
            self.draft.add(Functions(row, vm, lambda v: ((v - 1) ** 2, 2 * (v - 1), np.full(len(v), 2.0)), 1.0, weight))
        else:
            sides = np.tile([1.0, -1.0], len(vm))
            self._peaks(row, weight, np.arange(len(vm)).repeat(2), -sides, sides, vm)

    def _l_index(self, term: LIndex, row: int, weight: float) -> None:
        """L = |V - W| / |V|, where W is the bus's voltage without load. The variable is the largest L²."""
        draft, state, at = self.draft, self.state, np.flatnonzero(~self.circuit.grid.holds_voltage)
        idle, square = self.circuit.without_load(), draft.variables(draft.nodes(1), 0.25, 0.0, 4.0)
        rows, ends = draft.inequalities(np.zeros(len(at))), np.column_stack([state.va, idle.va, state.vm, idle.vm])[at]
        draft.add(Flows(rows[:, None], ends, np.tile([1.0, 1.0, -2.0, 0.0], (len(at), 1, 1))))
        draft.add(Products(rows, -1.0, square, state.vm[at], state.vm[at]))
        draft.add(Functions(row, square, lambda t: (t**0.5, 0.5 * t**-0.5, -0.25 * t**-1.5), 1.0, weight))


WRITERS: dict = {
    CurveCost: Objectives._cost,
    UncertainCost: Objectives._uncertain,
    Emission: Objectives._emission,
    Loss: Objectives._loss,
    VoltageDeviation: Objectives._deviation,
    LIndex: Objectives._l_index,
}


class _Pieces:
    """The curves of some units, each on one smooth branch."""

    def __init__(self, curves: Curves, units: Ints) -> None:
        self.curves, self.units, self.segments, self.signs = curves, units, curves.first[units], np.zeros(len(units))

    def __call__(self, outputs: Floats) -> tuple[Floats, ...]:
        branches = outputs, self.segments, self.signs
        return *self.curves.smooth(*branches), self.curves.curvature(*branches)


def _expected(term: UncertainCost, outputs: Floats) -> tuple[Floats, ...]:
    return tuple(np.transpose([plant.expected(p) for plant, p in zip(term.plants.values(), outputs, strict=True)]))


def _emitted(term: Emission, p: Floats) -> tuple[Floats, ...]:
    alpha, beta, gamma, omega, mu = term.coefficients
    growth = omega * np.exp(mu * p)
    return alpha + (beta + gamma * p) * p + growth, beta + 2 * gamma * p + mu * growth, 2 * gamma + mu * mu * growth
