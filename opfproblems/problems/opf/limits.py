"""The limits of an OPF that its controls' bounds do not already hold."""

import numpy as np

from opfproblems.definition import schema
from opfproblems.flow.grid import Grid
from opfproblems.flow.tables import branch_labels
from opfproblems.problems.core.limits import Limit, within
from opfproblems.problems.core.units import Units


def network_limits(grid: Grid, units: Units, settings: schema.Limits) -> list[Limit]:
    buses, generators, branches = grid.network.buses, grid.network.generators, grid.network.branches
    plants = [unit.label for unit in units.each]
    limits = [*within("active output", "active", "MW", "pg", grid.balancing_units, plants, units.lower, units.upper)]

    if settings.reactive != "none":
        regulating = np.flatnonzero(grid.q_share > 0)
        limits += within(
            "reactive output", "reactive", "MVAr", "qg", regulating, plants, generators.qmin, generators.qmax
        )

    # A bus that may switch at a reactive limit can leave its set-point, and with it its bounds.
    floating = np.flatnonzero(~grid.is_slack if settings.reactive == "switch" else ~grid.holds_voltage)
    places = [f"bus {number}" for number in buses.number]
    limits += within("voltage", "voltage", "p.u.", "vm", floating, places, buses.vmin, buses.vmax)

    every, lines, rating = np.arange(len(branches)), branch_labels(grid.network), branches.rating
    unit, letter, low = ("MW", "p", -rating) if settings.ratings == "mw" else ("MVA", "s", np.full(len(every), -np.inf))
    for end, numbers in (("f", branches.from_bus), ("t", branches.to_bus)):
        places = [f"{line} at bus {number}" for line, number in zip(lines, numbers, strict=True)]
        limits += within("branch flow", "flow", unit, letter + end, every, places, low, rating)
    limits += within("angle difference", "angle", "deg", "angle", every, lines, *branches.angle_limits)
    return limits
