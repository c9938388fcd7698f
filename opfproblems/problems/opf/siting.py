"""Generators and capacitors whose bus and size are to be chosen."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Ints
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError
from opfproblems.flow.grid import Grid, Kind
from opfproblems.problems.core.controls import Control


class Placement(NamedTuple):
    """One unit to place. `effects` gives what a unit of its size adds at its bus, by kind of input."""

    site: Control
    size: Control
    buses: Ints  # the numbers that its site may take, ascending
    effects: dict[Kind, float]


def placements(grid: Grid, definition: schema.NetworkFile, discrete: bool | None) -> Iterator[Placement]:
    numbers, count = grid.network.buses.number, 0
    for index, item in enumerate(definition.siting):
        buses = np.unique(item.buses or numbers[~grid.is_slack])
        if len(strangers := np.setdiff1d(buses, numbers)):
            raise EntryError(("siting", index, "buses"), f"the network has no bus {strangers[0]} in service")
        if len(buses) < 2:
            raise EntryError(("siting", index), "there must be two or more buses to choose from")
        low, high = item.size
        if low == high or (item.step or 0) > (high - low) * (1 + 1e-9):
            raise EntryError(("siting", index, "size"), f"{low:g} to {high:g} leaves no two sizes to choose from")
        step, unit = 0.0 if discrete is False else item.step or 0.0, "MW" if item.kind == "generator" else "MVAr"
        for k in range(item.count):
            count += 1
            site = Control(f"site_{count}", buses[0], buses[-1], buses[len(buses) * (k + 1) // (item.count + 1)], 1.0)
            yield Placement(site, Control(f"size_{count}", low, high, 0.0, step, unit), buses, _effects(item))


def _effects(item: schema.Siting) -> dict[Kind, float]:
    if item.kind != "generator":
        return {Kind[item.kind.upper()]: 1.0}
    reactive = math.copysign(math.tan(math.acos(abs(item.power_factor))), item.power_factor)
    return {Kind.GENERATION: 1.0} | ({Kind.INJECTION: reactive} if reactive else {})
