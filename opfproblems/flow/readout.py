"""What a load flow gives: all of it as a `FlowResult`, or only chosen quantities through a `Readout`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Bools, Floats, Ints
from opfproblems.errors import InputError
from opfproblems.network.model import Network

from .kernel.records import Packed, packed
from .kernel.results import Request

BUS_QUANTITIES = ("vm", "va", "l_index")
GENERATOR_QUANTITIES = ("pg", "qg")
BRANCH_QUANTITIES = ("pf", "qf", "pt", "qt", "sf", "st", "angle")
QUANTITIES = (*BUS_QUANTITIES, *GENERATOR_QUANTITIES, *BRANCH_QUANTITIES, "loss_mw")


@dataclass(frozen=True, eq=False)
class FlowResult:
    """The state of a batch: a row for each candidate, and a column for each element of `network`.

    `network` holds only what is in service. The rows of a state that diverged are NaN. A candidate has `converged` if
    its intact state and all its `outages` have. An open or lost branch has flows and an angle of 0.
    """

    network: Network
    x: Floats  # the controls
    converged: Bools
    vm: Floats  # p.u.
    va: Floats  # degrees
    l_index: Floats  # 0 at buses that hold their voltage
    pg: Floats  # MW
    qg: Floats  # MVAr
    pf: Floats  # MW into the branch at its from bus
    qf: Floats
    pt: Floats  # MW into the branch at its to bus
    qt: Floats
    sf: Floats  # MVA
    st: Floats
    angle: Floats  # degrees, the from bus's less the to bus's
    loss_mw: Floats  # one for each candidate: the sum over branches
    outages: tuple["FlowResult", ...] = ()  # the state after each outage
    lost: int | None = None  # in such a state, the row of the branch that is out

    def bus(self, number: int) -> int:
        """The column of the bus with this number."""
        found = np.flatnonzero(self.network.buses.number == number)
        if not len(found):
            raise InputError(f"no bus {number} is in service")
        return int(found[0])

    def take(self, candidates: Bools | Ints) -> "FlowResult":
        """The result of only these candidates."""
        rows = {name: getattr(self, name)[candidates] for name in ("x", "converged", *QUANTITIES)}
        return replace(self, **rows, outages=tuple(state.take(candidates) for state in self.outages))

    def diverged_outages(self, candidate: int = 0) -> list[int]:
        """The rows of the branches without which this candidate has no load flow, though it has one intact."""
        if np.isnan(self.loss_mw[candidate]):
            return []
        return [state.lost for state in self.outages if state.lost is not None and not state.converged[candidate]]


class Probe(NamedTuple):
    """scale × quantity + offset at some elements, where `quantity` names a field of `FlowResult` and has its unit.

    `other`, a probe at as many elements, adds its scale × quantity.
    """

    quantity: str
    elements: Ints
    scale: Floats | float = 1.0
    offset: Floats | float = 0.0
    other: "Probe | None" = None

    def pick(self, result: FlowResult) -> Floats:
        """The quantity at these elements, before scale and offset."""
        return getattr(result, self.quantity)[:, self.elements]

    def scaled(self, result: FlowResult) -> Floats:
        """The probe's value without its offset; of a result of derivatives, its derivative."""
        return self.pick(result) * self.scale + (self.other.scaled(result) if self.other else 0.0)


class Readout(NamedTuple):
    """What the kernel is to write into two tables."""

    request: Packed
    n_values: int  # columns for each state
    n_limits: int
    each_state: bool  # whether the outage states have values too
    width: int  # of the table of values


def make_readout(
    at: Mapping[str, int],
    base_mva: float,
    values: Sequence[Probe],
    limits: Sequence[Probe],
    first_limit: int,
    n_states: int | None,
) -> Readout:
    """`at` gives the first row of each quantity in the kernel's scratch memory.

    With `n_states`, each of them has values; without, only the intact one.
    """
    units = {"vm": 1.0, "pg": 1.0, "l_index": 1.0, "va": 180 / np.pi, "angle": 180 / np.pi}

    def terms(probes: Sequence[Probe]) -> Floats:
        parts = [
            np.broadcast_arrays(at[quantity] + elements, scale * units.get(quantity, base_mva), offset)
            for quantity, elements, scale, offset, _ in probes
        ]
        return np.hstack([np.zeros((3, 0)), *parts])

    probes = [*values, *limits]
    others = [probe.other for probe in probes if probe.other]

    def elements(*quantities: str) -> Ints:
        chosen = [probe.elements for probe in probes + others if probe.quantity in quantities]
        return np.unique(np.concatenate([np.zeros(0, int), *chosen]))

    (row, scale, offset), (other_row, other_scale, _) = terms(probes), terms(others)
    has_other = np.repeat([bool(probe.other) for probe in probes], [len(probe.elements) for probe in probes])
    n_values = sum(len(probe.elements) for probe in values)
    request = Request(
        row,
        scale,
        offset,
        np.flatnonzero(has_other),
        other_row,
        other_scale,
        n_values,
        each_state=n_states is not None,
        first_limit=first_limit,
        flows=elements("pf", "qf", "pt", "qt", "sf", "st"),
        powers=len(elements("pf", "qf", "pt", "qt")) > 0,
        angles=elements("angle"),
        va=len(elements("va", "angle")) > 0,
        l_index=len(elements("l_index")) > 0,
    )
    return Readout(packed(request), n_values, len(row) - n_values, request.each_state, n_values * (n_states or 1))


def split(table: Floats, probes: Sequence[Probe]) -> dict[str, Floats]:
    """The columns of a table that was filled for `probes`, by quantity."""
    parts, start = {}, 0
    for probe in probes:
        columns = table[:, start : start + len(probe.elements)]
        parts[probe.quantity] = columns[:, 0] if probe.quantity == "loss_mw" else columns
        start += len(probe.elements)
    return parts


def everything(network: Network) -> list[Probe]:
    """Probes for all that a `FlowResult` holds."""
    groups = [
        (BUS_QUANTITIES, len(network.buses)),
        (GENERATOR_QUANTITIES, len(network.generators)),
        (BRANCH_QUANTITIES, len(network.branches)),
        (("loss_mw",), 1),
    ]
    return [Probe(quantity, np.arange(size)) for quantities, size in groups for quantity in quantities]
