"""Branch and bound on a few discrete controls that lie close together in the network, while the others stay put.

Neighbouring taps and shunts make up for one another, so a better setting is seldom one step from a good one.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.flow.grid import Kind
from opfproblems.problems.opf.problem import OPFProblem

from ..ledger import GAIN, Outcome
from ..pieces import Region

if TYPE_CHECKING:
    from ..refiner import Refiner

_WIDTHS = (6, 12)  # controls that are freed together
_NODES = 8  # descents for each freed control, after which a tree is given up
_ON_STEP = 2e-3  # of a step


def branch_locally(refiner: "Refiner") -> Iterator[bool]:
    """Search groups that cover all discrete controls: small ones while those gain, and then larger."""
    for width in _WIDTHS:
        groups, idle = _groups(refiner.ledger.problem, refiner.stepped, width), 0
        while idle < len(groups) and not refiner.is_done():
            groups.append(group := groups.pop(0))
            gained = False
            for found in _branch(refiner, group):
                gained |= found
                yield found
            idle = 1 if gained else idle + 1
        if width >= len(refiner.stepped):
            return


def _branch(refiner: "Refiner", group: Ints) -> Iterator[bool]:
    """Depth first, and the nearer step first. A relaxed optimum serves as the bound, though it is only a local one."""
    best, controls = refiner.best, refiner.controls
    assert best is not None
    region = refiner.region(refiner.pieces.choice_at(best.pg), best.x)
    open_nodes = [(region.holding(np.setdiff1d(refiner.stepped, group), best.x), best, True)]
    for _ in range(_NODES * len(group)):
        open_nodes = [node for node in open_nodes if node[2] or _promises(refiner, node[1])]
        if not open_nodes:
            return
        region, parent, _ = open_nodes.pop()
        node = refiner.descent.onward(region, parent, refiner.best)
        if node.violation or not _promises(refiner, node):
            yield False
            continue
        snapped = controls.nearest_allowed(node.x[None])[0]
        offsets = (node.x - snapped)[group] / controls.steps[group]
        if np.abs(offsets).max() < _ON_STEP:
            yield refiner.finish(refiner.descent.onward(region.holding(group, snapped), node))
            continue
        # A fraction of a coarse control's step is much of its range, and so weighs more.
        shares = controls.steps[group] / (controls.upper - controls.lower)[group].clip(1e-9)
        chosen = (np.where(np.abs(offsets) < _ON_STEP, 0, np.abs(offsets)) * np.sqrt(shares)).argmax()
        column, side = group[chosen], int(np.sign(offsets[chosen]))
        far = _bounded(region, column, snapped[column] + side * controls.steps[column], side)
        open_nodes += [(far, node, False), (_bounded(region, column, snapped[column], -side), node, False)]


def _promises(refiner: "Refiner", relaxed: Outcome) -> bool:
    return relaxed.beats(refiner.best, max(refiner.gap / 5, GAIN))


def _bounded(region: Region, column: int, value: float, side: int) -> Region:
    """The part of a region in which a control is at least (`side` 1) or at most (-1) this value."""
    lower, upper = region.lower.copy(), region.upper.copy()
    (lower if side > 0 else upper)[column] = np.clip(round(value, 12), lower[column], upper[column])
    return region._replace(lower=lower, upper=upper)


def _groups(problem: OPFProblem, columns: Ints, width: int) -> list[Ints]:
    """Overlapping groups of controls, each those nearest to one that no earlier group had near its middle."""
    distances, groups = _distances(problem, columns), []
    covered = np.zeros(len(columns), bool)
    for centre in range(len(columns)):
        if not covered[centre]:
            nearest = np.argsort(distances[centre], kind="stable")[:width]
            covered[nearest[: width // 2]] = True
            groups.append(tuple(np.sort(columns[nearest])))
    return [np.array(group) for group in dict.fromkeys(groups)]


def _distances(problem: OPFProblem, columns: Ints) -> Floats:
    """The least impedance along a path between the buses of each two controls. A placed unit's size is near to all."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    grid, inputs, lines = problem.flow.grid, problem.flow.inputs, problem.network.branches
    is_wired = columns < problem.wiring.n_direct
    kinds, buses = inputs.kinds[columns[is_wired]], inputs.elements[columns[is_wired]]
    on_branch = np.isin(kinds, [Kind.TAP, Kind.SHIFT])
    buses[on_branch] = grid.to_bus[buses[on_branch]]
    graph = csr_array((np.hypot(lines.r, lines.x), (grid.from_bus, grid.to_bus)), shape=(grid.n_bus, grid.n_bus))
    distances = np.zeros((len(columns), len(columns)))
    distances[np.ix_(is_wired, is_wired)] = dijkstra(graph, directed=False, indices=buses)[:, buses]
    return distances
