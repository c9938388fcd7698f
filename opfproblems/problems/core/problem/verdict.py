"""Judging one candidate: from its assessment to a `Solution`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from opfproblems.errors import InputError
from opfproblems.problems.core.assessment import DIVERGED_G, Mode
from opfproblems.problems.core.limits import CONVERGENCE, Violation
from opfproblems.problems.core.objectives import Objective
from opfproblems.problems.core.solution import DIVERGED, Solution

if TYPE_CHECKING:
    from .power import PowerProblem

_MEANINGLESS = 1e30  # p.u.; such a mismatch only says that the numbers overflowed


def judge(problem: "PowerProblem", x: Any, mode: Mode, tolerance: float) -> Solution:
    if x is None:
        raise InputError(
            "there is no candidate: pymoo leaves res.X as None when it finds nothing feasible, "
            "unless minimize is given return_least_infeasible=True"
        )
    X = problem.matrix(x, mode)[0]
    if len(X) != 1:
        raise InputError(f"a solution is one candidate, but X has {len(X)} rows")
    applied, objectives, G, state, _ = problem.assess(X, True, mode)
    converged = bool(state.converged[0])
    # Bounds and steps are judged before any balancing, repair or switching at a reactive limit, as in G.
    given = X if mode is Mode.AS_GIVEN else problem.controls.snapped(X)
    violations = problem.limits.control_violations(given[0], tolerance)
    if converged:
        violations += problem.limits.violations(state, G[0], tolerance)
        violations.sort(key=lambda violation: -violation.excess)
    else:
        mismatch = float(np.expm1(G[0, CONVERGENCE] / DIVERGED_G - 1))
        mismatch = mismatch if mismatch < _MEANINGLESS else 0.0
        diverged = Violation(DIVERGED, "network", mismatch, 0.0, "p.u.", mismatch)
        violations.insert(0, problem._explained(diverged, state))
    has_cost = converged and problem.units.costs is not None
    return Solution(
        problem=problem.name(),
        objective=objectives[0].squeeze().tolist() if converged else None,
        objective_names=[objective.name for objective in problem.objectives],
        converged=converged,
        cost=float(Objective("cost", problem._terms).value(state)[0]) if has_cost else None,
        loss_mw=float(state.loss_mw[0]) if converged else None,
        controls=dict(zip(problem.names, applied[0].tolist(), strict=True)),
        violations=violations,
        tables=problem._tables(state) if converged else {},
        voltage_deviation=problem._voltage_deviation(state) if converged else None,
        hours=problem.hours,
        remark=problem._remark(state) if converged or violations[0].what == DIVERGED else "",
    )
