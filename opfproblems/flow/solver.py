"""The batched load flow as the rest of the package uses it."""

import copy
from collections.abc import Sequence

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.network.model import Network

from .grid import NO_INPUTS, Grid, Inputs, Kind, with_inputs
from .kernel import run_batch
from .lanes import ROW_BYTES, WIDTH
from .plan import TOLERANCE, make_plan
from .readout import FlowResult, Probe, Readout, everything, make_readout, split
from .schedule import indices
from .threads import for_each_block

_WORST_MISMATCH = 1e100


class LoadFlow:
    """Newton-Raphson on a network in service, for candidates that differ in the values of `inputs`.

    With `switching`, a PV bus that passes a reactive limit becomes a PQ bus at that limit.
    """

    def __init__(self, network: Network, inputs: Inputs = NO_INPUTS, switching: bool = False) -> None:
        self.grid = Grid(network)
        self.inputs = inputs
        self.switching = switching
        self.plan = make_plan(self.grid, inputs, switching)
        vm = np.where(network.buses.vm > 0, network.buses.vm, 1.0)
        self.start = np.array([self.grid.set_points(network, vm), np.radians(network.buses.va)])
        self._everything = everything(network)
        self._full_readout = self.readout(self._everything)

    def readout(self, values: Sequence[Probe], limits: Sequence[Probe] = ()) -> Readout:
        return make_readout(self.plan.at, self.grid.network.base_mva, values, limits)

    def without_switching(self) -> "LoadFlow":
        twin = copy.copy(self)
        twin.switching = False
        twin.plan = self.plan._replace(elements=self.plan.elements._replace(switchable=indices([])))
        return twin

    def start_from(self, X: Floats) -> Bools:
        """From now on, start every candidate from the solution of the first row of X that has a sound one.

        Tells which rows converged.
        """
        result = self.solve(X)
        if result.converged.any():
            # A state whose voltages sag far below another's is nearer collapse, and a poor start for anything else.
            lowest = np.where(result.converged, result.vm.min(axis=1), -np.inf)
            row = np.flatnonzero(lowest > lowest.max() - 0.05)[0]
            vm = np.where(self.grid.holds_voltage, self.start[0], result.vm[row])
            self.start = np.array([vm, np.radians(result.va[row])])
        return result.converged

    def solve(self, X: Floats | None = None) -> FlowResult:
        """The whole state of each row of X; without X, of the network as it is."""
        X = np.zeros((1, 0)) if X is None else np.ascontiguousarray(X, float)
        values, mismatch = np.empty((len(X), len(self._full_readout.values.row))), np.empty(len(X))

        def solve_block(block: slice) -> None:
            mismatch[block] = self.read(X[block], self._full_readout, values[block], np.empty((len(X[block]), 0)))

        for_each_block(solve_block, len(X), self.grid.n_bus)
        return self.result(X, values, mismatch)

    def result(self, X: Floats, values: Floats, mismatch: Floats) -> FlowResult:
        """The `FlowResult` of a table that was filled for `everything`."""
        values[mismatch > 0] = np.nan
        return FlowResult(self.grid.network, X, mismatch == 0, **split(values, self._everything))

    def read(self, X: Floats, readout: Readout, values: Floats, limits: Floats) -> Floats:
        """Fill `values` and `limits` for each row of X, on this thread.

        Returns 0 for a row that converged. For any other it returns the least mismatch reached, in p.u., and what
        it leaves in the tables means nothing.
        """
        mismatch, poor_pivot = self._run(self.start, X, readout, values, limits)
        converged = mismatch < TOLERANCE
        if converged.all():
            return np.zeros(len(X))
        for row in np.flatnonzero(poor_pivot & ~converged):
            rows = slice(row, row + 1)
            converged[row] = self._retry(X[row], readout, values[rows], limits[rows])
        return np.where(converged, 0.0, np.minimum(mismatch, _WORST_MISMATCH))

    def _run(
        self, start: Floats, X: Floats, readout: Readout, values: Floats, limits: Floats
    ) -> tuple[Floats, np.ndarray]:
        memory = np.empty((self.plan.at.size + 1) * WIDTH)
        work = memory[-memory.ctypes.data % ROW_BYTES // 8 :]  # vector loads need aligned rows
        mismatch, poor_pivot = np.empty(len(X)), np.empty(len(X), bool)
        run_batch(self.plan, readout, start, X, work, values, limits, mismatch, poor_pivot)
        return mismatch, poor_pivot

    def _retry(self, x: Floats, readout: Readout, values: Floats, limits: Floats) -> bool:
        from .fallback import solve_with_pivoting  # rarely needed, and scipy's LU is slow to import

        network = with_inputs(self.grid.network, self.inputs, x)
        with np.errstate(all="ignore"):
            state = solve_with_pivoting(self.grid, network, self.start, self.switching)
        if state is None:
            return False
        # Started at the solution, the kernel takes no step and only derives the results.
        columns, buses = self.inputs.of(Kind.VOLTAGE)
        solved = x.copy()
        solved[columns] = state[0, buses]
        return bool(self._run(state, solved[None], readout, values, limits)[0][0] < TOLERANCE)
