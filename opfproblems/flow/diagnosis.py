"""Words for a load flow that has no solution, or a doubtful one."""

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.errors import listing
from opfproblems.network.model import Network

from .grid import Grid, Inputs, Kind, with_inputs
from .readout import FlowResult
from .solver import LoadFlow
from .starts import collapsed_buses, overturned_branches
from .tables import branch_labels

_SHARES = np.concatenate([np.arange(99, 9, -1) / 100, np.geomspace(0.09, 1e-5, 22)])  # of the load, to try in turn
_LARGE_IMPEDANCE = 0.2  # p.u.; few networks have a median above this


def low_voltage_warning(state: FlowResult, candidate: int = 0) -> str:
    """A sentence if any state of this candidate lies near or past collapse, where no network runs; otherwise ""."""
    for each in (state, *state.outages):
        when = "" if each.lost is None else f"without {branch_labels(state.network)[each.lost]}, "
        if (buses := collapsed_buses(each.network, each.vm, each.l_index)[candidate]).any():
            bus = np.flatnonzero(buses)[each.vm[candidate, buses].argmin()]
            return (
                f"{when}bus {state.network.buses.number[bus]} is at {each.vm[candidate, bus]:.3g} p.u., near or past "
                "voltage collapse: this may be a low-voltage solution, at which no network runs"
            )
        if (branches := overturned_branches(each)[candidate]).any():
            return (
                f"{when}the angle across {branch_labels(state.network)[branches.argmax()]} is past 90°: "
                "this is an unstable solution, at which no network runs"
            )
    return ""


def divergence_cause(flow: LoadFlow, x: Floats | None = None) -> str:
    """The likely reason why `flow` diverges at the inputs x, as a sentence. It solves about 100 lighter load flows."""
    x = np.zeros(0) if x is None else x
    network = with_inputs(flow.grid.network, flow.inputs, x)
    grid, labels = flow.grid, branch_labels(network)
    columns, branches = flow.inputs.of(Kind.TAP)
    for tap, branch in zip(x[columns], branches, strict=True):
        if tap <= 0:
            return f"{labels[branch]} has a tap of {tap:g}, for which there is no load flow"
    set_points = grid.set_points(network, np.ones(grid.n_bus))
    if set_points[bus := set_points.argmin()] <= 0:
        return f"bus {network.buses.number[bus]} has a voltage of {set_points[bus]:g}, for which there is no load flow"
    if lost := flow.solve(x[None]).diverged_outages():
        return f"the intact network solves, but not after the loss of {listing((labels[row] for row in lost), 5)}"
    with np.errstate(all="ignore"):
        return _cause_in(network, flow)


def _cause_in(network: Network, flow: LoadFlow) -> str:
    load, capacity = network.buses.pd.sum(), network.generators.pmax.sum()
    against = f"the load is {_megawatts(load)}, and the generators can give {_megawatts(capacity)}"
    if 0 < 20 * capacity < load:
        return f"{against}; are the loads in kW?"
    lighter = _lighter(network, flow.grid)
    if flow.switching and lighter.converged[0]:
        return "it solves only if generators pass their reactive limits"
    solved: Bools = lighter.converged[1:]
    share = _SHARES[solved.argmax()] if solved.any() else 0.0

    # In p.u. of the voltage that the slack holds, for cases that use no p.u. at all.
    level = np.median(flow.grid.set_points(network, network.buses.vm)[flow.grid.is_slack])
    impedance = np.median(np.hypot(network.branches.r, network.branches.x)) / level**2
    base_ohms = np.median(network.buses.base_kv) ** 2 / network.base_mva
    in_ohms = impedance > _LARGE_IMPEDANCE and share < 0.9 and not 0 < base_ohms * share < 1
    in_kilowatts = 1e-3 <= share < 0.05
    if in_ohms:
        question = "are they in ohms" + ", or the loads in kW" * bool(in_kilowatts)
        return f"the impedances are large for p.u. (their median is {impedance:.3g}); {question}?"
    if not share:
        return "it has no solution even without load; look at the impedances, taps, shunts and set-points"
    carried = f"the network carries only {100 * share:.2g} % of its {_megawatts(load)} of load"
    if in_kilowatts and not load < capacity < 1000 * load:
        return f"{carried}; are the loads in kW?"
    if 0 < capacity < load:
        return against
    balancing = flow.grid.balancing_units
    left = load - np.delete(network.generators.pg, balancing).sum()
    low, high = network.generators.pmin[balancing].sum(), network.generators.pmax[balancing].sum()
    if max(left - high, low - left) > 0.05 * abs(load):
        return (
            f"the other generators' outputs leave {_megawatts(left)} to the slack, "
            f"whose range is {low:,.6g} to {_megawatts(high)}"
        )
    weakest = network.buses.number[lighter.vm[1 + solved.argmax()].argmin()]
    return f"{carried}; the voltage is then lowest at bus {weakest}"


def _lighter(network: Network, grid: Grid) -> FlowResult:
    """The network as it is, and then with each of `_SHARES` of all that is drawn and generated."""
    buses = np.arange(grid.n_bus)
    given = np.flatnonzero(~grid.regulating)
    kinds = np.repeat([Kind.GENERATION, Kind.INJECTION, Kind.REACTIVE], [len(buses), len(buses), len(given)])
    power = grid.scheduled_power(network) * network.base_mva
    relief = np.outer(1 - np.append(1, _SHARES), -np.concatenate([power.real, power.imag]))
    X = np.hstack([relief, np.tile(network.generators.qg[given], (len(relief), 1))])
    return LoadFlow(network.in_service(), Inputs(kinds, np.concatenate([buses, buses, given]))).solve(X)


def _megawatts(power: float) -> str:
    return f"{power:,.6g} MW"
