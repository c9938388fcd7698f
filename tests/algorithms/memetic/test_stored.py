"""The best known solutions and reference fronts that the solver has stored, replayed by PYPOWER."""

import numpy as np
import pytest

from opfproblems import get_problem
from tests.helpers.peer import DAY_PROBLEMS, FILES, NETWORK_PROBLEMS, judge, judge_day

LISTED = [(name, None, file["best_known"]) for name, file in FILES.items()]
LISTED += [(name, *item) for name, file in FILES.items() for item in file.get("best_known_for", {}).items()]


def weights_of(objective):
    terms = (term.rpartition(" ") for term in objective.split(" + "))
    return {name: float(weight or 1) for weight, _, name in terms}


@pytest.mark.parametrize(("name", "objective", "listed"), LISTED)
def test_the_best_known_solutions_hold(name, objective, listed):
    weights = objective and weights_of(objective)
    problem = get_problem(name, objective=weights)
    best = problem.best_known
    assert problem.check(best.controls).feasible
    assert best.objective == pytest.approx(listed, rel=1e-5 if objective else 1e-6)
    assert problem.pareto_front() == problem.evaluate(problem.pareto_set())[0]
    if name in NETWORK_PROBLEMS or name in DAY_PROBLEMS:
        peer = judge_day(FILES[name], best.controls) if name in DAY_PROBLEMS else judge(name, best.controls)
        value = sum(weight * peer.quantities[key] for key, weight in weights.items()) if weights else peer.objective
        assert peer.worst <= 1e-6 and value == pytest.approx(best.objective, rel=1e-7)


def test_a_changed_problem_has_no_best_known_solution():
    for options in ({"objective": "loss"}, {"discrete": True}, {"objective": ["cost", "loss"]}):
        problem = get_problem("rgade-30", **options)
        assert problem.best_known is None and problem.pareto_front() is None


@pytest.mark.parametrize("name", ["biswas-30", "biswas-57"])
@pytest.mark.parametrize("other", ["emission", "loss"])
def test_the_reference_fronts_hold(name, other):
    problem = get_problem(name, objective=["cost", other])
    front, X = problem.pareto_front(), problem.pareto_set()
    F, G = problem.evaluate(X)
    assert len(X) == 200 and (G <= 0).all() and np.allclose(F, front, rtol=1e-7)
    assert (np.diff(front, axis=0) * [1, -1] > 0).all()
    assert front.min(axis=0) == pytest.approx([FILES[name]["best_known"], FILES[name]["best_known_for"][other]], 1e-5)
    for x, values in zip(X[::66], front[::66], strict=True):
        peer = judge(name, dict(zip(problem.names, x, strict=True)))
        assert peer.worst <= 1e-6 and [peer.objective, peer.quantities[other]] == pytest.approx(values, rel=1e-7)
