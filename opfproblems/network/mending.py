"""Harmless oddities of a network as read, put into the form that the rest of the package expects."""

from dataclasses import replace

import numpy as np

from opfproblems.errors import listing

from . import columns
from .model import PQ, REFERENCE, Network
from .topology import isolate_dead_islands


def mended(network: Network) -> Network:
    """The network, whose arrays this changes, without self-loops, dead islands, or gaps among its starting values."""
    _fill_starts(network)
    return isolate_dead_islands(_without_self_loops(network))


def _fill_starts(network: Network) -> None:
    """Spreadsheets leave NaN in the cells that a load flow works out by itself."""
    buses, generators = network.buses, network.generators
    at = buses.rows_of(generators.bus)
    kind, alone = buses.kind[at], np.bincount(at, generators.on, len(buses))[at] == 1
    curves = generators.extra[:, : columns.CAPABILITY]
    for column, unused, value in (
        (buses.vm, True, 1),
        (buses.va, True, 0),
        (generators.pg, (kind == REFERENCE) & alone, 0),
        (generators.qg, kind != PQ, 0),
        (generators.vg, kind == PQ, 1),
        (curves, np.isnan(curves).all(axis=1, keepdims=True), 0),
    ):
        column[np.isnan(column) & unused] = value


def _without_self_loops(network: Network) -> Network:
    """A branch from a bus to itself adds only to that bus's own admittance, which is what a shunt does."""
    buses, branches = network.buses, network.branches
    loops = np.flatnonzero(network.live_rows()[2] & (branches.from_bus == branches.to_bus))
    if not len(loops):
        return network
    loop = branches.take(loops)
    with np.errstate(all="ignore"):  # what is not finite is refused with the rest of the network
        mismatch = abs(1 - np.exp(1j * np.radians(loop.shift)) / loop.ratio) ** 2
        circulating = np.where(mismatch == 0, 0, mismatch / (loop.r + 1j * loop.x))
        shunt = network.base_mva * (circulating + 0.5j * loop.b * (1 + 1 / loop.ratio**2))
    row = int(loops[0])
    also = f" (as {'does row' if len(loops) == 2 else 'do rows'} {listing(loops[1:] + 1)})" if len(loops) > 1 else ""
    outcome = "becomes the shunt that it amounts to" if shunt.any() else "carries nothing, and is left out"
    network.provenance.origin.warn(
        f"branch row {row + 1} joins bus {loop.from_bus[0]} to itself{also}; it {outcome}", "branch", row
    )
    gs, bs, on = buses.gs.copy(), buses.bs.copy(), branches.on.copy()
    np.add.at(gs, buses.rows_of(loop.from_bus), shunt.real)
    np.add.at(bs, buses.rows_of(loop.from_bus), shunt.imag)
    on[loops] = False
    return replace(network, buses=replace(buses, gs=gs, bs=bs), branches=replace(branches, on=on))
