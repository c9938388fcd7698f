"""Each of the papers' algorithms either works on a problem of each family, or refuses it deliberately."""

from functools import cache

import numpy as np
import pytest
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem, list_problems
from opfproblems.errors import Unsuited

PAPERS = ["rga", "de", "rga-de", "ep", "pso", "nullspace-ga", "decomposed-ga"]
PROBLEMS = [name for name in list_problems() if name.startswith(("pes2014", "biswas-orpd", "feeder"))]
PROBLEMS += ["biswas-30-renewable", "dispatch-5-day", "dispatch-10-day"]
REFUSED = {"nullspace-ga": ("feeder", "dispatch"), "decomposed-ga": ("dispatch",)}

problem_named = cache(get_problem)


@pytest.mark.parametrize("preset", [None, "paper", "tuned"])
@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_it_gives_a_true_result_or_refuses(problem, name, preset):
    refused, problem = problem.startswith(REFUSED.get(name, ())), problem_named(problem)
    algorithm = get_algorithm(name, preset=preset, pop_size=8, return_least_infeasible=True)
    if refused:
        with pytest.raises(Unsuited, match=name):
            algorithm.setup(problem)
        return
    result = minimize(problem, algorithm, ("n_gen", 3), seed=1)
    solution = problem.check(result.X)
    assert solution.feasible == (result.CV[0] == 0)
    if solution.converged:
        assert solution.objective == pytest.approx(result.F[0], rel=1e-9)
    else:
        assert result.F[0] >= 1e15
    assert np.array_equal(list(solution.controls.values()), result.X)
