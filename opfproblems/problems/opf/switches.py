"""Branches that may be opened or closed, so long as each bus is fed along exactly one path."""

from dataclasses import replace
from typing import Any

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError
from opfproblems.errors import listing
from opfproblems.flow.tables import branch_labels, numbered
from opfproblems.network.model import Network
from opfproblems.network.topology import slack_rows

from .setup import chosen_branches


def with_switches_closed(case: Network, definition: schema.NetworkFile) -> tuple[Network, Bools]:
    """The case with every switched branch in service, and which of its branches those are."""
    switched = np.zeros(len(case.branches), bool)
    if not definition.switches:
        return case, switched
    whole = replace(case, branches=replace(case.branches, on=~switched))
    usable = np.flatnonzero(whole.live_rows()[2])
    if definition.switches != "all":
        usable = usable[chosen_branches(whole.in_service(), "switches", definition.switches)]
    switched[usable] = True
    return replace(case, branches=replace(case.branches, on=case.branches.on | switched)), switched


class Switches:
    """`branches` are rows of the network, and `closed` tells how the case has them.

    `ends`, (switches, 2), numbers the sections that each joins. A section is what hangs together when all switches
    are open, and all slack buses count as one. The closed switches must be a spanning tree of the `n_sections`.
    """

    def __init__(self, network: Network, switched: Bools, closed: Bools) -> None:
        self.network, self.branches, self.closed = network, np.flatnonzero(switched), closed[switched]
        lines = network.branches
        ends = np.column_stack([network.buses.rows_of(lines.from_bus), network.buses.rows_of(lines.to_bus)])
        joined, slacks = _apart(len(network.buses)), slack_rows(network).tolist()
        for slack in slacks:
            joined.merge(slacks[0], slack)
        for row in np.flatnonzero(~switched):
            if not joined.merge(*ends[row].tolist()):
                cause = f"{branch_labels(network)[row]} closes a loop that has no switch"
                raise EntryError(("switches",), f"the network cannot be made radial: {cause}")
        self._section = np.unique([joined[bus] for bus in range(len(network.buses))], return_inverse=True)[1]
        self._fed = self._section[slacks[0]]
        self.ends, self.n_sections = self._section[ends[switched]], int(self._section.max()) + 1
        names = numbered([f"switch_{a}_{b}" for a, b in zip(lines.from_bus, lines.to_bus, strict=True)], "_{}")
        self.names = [names[row] for row in self.branches]
        # Where a candidate leaves the choice open, the branch with less impedance is closed first.
        self.preference = np.argsort(np.hypot(lines.r, lines.x)[switched], kind="stable")

    def fault(self, settings: Floats) -> tuple[str, str] | None:
        """What keeps these settings from being radial, and where."""
        joined = _apart(self.n_sections)
        for name, setting, ends in zip(self.names, np.rint(settings), self.ends.tolist(), strict=True):
            if setting >= 1 and not joined.merge(*ends):
                return "the closed switches form a loop", name
        cut = self.network.buses.number[[not joined.connected(section, self._fed) for section in self._section]]
        return ("the open switches cut off part of the network", f"bus {listing(cut)}") if len(cut) else None


def _apart(count: int) -> Any:
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and few problems have switches

    return DisjointSet(range(count))
