"""Finding a state to start from. Many cases come with a flat voltage and a dispatch that has no load flow."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.dc import DCModel
from opfproblems.flow.grid import Grid, Kind
from opfproblems.flow.solver import LoadFlow
from opfproblems.problems.core.units import Units

_LIKELY_LOSSES = (0.02, 0.01, 0.03, 0.015, 0.005, 0.04, 0.06)  # shares of the load; a weak slack needs a close guess


def settle_start(flow: LoadFlow, units: Units, x0: Floats) -> Floats:
    """Fix the voltages from which `flow` starts, and give controls that cover the load and, if possible, solve."""
    pro_rata = _guesses(flow.grid, units, x0, units.lower)
    converged = flow.start_from(np.vstack([x0, pro_rata]))
    if not flow.sound_start:
        local = DCModel(flow.grid).local_dispatch(units.lower, units.upper, _LIKELY_LOSSES[0])
        nearby = _guesses(flow.grid, units, x0, local)
        if (solved := flow.start_from(nearby)).any():
            return nearby[solved.argmax()]
        if not converged.any():
            _start_at_nominal_voltages(flow, pro_rata)
            return nearby[0]
    return pro_rata[converged[1:].argmax()]


def _guesses(grid: Grid, units: Units, x: Floats, pg: Floats) -> Floats:
    """x with outputs that meet each island's load and each of the likely losses.

    From `pg`, all units of an island go the same share of the way to their limits.
    """
    buses, island, free = grid.network.buses, grid.island[grid.generator_bus], units.columns >= 0
    load, total = np.bincount(grid.island, buses.pd + buses.gs)[island], np.bincount(island, pg)[island]
    guesses = np.tile(x, (len(_LIKELY_LOSSES), 1))
    for guess, losses in zip(guesses, _LIKELY_LOSSES, strict=True):
        missing = load * (1 + losses) - total
        room = np.where(missing > 0, units.upper, units.lower) - pg
        all_room = np.bincount(island, room)[island]
        share = np.divide(missing, all_room, out=np.zeros(len(pg)), where=all_room != 0)
        guess[units.columns[free]] = np.clip(pg + share * room, units.lower, units.upper)[free]
    return guesses


def _start_at_nominal_voltages(flow: LoadFlow, X: Floats) -> None:
    """The case's set-points may be at fault, and must then not spoil the start of candidates that have better ones."""
    columns, rows = flow.inputs.of(Kind.VOLTAGE)
    nominal, buses = X.copy(), flow.grid.network.buses
    nominal[:, columns] = np.clip(1.0, buses.vmin[rows], buses.vmax[rows])
    if np.abs(nominal - X).max(initial=0) > 0.1:
        flow.start_from(nominal)
