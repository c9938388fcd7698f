"""A network in per-unit and by row, with the bus admittance matrix and its Jacobian."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opfproblems.arrays import Bools, Complexes, Floats, Ints
from opfproblems.network.model import PQ, Network
from opfproblems.network.topology import islands, slack_rows


class Kind(IntEnum):
    """What a column of X sets, and on which kind of element."""

    OUTPUT = 0  # MW, generator
    VOLTAGE = 1  # p.u., bus
    TAP = 2  # ratio, branch
    SHIFT = 3  # degrees, branch
    SUSCEPTANCE = 4  # MVAr at 1 p.u., bus
    INJECTION = 5  # MVAr, bus
    STATUS = 6  # 1 closed or 0 open, branch; a value between is that share of its admittance
    GENERATION = 7  # MW, bus
    REACTIVE = 8  # MVAr, generator, which then has no part in holding its bus's voltage


class Inputs(NamedTuple):
    """For each column of X, its `Kind` and the row of its element in the network."""

    kinds: Ints
    elements: Ints

    def of(self, kind: Kind) -> tuple[Ints, Ints]:
        """The columns of this kind, and their elements."""
        columns = np.flatnonzero(self.kinds == kind)
        return columns, self.elements[columns]


NO_INPUTS = Inputs(np.zeros(0, np.int64), np.zeros(0, np.int64))


def with_inputs(network: Network, inputs: Inputs, x: Floats) -> Network:
    """The network with one candidate's values written in. What is injected at a bus counts as negative load."""
    buses, generators, branches = network.buses, network.generators, network.branches

    def put(column: Floats, kind: Kind) -> Floats:
        columns, elements = inputs.of(kind)
        changed = column.copy()
        changed[elements] = x[columns]
        return changed

    def summed(kind: Kind) -> Floats:
        columns, elements = inputs.of(kind)
        return np.bincount(elements, x[columns], len(buses)).astype(float)

    vg = put(np.full(len(buses), np.nan), Kind.VOLTAGE)[buses.rows_of(generators.bus)]
    status = put(branches.on.astype(float), Kind.STATUS)
    share = np.where(status == 0, 1.0, status)
    return replace(
        network,
        buses=replace(
            buses,
            pd=buses.pd - summed(Kind.GENERATION),
            qd=buses.qd - summed(Kind.INJECTION),
            bs=buses.bs + summed(Kind.SUSCEPTANCE),
        ),
        generators=replace(
            generators,
            pg=put(generators.pg, Kind.OUTPUT),
            qg=put(generators.qg, Kind.REACTIVE),
            vg=np.where(np.isnan(vg), generators.vg, vg),
        ),
        branches=replace(
            branches,
            r=branches.r / share,
            x=branches.x / share,
            b=branches.b * share,
            tap=put(branches.tap, Kind.TAP),
            shift=put(branches.shift, Kind.SHIFT),
            on=status != 0,
        ),
    )


def with_outage(network: Network, branch: int | None) -> Network:
    """The network with the branch in this row switched off, if one is named."""
    on = network.branches.on & (np.arange(len(network.branches)) != branch)
    return replace(network, branches=replace(network.branches, on=on))


def usable_range(low: Floats, high: Floats) -> Floats:
    """The limits as two rows. A load flow needs none, so a case may have them blank or swapped; that means none."""
    return np.where(low <= high, [low, high], [[-np.inf], [np.inf]])


class Grid:
    """How the elements of a network in service connect, and the role of each bus, by MATPOWER's rules.

    Of the units at a slack bus, that with the widest range of output balances; with `first_balances`, the first does,
    as in MATPOWER's load flow. Methods that take a `network` accept any variant of this one that `with_inputs` and
    `with_outage` give.
    """

    def __init__(self, network: Network, inputs: Inputs = NO_INPUTS, first_balances: bool = False) -> None:
        buses, generators, branches = network.buses, network.generators, network.branches
        self.network = network
        self.n_bus = len(buses)
        self.from_bus = buses.rows_of(branches.from_bus)
        self.to_bus = buses.rows_of(branches.to_bus)
        self.generator_bus = buses.rows_of(generators.bus)

        self.island = islands(network)
        self.is_slack: Bools = np.zeros(self.n_bus, bool)
        self.is_slack[slack_rows(network)] = True
        self.regulating: Bools = (self.is_slack | (buses.kind != PQ))[self.generator_bus]
        self.regulating[inputs.of(Kind.REACTIVE)[1]] = False
        self.holds_voltage: Bools = self.by_bus(self.regulating * 1.0) > 0
        if not self.holds_voltage[self.is_slack].all():
            raise ValueError("a slack bus needs a unit whose reactive output is no input")

        room = generators.pmax - generators.pmin
        is_plant = (generators.pmax > 0) & (room > 0)  # not a dispatchable load
        ranked = np.arange(len(room)) if first_balances else np.lexsort([-room, ~is_plant])
        chosen = ranked[np.unique(self.generator_bus[ranked], return_index=True)[1]]
        self.balancing_units: Ints = np.sort(chosen[self.is_slack[self.generator_bus[chosen]]])

        q_ranges = np.where(self.regulating, usable_range(generators.qmin, generators.qmax), 0)
        self.qmin, self.qmax = map(self.by_bus, q_ranges)
        self.q_share, self.q_offset = self._reactive_sharing(q_ranges)

        # Admittance entries: each bus's own, then one for each ordered pair of joined buses, sorted by row.
        own = np.arange(self.n_bus)
        row = np.concatenate([own, self.from_bus, self.from_bus, self.to_bus, self.to_bus])
        column = np.concatenate([own, self.from_bus, self.to_bus, self.from_bus, self.to_bus])
        keys, entry_of = np.unique(row * self.n_bus + column, return_inverse=True)
        self.entry_row, self.entry_column = np.divmod(keys, self.n_bus)
        self.row_start = np.searchsorted(self.entry_row, np.arange(self.n_bus + 1))
        self.diagonal = entry_of[: self.n_bus]
        self.branch_entries = entry_of[self.n_bus :].reshape(4, -1)

    def by_bus(self, values: Floats) -> Floats:
        """Sums of the generators' values at each bus."""
        return np.bincount(self.generator_bus, values, self.n_bus).astype(float)

    def _reactive_sharing(self, q_ranges: Floats) -> tuple[Floats, Floats]:
        """A regulating unit gives offset + share × its bus's MVAr, which puts all at the same point of their ranges."""
        generators, bus, regulating = self.network.generators, self.generator_bus, self.regulating
        limits = np.abs(q_ranges)
        loads = np.abs([self.network.buses.pd, self.network.buses.qd]).sum()
        unlimited = self.by_bus(np.where(np.isinf(limits), 0, limits).sum(axis=0))[bus] + loads + self.network.base_mva
        low, high = q_ranges.clip(-unlimited, unlimited)
        span = self.by_bus(high - low)[bus]
        weight = np.where(span > 0, high - low, regulating)
        share = weight / np.where(regulating, self.by_bus(weight)[bus], 1)
        return share, np.where(regulating, low - share * self.by_bus(low)[bus], generators.qg)

    def branch_admittances(self, network: Network) -> Complexes:
        """Yff, Yft, Ytf and Ytt of each branch, shape (4, branches); zero for one that is off."""
        branches = network.branches
        series = 1 / (branches.r + 1j * branches.x)
        own = series + 0.5j * branches.b
        ratio = branches.ratio * np.exp(1j * np.radians(branches.shift))
        return np.array([own / branches.ratio**2, -series / ratio.conj(), -series / ratio, own]) * branches.on

    def assemble(self, network: Network, branch_admittances: Complexes) -> sparse.csr_array:
        """The bus admittance matrix of these branches and the network's shunts, always with the same pattern."""
        values = np.zeros(len(self.entry_row), complex)
        values[self.diagonal] = (network.buses.gs + 1j * network.buses.bs) / network.base_mva
        np.add.at(values, self.branch_entries.ravel(), branch_admittances.ravel())
        return sparse.csr_array((values, self.entry_column, self.row_start), shape=(self.n_bus, self.n_bus))

    def admittance(self, network: Network) -> sparse.csr_array:
        """The bus admittance matrix in p.u."""
        return self.assemble(network, self.branch_admittances(network))

    def scheduled_power(self, network: Network) -> Complexes:
        """Injections in p.u., without the balancing units' MW and the regulating units' MVAr."""
        pg = network.generators.pg.copy()
        pg[self.balancing_units] = 0
        qg = self.by_bus(np.where(self.regulating, 0, network.generators.qg))
        return np.asarray(self.by_bus(pg) - network.buses.pd + 1j * (qg - network.buses.qd)) / network.base_mva

    def set_points(self, network: Network, vm: Floats) -> Floats:
        """`vm`, with their generators' set-points at the buses that hold their voltage."""
        held = vm.copy()
        held[self.generator_bus] = network.generators.vg
        return np.where(self.holds_voltage, held, vm)

    def power_partials(self, admittance: sparse.csr_array, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """∂S/∂θ and ∂S/∂|V| at each entry of the admittance matrix."""
        terms = voltage[self.entry_row] * (admittance.data * voltage[self.entry_column]).conj()
        own = np.zeros_like(terms)
        own[self.diagonal] = voltage * (admittance @ voltage).conj()
        return 1j * (own - terms), (own + terms) / np.abs(voltage)[self.entry_column]

    def jacobian(
        self, admittance: sparse.csr_array, voltage: Complexes, unknown: Bools | None = None
    ) -> sparse.csc_array:
        """∂(P, Q)/∂(θ, |V|) in p.u. and radians, with all buses, or only the rows and columns marked `unknown`."""
        by_angle, by_magnitude = self.power_partials(admittance, voltage)
        n, row, column = self.n_bus, self.entry_row, self.entry_column
        values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        row, column = np.concatenate([row, row, row + n, row + n]), np.concatenate([column, column + n] * 2)
        if unknown is None:
            unknown = np.ones(2 * n, bool)
        kept, position, size = unknown[row] & unknown[column], np.cumsum(unknown) - 1, int(unknown.sum())
        return sparse.csc_array((values[kept], (position[row[kept]], position[column[kept]])), shape=(size, size))
