"""The ranges that every feasible point of an OPF keeps, read from its limits and controls and widened as they allow."""

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.bounds.objective import control_ranges
from opfproblems.flow.grid import Kind
from opfproblems.problems.core.controls import per_unit
from opfproblems.problems.core.limits import TOLERANCE, Limit
from opfproblems.problems.opf.problem import OPFProblem


class Ranges:
    """`of` has, for a field of `FlowResult`, the least and the most of each element, in that field's unit.

    `currents` has the most current at the from and the to ends, as MVA at 1 p.u. A column (unit, k, least, most) of
    `slopes` is a range on that unit's qg + k pg.
    """

    def __init__(self, problem: OPFProblem) -> None:
        network, self.grid = problem.network, problem.flow.grid
        sizes = {"vm": len(network.buses), "pg": len(network.generators), "qg": len(network.generators)}
        sizes |= dict.fromkeys(("pf", "pt", "sf", "st", "angle"), len(network.branches))
        self.of = {name: np.outer([-np.inf, np.inf], np.ones(size)) for name, size in sizes.items()}
        self.of["vm"][0], self.of["angle"][:] = 0.0, [[-180.0], [180.0]]
        self.currents, self.slopes = np.full((2, len(network.branches)), np.inf), np.zeros((4, 0))
        self.left_out: list[str] = []
        self._read_controls(problem)
        for limit in sorted(problem.limits.ranges, key=lambda limit: limit.other is not None):  # voltages come first
            if not self._read_limit(limit, TOLERANCE / per_unit(limit.unit, network.base_mva)):
                self.left_out.append(f"the limits on {limit.what}")

        span = np.ptp(self.of["angle"], axis=0)
        if ((span > 180) & (span < 360)).any():
            self.left_out.append("the limits on angle differences that span more than 180°")
        if self.grid.is_slack.sum() > len(np.unique(self.grid.island)):
            self.left_out.append("the fixed angles between the reference buses of one island")

    def _narrow(self, quantity: str, elements: Ints, lower: Floats | float, upper: Floats | float) -> None:
        np.maximum.at(self.of[quantity][0], elements, lower)
        np.minimum.at(self.of[quantity][1], elements, upper)

    def _read_controls(self, problem: OPFProblem) -> None:
        """What the load flow does not solve for is a control, or stays as the network has it."""
        network, grid, wiring, controls = problem.network, self.grid, problem.wiring, np.array(control_ranges(problem))
        self.scheduled = np.ones(len(network.generators), bool)
        self.scheduled[grid.balancing_units] = False
        self.held = grid.is_slack if problem.flow.switching else grid.holds_voltage
        at_ratio = np.flatnonzero(~np.isnan(wiring.ratios))
        for quantity, kind, given, values in (
            ("pg", Kind.OUTPUT, self.scheduled, network.generators.pg),
            ("vm", Kind.VOLTAGE, self.held, grid.set_points(network, network.buses.vm)),
            ("qg", Kind.REACTIVE, grid.q_share == 0, grid.q_offset),
        ):
            columns, elements = wiring.inputs.of(kind)
            ends, direct = np.array([values, values]), columns < wiring.n_direct
            ends[:, elements[direct]] = controls[:, columns[direct]]
            if kind is Kind.REACTIVE:
                ends[:, at_ratio] = np.sort(wiring.ratios[at_ratio] * self.of["pg"][:, at_ratio], axis=0)
            self._narrow(quantity, np.flatnonzero(given), *ends[:, given])
        self._add_slopes(at_ratio, -wiring.ratios[at_ratio], 0.0, 0.0)

    def _add_slopes(self, *columns: Floats | Ints | float) -> None:
        self.slopes = np.hstack([self.slopes, np.broadcast_arrays(*columns)])

    def _read_limit(self, limit: Limit, play: float) -> bool:
        """Whether the limit is of a kind that a relaxation holds."""
        quantity, elements, other, bounds = (
            limit.quantity,
            limit.elements,
            limit.other,
            limit.bounds + limit.side * play,
        )
        sides = (-np.inf, bounds) if limit.side > 0 else (bounds, np.inf)
        is_apparent = quantity in ("sf", "st")
        if quantity not in self.of or (is_apparent and limit.side < 0):
            return False
        if other is None:
            self._narrow(quantity, elements, *sides)
            return True
        if (quantity, other.quantity) == ("qg", "pg") and np.array_equal(other.elements, elements):
            self._add_slopes(elements, other.scale, *sides)
            return True
        end = int(quantity == "st")
        buses = (self.grid.from_bus, self.grid.to_bus)[end][elements]
        if is_apparent and other.quantity == "vm" and np.array_equal(other.elements, buses) and not limit.bounds.any():
            rating, (least, most) = np.abs(other.scale), self.of["vm"][:, buses]
            self._narrow(quantity, elements, -np.inf, rating * most + play)
            with np.errstate(divide="ignore"):
                self.currents[end, elements] = rating + play / least
            return True
        return False
