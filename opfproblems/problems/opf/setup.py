"""Applying a problem file to its network: changed elements, bus types and units."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError, entry
from opfproblems.errors import InputError
from opfproblems.flow.grid import Grid
from opfproblems.flow.tables import generator_labels
from opfproblems.network.model import PQ, PV, REFERENCE, Cost, Network
from opfproblems.network.topology import islands, slack_rows
from opfproblems.problems.core.curves import Curve, Curves, piecewise_linear, polynomial
from opfproblems.problems.core.units import Unit, make_unit

from .reactive import power_factor_ratios

_NO_CHANGES = schema.Curves()


def bus_rows(network: Network, section: str, entries: Sequence[Any]) -> Iterator[tuple[int, int, Any]]:
    """Each entry of a section, after its index and the row of the bus that it names."""
    rows = _rows_by_key(network.buses.number.tolist())
    for index, item in enumerate(entries):
        if item.bus not in rows:
            raise EntryError((section, index), f"the network has no bus {item.bus} in service")
        yield index, rows[item.bus][0], item


def branch_rows(network: Network, section: str, entries: Sequence[Any]) -> Iterator[tuple[int, int, Any]]:
    """Each entry of a section, after its index and the row of the branch that it names."""
    rows = _rows_by_key(zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True))
    for index, item in enumerate(_once(section, entries, "branch", "circuit")):
        (start, end), found = item.branch, rows.get(item.branch, [])
        if len(found) < item.circuit:
            count = f"{len(found) or 'no'} branch{'es' * (len(found) > 1)}"
            cause = f"the network has {count} in service from bus {start} to bus {end}"
            hint = f"; it has one from {end} to {start}, and the direction matters" if (end, start) in rows else ""
            raise EntryError((section, index), cause + hint)
        yield index, found[item.circuit - 1], item


def chosen_branches(network: Network, section: str, entries: Sequence[Any]) -> list[int]:
    """The rows of branches that may be named from either end."""
    ends = set(zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True))
    turned = [
        item.model_copy(update={"branch": item.branch[::-1]})
        if item.branch not in ends and item.branch[::-1] in ends
        else item
        for item in entries
    ]
    return [row for _, row, _ in branch_rows(network, section, turned)]


def _generator_rows(network: Network, entries: Sequence[schema.Generator]) -> Iterator[tuple[int, int, Any]]:
    rows = _rows_by_key(network.generators.bus.tolist())
    for index, item in enumerate(_once("generator", entries, "bus", "unit")):
        if len(found := rows.get(item.bus, [])) < item.unit:
            count = f"{len(found) or 'no'} running generator{'s' * (len(found) > 1)}"
            raise EntryError(("generator", index), f"the network has {count} at bus {item.bus}")
        yield index, found[item.unit - 1], item


def _rows_by_key(keys: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys):
        rows[key].append(row)
    return dict(rows)


def _once(section: str, entries: Sequence[Any], *fields: str) -> Sequence[Any]:
    for indices in _rows_by_key(tuple(getattr(item, name) for name in fields) for item in entries).values():
        if len(indices) > 1:
            raise EntryError((section, indices[1]), f"names the same {fields[0]} as entry {indices[0] + 1}")
    return entries


def configured(network: Network, definition: schema.NetworkFile, first_release: bool = False) -> Network:
    """A network in service, whose arrays this changes, with the file's limits and loads and a problem's bus types."""
    buses, generators, branches, limits = network.buses, network.generators, network.branches, definition.limits
    for _, row, item in _generator_rows(network, definition.generator):
        generators.pmin[row], generators.pmax[row] = item.output or (generators.pmin[row], generators.pmax[row])
        generators.qmin[row], generators.qmax[row] = item.reactive or (generators.qmin[row], generators.qmax[row])
    buses.kind[:] = _bus_types(network, limits, first_release)
    fixed_q = generators.qmin == generators.qmax
    generators.qg[fixed_q] = generators.qmin[fixed_q]

    for chosen, voltage in ((buses.kind != PQ, limits.generator_voltage), (buses.kind == PQ, limits.load_voltage)):
        if voltage:
            buses.vmin[chosen], buses.vmax[chosen] = voltage
    for _, row, item in bus_rows(network, "bus", _once("bus", definition.bus, "bus")):
        buses.vmin[row], buses.vmax[row] = item.voltage or (buses.vmin[row], buses.vmax[row])
        for column, value in ((buses.pd, item.load_mw), (buses.qd, item.load_mvar), (buses.bs, item.shunt_mvar)):
            column[row] = column[row] if value is None else value

    if limits.ratings == "none":
        branches.rate_a[:] = 0
    if not limits.angles:
        branches.angmin[:], branches.angmax[:] = -360, 360
    for _, row, item in branch_rows(network, "branch", definition.branch):
        branches.rate_a[row] = branches.rate_a[row] if item.rating is None else item.rating
        branches.angmin[row], branches.angmax[row] = item.angle or (branches.angmin[row], branches.angmax[row])

    # A voltage with a single allowed value is no control, so it has to be the set-point already.
    at = buses.rows_of(generators.bus)
    generators.vg[:] = np.where(buses.vmin[at] == buses.vmax[at], buses.vmin[at], generators.vg)
    return network


def _bus_types(network: Network, limits: schema.Limits, first_release: bool) -> np.ndarray:
    """Every bus with a reactive range holds its voltage. An island without a reference takes its largest plant.

    So does one whose reference has a fixed output, since a search could hardly hit the one value that it allows.
    """
    buses, generators = network.buses, network.generators
    at = buses.rows_of(generators.bus)
    is_plant = np.isnan(power_factor_ratios(generators)) | first_release
    kinds = np.full(len(buses), PQ)
    kinds[at[(generators.qmin < generators.qmax) & is_plant]] = PV
    island, slacks = islands(network), slack_rows(network)
    room = np.bincount(at, np.where(is_plant, generators.pmax - generators.pmin, 0), len(buses))
    moves = (room > 0) | (limits.outputs == "fixed")
    regulates = (kinds == PV) | (limits.reactive == "none")
    for slack in slacks:
        plants = at[island[at] == island[slack]]
        if buses.kind[slack] != REFERENCE:
            slack = plants[room[plants].argmax()]
        may_move = limits.outputs == "free" and (island[slacks] == island[slack]).sum() == 1 and not first_release
        able = plants[(moves & regulates)[plants]]
        if may_move and slack not in able and len(able):
            slack = able[room[able].argmax()]
        if not (moves[slack] and regulates[slack]):
            kind = "reactive" if moves[slack] else "active"
            warnings.warn(
                f"the slack at bus {buses.number[slack]} has a fixed {kind} output, "
                "and no other unit can take its place: that limit is an equality, which a population seldom meets",
                stacklevel=2,
            )
        kinds[slack] = REFERENCE
    return kinds


def replaced_costs(network: Network, definition: schema.NetworkFile) -> list[int]:
    """The rows of the generators whose cost the problem file gives."""
    return [
        row
        for _, row, item in _generator_rows(network, definition.generator)
        if item.cost or item.points or item.fuels or ((item.wind or item.solar) and not network.generators.cost[row])
    ]


def network_units(network: Network, definition: schema.NetworkFile) -> tuple[Network, list[Unit]]:
    """The units, and the network with their ranges and with the fixed ones at their output."""
    generators = network.generators
    changes = {row: (("generator", index), item) for index, row, item in _generator_rows(network, definition.generator)}
    lower, upper = _finite_ranges(network)
    if definition.limits.outputs == "fixed":
        fixed = np.setdiff1d(np.arange(len(generators)), Grid(network).balancing_units)
        lower[fixed] = upper[fixed] = generators.pg[fixed]
    units = []
    for row, label in enumerate(generator_labels(network)):
        location, item = changes.get(row, ((), _NO_CHANGES))
        with entry(*location):
            units.append(make_unit(label, float(lower[row]), float(upper[row]), item, _curve(generators.cost[row])))
    pmin, pmax = _column(units, "lower"), _column(units, "upper")
    generators = replace(generators, pmin=pmin, pmax=pmax, pg=np.clip(generators.pg, pmin, pmax))
    return replace(network, generators=generators), units


def _finite_ranges(network: Network) -> tuple[Floats, Floats]:
    """Every control needs bounds. No unit can usefully give more than all else can take, or take more than all give."""
    pmin, pmax, buses = network.generators.pmin, network.generators.pmax, network.buses
    usual = 2 * np.abs(np.concatenate([buses.pd, network.generators.pg])).sum() + network.base_mva
    given = pmax[np.isfinite(pmax)].clip(0).sum() - buses.pd.clip(None, 0).sum()
    # Where another unit's supply is unlimited, only the branches bound what a unit can take.
    given = given + np.where(np.isinf(pmax).sum() > np.isinf(pmax), _inflow_limits(network), 0)
    lower = np.where(np.isinf(pmin), np.minimum(-np.maximum(usual, given), pmax), pmin)
    taken = np.abs(buses.pd).sum() + buses.gs.clip(0).sum() - lower[np.isfinite(pmin) | (pmax <= 0)].clip(None, 0).sum()
    return lower, np.where(np.isinf(pmax), np.maximum(max(usual, 2 * taken + network.base_mva), lower), pmax)


def _inflow_limits(network: Network) -> Floats:
    """For each unit, about the most MW that its bus's branches can bring, by their ratings and impedances."""
    branches, buses = network.branches, network.buses
    most = np.minimum(branches.rating, network.base_mva / np.hypot(branches.r, branches.x))
    ends = buses.rows_of(np.append(branches.from_bus, branches.to_bus))
    return np.bincount(ends, np.tile(most, 2), len(buses)).astype(float)[buses.rows_of(network.generators.bus)]


def _column(units: Sequence[Unit], name: str) -> Floats:
    return np.array([getattr(unit, name) for unit in units])


def reactive_costs(network: Network) -> Curves | None:
    curves = [_curve(cost) for cost in network.generators.reactive_cost]
    return Curves([curve or polynomial([0.0]) for curve in curves]) if any(curves) else None


def _curve(cost: Cost | None) -> Curve | None:
    if cost is None:
        return None
    if len(cost.points) == 1:
        raise InputError("a piecewise linear cost needs two points or more")
    return piecewise_linear(cost.points) if cost.points else polynomial(cost.coefficients or [0.0])
