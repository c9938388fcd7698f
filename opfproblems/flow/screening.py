"""The loss of each branch of a case in turn, ranked by the harm that it does."""

import math
from typing import Any

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.compiling import compiled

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
        self.by_flow = np.argsort(-flow.solve().sf[0], kind="stable")  # outages of like size share lanes well
        self.generation = flow.grid.by_bus(self.network.generators.pg)

    def run(self) -> list[Row]:
        """A row for each branch, in the order of `RESULTS`, and then by the harm done or the power cut off."""
        cuts = bridges(self.network, self.flow.grid.is_slack)
        outages = np.array([branch for branch in self.by_flow.tolist() if branch not in cuts], np.int64)
        solved: list[Row] = [{}] * len(outages)

        def solve_block(block: slice) -> None:
            solved[block] = self._solved(outages[block])

        for_each_block(solve_block, len(outages), self.flow.grid.n_bus)
        solved.sort(key=lambda row: (RESULTS.index(row["result"]), -row.get("harm", 0)))
        split = [self._split(branch, buses) for branch, buses in cuts.items()]
        return solved + sorted(split, key=lambda row: -abs(row["load_mw"]) - abs(row["generation_mw"]))

    def _solved(self, outages: Ints) -> list[Row]:
        limits, nothing = self.limits, np.empty((1, 0))
        values = np.empty((1 + len(outages), self.readout.n_values))
        self.flow.with_outages(outages).read(nothing, self.readout, values.reshape(1, -1), nothing)
        vm = limits.values(values)[1:, : self.flow.grid.n_bus]
        summaries = _summaries(values, limits.low, limits.high, limits.per_unit, len(limits.ratings))
        columns = outages, collapsed_buses(self.network, vm).any(axis=1), vm.min(axis=1), *summaries.T
        return [self._row(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def _row(self, branch: int, low: bool, vm: float, harm: float, broken: float, loading: float, *worst: float) -> Row:
        if math.isnan(vm):
            return {"branch": self.limits.branch_labels[branch], "result": DIVERGED}
        column, value, excess = worst
        return {
            "branch": self.limits.branch_labels[branch],
            "result": LOW_VOLTAGE if low else CONVERGED,
            "harm": harm,
            "broken": int(broken),
            "vm_min": vm,
            "loading_percent": 100 * loading if len(self.limits.ratings) else None,
            "worst": self.limits.described(int(column), value, excess) if harm else None,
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


@compiled
def _summaries(values: Floats, low: Floats, high: Floats, per_unit: Floats, n_flows: int) -> Floats:
    """For each state after the first: the harm, the count of broken limits, and the highest loading; then the column,
    the value and the excess of the limit that is harmed most. Harm is excess beyond that of the first state."""
    summaries = np.empty((len(values) - 1, 6))
    for state in range(1, len(values)):
        harm = broken = loading = most = worst_excess = 0.0
        worst = 0
        for k in range(len(low)):
            value, before = values[state, k], values[0, k]
            if k >= len(low) - n_flows and value > loading * high[k]:
                loading = value / high[k]
            excess = max(value - high[k], low[k] - value) * per_unit[k]
            if excess > MARGIN:
                broken += 1
                added = excess - max(before - high[k], low[k] - before, 0.0) * per_unit[k]
                if added > MARGIN:
                    harm += added
                    if added > most:
                        most, worst, worst_excess = added, k, excess
        for place, figure in enumerate((harm, broken, loading, float(worst), values[state, worst], worst_excess)):
            summaries[state - 1, place] = figure
    return summaries
