"""A dispatch over many hours: its units hour by hour, and a schedule that the ramps can follow."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError, entry
from opfproblems.problems.core.units import Unit, make_unit

if TYPE_CHECKING:
    from .balance import System

_MET = 1e-6  # MW
_MOST_LINEARISATIONS = 20


def hourly_units(definition: schema.DispatchFile) -> Iterator[tuple[str, Unit]]:
    """Each unit in each hour, after the name of its control. Only the first hour knows a previous output."""
    hours = len(definition.hourly_demand or [None])
    for hour in range(1, hours + 1):
        for k, item in enumerate(definition.unit):
            name, label = f"pg_{k + 1}", f"unit {k + 1}"
            if definition.hourly_demand:
                name, label = f"{name}_h{hour}", f"{label} in hour {hour}"
                if item.ramp and (hour > 1 or item.ramp.previous is None):
                    item = item.model_copy(update={"ramp": None})
            with entry("unit", k):
                yield name, make_unit(label, *item.output, item)


def followable_schedule(system: "System") -> Floats:
    """Outputs, (hours, units), that meet every hour's load within the ramps; an error if there are none."""
    if (schedule := _schedule(system, system.hours)) is not None:
        return schedule
    hour = bisect_left(range(1, system.hours), True, key=lambda hours: _schedule(system, hours) is None)
    demand = system.demand[:, 0]
    least, most = (ends[hour].sum() - system.losses(ends)[hour, 0] for ends in (system.lower, system.upper))
    if least <= demand[hour] <= most:
        cause = f"the ramps cannot follow the load from {demand[hour - 1]:g} MW to {demand[hour]:g} MW"
    else:
        cause = (
            f"the load of {demand[hour]:g} MW is outside the {least:.6g} to {most:.6g} MW that the units can deliver"
        )
    raise EntryError(("hourly_demand",), f"in hour {hour + 1}, {cause}")


def _schedule(system: "System", hours: int) -> Floats | None:
    """For the first hours, by linear programs on the losses as they are at the last schedule."""
    from scipy import sparse  # slow to import, and seldom needed
    from scipy.optimize import linprog

    lower, upper, demand = system.lower[:hours], system.upper[:hours], system.demand[:hours, 0]
    size, width = lower.size, lower.shape[1]
    change = sparse.eye_array(size - width, size, k=width) - sparse.eye_array(size - width, size)
    most = np.concatenate([np.tile(system.up, hours - 1), np.tile(system.down, hours - 1)])
    ramps, most = sparse.vstack([change, -change]).tocsr()[np.isfinite(most)], most[np.isfinite(most)]
    # The variables are the rise and the fall of each output, at a small price, and of each hour's imbalance.
    prices = np.concatenate([np.full(2 * size, 1e-4), np.ones(2 * hours)])
    hour_sums, gaps = sparse.kron(sparse.eye_array(hours), np.ones((1, width))), sparse.eye_array(hours)
    pg = (lower + upper) / 2
    for attempt in range(_MOST_LINEARISATIONS):
        missing = demand + system.losses(pg)[:, 0] - pg.sum(axis=1)
        if attempt and np.abs(missing).max() < _MET:
            return pg
        delivered = hour_sums.multiply(system.delivered_shares(pg).ravel())
        room = np.concatenate([(upper - pg).ravel(), (pg - lower).ravel(), np.full(2 * hours, np.inf)]).clip(0)
        step = linprog(
            prices,
            sparse.hstack([ramps, -ramps, sparse.csr_array((ramps.shape[0], 2 * hours))]),
            most - ramps @ pg.ravel(),
            sparse.hstack([delivered, -delivered, gaps, -gaps]),
            missing,
            bounds=np.column_stack([np.zeros(len(room)), room]),
        )
        if not step.success:
            return None
        move = (step.x[:size] - step.x[size : 2 * size]).reshape(pg.shape)
        if attempt and np.abs(move).max() < _MET / 100:
            return None
        pg = (pg + move).clip(lower, upper)
    return None
