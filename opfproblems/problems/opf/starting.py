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
    guesses = [_with_outputs(x0, units, _pro_rata(flow.grid, units, losses)) for losses in _LIKELY_LOSSES]
    converged = flow.start_from(np.array([x0, *guesses]))
    settled = guesses[converged[1:].argmax()]
    if flow.sound_start:
        return settled

    model = DCModel(flow.grid)
    for losses in _LIKELY_LOSSES[:3]:
        guess = _with_outputs(x0, units, model.local_dispatch(units.lower, units.upper, losses))
        if flow.start_from(guess[None])[0]:
            return guess
    if converged.any():
        return settled

    # The set-points may be at fault, and must then not spoil the start of candidates that have better ones.
    columns, buses = flow.inputs.of(Kind.VOLTAGE)
    nominal, limits = np.array(guesses), flow.grid.network.buses
    nominal[:, columns] = np.clip(1.0, limits.vmin[buses], limits.vmax[buses])
    if np.abs(nominal - x0)[:, columns].max(initial=0) > 0.1:
        flow.start_from(nominal)
    return guess


def _pro_rata(grid: Grid, units: Units, losses: float) -> Floats:
    """Every unit of an island at the same point of its range, where together they meet its load and `losses`."""
    buses, island = grid.network.buses, grid.island[grid.generator_bus]
    load = np.bincount(grid.island, buses.pd + buses.gs)[island] * (1 + losses)
    least, span = (np.bincount(island, values)[island] for values in (units.lower, units.upper - units.lower))
    point = np.divide(load - least, span, out=np.zeros(len(span)), where=span > 0)
    return units.lower + point * (units.upper - units.lower)


def _with_outputs(x: Floats, units: Units, pg: Floats) -> Floats:
    changed, free = x.copy(), units.columns >= 0
    changed[units.columns[free]] = np.clip(pg, units.lower, units.upper)[free]
    return changed
