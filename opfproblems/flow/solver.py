"""The batched load flow as the rest of the package uses it."""

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from opfproblems.arrays import Bools, Floats, Ints
from opfproblems.compiling import require_compiler
from opfproblems.network.model import Network

from . import fallback
from .dc import DCModel
from .grid import NO_INPUTS, Grid, Inputs, Kind, with_inputs, with_outage
from .kernel.batch import run_batch
from .kernel.guide import guided
from .kernel.plan import make_plan, make_start
from .kernel.records import packed, scratch
from .readout import FlowResult, Probe, Readout, everything, make_readout, split
from .starts import best_row, plain_starts, sound
from .threads import block_rows, for_each_block

_NO_RESPONSES = np.zeros((0, 0))
_MOST_RESPONSES = 4_000_000  # outages × buses, which take 16 bytes each


class LoadFlow:
    """Newton-Raphson on a network in service, for candidates that differ in the values of `inputs`.

    With `switching`, a PV bus that passes a reactive limit becomes a PQ bus at that limit. Each of `outages`, the
    row of a branch, adds a state without that branch, which starts from the candidate's intact state. The caller sees
    to it that no outage and no open branch cuts off a bus. `first_balances` is as for `Grid`.
    """

    def __init__(
        self,
        network: Network,
        inputs: Inputs = NO_INPUTS,
        switching: bool = False,
        outages: Sequence[int] | Ints = (),
        first_balances: bool = False,
    ) -> None:
        require_compiler()
        self.grid = Grid(network, inputs, first_balances)
        self.inputs = inputs
        self.switching = switching
        self._plan, self._rows = make_plan(self.grid, inputs, switching)
        self._packed_plan = packed(self._plan)
        self.start = plain_starts(self.grid, network)[0]
        self.sound_start = False  # whether `start_from` has found a solution at which a network could run
        self._everything = everything(network)
        self._set_outages(outages)
        self._whole = self.whole_readout()

    def _set_outages(self, outages: Sequence[int] | Ints) -> None:
        self.outages: Ints = np.array(outages, np.int64)
        self.n_states = 1 + len(self.outages)
        self.block_rows = block_rows(self.grid.n_bus * self.n_states)
        self._lost, self._responses = np.append(-1, self.outages), _NO_RESPONSES

    @property
    def start(self) -> Floats:
        """The magnitudes and the angles in radians, as two rows, from which every candidate starts."""
        return self._start

    @start.setter
    def start(self, voltages: Floats) -> None:
        self._start = np.array(voltages)
        self._start.flags.writeable = False
        self._packed_start = packed(make_start(self.grid, self.inputs, voltages))

    def readout(
        self, values: Sequence[Probe], limits: Sequence[Probe] = (), first_limit: int = 0, each_state: bool = False
    ) -> Readout:
        """What `read` is to fill in: `limits` of one state after another, and `values` of the intact one or of each.

        The limits start at column `first_limit` of their table, whose other columns are left as they are.
        """
        n_states = self.n_states if each_state else None
        return make_readout(self._rows, self.grid.network.base_mva, values, limits, first_limit, n_states)

    def whole_readout(self, limits: Sequence[Probe] = (), first_limit: int = 0) -> Readout:
        """A readout whose values are all that `result` needs."""
        return self.readout(self._everything, limits, first_limit, each_state=True)

    def with_outages(self, outages: Sequence[int] | Ints) -> "LoadFlow":
        """A twin with other outages, for which a `readout` of this one serves too, but for its width."""
        twin = copy.copy(self)
        twin._set_outages(outages)
        return twin

    def without_switching(self) -> "LoadFlow":
        twin = copy.copy(self)
        twin.switching = False
        twin._packed_plan = packed(self._plan._replace(switchable=np.zeros(0)))
        return twin

    def start_from(self, X: Floats | None = None) -> Bools:
        """From now on, start every candidate from the solution of one row of X, as `best_row` picks it.

        It tries one start after another until that solution is sound. Tells which rows converged in their intact state.
        """
        X = np.zeros((1, 0)) if X is None else X
        trial, best, lowest, converged = self.with_outages([]), None, -np.inf, np.zeros(len(X), bool)
        for start in self._starts(X[0]):
            trial.start = start
            result = trial.solve(X)
            if not result.converged.any():
                continue
            state = result.take(np.array([best_row(self.grid, result)]))
            self.sound_start = bool(sound(state)[0])
            if self.sound_start or state.vm.min() > lowest + 1e-6:
                best, lowest, converged = state, state.vm.min(), result.converged
            if self.sound_start:
                break
        if best:
            self.start = np.array(
                [np.where(self.grid.holds_voltage, self.start[0], best.vm[0]), np.radians(best.va[0])]
            )
            guide = guided(self._plan, make_start(self.grid, self.inputs, self.start), best.x[0])
            # Factors of one set of switches are no guide to another.
            self._packed_start = packed(guide._replace(guided=guide.guided and Kind.STATUS not in self.inputs.kinds))
            if 0 < len(self.outages) * self.grid.n_bus <= _MOST_RESPONSES:
                self._responses = self._outage_responses(best.x)
        return converged

    def _outage_responses(self, X: Floats) -> Floats:
        """How each outage moves the voltages of one candidate, as the kernel's `foresee` takes it."""
        flow, buses = self.without_switching().with_outages(self.outages), np.arange(self.grid.n_bus)
        readout = flow.readout([Probe("va", buses), Probe("vm", buses)], each_state=True)
        states = np.empty((self.n_states, 2, len(buses)))
        flow.read(X, readout, states.reshape(1, -1), np.empty((1, 0)))
        turn = np.angle(np.exp(1j * np.radians(states[1:, 0] - states[0, 0])))
        moves = np.stack([turn, states[1:, 1] / states[0, 1] - 1], axis=2).reshape(len(turn), -1)
        intact = flow.with_outages([]).solve(X)
        power = np.column_stack([intact.pf[0], intact.qf[0]])[self.outages] / self.grid.network.base_mva
        weights = power / ((power**2).sum(axis=1, keepdims=True) + 1e-12)
        return np.nan_to_num(np.hstack([moves, weights]))

    def _starts(self, x: Floats) -> Iterator[Floats]:
        first = self.start
        yield first
        network = with_inputs(self.grid.network, self.inputs, x)
        if (network.branches.ratio > 0).all():
            yield from (start for start in plain_starts(self.grid, network) if not np.array_equal(start, first))
            yield DCModel(self.grid).start(network)

    def solve(self, X: Floats | None = None) -> FlowResult:
        """The whole state of each row of X; without X, of the network as it is."""
        X = np.zeros((1, 0)) if X is None else np.ascontiguousarray(X, float)
        readout = self._whole
        values, mismatch = np.empty((len(X), readout.n_values * self.n_states)), np.empty(len(X))

        def solve_block(block: slice) -> None:
            mismatch[block] = self.read(X[block], readout, values[block], np.empty((len(X[block]), 0)))

        for_each_block(solve_block, len(X), self.grid.n_bus * self.n_states)
        return self.result(X, values, mismatch)

    def result(self, X: Floats, values: Floats, mismatch: Floats) -> FlowResult:
        """The `FlowResult` of a table that `read` filled for a `whole_readout`."""
        intact, *others = (split(part, self._everything) for part in np.hsplit(values, self.n_states))
        outages = tuple(
            FlowResult(self.grid.network, X, ~np.isnan(state["loss_mw"]), **state, outages=(), lost=branch)
            for state, branch in zip(others, self.outages.tolist(), strict=True)
        )
        return FlowResult(self.grid.network, X, mismatch == 0, **intact, outages=outages, lost=None)

    def read(self, X: Floats, readout: Readout, values: Floats, limits: Floats) -> Floats:
        """Fill `values` and `limits` for each row of X, on this thread.

        Returns 0 for a row whose states all converged. For any other it returns the least mismatch that its worst
        state reached, in p.u.; the values of such a state are NaN, and its limits mean nothing.
        """
        mismatch = np.empty((self.n_states + 1, X.shape[0]))
        if (memory := scratch.memory).size < self._plan.scratch_size:  # tested here, which spares a call
            memory = scratch.at_least(self._plan.scratch_size)
        case = self._packed_plan, self._packed_start, readout.request, self._lost, self._responses
        if run_batch(*case, X, values, limits, mismatch, memory):
            for row in np.flatnonzero((mismatch < 0).any(axis=0)):
                self._retry(X[row], readout, values[row], limits[row], mismatch[:, row])
        return mismatch[-1]

    def _retry(self, x: Floats, readout: Readout, values: Floats, limits: Floats, mismatch: Floats) -> None:
        """Solve with pivoting the states of one candidate that failed after a poor pivot, and mend its rows."""
        network = with_inputs(self.grid.network, self.inputs, x)
        intact = fallback.solve_with_pivoting(self.grid, network, self.start, self.switching)
        if intact is None:
            return
        restart = np.array([np.where(self.grid.holds_voltage, self.start[0], intact[0]), intact[1]])
        columns, buses = self.inputs.of(Kind.VOLTAGE)
        n_values, n_limits = readout.n_values, readout.n_limits
        for state in np.flatnonzero((mismatch[:-1] < 0) | (mismatch[0] < 0)).tolist():
            lost = self._lost[state : state + 1]
            found = fallback.solve_with_pivoting(self.grid, with_outage(network, lost[0]), restart, self.switching)
            if found is None:
                continue
            # Started at the solution, the kernel takes no step and only derives the results.
            solved, left = x.copy(), np.empty((2, 1))
            solved[columns] = found[0, buses]
            own = values[state * n_values :] if readout.each_state or not state else np.empty(n_values)
            tables = own[None], limits[None, state * n_limits :]
            start = packed(make_start(self.grid, self.inputs, found))
            case = self._packed_plan, start, readout.request, lost, _NO_RESPONSES
            run_batch(*case, solved[None], *tables, left, scratch.memory)
            mismatch[state] = left[0, 0]
        mismatch[-1] = np.abs(mismatch[:-1]).max()
