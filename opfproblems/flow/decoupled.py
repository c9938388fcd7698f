"""The fast-decoupled load flow of Stott and Alsac (1974), in its XB form."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import SuperLU, splu

from opfproblems.arrays import Bools, Floats
from opfproblems.network.model import Network

from .grid import Grid
from .kernel.plan import TOLERANCE, mismatch_weights
from .readout import FlowResult, everything
from .solver import LoadFlow

MAX_ITERATIONS = 500  # convergence is linear, and slow where resistance is large beside reactance


def solve_decoupled(network: Network) -> FlowResult:
    """The load flow of a network in service, as `opfproblems flow` gives it and to the same tolerance.

    The method suits transmission networks. Where it fails, the result has not converged, even if Newton's would.
    """
    flow = LoadFlow(network, first_balances=True)
    with np.errstate(all="ignore"):
        state = decoupled_state(flow.grid, flow.start)
    if state is None:
        width = sum(len(probe.elements) for probe in everything(network))
        return flow.result(np.zeros((1, 0)), np.full((1, width), np.nan), mismatch=np.ones(1))
    flow.start = state  # started at the solution, the kernel takes no step and only derives the results
    return flow.solve()


def decoupled_state(grid: Grid, start: Floats) -> Floats | None:
    """Voltage magnitudes and angles (radians), shape (2, buses) like `start`, or None if the iteration fails."""
    network = grid.network
    admittance, scheduled = grid.admittance(network), grid.scheduled_power(network)
    weights, free_va, free_vm = mismatch_weights(grid), ~grid.is_slack, ~grid.holds_voltage
    for_angles, for_magnitudes = _simplified(network)
    try:
        b_prime, b_double_prime = _factors(grid, for_angles, free_va), _factors(grid, for_magnitudes, free_vm)
    except RuntimeError:  # exactly singular
        return None
    vm, va = state = start.copy()
    for half_step in range(2 * MAX_ITERATIONS):
        voltage = vm * np.exp(1j * va)
        excess = voltage * (admittance @ voltage).conj() - scheduled
        norm = np.linalg.norm([excess.real * free_va * weights, excess.imag * free_vm * weights])
        if not np.isfinite(norm) or (vm <= 0).any():
            break
        if norm < TOLERANCE / 2:  # the kernel checks this answer with its own rounding
            return state
        if half_step % 2 == 0:
            va[free_va] -= b_prime.solve((excess.real / vm)[free_va])
        else:
            vm[free_vm] -= b_double_prime.solve((excess.imag / vm)[free_vm])
    return None


def _simplified(network: Network) -> tuple[Network, Network]:
    """The networks behind B′, which has reactances alone, and B″. Neither has the phase shifts: the start has them."""
    zeros = np.zeros(len(network.branches))
    branches = replace(network.branches, shift=zeros)
    # A purely resistive branch would be a short circuit without its resistance.
    reactances = replace(branches, r=zeros, x=np.where(branches.x == 0, branches.r, branches.x), b=zeros, tap=zeros)
    return (
        replace(network, buses=replace(network.buses, bs=0 * network.buses.bs), branches=reactances),
        replace(network, branches=branches),
    )


def _factors(grid: Grid, network: Network, unknown: Bools) -> SuperLU:
    return splu(-grid.admittance(network).imag[unknown][:, unknown].tocsc())
