"""The branches that a network cannot lose and stay whole."""

import numpy as np

from opfproblems.arrays import Bools, Ints
from opfproblems.network.model import Network
from opfproblems.network.topology import slack_rows


def bridges(network: Network, slacks: Bools | None = None) -> dict[int, Ints]:
    """For a network in service: the row of each branch whose loss parts buses from every slack, and those buses' rows.

    A branch with a parallel circuit is never one of them. `slacks` marks the slack buses, if they are known already.
    """
    # All slacks count as one more bus, from which Tarjan's depth-first search sets out.
    root = len(network.buses)
    node = np.arange(root)
    node[slack_rows(network) if slacks is None else slacks] = root
    ends = (node[network.buses.rows_of(bus)].tolist() for bus in (network.branches.from_bus, network.branches.to_bus))
    links: list[list[tuple[int, int]]] = [[] for _ in range(root + 1)]
    for branch, (start, end) in enumerate(zip(*ends, strict=True)):
        links[start].append((branch, end))
        links[end].append((branch, start))

    turn, earliest = {root: 0}, {root: 0}  # when a bus was reached, and the earliest that its subtree is joined to
    path, subtrees = [(root, -1)], {}
    while path:
        bus, arrival = path[-1]
        if links[bus]:
            branch, other = links[bus].pop()
            if other not in turn:
                turn[other] = earliest[other] = len(turn)
                path.append((other, branch))
            elif branch != arrival:
                earliest[bus] = min(earliest[bus], turn[other])
        elif path.pop() and path:
            earliest[path[-1][0]] = min(earliest[path[-1][0]], earliest[bus])
            if earliest[bus] == turn[bus]:
                subtrees[arrival] = slice(turn[bus], len(turn))
    reached = np.array(list(turn))
    return {branch: reached[subtrees[branch]] for branch in sorted(subtrees)}
