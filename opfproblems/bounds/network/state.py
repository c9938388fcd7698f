"""One load flow as rows that are linear in the variables of a `Circuit`."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Complexes, Floats, Ints
from opfproblems.bounds.tree import Box
from opfproblems.flow.grid import Kind

from . import cuts
from .circuit import Circuit
from .data import Data
from .linear import Linear, Program, variables_at

_USUAL_IMPEDANCE = 0.1  # also that of the link across an ideal transformer, which only compares its two voltages


class Shared(NamedTuple):
    """What a state is given: the box, the units' outputs, and the size of each placed unit at each of its buses."""

    box: Box
    pg: Linear
    qg: Linear
    placed: list[Linear]


class State:
    """The network intact, or without the branch `lost`.

    Its nodes are the buses; then both ends of each switch that the box leaves undecided, whose voltage is the bus's
    or 0; then the inner side of each ideal transformer that a control turns. Its links are the branches in `rows`,
    then those transformers.
    """

    def __init__(self, data: Data, program: Program, shared: Shared, lost: int | None = None) -> None:
        self.data, self.program, self.box, lines = data, program, np.array(shared.box), data.lines
        status = self._settings(Kind.STATUS, np.ones(len(lines)))
        self.rows = rows = np.flatnonzero((status[1] > 0) & (np.arange(len(lines)) != lost))
        ratios, shifts = self._settings(Kind.TAP, lines.ratio), np.radians(self._settings(Kind.SHIFT, lines.shift))
        self.ratios, self.shifts = ratios[:, rows], shifts[:, rows]
        self.turned = np.flatnonzero(np.isin(rows, np.append(*(data.devices.of(k)[1] for k in (Kind.TAP, Kind.SHIFT)))))
        undecided = np.flatnonzero(status[0, rows] == 0)

        self.buses = np.array(data.branches[:2])[:, rows]
        (start, end), self.vm = self.buses.copy(), data.vm
        copies = self._nodes(data.vm[:, self.buses[:, undecided].ravel()] * [[0.0], [1.0]])
        start[undecided], end[undecided] = copies.reshape(2, -1)
        outer = start[self.turned]
        start[self.turned] = inner = self._nodes(self.vm[:, outer] / self.ratios[::-1, self.turned])
        ratio = self.ratios[0] * np.exp(1j * self.shifts[0])
        ratio[self.turned] = 1.0
        self.circuit = circuit = self._circuit(
            np.append(start, outer),
            np.append(end, inner),
            np.append(ratio, np.ones(len(inner))),
            np.append(data.branches.impedance[rows], np.full(len(inner), _USUAL_IMPEDANCE)),
        )
        self.w = circuit.w[: data.grid.n_bus]

        branches, ideal, charging = slice(len(rows)), slice(len(rows), None), data.branches.charging[rows]
        power, current, impedance = circuit.power[branches], circuit.current[branches], circuit.impedance[branches]
        self.losses = impedance.real * current
        sent = power - 1j * charging * circuit.sending[branches]
        received = impedance * current - power - 1j * charging * circuit.w[end]
        self._balance(shared, sent, received)
        self._limit_flows(sent, received, [circuit.sending[branches], circuit.w[end]])
        self._limit_angles()
        turning = self.ratios[:, self.turned], self.shifts[:, self.turned]
        self.chords = cuts.turn(program, circuit.across[ideal], circuit.w[outer], circuit.w[inner], *turning)

        positions, switches = data.devices.of(Kind.STATUS)
        closed = variables_at(np.tile(positions[np.searchsorted(switches, rows[undecided])], 2))
        at = self.buses[:, undecided].ravel()
        cuts.product(program, circuit.w[copies], closed, np.array([[0.0], [1.0]]), self.w[at], data.vm[:, at] ** 2)

    def _settings(self, kind: Kind, fixed: Floats) -> Floats:
        """The least and the most of a setting of each branch."""
        positions, rows = self.data.devices.of(kind)
        settings = np.array([fixed, fixed])
        settings[:, rows] = self.box[:, positions]
        return settings

    def _nodes(self, vm: Floats) -> Ints:
        """Further nodes, with these ranges of voltage."""
        self.vm = np.hstack([self.vm, vm])
        return np.arange(self.vm.shape[1] - vm.shape[1], self.vm.shape[1])

    def _circuit(self, start: Ints, end: Ints, ratio: Complexes, impedance: Complexes) -> Circuit:
        data, program, most = self.data, self.program, self.vm[1]
        w = program.variables(self.vm**2, implied=True)
        # A ceiling that only follows from other limits is far away, and would just slow the solver.
        program.require(w[: data.grid.n_bus], data.vm[0] ** 2, np.where(data.stated, data.vm[1] ** 2, np.inf))
        sending = most[start] / np.abs(ratio)
        most_current = (sending + most[end]) / np.abs(impedance)
        most_current[: len(self.rows)] = data.currents[self.rows]
        p, q = (program.variables(np.outer([-1, 1], sending * most_current), implied=True) for _ in "pq")
        usual = np.maximum(1, _USUAL_IMPEDANCE / np.abs(impedance))  # relaxed currents are huge where it is tiny
        current = program.variables(np.outer([0, 1], most_current**2), usual, implied=True)
        circuit = Circuit(w, start, end, ratio, impedance, p, q, current)

        drop = 2 * (impedance.conj() * circuit.power).real - np.abs(impedance) ** 2 * current
        program.require(circuit.sending - w[end] - drop, 0.0, 0.0)
        # The ratings imply this, but their relaxation does not.
        rated = np.flatnonzero(data.rated[self.rows] < 1e3)
        program.require(data.rated[self.rows[rated]] ** -2 * current[rated], upper=1.0)
        cuts.parallel_links(program, circuit)
        return circuit

    def _balance(self, shared: Shared, sent: Linear, received: Linear) -> None:
        data, program, grid, base = self.data, self.program, self.data.grid, self.data.base
        balances = []
        for load, free in zip((data.load.real, data.load.imag), data.free, strict=True):
            below, above = (np.where(grid.by_bus(side) > 0, np.inf, data.mismatch) for side in free[::-1])
            balances.append(program.rows(grid.n_bus, load / base - below, load / base + above))
        active, reactive = balances
        for buses, drawn in (
            *zip(self.buses, (sent, received), strict=True),
            (slice(None), data.shunt.conj() * self.w),
        ):
            program.add(active[buses], -1 * drawn.real)
            program.add(reactive[buses], -1 * drawn.imag)
        program.add(active[grid.generator_bus], 1 / base * shared.pg)
        program.add(reactive[grid.generator_bus], 1 / base * shared.qg)
        units, slope, least, most = data.ranges.slopes
        units = units.astype(int)
        program.require(1 / base * (shared.qg[units] + slope * shared.pg[units]), least / base, most / base)

        positions, buses = data.devices.of(Kind.INJECTION)
        program.add(reactive[buses], 1 / base * variables_at(positions))
        # A susceptance gives anything between its ends times V², so its setting needs no variable.
        positions, buses = data.devices.of(Kind.SUSCEPTANCE)
        low, high = self.box[:, positions] / base
        self.compensation = self._supply(reactive, buses, np.array([low, high]))
        program.require(self.compensation - low * self.w[buses], lower=0.0)
        program.require(self.compensation - high * self.w[buses], upper=0.0)

        for placement, buses, sizes in zip(data.devices.placements, data.devices.site_rows, shared.placed, strict=True):
            for kind, scale in placement.effects.items():
                given = scale / base * sizes
                if kind is Kind.SUSCEPTANCE:
                    ends = np.sort(scale / base * program.ranges(sizes), axis=0)
                    supply = self._supply(reactive, buses, ends)
                    cuts.product(program, supply, given, ends, self.w[buses], data.vm[:, buses] ** 2)
                else:
                    program.add((active if kind is Kind.GENERATION else reactive)[buses], given)

    def _supply(self, reactive: Ints, buses: Ints, susceptances: Floats) -> Linear:
        """New variables for the reactive power of susceptances with these ranges."""
        reach = np.abs(susceptances).max(axis=0) * self.vm[1, buses] ** 2
        self.program.add(reactive[buses], supply := self.program.variables([-reach, reach], implied=True))
        return supply

    def _limit_flows(self, sent: Linear, received: Linear, squares: list[Linear]) -> None:
        data, program, rows = self.data, self.program, self.rows
        charging, series = data.branches.charging[rows], self.circuit.current[: len(rows)]
        for end, (flow, square) in enumerate(zip((sent, received), squares, strict=True)):
            rating = data.branches.ratings[end, rows]
            program.require_disc(flow[np.isfinite(rating)], rating[np.isfinite(rating)])
            low, high = data.ranges.of[("pf", "pt")[end]][:, rows] / data.base
            limited = np.isfinite(low) | np.isfinite(high)
            program.require(flow[limited].real, low[limited], high[limited])
            most = data.ranges.currents[end, rows] / data.base * (1 if end else np.abs(self.ratios).max(axis=0))
            current = series - 2 * charging * flow.imag - charging**2 * square
            program.require((most**-2 * current)[np.isfinite(most)], upper=1.0)

    def _limit_angles(self) -> None:
        circuit, limits = self.circuit, self.data.ranges.of["angle"][:, self.rows]
        links = np.flatnonzero(limits[1] - limits[0] <= 180)
        limits = np.radians(limits) - self.shifts[::-1]
        start, end = circuit.start[links], circuit.end[links]
        sending = circuit.sending[links], self.vm[:, start] / np.abs(circuit.ratio[links])
        cuts.angle(self.program, circuit.across[links], limits[:, links], sending, (circuit.w[end], self.vm[:, end]))
