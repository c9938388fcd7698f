"""A point to start from that needs no load flow.

Flat voltages will not do: across a phase shifter or an off-nominal transformer of tiny impedance they drive hundreds of
times its rating. These voltages drive as little as they can.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from opfproblems.arrays import Floats
from opfproblems.flow.grid import Grid
from opfproblems.network.model import Network


def calm_voltages(grid: Grid, network: Network) -> tuple[Floats, Floats]:
    """Angles and magnitudes, by least squares on the voltages across branches and off the middle of their ranges."""
    buses, branches = network.buses, network.branches
    weights = branches.on / np.hypot(branches.r, branches.x)
    low, high = np.where(buses.vmin > 0, buses.vmin, np.minimum(buses.vmax, 0.9)), buses.vmax
    high = np.where(high < np.inf, high, np.maximum(low, 1.1))
    ones = np.ones(len(branches))
    va = _fitted(grid, ones, np.radians(branches.shift), weights, np.radians(buses.va), 1e9 * grid.is_slack + 1e-9)
    narrowness = (0.2 / np.maximum(high - low, 1e-4)) ** 2
    vm = _fitted(grid, 1 / branches.ratio, 0 * ones, weights, (low + high) / 2, narrowness)
    return np.where(grid.is_slack, np.radians(buses.va), va), vm


def _fitted(grid: Grid, scale: Floats, offset: Floats, weights: Floats, target: Floats, pull: Floats) -> Floats:
    """The u that minimises Σ weights (scale u[from] - u[to] - offset)² + Σ pull (u - target)²."""
    start, end, own, n = grid.from_bus, grid.to_bus, np.arange(grid.n_bus), grid.n_bus
    values = np.concatenate([weights * scale**2, weights, -weights * scale, -weights * scale, pull])
    places = np.concatenate([start, end, start, end, own]), np.concatenate([start, end, end, start, own])
    right = pull * target + np.bincount(start, weights * scale * offset, n) - np.bincount(end, weights * offset, n)
    matrix = sparse.csc_array((values, places), shape=(n, n))
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, options={"SymmetricMode": True}).solve(right)


def covering_outputs(grid: Grid, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """MW and MVAr. Every unit of an island stands at the same point of its range, where together they meet its load."""
    buses, island = grid.network.buses, grid.island[grid.generator_bus]
    load = np.bincount(grid.island, buses.pd + buses.gs)[island]
    least, span = (np.bincount(island, values)[island] for values in (lower, upper - lower))
    point = np.divide(load - least, span, out=np.zeros(len(span)), where=span > 0)
    generators, wide = grid.network.generators, 10 * grid.network.base_mva
    qg = np.clip([generators.qmin, generators.qmax], -wide, wide).mean(axis=0)
    return lower + point.clip(0.1, 0.9) * (upper - lower), qg
