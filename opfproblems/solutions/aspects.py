"""What the text and the plot tell of a solution beyond its own tables."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.readout import FlowResult
from opfproblems.flow.tables import branch_labels
from opfproblems.problems.core.assessment import Mode
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.opf.loaded_branches import Loading, most_loaded, rating_unit
from opfproblems.problems.opf.problem import OPFProblem


class Compromise(NamedTuple):
    point: int  # its row in the front
    membership: float  # its share of all points' satisfaction


def best_compromise(F: Floats) -> Compromise:
    """By fuzzy membership: an objective satisfies from 1 at its least on the front, linearly, to 0 at its greatest."""
    span = np.ptp(F, axis=0)
    satisfaction = np.divide(F.max(axis=0) - F, span, out=np.ones(F.shape), where=span > 0).sum(axis=1)
    return Compromise(int(satisfaction.argmax()), float(satisfaction.max() / satisfaction.sum()))


def feeder_at_start(problem: PowerProblem) -> Solution | None:
    """A network that is radial, or has units to place, as it stands before: without them. None for any other."""
    if not isinstance(problem, OPFProblem) or not problem.n_var:
        return None
    radial = len(problem.network.branches) < len(problem.network.buses)
    if not (radial or problem.features & {"siting", "switching"}):
        return None
    x = problem.x0.copy()
    x[problem.wiring.sizes] = 0
    start = problem.solution(x)
    return start if start.converged else None


def loadings(problem: OPFProblem, solution: Solution, count: int) -> tuple[list[Loading], str]:
    """The most loaded branches of a converged solution, and the unit of their ratings."""
    rows, unit = solution.tables["branches"], rating_unit(problem.definition)
    if "current ratings" not in problem.features:
        return most_loaded(rows, count, unit), unit
    vm = {bus["bus"]: bus["vm"] for bus in solution.tables["buses"]}
    ends = {"pf": "from_bus", "qf": "from_bus", "pt": "to_bus", "qt": "to_bus"}
    rows = [row | {flow: row[flow] / vm[row[end]] for flow, end in ends.items()} for row in rows]
    return most_loaded(rows, count), "MVA at 1 p.u."


def outage_rows(problem: PowerProblem, solution: Solution) -> Rows:
    """For a converged solution with outages: the intact state, whose `outage` is None, and then each other."""
    if not (isinstance(problem, OPFProblem) and len(problem.outages) and solution.converged):
        return []
    intact = problem.assess(problem.controls.matrix(solution.controls)[0], True, Mode.AS_GIVEN).state
    labels = branch_labels(problem.network)
    broken = Counter(each.where.partition("after the outage of ")[2] or None for each in solution.violations)
    rows = []
    for state in (intact, *intact.outages):
        outage, shares = None if state.lost is None else labels[state.lost], _shares(problem, state)
        rated = bool(shares.any())
        rows.append(
            {
                "outage": outage,
                "vm_min": float(state.vm.min()),
                "vm_max": float(state.vm.max()),
                "loss_mw": float(state.loss_mw[0]),
                "most_loaded": labels[shares.argmax()] if rated else None,
                "loading_percent": 100 * float(shares.max()) if rated else None,
                "broken_limits": broken[outage],
            }
        )
    return rows


def _shares(problem: OPFProblem, state: FlowResult) -> Floats:
    """Each branch's flow as a share of its rating; 0 without one."""
    buses, branches = state.network.buses, state.network.branches
    flows = np.abs(
        [state.pf[0], state.pt[0]] if rating_unit(problem.definition) == "MW" else [state.sf[0], state.st[0]]
    )
    if "current ratings" in problem.features:
        flows /= state.vm[0, [buses.rows_of(branches.from_bus), buses.rows_of(branches.to_bus)]]
    return flows.max(axis=0) / branches.rating
