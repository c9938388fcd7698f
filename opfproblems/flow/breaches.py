"""A case's own limits, and those that a state breaks."""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.network.model import Network

from .grid import usable_range
from .readout import FlowResult, Probe
from .tables import branch_labels, generator_labels

MARGIN = 1e-6  # p.u., or radians: a limit that holds within this counts as held, as in a problem


class CaseLimits:
    """The ranges of a network in service, as columns: voltages, outputs, angle differences and flows.

    A range that is blank or swapped, or a maximum voltage of 0, is none.
    """

    def __init__(self, network: Network) -> None:
        buses, generators, branches, base = network.buses, network.generators, network.branches, network.base_mva
        self.network, self.branch_labels, plants = network, branch_labels(network), generator_labels(network)
        angles = usable_range(*branches.angle_limits)
        limited, rated = np.flatnonzero(np.isfinite(angles).any(axis=0)), np.flatnonzero(branches.rate_a > 0)
        self.ratings = branches.rate_a[rated]
        self._ends = buses.rows_of(branches.from_bus[rated]), buses.rows_of(branches.to_bus[rated])
        units = np.arange(len(generators))
        self.probes = [
            *(Probe("vm", np.arange(len(buses))), Probe("pg", units), Probe("qg", units)),
            *(Probe("angle", limited), Probe("sf", rated), Probe("st", rated)),
        ]
        voltages = usable_range(buses.vmin, np.where(buses.vmax > 0, buses.vmax, np.nan))
        flow = "branch current" if network.current_ratings else "branch flow"
        groups: list[tuple[str, str, float, list[str], Any]] = [
            ("voltage", "p.u.", 1.0, [f"bus {number}" for number in buses.number.tolist()], voltages),
            ("active output", "MW", 1 / base, plants, usable_range(generators.pmin, generators.pmax)),
            ("reactive output", "MVAr", 1 / base, plants, usable_range(generators.qmin, generators.qmax)),
            ("angle difference", "deg", np.pi / 180, [self.branch_labels[k] for k in limited], angles[:, limited]),
            (flow, "MVA", 1 / base, [self.branch_labels[k] for k in rated], [-self.ratings, self.ratings]),
        ]
        self._words = [(what, place, unit) for what, unit, _, places, _ in groups for place in places]
        self.per_unit = np.concatenate([np.full(len(places), scale) for _, _, scale, places, _ in groups])
        self.low, self.high = np.hstack([ranges for *_, ranges in groups])

    def values(self, probed: Floats) -> Floats:
        """What each range limits, from rows of the `probes`, which this changes. A branch counts at its busier end."""
        size, first_flow = len(self._words), len(self._words) - len(self.ratings)
        sent, received = probed[:, first_flow:size], probed[:, size:]
        if self.network.current_ratings:
            sent /= probed[:, self._ends[0]]
            received /= probed[:, self._ends[1]]
        np.maximum(sent, received, out=sent)
        return probed[:, :size]

    def described(self, column: int, value: float, excess: float) -> dict[str, Any]:
        what, where, unit = self._words[column]
        limit = float(self.high[column] if value > self.high[column] else self.low[column])
        return {"what": what, "where": where, "value": value, "limit": limit, "unit": unit, "excess": excess}

    def broken(self, state: FlowResult) -> list[dict[str, Any]]:
        """The limits that the first candidate breaks, the worst first."""
        values = self.values(np.hstack([probe.pick(state) for probe in self.probes]))[0]
        excess = np.abs(values - values.clip(self.low, self.high)) * self.per_unit
        columns = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > MARGIN)]
        return [self.described(column, float(values[column]), float(excess[column])) for column in columns]
