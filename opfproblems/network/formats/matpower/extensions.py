"""What a case may hold beyond its tables: followed, left out with a warning, or refused, but never lost in silence."""

from dataclasses import replace

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.network.model import PQ, Network

from .case import Case, as_struct

# MATPOWER or pandapower would take these into account, and so give another answer than we could.
_REFUSED = {
    "extra constraints": ("A", "user_constraints"),
    "extra costs": ("N",),
    "callbacks that extend the problem": ("userfcn",),
    "three-phase elements": ("bus3p", "gen3p", "line3p", "load3p", "shunt3p", "xfmr3p", "buslink"),
    "a DC grid": ("bus_dc", "branch_dc", "source_dc", "vsc"),
    "FACTS devices": ("svc", "ssc", "tcsc"),
}
# MATPOWER leaves these out unless it is asked, or they are meant for other programs.
_LEFT_OUT = {
    "reserve requirements": ("reserves",),
    "interface limits": ("if",),
    "soft limits": ("softlims",),
    "storage units": ("storage",),
    "switches": ("switch",),
    "a DC grid": ("busdc", "dcbus"),
}
# pandapower's additions to the branch table: fields of their own after conversion, these columns before it.
_BRANCH_ADDITIONS = {"branch_r_asym": 21, "branch_x_asym": 22, "branch_g": 23, "branch_g_asym": 24, "branch_b_asym": 25}
_VOLTAGE_DEPENDENCE = (13, 14, 16, 17)  # pandapower's bus columns, where MATPOWER has results


def refuse_extensions(case: Case) -> None:
    """Refuse the fields that would change the answer and that a `Network` cannot hold."""
    for meaning, names in _REFUSED.items():
        for name in filter(case.has, names):
            raise case.origin.error(f"the field {name} holds {meaning}, which opfproblems does not model", name)


def apply_extensions(case: Case, network: Network) -> Network:
    """The network with what can be followed of the case's other fields, and a warning for each that is left out."""
    for meaning, names in _LEFT_OUT.items():
        for name in filter(case.has, names):
            case.origin.warn(f"the field {name} ({meaning}) is left out, as in MATPOWER by default", name)
    if _pandapower_internals(case):
        network = _as_in_pandapower(case, network)
    elif isinstance(case.fields.get("dcline"), InputError):
        case.origin.warn("the field dcline (DC lines) is left out, as in MATPOWER by default", "dcline")
    elif len(running := np.flatnonzero(case.table("dcline", 3)[:, 2] > 0)):
        count = "1 DC line in service is" if len(running) == 1 else f"{len(running)} DC lines in service are"
        case.origin.warn(f"{count} left out (dcline), as in MATPOWER by default", "dcline", int(running[0]))
    return _with_branch_shunts(case, network)


def _pandapower_internals(case: Case) -> Case | None:
    fields = as_struct(case.fields.get("internal"))
    return None if fields is None else Case(fields, case.origin)


def _as_in_pandapower(case: Case, network: Network) -> Network:
    """An export of pandapower's, with the meaning that the net had."""
    buses, generators, bus = network.buses, network.generators, case.table("bus")
    shares = bus[:, [column for column in _VOLTAGE_DEPENDENCE if column < bus.shape[1]]]
    if len(rows := np.flatnonzero(shares.any(axis=1))):
        raise case.origin.error(
            f"the load at bus {buses.number[rows[0]]} depends on the voltage, which opfproblems does not "
            "model; set pandapower's const_z and const_i percentages to 0"
        )
    if case.has("dcline"):
        raise case.origin.error("the pandapower net has a DC line (dcline), which opfproblems does not model", "dcline")
    # The units that hold a voltage come first; the others are exported with a set-point of 1.
    at = buses.rows_of(generators.bus)
    regulating = np.flatnonzero(generators.on & (buses.kind[at] != PQ))
    _, first, group = np.unique(at[regulating], return_index=True, return_inverse=True)
    vg = generators.vg.copy()
    vg[regulating] = vg[regulating[first[group]]]
    if len(rows := regulating[abs(vg - generators.vg)[regulating] > 1e-6]):
        row = rows[0]
        case.origin.warn(
            f"the units at bus {generators.bus[row]} have the set-points {vg[row]:g} and {generators.vg[row]:g} p.u.; "
            "the first holds, as in pandapower, whose export fills the other in"
        )
    provenance = replace(network.provenance, from_pandapower=True)
    return replace(network, generators=replace(generators, vg=vg), current_ratings=True, provenance=provenance)


def _with_branch_shunts(case: Case, network: Network) -> Network:
    """Move the shunt admittance that MATPOWER's branch has no column for (iron losses, mostly) to the buses."""
    buses, branches = network.buses, network.branches
    closed = network.live_rows()[2]
    r_asym, x_asym, g, g_asym, b_asym = (
        np.where(closed, _branch_addition(case, name, len(branches)), 0) for name in _BRANCH_ADDITIONS
    )
    if len(rows := np.flatnonzero((r_asym != 0) | (x_asym != 0))):
        raise case.origin.error(
            f"branch row {rows[0] + 1} has another impedance in each direction (branch_r_asym, branch_x_asym), "
            "which opfproblems does not model"
        )
    if not np.any([g, g_asym, b_asym]):
        return network
    case.origin.warn(
        "the branches' own shunt admittances (iron losses and the like) become shunts at their buses: voltages and "
        "generator outputs stay the same, but branch flows and the loss leave out what those shunts draw"
    )
    gs, bs, half = buses.gs.copy(), buses.bs.copy(), network.base_mva / 2
    with np.errstate(all="ignore"):  # what is not finite is refused with the rest of the network
        np.add.at(gs, buses.rows_of(branches.from_bus), half * g / np.where(closed, branches.ratio, 1) ** 2)
        np.add.at(gs, buses.rows_of(branches.to_bus), half * (g + g_asym))
        np.add.at(bs, buses.rows_of(branches.to_bus), half * b_asym)
    return replace(network, buses=replace(buses, gs=gs, bs=bs))


def _branch_addition(case: Case, name: str, count: int) -> Floats:
    internals = _pandapower_internals(case)
    if not case.has(name):
        if internals and (branch := case.table("branch")).shape[1] > max(_BRANCH_ADDITIONS.values()):
            return branch[:, _BRANCH_ADDITIONS[name]]
        return np.zeros(count)
    values = case.table(name).ravel()
    # The converter drops the branches that are off from its table, but not from these fields.
    if internals and len(values) != count and len(kept := internals.table("branch_is").ravel()) == len(values):
        values = values[kept != 0]
    if len(values) != count:
        raise case.origin.error(f"{name} has {len(values)} values for {count} branches", name)
    return values
