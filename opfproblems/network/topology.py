"""Which buses hang together, and which of them balance their island."""

from dataclasses import replace

import numpy as np

from opfproblems.arrays import Bools, Ints

from .model import ISOLATED, PV, REFERENCE, Network


def islands(network: Network) -> Ints:
    """A label for each bus of an `in_service()` network: 0, 1, ... in the order of the islands' first buses."""
    buses, branches = network.buses, network.branches
    return components(len(buses), buses.rows_of(branches.from_bus), buses.rows_of(branches.to_bus))


def components(count: int, start: Ints, end: Ints) -> Ints:
    """The same for `count` buses, with branches between these rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def slack_rows(network: Network) -> Ints:
    """The rows of the slack buses of an `in_service()` network, ascending: MATPOWER's `bustypes`, island by island.

    They are the reference buses with a running generator. Where an island's reference bus has none, or the network
    has no reference bus, the island's first PV bus with one stands in, and failing that its first bus with one.
    """
    kind, island, generating = network.buses.kind, islands(network), _generating(network)
    reference = kind == REFERENCE
    eligible = generating & _anywhere_in(island, reference) if reference.any() else generating
    slack = reference & generating
    for stand_in in (eligible & (kind == PV), eligible):
        rows = np.flatnonzero(stand_in & ~_anywhere_in(island, slack))
        slack[rows[np.unique(island[rows], return_index=True)[1]]] = True
    return np.flatnonzero(slack)


def cut_off(network: Network) -> Bools:
    """Which buses of an `in_service()` network have no path to a slack."""
    return ~_anywhere_in(islands(network), slack_rows(network))


def loaded(network: Network) -> Bools:
    """Which buses draw power, at a constant rate or through a conductance."""
    buses = network.buses
    return (buses.pd != 0) | (buses.qd != 0) | (buses.gs != 0)


def isolate_dead_islands(network: Network) -> Network:
    """A copy in which every island with neither load nor running generator is marked isolated."""
    live = network.in_service()
    dead = ~_anywhere_in(islands(live), loaded(live) | _generating(live))
    kind = network.buses.kind.copy()
    kind[network.buses.rows_of(live.buses.number[dead])] = ISOLATED
    return replace(network, buses=replace(network.buses, kind=kind))


def _generating(network: Network) -> Bools:
    return np.isin(network.buses.number, network.generators.bus)


def _anywhere_in(island: Ints, buses: Bools | Ints) -> Bools:
    """For each bus, whether its island holds one of `buses`."""
    return np.isin(island, island[buses])
