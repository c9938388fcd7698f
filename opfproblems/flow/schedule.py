"""The order of elimination, and every step of it, for the sparsity that all candidates share."""

import heapq
from itertools import chain
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Ints

from .grid import Grid

Indices = np.ndarray  # uint32, which spares compiled code the test for negative indices


class Schedule(NamedTuple):
    """The 2×2 blocks of the Jacobian's LU factors, whose rows and columns are buses.

    The blocks below the pivots come first, in the order of `later`; then those beside the pivots, in the same order;
    then a pivot for each bus; and last one that takes the entries of slack buses and is never read.
    """

    order: Ints  # all but the slack buses, in order of elimination
    later_start: Ints  # follows `order`
    later: Ints  # the neighbours that each bus has when its turn comes
    update: Ints  # for each bus, the block that each pair of those neighbours shares
    fill: Ints  # the blocks that no admittance entry sets
    entry_block: Ints  # the block of each admittance entry


def make_schedule(grid: Grid) -> Schedule:
    neighbours = _minimum_degree(grid)
    order = np.array(_leaves_first(neighbours), np.int64)
    counts = np.array([len(neighbours[bus]) for bus in order.tolist()], np.int64)
    later = np.fromiter(chain.from_iterable(sorted(neighbours[bus]) for bus in order.tolist()), np.int64)
    later_start, pivot, own = np.append(0, counts.cumsum()), order.repeat(counts), np.arange(grid.n_bus)
    keys = np.concatenate([later, pivot, own]) * grid.n_bus + np.concatenate([pivot, later, own])
    by_key = np.argsort(keys)

    def block_at(rows: Ints, columns: Ints) -> Ints:
        return by_key[np.searchsorted(keys[by_key], rows * grid.n_bus + columns)]

    each = counts.repeat(counts)  # how many blocks each one below a pivot updates
    partner = np.arange(each.sum()) + (later_start[:-1].repeat(counts) - (each.cumsum() - each)).repeat(each)
    at_slack = grid.is_slack[grid.entry_row] | grid.is_slack[grid.entry_column]
    entry_block = np.where(at_slack, len(keys), block_at(grid.entry_row, grid.entry_column))
    fill = np.setdiff1d(np.arange(2 * len(later)), entry_block)
    return Schedule(order, later_start, later, block_at(later.repeat(each), later[partner]), fill, entry_block)


def indices(values: object) -> Indices:
    return np.ascontiguousarray(values, np.uint32)


def _minimum_degree(grid: Grid) -> dict[int, set[int]]:
    """The buses in order of elimination, each with the neighbours that it has when its turn comes."""
    neighbours: dict[int, set[int]] = {bus: set() for bus in np.flatnonzero(~grid.is_slack).tolist()}
    for bus, other in zip(grid.entry_row.tolist(), grid.entry_column.tolist(), strict=True):
        if bus != other and bus in neighbours and other in neighbours:
            neighbours[bus].add(other)
    queue = sorted((len(others), bus) for bus, others in neighbours.items())
    eliminated = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus not in neighbours or degree != len(neighbours[bus]):
            continue
        clique = eliminated[bus] = neighbours.pop(bus)
        for other in clique:
            neighbours[other] |= clique
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return eliminated


def _leaves_first(neighbours: dict[int, set[int]]) -> list[int]:
    """The elimination tree by height, and then by degree.

    The fill is the same, but the processor can overlap one bus with the next, and foresee the lengths of its loops.
    """
    height = dict.fromkeys(neighbours, 0)
    for bus, others in neighbours.items():
        for other in others:
            height[other] = max(height[other], height[bus] + 1)
    return sorted(neighbours, key=lambda bus: (height[bus], len(neighbours[bus])))
