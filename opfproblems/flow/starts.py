"""Voltages to start from, as magnitudes and radians in two rows; and telling a solution that no network runs at."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from opfproblems.arrays import Bools, Floats
from opfproblems.network.model import Network

from .grid import Grid
from .readout import FlowResult

_SAG = 0.7  # of the lowest set-point


def laplacian_factors(matrix: sparse.csr_array) -> SuperLU:
    """The LU factors of a positive definite matrix, which needs no pivoting."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def stored_start(grid: Grid, network: Network) -> Floats:
    """The voltages that the case holds."""
    vm = np.where(network.buses.vm > 0, network.buses.vm, 1.0)
    return np.array([grid.set_points(network, vm), np.radians(network.buses.va)])


def unloaded_start(grid: Grid, network: Network) -> Floats:
    """The set-points and the slacks' angles, carried through every ratio and phase shift.

    Where paths disagree, these voltages leave the least Σ |ΔV|² / |z| across the branches' impedances.
    """
    vm, va = stored_start(grid, network)
    branches, ends = network.branches, sparse.eye_array(grid.n_bus, format="csr")
    strength = sparse.diags_array(1 / np.hypot(branches.r, branches.x))

    def spread(values: np.ndarray, known: Bools, turns: np.ndarray) -> np.ndarray:
        drops = sparse.diags_array(1 / turns) @ ends[grid.from_bus] - ends[grid.to_bus]
        matrix = (drops.T.conj() @ strength @ drops).tocsr()[~known]
        values[~known] = laplacian_factors(matrix[:, ~known]).solve(-matrix[:, known] @ values[known])
        return values

    # As phasors, so that shifts which add up to a whole turn around a loop agree.
    phasors = spread(np.exp(1j * va), grid.is_slack, np.exp(1j * np.radians(branches.shift)))
    return np.array([spread(vm, grid.holds_voltage, branches.ratio), np.where(grid.is_slack, va, np.angle(phasors))])


def plain_starts(grid: Grid, network: Network) -> list[Floats]:
    """The stored and the unloaded start, that with the smaller mismatch first."""
    admittance, scheduled = grid.admittance(network), grid.scheduled_power(network)

    def mismatch(start: Floats) -> float:
        voltage = start[0] * np.exp(1j * start[1])
        excess = voltage * (admittance @ voltage).conj() - scheduled
        return float(np.linalg.norm([excess.real * ~grid.is_slack, excess.imag * ~grid.holds_voltage]))

    return sorted([stored_start(grid, network), unloaded_start(grid, network)], key=mismatch)


def collapsed_buses(network: Network, vm: Floats, l_index: Floats | float = 0.0) -> Bools:
    """For each candidate, the buses with an L-index past 1 or far below every set-point, unless the case allows it."""
    level, vmin = min(1.0, network.generators.vg.min()), network.buses.vmin
    allowed = np.where(vmin >= level / 2, vmin - 1e-5, np.inf)
    return np.asarray(vm < np.minimum(np.where(l_index > 1, np.inf, _SAG * level), allowed))


def overturned_branches(state: FlowResult) -> Bools:
    """For each candidate, the branches that carry power across more than a quarter turn, their own shift apart."""
    branches, base = state.network.branches, state.network.base_mva
    square = state.vm[:, state.network.buses.rows_of(branches.to_bus)] ** 2
    # The part of the far voltage that is in phase with the near one is negative.
    return np.asarray(
        square < (branches.r * state.pt + branches.x * (state.qt + base * square * branches.b / 2)) / base
    )


def sound(state: FlowResult) -> Bools:
    """Which candidates have a solution at which a network could run."""
    collapsed = collapsed_buses(state.network, state.vm, state.l_index)
    return state.converged & ~collapsed.any(axis=1) & ~overturned_branches(state).any(axis=1)


def best_row(grid: Grid, state: FlowResult) -> int:
    """The first candidate that makes a good start for others: sound, near its slack's range, and not sagging."""
    generators, units = state.network.generators, grid.balancing_units
    pg = state.pg[:, units]
    astray = np.fmax(np.fmax(pg - generators.pmax[units], generators.pmin[units] - pg), 0).sum(axis=1)
    rows = np.flatnonzero(healthy if (healthy := sound(state)).any() else state.converged)
    for fault, allowance in ((astray, 0.03 * np.abs(state.network.buses.pd).sum()), (-state.vm.min(axis=1), 0.05)):
        rows = rows[fault[rows] <= fault[rows].min() + allowance]
    return int(rows[0])
