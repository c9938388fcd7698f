"""The relaxation of an OPF, and the bound that any multipliers give."""

import math
from typing import NamedTuple, Self

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.bounds.costs import Costs, Parabolas, Priced
from opfproblems.bounds.objective import Terms, priced_units
from opfproblems.bounds.tree import ROUNDING, Box
from opfproblems.flow.grid import Kind
from opfproblems.problems.opf.problem import OPFProblem

from .circuit import MOST_NODES
from .data import Data
from .devices import SITE, SIZE
from .linear import Linear, Program, Table, variables_at
from .state import Shared, State


class Model(NamedTuple):
    """The relaxation in one box. Its first variables are the box's quantities."""

    table: Table
    states: list[State]
    placed: list[Linear]


class Network:
    """A box has the units' MW, their MVAr, the squared voltages that have a cost, and then the devices."""

    n_coupling = 0

    def __init__(self, problem: OPFProblem, data: Data, terms: Terms) -> None:
        self.data = data
        self.loss_weight = terms.loss
        settings = np.isin(data.devices.kinds, [Kind.TAP, Kind.SHIFT, Kind.SUSCEPTANCE]).any()
        held_by_branching = {
            "the steps of discrete controls": data.devices.steps.any(),
            "that taps, shifters and susceptances stay as set after an outage": settings and data.outages,
        }
        partly = [f"{what}, except where the tree branches" for what, has in held_by_branching.items() if has]
        self.left_out = data.left_out + partly
        self.costs = Costs(
            [
                *priced_units(problem, terms, *data.pg),
                *(Priced(low, high, terms.shapes["qg"].get(k, ())) for k, (low, high) in enumerate(data.qg.T)),
                *(Priced(data.vm[0, k] ** 2, data.vm[1, k] ** 2, terms.shapes["vm"][k]) for k in data.costed_buses),
            ]
        )
        self.space = data.devices.space(Box(self.costs.lower, self.costs.upper))
        self._last: tuple[Box | None, Model | None] = None, None
        widest = self.model(self.space.ranges)
        self.n_multipliers = len(widest.table.row_lower)  # a box that fixes switches needs only the first ones
        self.semidefinite = len(widest.states[0].circuit.w) <= MOST_NODES and not data.devices.switches

    def parts(self, coupling: Floats) -> tuple[float, list[Self]]:
        return 0.0, [self]

    def parabolas(self, box: Box) -> Parabolas | None:
        return self.costs.within(box.lower[: len(self.costs)], box.upper[: len(self.costs)])

    def model(self, box: Box) -> Model:
        last_box, model = self._last
        if box is not last_box or model is None:
            self._last = box, (model := self._build(box))
        return model

    def _build(self, box: Box) -> Model:
        data, program, count = self.data, Program(), self.data.pg.shape[1]
        is_power = np.isin(data.devices.kinds, [Kind.SUSCEPTANCE, Kind.INJECTION, SIZE])
        is_power = np.concatenate([np.arange(len(self.costs)) < 2 * count, is_power])
        quantities = program.variables(box, np.where(is_power, data.base, 1.0))
        if switches := data.devices.switches:
            row = program.rows(1, switches.n_sections - 1, switches.n_sections - 1)
            program.add(row.repeat(len(switches.ends)), quantities[data.devices.of(Kind.STATUS)[0]])
        shared = Shared(box, quantities[:count], quantities[count : 2 * count], self._placed(program, box))
        intact = State(data, program, shared)
        program.require(intact.w[data.costed_buses] - quantities[2 * count : len(self.costs)], 0.0, 0.0)
        program.minimise(self.loss_weight * data.base * intact.losses)

        states = [intact]
        for lost in data.outages:
            pg = self._anew(program, shared.pg, data.pg, ~data.ranges.scheduled)
            qg = self._anew(program, shared.qg, data.qg, data.grid.q_share > 0)
            states.append(State(data, program, shared._replace(pg=pg, qg=qg), lost))
            program.require((states[-1].w - intact.w)[data.ranges.held], 0.0, 0.0)
        return Model(program.table(), states, shared.placed)

    def _anew(self, program: Program, outputs: Linear, ranges: Floats, chosen: np.ndarray) -> Linear:
        """The outputs after an outage, with new variables for those that the load flow solves for."""
        columns = outputs.variables.copy()
        columns[chosen] = program.variables(ranges[:, chosen], self.data.base).variables
        return variables_at(columns)

    def _placed(self, program: Program, box: Box) -> list[Linear]:
        """A unit's size may be spread over all the buses that its site's range holds."""
        devices, placed = self.data.devices, []
        for rows, site, size in zip(devices.site_rows, devices.of(SITE)[0], devices.of(SIZE)[0], strict=True):
            allowed = (box.lower[site] <= np.arange(len(rows))) & (np.arange(len(rows)) <= box.upper[site])
            ends = np.array([box.lower[size], box.upper[size]])
            ends = ends if allowed.sum() == 1 else np.array([min(ends[0], 0), max(ends[1], 0)])
            placed.append(program.variables(np.outer(ends, allowed), self.data.base))
            row = program.rows(1, 0.0, 0.0)
            program.add(row.repeat(len(rows)), 1 / self.data.base * placed[-1])
            program.add(row, -1 / self.data.base * variables_at(np.array([size])))
        return placed

    def lagrangian(self, box: Box, multipliers: Floats, weight: float) -> float:
        if (cells := self.parabolas(box)) is None:
            return math.inf
        table, states, _ = self.model(box)
        slopes, total, size = table.priced(multipliers[: len(table.row_lower)], weight)
        cells = cells.times(weight).plus(0.0, slopes[: len(self.costs)])
        plain = np.minimum(slopes * table.lower, slopes * table.upper)
        plain[: len(self.costs)] = cells.least()[0]
        for state in states:
            plain[state.circuit.variables] = 0.0
            total += state.circuit.least(slopes, table, self.semidefinite)
        return float(total + plain.sum() - ROUNDING * (size + cells.size()))
