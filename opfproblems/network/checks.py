"""Refusing data that a job would use and cannot make sense of: a load flow's, then a problem's limits and costs.

Elements out of service need only name known buses.
"""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.errors import InputError, listing

from . import columns
from .model import ISOLATED, PQ, PV, REFERENCE, Cost, Network, Table
from .origin import IN_MEMORY, Origin
from .topology import cut_off, loaded

# The columns in which an infinity means "no limit", with its sign.
_UNLIMITED = dict.fromkeys(("vmax", "pmax", "qmax", "angmax", "rate_a", "rate_b", "rate_c"), np.inf)
_UNLIMITED |= dict.fromkeys(("vmin", "pmin", "qmin", "angmin"), -np.inf)
_PANDAPOWER_UNLIMITED = 1e9  # MW or MVAr


def check_network(network: Network, origin: Origin = IN_MEMORY) -> None:
    """Raise `InputError`, naming the row or the buses, unless a load flow can be set up on the network."""
    check_numbering(network, origin)
    _check_values(network, origin)
    _check_supply(network, origin)


def check_for_flow(case: Network, reactive_limits: bool = False) -> None:
    """What concerns a load flow at the case's own set-points, and no problem, for which they are only a start."""
    buses, gen, origin = case.buses, case.generators, case.provenance.origin
    at = buses.rows_of(gen.bus)
    regulating = case.live_rows()[1] & (buses.kind[at] != PQ)
    if reactive_limits:
        _rows(case, origin)[1].check_range(regulating, "reactive output", "qmin", "qmax")
    held = np.zeros(len(buses))
    held[at[regulating]] = gen.vg[regulating]
    if len(rows := np.flatnonzero(regulating & (abs(gen.vg - held[at]) > 1e-6))):
        row, others = int(rows[0]), len(np.unique(at[rows])) - 1
        origin.warn(
            f"the generators at bus {gen.bus[row]} have the set-points {gen.vg[row]:g} and {held[at[row]]:g} p.u.; "
            f"the last one holds, as in MATPOWER{f' ({others} more like it)' if others else ''}",
            "gen",
            row,
        )


def check_limits(case: Network) -> None:
    """Refuse limits that a problem cannot hold. `case` is whole, and has the changes of the problem's file."""
    bus, gen, branch, origin = case.buses, case.generators, case.branches, case.provenance.origin
    buses, generators, branches = _rows(case, origin)
    live, running, closed = case.live_rows()
    if len(numbers := bus.number[live & (bus.vmax <= 0)]):
        raise origin.error(
            f"Vmax is {bus.vmax[bus.rows_of(numbers)[0]]:g} at {_buses(numbers)}, which no voltage can meet; give "
            "limits in the case, or as generator_voltage and load_voltage under [limits] in a problem file",
            "bus",
            int(bus.rows_of(numbers)[0]),
        )
    buses.check_range(live, "voltage", "vmin", "vmax")
    generators.check_range(running, "output", "pmin", "pmax")
    generators.check_range(running, "reactive output", "qmin", "qmax")
    curves = gen.extra[:, : columns.CAPABILITY]
    generators.refuse(running & np.isnan(curves).any(axis=1), "has NaN in its capability curve, columns 11 to 16")
    branches.check_numbers(closed, "rate_a", "angmin", "angmax")
    branches.refuse(closed & (branch.rate_a < 0), "has a negative rating, {}; 0 means no limit", branch.rate_a)
    branches.check_order(closed, "angle difference", *branch.angle_limits)
    if case.provenance.from_pandapower:
        _warn_of_placeholders(case.in_service())


def check_costs(case: Network, replaced: Collection[int] = ()) -> None:
    """Refuse costs that reading left out as faulty, but for the generators in service at the rows `replaced`."""
    needed = np.tile(case.live_rows()[1], 2)
    needed[np.flatnonzero(needed)[list(replaced)]] = False
    for row in np.flatnonzero(needed).tolist():
        if row in case.provenance.cost_faults:
            raise InputError(case.provenance.cost_faults[row])


def _warn_of_placeholders(live: Network) -> None:
    buses, gen = live.buses, live.generators
    endless = np.isclose(np.abs([gen.pmin, gen.pmax, gen.qmin, gen.qmax]), _PANDAPOWER_UNLIMITED).any(axis=0)
    found = {
        "voltages of 0 to 2 p.u.": buses.number[(buses.vmin == 0) & (buses.vmax == 2)],
        "outputs of ±1e9": gen.bus[endless],
        "the slack's reactive range of 0": gen.bus[endless & (gen.qmin == 0) & (gen.qmax == 0)],
    }
    if named := [f"{what} ({_buses(np.unique(numbers))})" for what, numbers in found.items() if len(numbers)]:
        live.provenance.origin.warn(
            f"pandapower's placeholders stand where limits belong: {'; '.join(named)}. Set the limits in the net, "
            'and export it with mode="opf" or hand over the net itself'
        )


def _buses(numbers: np.ndarray) -> str:
    return f"{'buses' if len(numbers) > 1 else 'bus'} {listing(numbers)}"


def check_numbering(network: Network, origin: Origin = IN_MEMORY) -> None:
    """The part of `check_network` that `Network.in_service` depends on."""
    buses, generators, branches = _rows(network, origin)
    for rows in (buses, generators, branches):
        if any(len(getattr(rows.table, column.name)) != len(rows.table) for column in fields(rows.table)):
            raise origin.error(f"the columns of the {rows.name} table differ in length")
    number, kind = network.buses.number, network.buses.kind
    if not len(number):
        raise origin.error("the bus table is empty", "bus")
    _, first, group = np.unique(number, return_index=True, return_inverse=True)
    buses.refuse(first[group] != np.arange(len(number)), "has the same bus number as row {}", first[group] + 1)
    buses.refuse(number < 0, "has a negative bus number")
    buses.refuse(
        ~np.isin(kind, (PQ, PV, REFERENCE, ISOLATED)),
        "has type {}; the types are 1 (PQ), 2 (PV), 3 (reference) and 4 (isolated)",
        kind,
    )
    for rows in (generators, branches):
        for end in rows.buses:
            rows.refuse(~np.isin(end, number), "names bus {}, which is not in the bus table", end)


@dataclass(frozen=True)
class _Rows:
    """A table, with what it takes to name one of its rows in a message."""

    name: str
    table: Table
    layout: tuple[str, ...]
    buses: tuple[np.ndarray, ...]
    origin: Origin

    def refuse(self, faulty: Bools, cause: str, *values: np.ndarray) -> None:
        """Raise for the first faulty row, if any, with that row's `values` filled into `cause`."""
        if not faulty.any():
            return
        row, others = int(faulty.argmax()), int(faulty.sum()) - 1
        cause = cause.format(*(f"{column[row]:.15g}".replace("nan", "NaN") for column in values))
        more = f" ({others} more like it)" if others else ""
        raise self.origin.error(f"{self.label(row)} {cause}{more}", self.name, row)

    def label(self, row: int) -> str:
        return f"{self.name} row {row + 1} (bus {' to '.join(str(end[row]) for end in self.buses)})"

    def check_numbers(self, live: Bools, *names: str) -> None:
        for name in names:
            column, number = getattr(self.table, name), self.layout.index(name) + 1
            sound = np.isfinite(column) | (column == _UNLIMITED.get(name, 0))
            self.refuse(live & ~sound, f"has {{}} in column {number} ({name})", column)

    def check_range(self, live: Bools, quantity: str, low: str, high: str) -> None:
        self.check_numbers(live, high, low)
        self.check_order(live, quantity, getattr(self.table, low), getattr(self.table, high))

    def check_order(self, live: Bools, quantity: str, low: Floats, high: Floats) -> None:
        self.refuse(live & (low > high), f"has a minimum {quantity} of {{}}, above its maximum of {{}}", low, high)


def _rows(network: Network, origin: Origin) -> tuple[_Rows, _Rows, _Rows]:
    buses, generators, branches = network.buses, network.generators, network.branches
    return (
        _Rows("bus", buses, columns.BUS, (buses.number,), origin),
        _Rows("gen", generators, columns.GEN, (generators.bus,), origin),
        _Rows("branch", branches, columns.BRANCH, (branches.from_bus, branches.to_bus), origin),
    )


def _check_values(network: Network, origin: Origin) -> None:
    if not 0 < network.base_mva < np.inf:
        raise origin.error(f"baseMVA is {network.base_mva:g}; it must be a positive number", "baseMVA")
    bus, gen, branch = network.buses, network.generators, network.branches
    buses, generators, branches = _rows(network, origin)
    live, running, closed = network.live_rows()

    buses.check_numbers(live, "pd", "qd", "gs", "bs", "vm", "va")
    generators.check_numbers(running, "pg", "qg", "vg")
    regulating = running & (bus.kind[bus.rows_of(gen.bus)] != PQ)
    generators.refuse(regulating & (gen.vg <= 0), "has a voltage set-point of {}; it must be positive", gen.vg)
    for offset, costs in ((0, gen.cost), (len(gen), gen.reactive_cost)):
        for row in np.flatnonzero(running).tolist():
            if costs[row] is not None and (fault := cost_fault(costs[row])):
                cause = f"gencost row {offset + row + 1}, for {generators.label(row)}, {fault}"
                raise origin.error(cause, "gencost", offset + row)

    branches.check_numbers(closed, "r", "x", "b", "tap", "shift")
    branches.refuse(
        closed & (branch.r == 0) & (branch.x == 0), "has zero impedance; merge its buses or give it a small reactance"
    )
    branches.refuse(closed & (branch.from_bus == branch.to_bus), "joins a bus to itself")


def cost_fault(cost: Cost) -> str | None:
    if not np.isfinite([*cost.coefficients, *(value for point in cost.points for value in point)]).all():
        return "holds NaN or an infinity"
    if np.isnan([cost.startup, cost.shutdown]).any():
        return "holds NaN"
    if len(cost.points) == 1:
        return "is piecewise linear with a single point; it needs two"
    if any(left[0] >= right[0] for left, right in zip(cost.points, cost.points[1:], strict=False)):
        return "is piecewise linear, but the outputs of its points do not increase"
    return None


def _check_supply(network: Network, origin: Origin) -> None:
    live = network.in_service()
    if not len(live.generators):
        raise origin.error("no generator is in service, so there is no slack bus", "gen")
    stranded = cut_off(live)
    for what, faulty in (
        ("the load at ", stranded & loaded(live)),
        ("the generation at ", stranded & np.isin(live.buses.number, live.generators.bus)),
        ("", stranded),
    ):
        if len(numbers := live.buses.number[faulty]):
            raise origin.error(
                f"no branch in service links {what}{_buses(numbers)} to a slack bus; "
                "close a branch, give the island a reference bus (type 3) with a running generator, "
                "or mark its buses isolated (type 4)",
                "bus",
                int(network.buses.rows_of(numbers)[0]),
            )
