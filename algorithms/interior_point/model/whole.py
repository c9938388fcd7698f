"""The whole program of a problem, and the way between its variables and the problem's controls."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import Unsuited
from opfproblems.problems.opf.problem import OPFProblem

from ..newton import NewtonSystem
from ..program import OBJECTIVE, Draft, Program
from .limits import GIVING, give, place
from .objectives import Objectives
from .states import Circuit

_EDGE_MARGIN = 2e-6  # MW by which a slack unit keeps inside its piece, since beyond it the cost may jump
_SHEDDING = 100 * GIVING  # loads give only where limits cannot


class Region(NamedTuple):
    """What may change between the solves of one model: see `Step.solve`."""

    lower: Floats
    upper: Floats
    least_output: Floats
    most_output: Floats
    caps: Floats
    ripples: bool


class Form(NamedTuple):
    """What may not. Without `weights`, a model is elastic: it minimises by how much the limits and loads give."""

    weights: tuple[float, ...] | None
    capped: tuple[int, ...]
    layout: tuple[float, ...]  # the sites and switches

    @classmethod
    def of(cls, problem: OPFProblem, region: Region, weights: Floats) -> "Form":
        layout = sites_and_switches(problem)
        if (region.lower[layout] != region.upper[layout]).any():
            raise Unsuited("the interior-point method needs every site and switch to be held")
        capped = np.flatnonzero(region.caps < np.inf).tolist()
        return cls(tuple(map(float, weights)), tuple(capped), tuple(region.lower[layout].tolist()))

    def is_like(self, other: "Form") -> bool:
        """Whether the two have the same variables and rows."""
        counted = [form.weights and np.flatnonzero(form.weights).tolist() for form in (self, other)]
        return self.capped == other.capped and counted[0] == counted[1]


class Model:
    """`states` holds the intact network under None, and the state after each outage under its branch's row."""

    def __init__(self, problem: OPFProblem, form: Form) -> None:
        self.problem, self._capped, weights, draft = problem, list(form.capped), form.weights, Draft()
        x = 0.8 * problem.controls.start.clip(problem.xl, problem.xu) + 0.1 * (
            problem.xl + problem.xu
        )  # off the bounds
        x[sites_and_switches(problem)] = form.layout
        self.circuit = circuit = Circuit(draft, problem, x)
        self.states = {None: circuit.intact} | {row: circuit.after_outage(row) for row in map(int, problem.outages)}
        self.balances = np.array([[state.active, state.reactive] for state in self.states.values()])
        self.n_shared = len(draft.start)  # the columns that all models of a problem have in common
        self.limits = [
            place(circuit, state, limit, outage, weights is None)
            for outage, state in self.states.items()
            for limit in problem.limits.ranges
        ]
        self.objectives = Objectives(circuit)
        self._units = np.array([*map(self.objectives.typical_slope, problem.objectives)])
        self.unit = 1 / GIVING if weights is None else self._units @ weights  # what 1 in the objective's row stands for
        nodes = draft.nodes(len(form.capped))
        self._caps, rows = draft.variables(nodes, 0.0, upper=0.0), draft.equalities(nodes)
        draft.linear(rows, self._caps, -1.0)
        for k, row in zip(form.capped, rows, strict=True):
            self.objectives.write(problem.objectives[k], row, 1 / self._units[k])
        if weights is None:
            balances = self.balances.ravel()
            self.shed, self.added = give(draft, balances, _SHEDDING), give(draft, balances, _SHEDDING, 1.0)
        else:
            for k in np.flatnonzero(weights).tolist():
                self.objectives.write(problem.objectives[k], OBJECTIVE, weights[k] / self.unit)
        self.program = Program(draft)
        self.system = NewtonSystem(self.program)
        self._lower, self._upper = draft.lower, draft.upper

    def restrict(self, region: Region) -> None:
        lower, upper, least_output, most_output, caps, ripples = region
        circuit, units, scale = self.circuit, self.problem.units, self.problem.controls.per_unit
        low, high, pg = self._lower.copy(), self._upper.copy(), circuit.intact.pg
        low[circuit.controls], high[circuit.controls] = lower * scale, upper * scale
        high[self._caps] = (caps / self._units)[self._capped]
        margin = np.minimum((most_output - least_output) / 2, _EDGE_MARGIN) * (units.columns < 0)
        raised, lowered = least_output > units.lower, most_output < units.upper
        low[pg[raised]] = np.maximum(low[pg], (least_output + margin) / circuit.base)[raised]
        high[pg[lowered]] = np.minimum(high[pg], (most_output - margin) / circuit.base)[lowered]
        self.objectives.choose((least_output + most_output) / 2, ripples)
        self.program.bound(low, high)


def sites_and_switches(problem: OPFProblem) -> Ints:
    return np.append(problem.wiring.sites, problem.wiring.switch_columns)
