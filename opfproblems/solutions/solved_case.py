"""A solution as a MATPOWER case, and the controls that such a case holds."""

import warnings
from dataclasses import replace

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, listing
from opfproblems.flow.grid import Kind
from opfproblems.network.model import Cost, Network
from opfproblems.problems.core.curves import Curves, piecewise_linear
from opfproblems.problems.core.solution import Solution
from opfproblems.problems.core.units import Unit
from opfproblems.problems.opf.loaded_branches import rating_unit
from opfproblems.problems.opf.problem import OPFProblem

_SAMPLES = 41  # points that stand for a curve which a cost table cannot hold


def export_case(problem: OPFProblem, solution: Solution) -> tuple[Network, str]:
    """The solved case with the problem's own costs, and a comment for its head that says what it cannot express."""
    case = problem.solved_case(solution.controls)
    live = case.in_service()
    generators, units = live.generators, problem.units.each
    sampled = []
    if problem.units.costs is None:
        generators.cost[:] = generators.reactive_cost[:] = None
    else:
        for row, unit in enumerate(units):
            generators.cost[row], exact = _tabled(unit, generators.cost[row] or Cost(), float(generators.pg[row]))
            sampled += [] if exact else [unit.label]

    remarks = [solution.summary().partition("\n\n")[0]]
    if sampled:
        remarks.append(
            f"gencost has no valve points or fuel switches. It samples the curve of: {listing(sampled)}.\n"
            "The cost is exact at this dispatch, but such a curve need not be convex, which an OPF solver assumes."
        )
    if len(problem.units.zone_unit):
        remarks.append("The problem's prohibited zones have no place in a case file.")
    if rating_unit(problem.definition) == "MW":
        remarks.append("The problem holds rateA as a limit in MW, not in MVA.")
    if len(problem.flow.inputs.of(Kind.SUSCEPTANCE)[0]):
        remarks.append("Bs includes the compensators that are susceptances.")
    if len(problem.flow.inputs.of(Kind.INJECTION)[0]):
        remarks.append("Qd is net of the compensators that are constant injections.")
    return case.with_in_service(live), "\n".join(remarks)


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
    ours, theirs, inputs = problem.network, case.in_service(), problem.flow.inputs
    for what, own, other in zip(("buses", "generators", "branches"), _layout(ours), _layout(theirs), strict=True):
        if not np.array_equal(own, other):
            raise InputError(f"its {what} in service are not those of {problem.name()}, in the same order")
    values = {
        Kind.OUTPUT: theirs.generators.pg,
        Kind.VOLTAGE: problem.flow.grid.set_points(theirs, theirs.buses.vm),
        Kind.TAP: theirs.branches.ratio,
        Kind.SHIFT: theirs.branches.shift,
        Kind.SUSCEPTANCE: np.round(theirs.buses.bs - ours.buses.bs, 12),
        Kind.INJECTION: np.round(ours.buses.qd - theirs.buses.qd, 12),
    }
    places = list(zip(inputs.kinds.tolist(), inputs.elements.tolist(), strict=True))
    if len(set(places)) < len(places):
        raise InputError("a case holds only the sum of the compensators at a bus; check the .json or .csv instead")
    controls = {name: float(values[kind][row]) for name, (kind, row) in zip(problem.names, places, strict=True)}
    if not np.allclose(_fixed_data(theirs), _fixed_data(problem.solved_case(controls).in_service()), 1e-6, 1e-9):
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
