"""The limits of an OPF that its controls' bounds do not already hold."""

import numpy as np

from opfproblems.definition import schema
from opfproblems.flow.grid import Grid
from opfproblems.flow.readout import Probe
from opfproblems.flow.tables import branch_labels
from opfproblems.problems.core.limits import Limit, within
from opfproblems.problems.core.units import Units

from .reactive import capability_limits


def network_limits(grid: Grid, units: Units, settings: schema.Limits, with_curves: bool) -> list[Limit]:
    buses, generators, branches = grid.network.buses, grid.network.generators, grid.network.branches
    plants = [unit.label for unit in units.each]
    limits: list[Limit] = []
    if settings.outputs == "free":
        limits += within("active output", "active", "MW", "pg", grid.balancing_units, plants, units.lower, units.upper)

    if settings.reactive != "none":
        regulating = np.flatnonzero(grid.q_share > 0)
        limits += within(
            "reactive output", "reactive", "MVAr", "qg", regulating, plants, generators.qmin, generators.qmax
        )
        limits += capability_limits(grid.network) if with_curves else []

    # A bus that may switch at a reactive limit can leave its set-point, and with it its bounds.
    floating = np.flatnonzero(~grid.is_slack if settings.reactive == "switch" else ~grid.holds_voltage)
    places = [f"bus {number}" for number in buses.number]
    limits += within("voltage", "voltage", "p.u.", "vm", floating, places, buses.vmin, buses.vmax)

    every, lines, rating = np.arange(len(branches)), branch_labels(grid.network), branches.rating
    unit, letter, low = ("MW", "p", -rating) if settings.ratings == "mw" else ("MVA", "s", np.full(len(every), -np.inf))
    by_current = settings.ratings == "current" or (
        grid.network.current_ratings and "ratings" not in settings.model_fields_set
    )
    for end, rows in (("f", grid.from_bus), ("t", grid.to_bus)):
        places = [f"{line} at bus {number}" for line, number in zip(lines, buses.number[rows].tolist(), strict=True)]
        for limit in within("branch flow", "flow", unit, letter + end, every, places, low, rating):
            if by_current:  # the rating is the MVA at 1 p.u.
                at_voltage = Probe("vm", rows[limit.elements], -limit.bounds)
                limit = limit._replace(what="branch current", bounds=np.zeros(len(limit.bounds)), other=at_voltage)
            limits.append(limit)
    limits += within("angle difference", "angle", "deg", "angle", every, lines, *branches.angle_limits)
    return limits
