"""Solving a network's relaxation in a box."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.bounds.network.relaxation import Network
from opfproblems.bounds.search import Answer, Effort, Search
from opfproblems.bounds.tree import Box

from .branching import splits
from .cliques import maximal_cliques
from .cones import Conic

_ACCURACY = 1e-5
_MOST_WORK = 1e9  # the sum of the cubes of the cliques' entries; at this, one solution takes about a minute
_NEGLIGIBLE = 1e-7  # of a typical slope; a multiplier below it is dropped, which makes a certificate small

Cliques = list[list[int]]


def search_network(network: Network, effort: Effort) -> tuple[Search, str]:
    """The tree, and the name of the relaxation. That with cones comes first, since it is quick."""
    search, method = Search(network, _Solver(network, effort, [])), "second-order cone relaxation"
    effort.report(search.bound, len(search))
    if search.bound < np.inf and effort.may_solve() and (cliques := _affordable_cliques(network)):
        tighter = Search(network, _Solver(network, effort, cliques), start=search.lowest.row)
        if tighter.bound > search.bound:
            search, method = tighter, "semidefinite relaxation"
    effort.grow([search], _ACCURACY)
    return search, method


def _affordable_cliques(network: Network) -> list[Cliques]:
    """Those of each state; none if the network is too large for them, or has no loop."""
    if not network.semidefinite:
        return []
    circuits = [state.circuit for state in network.model(network.space.ranges).states]
    cliques = [maximal_cliques(len(circuit.w), circuit.start, circuit.end) for circuit in circuits]
    sizes = [len(clique) for own in cliques for clique in own if len(clique) > 2]
    return cliques if 0 < sum((k * (2 * k + 1)) ** 3 for k in sizes) <= _MOST_WORK else []


class _Solver:
    def __init__(self, network: Network, effort: Effort, cliques: list[Cliques]) -> None:
        self.network, self.effort, self.cliques = network, effort, cliques

    def __call__(self, box: Box, parent: Floats | None) -> Answer:
        network, row = self.network, np.zeros(1 + self.network.n_multipliers)
        if (cells := network.parabolas(box)) is None:
            return Answer(row)
        model = network.model(box)
        conic = Conic(model.table, cells)
        for k, state in enumerate(model.states):
            conic.add_cones(state.circuit, self.cliques[k] if self.cliques else [])
        multipliers, z = conic.solve(self.effort.may_solve)
        if z is not None:
            multipliers[np.abs(multipliers) < _NEGLIGIBLE * conic.unit] = 0.0
        row[: 1 + len(multipliers)] = z is not None, *multipliers
        if z is None:
            return Answer(row)
        with np.errstate(all="ignore"):  # a solver that was stopped may leave any numbers
            return Answer(row, *splits(network, box, cells, multipliers, z))
