"""The controls of an OPF: free outputs, generator voltages, and the taps, shifters and compensators of its file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError
from opfproblems.errors import unknown
from opfproblems.flow.grid import Grid, Inputs, Kind
from opfproblems.flow.tables import numbered
from opfproblems.network.model import Network
from opfproblems.problems.core.controls import Control, Controls
from opfproblems.problems.core.units import Unit, Units

from .setup import branch_rows, bus_rows

_USUAL_STEPS = {"tap": 0.01, "shift": 1.0, "qc": 1.0}
_WIDEST_VOLTAGES = (0.5, 1.5)  # stand in for a limit of 0 or infinity

Wired = tuple[Control, Kind, int]


def network_controls(
    network: Network, units: Sequence[Unit], definition: schema.NetworkFile, discrete: bool | None
) -> tuple[Controls, Inputs, Units]:
    """The controls, what each sets in the load flow, and the units with their columns."""
    grid = Grid(network)
    wired = [*_outputs(grid, units), *_voltages(grid), *_devices(network, definition, discrete)]
    listed = {control.name: control for control, _, _ in wired}
    for name, value in definition.start.items():
        if name not in listed:
            raise EntryError(("start", name), str(unknown("control", name, listed)))
        if not listed[name].lower <= value <= listed[name].upper:
            raise EntryError(
                ("start", name), f"{value:g} is not within {listed[name].lower:g} to {listed[name].upper:g}"
            )
        listed[name] = listed[name]._replace(start=value)
    inputs = Inputs(np.array([kind for _, kind, _ in wired], int), np.array([row for _, _, row in wired], int))
    columns = np.full(len(units), -1)
    output_columns, free_units = inputs.of(Kind.OUTPUT)
    columns[free_units] = output_columns
    return Controls(list(listed.values()), network.base_mva), inputs, Units(units, columns.tolist())


def _outputs(grid: Grid, units: Sequence[Unit]) -> Iterator[Wired]:
    generators, balancing = grid.network.generators, set(grid.balancing_units.tolist())
    names = numbered([f"pg_{bus}" for bus in generators.bus], "_{}")
    for row, (name, unit) in enumerate(zip(names, units, strict=True)):
        if row not in balancing and unit.lower < unit.upper:
            yield Control(name, unit.lower, unit.upper, generators.pg[row]), Kind.OUTPUT, row


def _voltages(grid: Grid) -> Iterator[Wired]:
    buses = grid.network.buses
    start = grid.set_points(grid.network, buses.vm)
    for row in dict.fromkeys(grid.generator_bus.tolist()):
        low, high = buses.vmin[row], buses.vmax[row]
        if grid.holds_voltage[row] and low < high:
            low = low if low > 0 else min(_WIDEST_VOLTAGES[0], high / 2)
            high = high if high < np.inf else max(_WIDEST_VOLTAGES[1], low * 1.5)
            yield Control(f"vg_{buses.number[row]}", low, high, start[row]), Kind.VOLTAGE, row


def _devices(network: Network, definition: schema.NetworkFile, discrete: bool | None) -> Iterator[Wired]:
    def control(section: str, index: int, name: str, item: Any, start: float) -> Control:
        low, high = item.range
        if low == high:
            raise EntryError(
                (section, index), f"the range is the single value {low:g}; set that in the network instead"
            )
        if item.step and item.step > (high - low) * (1 + 1e-9):
            raise EntryError((section, index), f"the step {item.step:g} is wider than the range {low:g} to {high:g}")
        usual = min(_USUAL_STEPS[name.partition("_")[0]], high - low) if discrete else 0.0
        return Control(name, low, high, start, 0.0 if discrete is False else item.step or usual)

    for section, prefix, kind, settings in (
        ("tap", "tap", Kind.TAP, network.branches.ratio),
        ("shifter", "shift", Kind.SHIFT, network.branches.shift),
    ):
        for index, row, item in branch_rows(network, section, getattr(definition, section)):
            name = "{}_{}_{}".format(prefix, *item.branch) + (f"_{item.circuit}" if item.circuit > 1 else "")
            yield control(section, index, name, item, settings[row]), kind, row

    seen: Counter[int] = Counter()
    for index, row, item in bus_rows(network, "compensator", definition.compensator):
        seen[row] += 1
        name = f"qc_{item.bus}" + (f"_{seen[row]}" if seen[row] > 1 else "")
        yield control("compensator", index, name, item, 0.0), Kind[item.kind.upper()], row
