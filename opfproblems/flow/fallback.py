"""Newton-Raphson for one candidate with scipy's pivoting LU, for when the kernel's static pivots fail."""

import numpy as np
from scipy.sparse.linalg import splu

from opfproblems.arrays import Floats
from opfproblems.network.model import Network

from .grid import Grid
from .kernel.newton import MAX_ITERATIONS
from .kernel.plan import SWITCH_MARGIN, TOLERANCE, mismatch_weights


@np.errstate(all="ignore")
def solve_with_pivoting(grid: Grid, network: Network, start: Floats, switching: bool) -> Floats | None:
    """Voltage magnitudes and angles (radians), shape (2, buses), or None if this diverges too."""
    admittance, scheduled = grid.admittance(network), grid.scheduled_power(network)
    weights, held = np.tile(mismatch_weights(grid), 2), grid.holds_voltage.copy()
    state = np.concatenate([start[1], grid.set_points(network, start[0])])
    va, vm = state.reshape(2, -1)
    iterations = 0
    while iterations <= MAX_ITERATIONS and np.isfinite(state).all() and (vm > 0).all():
        voltage = vm * np.exp(1j * va)
        excess = voltage * (admittance @ voltage).conj() - scheduled
        unknown = np.concatenate([~grid.is_slack, ~held])
        mismatch = np.concatenate([excess.real, excess.imag])[unknown]
        # The kernel checks this answer with its own rounding, hence the margin.
        if np.linalg.norm(mismatch * weights[unknown]) < TOLERANCE / 2:
            allowed = np.clip(excess.imag, grid.qmin / network.base_mva, grid.qmax / network.base_mva)
            beyond = switching & held & ~grid.is_slack & (np.abs(excess.imag - allowed) > SWITCH_MARGIN)
            if not beyond.any():
                return np.array([vm, va])
            scheduled += 1j * allowed * beyond
            held &= ~beyond
            iterations = 0
            continue
        try:
            state[unknown] -= splu(grid.jacobian(admittance, voltage, unknown)).solve(mismatch)
        except RuntimeError:  # exactly singular
            break
        iterations += 1
    return None
