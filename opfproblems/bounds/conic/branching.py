"""Reading from a relaxed solution where to split each range, and what that may gain. These are guesses."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.bounds.costs import Parabolas
from opfproblems.bounds.network.devices import SITE
from opfproblems.bounds.network.relaxation import Network
from opfproblems.bounds.network.state import State
from opfproblems.bounds.tree import Box
from opfproblems.flow.grid import Kind

# Shares of the objective that may be at stake.
_OFF_STEP = 1e-4  # in half a step
_UNDECIDED = 0.1  # in a switch that is half closed, or in a unit that is spread over all buses


def splits(network: Network, box: Box, cells: Parabolas, multipliers: Floats, z: Floats) -> tuple[Floats, Floats]:
    (table, states, placed), devices, space = network.model(box), network.data.devices, network.space
    n, width = len(network.costs), box.upper - box.lower
    # Each state has its own view of a device. They should agree with each other, and lie on a step.
    views, slips = np.array([_view(state, z, multipliers) for state in states]).transpose(1, 0, 2)
    points, costs = views.mean(axis=0).clip(*box), network.costs.at(z[:n])
    size = abs(costs[np.isfinite(costs)].sum() + table.objective @ z)
    off_step = np.where(space.steps > 0, 1 - 2 * np.abs((points - space.origins) / space.steps % 1 - 0.5), 0.0)
    gains = slips.sum(axis=0) + _OFF_STEP * size * (off_step + np.ptp(views, axis=0) / width)

    slopes = table.priced(multipliers, 1.0)[0][:n]
    gains[:n] = costs + slopes * points[:n] - cells.plus(0.0, slopes).least()[0]
    switches = devices.of(Kind.STATUS)[0]
    gains[switches] = _UNDECIDED * size * off_step[switches]
    for site, sizes in zip(devices.of(SITE)[0], placed, strict=True):
        shares, places = np.abs(sizes.at(z)) + 1e-12, np.arange(len(sizes))
        points[site] = np.average(places, weights=shares)
        spread = np.sqrt(np.average((places - points[site]) ** 2, weights=shares)) / len(places)
        gains[site] = _UNDECIDED * size * spread * shares.sum() / network.data.base
    turning = np.append(devices.of(Kind.TAP)[0], devices.of(Kind.SHIFT)[0])
    points[turning] = points.clip(box.lower + width / 5, box.upper - width / 5)[turning]
    return points, gains


def _view(state: State, z: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """The box's quantities as a state has them, and the worth of the slack that the relaxation gives each."""
    data, circuit, count = state.data, state.circuit, state.box.shape[1]
    settings, slips = z[:count].copy(), np.zeros(count)
    positions, buses = data.devices.of(Kind.SUSCEPTANCE)
    settings[positions] = data.base * state.compensation.at(z) / state.w[buses].at(z)

    ideal = slice(len(state.rows), None)
    outer, inner = circuit.w[circuit.start[ideal]].at(z), circuit.w[circuit.end[ideal]].at(z)
    scale = circuit.across[ideal].at(z) / outer
    slip = np.abs(multipliers[state.chords]) * (inner - np.abs(scale) ** 2 * outer)
    widths = np.ptp([state.ratios, state.shifts], axis=1)[:, state.turned]
    found = {Kind.TAP: 1 / np.abs(scale), Kind.SHIFT: np.angle(scale, deg=True)}
    for (kind, values), width in zip(found.items(), widths, strict=True):
        positions, rows = data.devices.of(kind)
        _, own, link = np.intersect1d(rows, state.rows[state.turned], return_indices=True)
        settings[positions[own]], slips[positions[own]] = values[link], (slip * width / widths.sum(axis=0))[link]
    return settings, slips
