"""The derivatives of F and G with respect to the controls."""

from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import Assessment

if TYPE_CHECKING:
    from .power import PowerProblem


def derivatives(problem: "PowerProblem", X: Floats, assessment: Assessment) -> tuple[Floats, Floats]:
    """dF and dG. A discrete control counts as continuous at its step; a diverged candidate gets zeros."""
    dF, dG = np.zeros((len(X), problem.n_obj, problem.n_var)), np.zeros((len(X), problem.n_ieq_constr, problem.n_var))
    for row in np.flatnonzero(assessment.state.converged):
        state, g = assessment.state.take([row]), assessment.G[row]
        rates = problem.rates(state, X[row])
        dF[row] = [objective.expand(state, rates, state.pg[0]).total_gradient() for objective in problem.objectives]
        if problem.n_ieq_constr:
            dG[row] = problem.limits.rates(state, rates)
        else:
            dF[row] += problem.penalty.slopes(g) @ problem.limits.rates(state, rates)
    return dF, dG
