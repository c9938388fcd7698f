"""A solution as a MATPOWER case, and the controls that such a case holds."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, listing
from opfproblems.flow.grid import Kind
from opfproblems.flow.readout import FlowResult
from opfproblems.network import columns
from opfproblems.network.formats.matpower.writing import CURRENT_RATINGS, to_case, write_case
from opfproblems.network.model import PQ, Cost, Network
from opfproblems.problems.core.curves import Curves, piecewise_linear
from opfproblems.problems.core.solution import Solution
from opfproblems.problems.core.units import Unit
from opfproblems.problems.opf.loaded_branches import rating_unit
from opfproblems.problems.opf.prices import Prices
from opfproblems.problems.opf.problem import OPFProblem
from opfproblems.problems.opf.setup import configured
from opfproblems.problems.opf.switches import with_switches_closed

_SAMPLES = 41  # points that stand for a curve which a cost table cannot hold
_SAMPLED = (
    "gencost has no valve points or fuel switches. It samples the curve of: {}.\n"
    "The cost is exact at this dispatch, but such a curve need not be convex, which an OPF solver assumes."
)
_TABLES = {"bus": "idx_bus", "gen": "idx_gen", "branch": "idx_brch"}
# The table and the columns for the multipliers of a minimum and of a maximum, by the quantity that they limit.
_MULTIPLIERS = {
    "vm": ("bus", "MU_VMIN", "MU_VMAX"),
    "qg": ("gen", "MU_QMIN", "MU_QMAX"),
    "angle": ("branch", "MU_ANGMIN", "MU_ANGMAX"),
    **dict.fromkeys(("sf", "pf", "if"), ("branch", "MU_SF", "MU_SF")),
    **dict.fromkeys(("st", "pt", "it"), ("branch", "MU_ST", "MU_ST")),
}


def write_solved_case(path: Path, problem: OPFProblem, solution: Solution, prices: Prices | None = None) -> None:
    """Write the case as MATPOWER leaves it after an OPF: with flows, with any multipliers, and all else as it came."""
    network, remarks = _solved_network(problem, solution)
    state = problem.assess(problem.controls.matrix(solution.controls)[0], True).state
    case = to_case(network)
    if state.converged[0]:
        case["gen"][~network.live_rows()[1], 1:3] = 0
        _add_results(case, problem, state, prices)
    outcome = {"success": solution.feasible, "et": 0.0}  # printpf needs these, and f to print the multipliers
    if prices is not None and isinstance(solution.objective, float):
        outcome["f"] = solution.objective
    case |= {name: np.full((1, 1), value, float) for name, value in outcome.items()}
    other_fields = problem.case.provenance.other_fields
    case |= {name: value for name, value in other_fields.items() if name not in case}
    write_case(case, path, "\n".join([solution.summary().partition("\n\n")[0], *remarks]))


def _solved_network(problem: OPFProblem, solution: Solution) -> tuple[Network, list[str]]:
    """With the problem's own costs, and remarks on what a case cannot express."""
    case = problem.solved_case(solution.controls)
    live = case.in_service()
    generators, units = live.generators, problem.units.each
    sampled = []
    if problem.units.costs is not None:
        for row, unit in enumerate(units):
            generators.cost[row], exact = _tabled(unit, generators.cost[row] or Cost(), float(generators.pg[row]))
            sampled += [] if exact else [unit.label]
    # A problem puts a finite number where an output has no limit.
    stated = configured(problem.case.in_service(), problem.definition).generators
    for solved, own in ((generators.pmin, stated.pmin), (generators.pmax, stated.pmax)):
        unlimited = np.isinf(own) & (generators.pmin < generators.pmax)
        solved[unlimited] = own[unlimited]
    case = case.with_in_service(live)
    # A bus whose voltage the problem holds says so, and any other keeps the type that it came with.
    case.buses.kind[:] = np.where(case.buses.kind == PQ, problem.case.buses.kind, case.buses.kind)
    if problem.units.costs is None:
        case.generators.cost[:] = case.generators.reactive_cost[:] = None

    kinds, features = set(problem.flow.inputs.kinds.tolist()), problem.features
    remarks = {
        _SAMPLED.format(listing(sampled)): sampled,
        "gencost lacks the expected cost of wind and solar plants that fall short or exceed.": "uncertain" in features,
        "The problem's prohibited zones have no place in a case file.": len(problem.units.zone_unit),
        "The problem's outages have no place in a case file; this is the intact state.": "outages" in features,
        "The problem holds rateA as a limit in MW, not in MVA.": rating_unit(problem.definition) == "MW",
        CURRENT_RATINGS: "current ratings" in features,
        "Bs includes the compensators that are susceptances.": Kind.SUSCEPTANCE in kinds,
        "Qd is net of the compensators that are constant injections.": Kind.INJECTION in kinds,
        "Pd is net of the generators that were placed.": Kind.GENERATION in kinds,
    }
    return case, [remark for remark, applies in remarks.items() if applies]


def _add_results(case: dict[str, Any], problem: OPFProblem, state: FlowResult, prices: Prices | None) -> None:
    """Widen the tables by MATPOWER's columns of results, which are 0 for whatever is out of service."""
    rows = dict(zip(_TABLES, map(np.flatnonzero, _closed(problem, problem.case).live_rows()), strict=True))

    def add(table: str, name: str, elements: int | slice, values: Floats | float) -> None:
        column = columns.INDEX_FUNCTIONS[_TABLES[table]][name]
        if (missing := column - case[table].shape[1]) > 0:
            case[table] = np.pad(case[table], [(0, 0), (0, missing)])
        case[table][rows[table][elements], column - 1] += values

    for flow in ("pf", "qf", "pt", "qt"):
        add("branch", flow.upper(), slice(None), getattr(state, flow)[0])
    if prices is None:
        return
    for table, last in (("bus", "MU_VMIN"), ("gen", "MU_QMIN"), ("branch", "MU_ANGMAX")):
        add(table, last, slice(None), 0.0)
    for name, price in (("LAM_P", prices.active), ("LAM_Q", prices.reactive)):
        add("bus", name, slice(None), np.array([price.get(bus, 0.0) for bus in problem.network.buses.number.tolist()]))
    active = np.zeros(len(problem.network.generators))  # MU_PMAX less MU_PMIN
    for limit in (limit for limit in prices.binding if limit.outage is None):
        if limit.quantity in _MULTIPLIERS:
            table, *sides = _MULTIPLIERS[limit.quantity]
            add(table, sides[limit.side > 0], limit.element, limit.worth)
        if limit.quantity == "pg":
            active[limit.element] += limit.side * limit.worth
        elif limit.what == "capability curve":  # its slope passes a share to the limits of the active output
            pc1, pc2, *corners = problem.network.generators.extra[limit.element, : columns.CAPABILITY]
            first, second = corners[limit.side > 0 :: 2]
            active[limit.element] -= limit.side * limit.worth * (second - first) / (pc2 - pc1)
    add("gen", "MU_PMAX", slice(None), active.clip(0))
    add("gen", "MU_PMIN", slice(None), (-active).clip(0))


def _closed(problem: OPFProblem, case: Network) -> Network:
    """The case with the problem's switches closed, so that what is in service has the rows of `problem.network`."""
    switched = with_switches_closed(problem.case, problem.definition)[1]
    if not switched.any() or len(switched) != len(case.branches):
        return case
    return replace(case, branches=replace(case.branches, on=case.branches.on | switched))


def _tabled(unit: Unit, original: Cost, output: float) -> tuple[Cost, bool]:
    """A unit's curve as a row of the cost table, and whether that is exact over its whole range."""
    curve = unit.curve
    assert curve is not None
    if curve == piecewise_linear(original.points):
        return original, True
    if len(curve) == 1 and not curve[0].ripples:
        return replace(original, coefficients=curve[0].coefficients, points=()), True

    def costs(outputs: Floats) -> Floats:
        return Curves([curve]).total(outputs[:, None])

    low, high = min(unit.lower, output), max(unit.upper, output)
    if low == high:
        return replace(original, coefficients=tuple(costs(np.array([low])).tolist()), points=()), True
    nodes = np.array([low, *(segment.end for segment in curve if low < segment.end < high), high])
    samples = np.linspace(low, high, _SAMPLES)
    samples = np.union1d(samples[np.abs(samples - output) > 1e-3 * (high - low)], [output])
    exact = np.allclose(np.interp(samples, nodes, costs(nodes)), costs(samples), rtol=1e-12, atol=1e-9)
    nodes = nodes if exact else samples
    points = tuple(zip(nodes.tolist(), costs(nodes).tolist(), strict=True))
    return replace(original, coefficients=(), points=points), exact


def controls_in_case(problem: OPFProblem, case: Network) -> dict[str, float]:
    """The controls as a variant of the problem's network has them. A compensator is the change in Bs or Qd."""
    if "siting" in problem.features:
        raise InputError("a case holds placed units only as less load; check the .json or .csv instead")
    closed = _closed(problem, case)
    ours, theirs, inputs = problem.network, closed.in_service(), problem.flow.inputs
    for what, own, other in zip(("buses", "generators", "branches"), _layout(ours), _layout(theirs), strict=True):
        if not np.array_equal(own, other):
            raise InputError(f"its {what} in service are not those of {problem.name()}, in the same order")
    values = {
        Kind.OUTPUT: theirs.generators.pg,
        Kind.REACTIVE: theirs.generators.qg,
        Kind.VOLTAGE: problem.flow.grid.set_points(theirs, theirs.buses.vm),
        Kind.TAP: theirs.branches.ratio,
        Kind.SHIFT: theirs.branches.shift,
        Kind.STATUS: case.branches.on[closed.live_rows()[2]],
        Kind.SUSCEPTANCE: np.round(theirs.buses.bs - ours.buses.bs, 12),
        Kind.INJECTION: np.round(ours.buses.qd - theirs.buses.qd, 12),
    }
    places = list(zip(inputs.kinds.tolist(), inputs.elements.tolist(), strict=True))[: problem.n_var]
    if len(set(places)) < len(places):
        raise InputError("a case holds only the sum of the compensators at a bus; check the .json or .csv instead")
    controls = {name: float(values[kind][row]) for name, (kind, row) in zip(problem.names, places, strict=True)}
    expected = _closed(problem, problem.solved_case(controls)).in_service()
    if not np.allclose(_fixed_data(theirs), _fixed_data(expected), 1e-6, 1e-9):
        warnings.warn(
            f"the case's loads, shunts or branches differ from those of {problem.name()}; only its controls are read",
            stacklevel=2,
        )
    return controls


def _layout(network: Network) -> list[np.ndarray]:
    branches = network.branches
    return [network.buses.number, network.generators.bus, np.array([branches.from_bus, branches.to_bus])]


def _fixed_data(network: Network) -> Floats:
    buses, branches = network.buses, network.branches
    return np.concatenate(
        [buses.pd, buses.qd, buses.gs, buses.bs, branches.r, branches.x, branches.b, branches.ratio, branches.shift]
    )
