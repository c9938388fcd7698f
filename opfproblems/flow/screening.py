"""The loss of each branch of a case in turn, ranked by the harm that it does."""

import math
from typing import Any

import numpy as np

from opfproblems.arrays import Ints

from .breaches import MARGIN, CaseLimits
from .bridges import bridges
from .solver import LoadFlow
from .starts import collapsed_buses
from .threads import for_each_block

Row = dict[str, Any]

DIVERGED, LOW_VOLTAGE, CONVERGED, SPLIT = RESULTS = "diverged", "low voltage", "converged", "splits the network"


class Screen:
    """For a load flow without inputs whose intact state converges."""

    def __init__(self, flow: LoadFlow) -> None:
        self.flow, self.network = flow, flow.grid.network
        self.limits = CaseLimits(self.network)
        self.readout = flow.readout(self.limits.probes, each_state=True)
        self.bridges = bridges(self.network)
        self.generation = flow.grid.by_bus(self.network.generators.pg)

    def run(self) -> list[Row]:
        """A row for each branch, in the order of `RESULTS`, and then by the harm done or the power cut off."""
        outages = np.setdiff1d(np.arange(len(self.network.branches)), list(self.bridges))
        solved: list[Row] = [{}] * len(outages)

        def solve_block(block: slice) -> None:
            solved[block] = self._solved(outages[block])

        for_each_block(solve_block, len(outages), self.flow.grid.n_bus)
        solved.sort(key=lambda row: (RESULTS.index(row["result"]), -row.get("harm", 0)))
        split = [self._split(branch, buses) for branch, buses in self.bridges.items()]
        return solved + sorted(split, key=lambda row: -abs(row["load_mw"]) - abs(row["generation_mw"]))

    def _solved(self, outages: Ints) -> list[Row]:
        limits, nothing = self.limits, np.empty((1, 0))
        probed = np.empty((1 + len(outages), self.readout.n_values))
        self.flow.with_outages(outages).read(nothing, self.readout, probed.reshape(1, -1), nothing)
        values = limits.values(probed)
        excess = limits.excess(values)
        values, excess, added = values[1:], excess[1:], excess[1:] - excess[0]
        added *= added > MARGIN
        vm, flows = values[:, : self.flow.grid.n_bus], values[:, values.shape[1] - len(limits.ratings) :]
        worst, each = added.argmax(axis=1), np.arange(len(outages))
        columns: list[np.ndarray] = [
            outages,
            collapsed_buses(self.network, vm).any(axis=1),
            added.sum(axis=1),
            np.count_nonzero(excess > MARGIN, axis=1),
            vm.min(axis=1),
            100 * (flows / limits.ratings).max(axis=1, initial=0),
            *(worst, values[each, worst], excess[each, worst]),
        ]
        return [self._row(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def _row(self, branch: int, low: bool, harm: float, broken: int, vm: float, loading: float, *worst: Any) -> Row:
        if math.isnan(vm):
            return {"branch": self.limits.branch_labels[branch], "result": DIVERGED}
        return {
            "branch": self.limits.branch_labels[branch],
            "result": LOW_VOLTAGE if low else CONVERGED,
            "harm": harm,
            "broken": broken,
            "vm_min": vm,
            "loading_percent": loading if len(self.limits.ratings) else None,
            "worst": self.limits.described(*worst) if harm else None,
        }

    def _split(self, branch: int, rows: Ints) -> Row:
        buses = self.network.buses
        return {
            "branch": self.limits.branch_labels[branch],
            "result": SPLIT,
            "buses": len(rows),
            "load_mw": float(buses.pd[rows].sum()),
            "generation_mw": float(self.generation[rows].sum()),
        }
