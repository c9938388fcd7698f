"""An OPF in per-unit, with a finite range for every voltage, current and output."""

import math

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.bounds.objective import Terms
from opfproblems.errors import InputError, listing
from opfproblems.flow.grid import Kind
from opfproblems.flow.kernel.plan import TOLERANCE as MISMATCH
from opfproblems.flow.kernel.plan import mismatch_weights
from opfproblems.problems.opf.problem import OPFProblem

from .ceilings import Branches, Buses, rated_currents, supplied_currents, voltage_ceilings
from .devices import Devices
from .reading import Ranges

_MOST_BRANCHES = 5000  # in all the states after an outage together


class Data:
    """Admittances are on `base`; `load`, `pg` and `qg` stay in MW and MVAr."""

    def __init__(self, problem: OPFProblem, terms: Terms) -> None:
        network, self.grid, self.ranges = problem.network, problem.flow.grid, Ranges(problem)
        buses, self.lines, of = network.buses, network.branches, self.ranges.of
        self.costed_buses = np.array(sorted(terms.shapes["vm"]), int)
        self.devices = Devices(problem, 2 * len(network.generators) + len(self.costed_buses))
        self.outages = [int(row) for row in problem.outages[: _MOST_BRANCHES // max(len(self.lines), 1)]]
        self.left_out = [*terms.left_out, *self.ranges.left_out, *self.devices.left_out]
        if more := len(problem.outages) - len(self.outages):
            self.left_out.append(f"the last {more:,} of the {len(problem.outages):,} outages")
        # A base of about ten loads keeps the flows of a feeder, as of a grid, near 1.
        self.load = np.asarray(buses.pd + 1j * buses.qd, complex)
        sizes = np.abs(self.load[self.load != 0])
        self.base = 10.0 ** round(math.log10(10 * sizes.mean())) if len(sizes) else network.base_mva
        change = self.base / network.base_mva
        self.mismatch = 2 * MISMATCH / mismatch_weights(self.grid) / change
        self.shunt = np.asarray(buses.gs + 1j * buses.bs, complex) / self.base

        ratios = np.array([self.lines.ratio, self.lines.ratio])
        positions, rows = self.devices.of(Kind.TAP)
        ratios[:, rows] = self.devices.ranges[:, positions - self.devices.first]
        impedance, charging = np.asarray(self.lines.r + 1j * self.lines.x, complex) * change, self.lines.b / 2 / change
        ratings = np.array([of["sf"][1], of["st"][1]]) / self.base
        self.branches = Branches(self.grid.from_bus, self.grid.to_bus, impedance, charging, np.abs(ratios), ratings)

        self.only_feeds_loads = self._only_feeds_loads()
        if self.only_feeds_loads:  # then the voltage falls along every path, but for the load flow's mismatch
            rise = 4 * self.mismatch.sum() * np.abs(impedance).sum()
            of["vm"][1] = np.minimum(of["vm"][1], np.sqrt(of["vm"][1, self.grid.is_slack].max() ** 2 + rise))
        self.stated = np.isfinite(of["vm"][1])
        self.vm = np.array([of["vm"][0], self._voltage_ceilings()])
        if np.isinf(self.vm[1]).any():
            where = listing(buses.number[np.isinf(self.vm[1])])
            raise InputError(f"a bound needs an upper limit on the voltage at bus {where}; a generous one will do")
        self.rated = rated_currents(self.branches, self.vm)
        self.currents = supplied_currents(self.branches, self.vm[1], self.rated, self._spare(self.vm[1]))
        self.pg, self.qg = self._finite(of["pg"]), self._finite(of["qg"])
        # A unit with no limit on a side, and nothing else that ties it, leaves its bus's balance free on that side.
        tied = {"pg": terms.shapes["pg"], "qg": terms.shapes["qg"] or self.ranges.slopes.size}
        self.free = [np.isinf(of[quantity]) & (not tied[quantity]) for quantity in ("pg", "qg")]

    def _only_feeds_loads(self) -> bool:
        """Whether switches keep the network radial, and power, active and reactive, can only flow from the slack."""
        lines, grid = self.lines, self.grid
        return bool(
            self.devices.switches
            and (self.devices.kinds == Kind.STATUS).all()
            and grid.is_slack[grid.generator_bus].all()
            and min(self.load.real.min(), self.load.imag.min(), lines.r.min(), lines.x.min()) >= 0
            and not (self.shunt.any() or lines.b.any() or (lines.ratio != 1).any())
        )

    def _spare(self, most: Floats) -> complex:
        """The most active and reactive power that is left for the series impedances, with voltages up to `most`."""
        of, reach, (start, end, _, charging, ratios, _) = self.ranges.of, self.devices.reach, self.branches

        def given(admittances: Floats, voltages: Floats) -> float:
            return float(admittances[admittances > 0] @ voltages[admittances > 0] ** 2)

        active = (of["pg"][1].sum() + reach(Kind.GENERATION).sum() - self.load.real.sum()) / self.base
        reactive = (of["qg"][1].sum() + reach(Kind.INJECTION).sum() - self.load.imag.sum()) / self.base
        reactive += given(self.shunt.imag + reach(Kind.SUSCEPTANCE) / self.base, most)
        reactive += given(charging, most[start] / ratios[0]) + given(charging, most[end])
        return complex(active + given(-self.shunt.real, most) + self.mismatch.sum(), reactive + self.mismatch.sum())

    def _voltage_ceilings(self) -> Floats:
        of, reach = self.ranges.of, self.devices.reach
        made = self.grid.by_bus(np.abs(of["pg"]).max(axis=0) + np.abs(of["qg"]).max(axis=0))
        power = (made + np.abs(self.load) + reach(Kind.INJECTION) + reach(Kind.GENERATION)) / self.base
        buses = Buses(of["vm"], self.shunt, reach(Kind.SUSCEPTANCE) / self.base, power + 2 * self.mismatch)
        sure = ~np.isin(np.arange(len(self.lines)), [*self.outages, *self.devices.of(Kind.STATUS)[1]])
        return voltage_ceilings(buses, self.branches, sure, self._spare(of["vm"][1]).real)

    def _finite(self, outputs: Floats) -> Floats:
        """A unit without a limit still gives no more than its bus and the other units there can take."""
        grid, most, (start, end, impedance, charging, ratios, _) = self.grid, self.vm[1], self.branches
        admitted = (2 / np.abs(impedance) + np.abs(charging)) * np.maximum(most[start] / ratios[0], most[end]) ** 2
        admitted = np.minimum(admitted, self.branches.ratings)
        taken = np.bincount(np.append(start, end), admitted.ravel(), grid.n_bus) + np.abs(self.shunt) * most**2
        reach = self.devices.reach
        devices = reach(Kind.SUSCEPTANCE) * most**2 + reach(Kind.INJECTION) + reach(Kind.GENERATION)
        others = grid.by_bus(np.abs(np.where(np.isinf(outputs), 0, outputs)).max(axis=0) + np.abs(grid.q_offset))
        total = (taken + 1) * self.base + devices + np.abs(self.load) + others
        return np.where(np.isinf(outputs), np.outer([-1, 1], total[grid.generator_bus]), outputs)
