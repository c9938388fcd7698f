"""The controls of an OPF: free outputs, generator voltages, and the devices, switches and sites of its file."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from opfproblems.arrays import Bools
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError
from opfproblems.errors import unknown
from opfproblems.flow.grid import Grid, Inputs, Kind
from opfproblems.flow.tables import numbered
from opfproblems.network.model import Network
from opfproblems.problems.core.controls import Control, Controls
from opfproblems.problems.core.options import Options
from opfproblems.problems.core.units import Unit, Units

from .reactive import power_factor_ratios, steered_units, warn_of_free_loads
from .setup import branch_rows, bus_rows
from .siting import placements
from .switches import Switches
from .wiring import Wiring

_USUAL_STEPS = {"tap": 0.01, "shift": 1.0, "qc": 1.0}
_WIDEST_VOLTAGES = (0.5, 1.5)  # stand in for a limit of 0 or infinity

Wired = tuple[Control, Kind, int]


def network_controls(
    network: Network,
    units: Sequence[Unit],
    definition: schema.NetworkFile,
    options: Options,
    switches: Switches | None,
    former_names: Callable[[], list[str]],
) -> tuple[Controls, Wiring, Units]:
    """The controls, what they set in the load flow, and the units with their columns.

    `former_names` gives the first release's controls, which a problem file's `start` may name.
    """
    grid, generators = Grid(network, first_balances=options.first_release), network.generators
    ratios, steered = np.full(len(units), np.nan), np.zeros(len(units), bool)
    if not options.first_release:
        ratios = power_factor_ratios(generators)
        ratios[grid.balancing_units] = np.nan
        ratios[generators.pmin == generators.pmax] = np.nan
        warn_of_free_loads(generators, held=~np.isnan(ratios))
        steered = steered_units(network, grid.holds_voltage[grid.generator_bus] & np.isnan(ratios))
    wired = [*_outputs(grid, units), *_voltages(grid), *_reactive_outputs(network, steered)]
    wired += _devices(network, definition, options.discrete)
    if switches:
        for name, closed, row in zip(switches.names, switches.closed, switches.branches, strict=True):
            wired.append((Control(name, 0.0, 1.0, closed, 1.0), Kind.STATUS, int(row)))
    placed = list(placements(grid, definition, options.discrete))
    every = [*(control for control, _, _ in wired), *(each.site for each in placed), *(each.size for each in placed)]
    listed = {control.name: control for control in every}
    for name, value in definition.start.items():
        if name not in listed and name in former_names():
            warnings.warn(f"start.{name} is not used: the load flow decides that value", stacklevel=2)
            continue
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
    controls = Controls(list(listed.values()), network.base_mva)
    wiring = Wiring(network, inputs, ratios, placed, switches)
    controls.start = wiring.applied(controls, controls.start[None])[0][0]
    return controls, wiring, Units(units, columns.tolist())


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


def _reactive_outputs(network: Network, steered: Bools) -> Iterator[Wired]:
    generators = network.generators
    unlimited = np.abs([network.buses.pd, network.buses.qd]).sum() + network.base_mva
    names = numbered([f"qg_{bus}" for bus in generators.bus], "_{}") if steered.any() else []
    for row in np.flatnonzero(steered).tolist():
        low, high = generators.qmin[row], generators.qmax[row]
        low = low if low > -np.inf else min(high, 0) - unlimited
        high = high if high < np.inf else max(low, 0) + unlimited
        yield Control(names[row], low, high, generators.qg[row]), Kind.REACTIVE, row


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
