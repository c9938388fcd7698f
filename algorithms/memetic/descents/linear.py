"""A descent for a dispatch over many hours, by sparse linear programs on the chords of the units' curves.

A chord never lies below a convex curve, so each program's gain is real. Shorter and shorter chords close in.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from opfproblems.arrays import Floats

from ..curves import unit_values
from ..ledger import Ledger, Outcome
from ..pieces import Region

_FIRST_REACH, _LAST_REACH = 0.25, 1e-5  # of a unit's range
_NO_ROOM = 1e-6  # MW
_MOST_PROGRAMS = 80


def descend(ledger: Ledger, region: Region, x: Floats, accuracy: float) -> Outcome:
    """The best schedule that is found from `x`, by the goal's weights alone."""
    best, reach = ledger.judge(x), _FIRST_REACH
    for _ in range(_MOST_PROGRAMS):
        moved, promise = _step(ledger, region, best, reach)
        trial = ledger.judge(moved) if promise > 0 else best
        # A gain that is small for its reach tells that the optimum is nearer than that.
        if not trial.beats(best, max(0.01 * reach**2, accuracy)):
            reach /= 4
        best = trial if trial.beats(best) else best
        if reach < _LAST_REACH:
            break
    return best


def _step(ledger: Ledger, region: Region, start: Outcome, reach: float) -> tuple[Floats, float]:
    """The controls after the best rises and falls of at most `reach`, and what they promise to gain."""
    problem, system = ledger.problem, ledger.problem.system
    pg, span = start.pg, reach * (problem.units.upper - problem.units.lower)
    room = np.clip([region.most_output - pg, pg - region.least_output], 0, span)
    room[room < _NO_ROOM] = 0.0
    size, width = len(pg), len(system.up)
    change = sparse.eye_array(size - width, size, k=width) - sparse.eye_array(size - width, size)
    ramps, most = sparse.vstack([change, -change]).tocsr(), np.tile([system.up, system.down], system.hours - 1).ravel()
    ramps, most = ramps[np.isfinite(most)], most[np.isfinite(most)]
    shares = system.delivered_shares(pg.reshape(-1, width)).ravel()
    delivered = sparse.kron(sparse.eye_array(system.hours), np.ones((1, width))).multiply(shares)
    program = linprog(
        _chords(ledger, pg, room),
        sparse.hstack([ramps, -ramps]),
        (most - ramps @ pg).clip(0),
        sparse.hstack([delivered, -delivered]),
        np.zeros(system.hours),
        bounds=np.column_stack([np.zeros(2 * size), room.ravel()]),
    )
    if not program.success:
        return start.x, 0.0
    moved = (pg + program.x[:size] - program.x[size:])[problem.units.columns >= 0]
    return moved.clip(problem.xl, problem.xu), np.inf if start.violation else -program.fun


def _chords(ledger: Ledger, pg: Floats, room: Floats) -> Floats:
    """What each MW of each unit's rise, then of its fall, adds to the goal."""
    problem, width = ledger.problem, len(ledger.problem.system.up)
    outputs = np.array([pg, pg + room[0], pg - room[1]])
    values = np.empty(outputs.shape)
    for k, unit in enumerate(problem.units.each[-width:]):
        values[:, k::width] = unit_values(problem, ledger.goal.weights, unit, outputs[:, k::width])
    slopes = np.divide(values[1:] - values[0], room, out=np.zeros(room.shape), where=room > 0)
    # Where the curve is concave, rising and falling at once would seem to pay.
    slopes -= np.where((room > 0).all(axis=0), slopes.sum(axis=0).clip(max=0) / 2, 0)
    return slopes.ravel()
