"""pymoo's own algorithms under our names."""

import pickle

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.mixed import MixedVariableGA
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from opfproblems import InputError, get_algorithm, get_problem

SINGLE = ["pymoo-ga", "pymoo-de", "pymoo-pso", "pymoo-cmaes", "pymoo-mixed-ga"]


@pytest.mark.parametrize("case", ["rgade-30", "messaoudi-30-a"])
@pytest.mark.parametrize("name", SINGLE)
def test_it_repeats_with_seed_zero_and_reports_taps_on_their_steps(name, case):
    algorithm = get_algorithm(name, pop_size=10, return_least_infeasible=True)
    problem = get_problem(case, constraints="penalty" if getattr(algorithm, "needs_penalty", False) else "explicit")
    before = np.random.get_state()[1].copy()
    first, again, other = (minimize(problem, algorithm, ("n_gen", 5), seed=seed) for seed in (0, 0, 1))
    assert first.F == again.F != other.F
    assert np.array_equal(before, np.random.get_state()[1])
    controls = problem.solution(first.X).to_dict()["controls"]
    taps = np.array([value for control, value in controls.items() if control.startswith("tap")])
    assert np.allclose(taps, taps.round(2), atol=1e-12, rtol=0) == (case == "messaoudi-30-a")


@pytest.mark.parametrize(
    ("name", "original"),
    [("ga", GA), ("de", DE), ("pso", PSO), ("mixed-ga", MixedVariableGA), ("nsga2", NSGA2)],
)
def test_the_method_is_pymoos_and_the_result_pickles(name, original):
    problem, options = get_problem("messaoudi-30-a"), {"pop_size": 10}
    ours, theirs = (
        minimize(problem, algorithm, ("n_gen", 4), seed=3)
        for algorithm in (get_algorithm(f"pymoo-{name}", **options), original(**options))
    )
    assert np.array_equal(pickle.loads(pickle.dumps(ours)).pop.get("F"), theirs.pop.get("F"))


@pytest.mark.parametrize("name", SINGLE)
def test_several_objectives_are_refused(name):
    with pytest.raises(InputError, match="one objective, but the problem has 2"):
        minimize(pymoo_problem("zdt1"), get_algorithm(name), ("n_gen", 2))


def test_the_mixed_ga_needs_declared_variables():
    with pytest.raises(InputError, match="declares its variables"):
        minimize(pymoo_problem("sphere"), get_algorithm("pymoo-mixed-ga"), ("n_gen", 2))


def test_a_termination_in_the_constructor_holds():
    result = minimize(pymoo_problem("sphere"), get_algorithm("pymoo-ga", termination=("n_gen", 2)), seed=1)
    assert result.algorithm.evaluator.n_eval == 200


def test_cmaes_finds_its_way_from_an_infeasible_start():
    problem = get_problem("rgade-30")
    assert problem.evaluate(problem.xl)[1].max() > 0
    result = minimize(problem, get_algorithm("pymoo-cmaes", x0=problem.xl), ("n_eval", 2000), seed=0)
    assert problem.solution(result.X).feasible and result.F[0] < 810


def test_de_comes_within_a_thousandth_of_the_best_known_cost():
    result = minimize(get_problem("rgade-30"), get_algorithm("pymoo-de"), ("n_eval", 20_000), seed=1)
    assert result.F[0] <= 800.8598 * 1.001


def test_nsga2_reaches_both_ends_of_the_cost_and_emission_front():
    problem = get_problem("biswas-30", objective=["cost", "emission"])
    result = minimize(problem, get_algorithm("pymoo-nsga2"), ("n_eval", 10_000), seed=1)
    assert (result.G <= 0).all() and len(result.F) > 50
    assert result.F.min(axis=0) == pytest.approx([800.41, 0.2048], rel=0.01)


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("name", ["pymoo-ga", "pymoo-de", "pymoo-pso", "pymoo-mixed-ga", "pymoo-nsga2"])
def test_given_rows_replace_the_first_members_and_the_rest_are_drawn(name, rows):
    problem, batches = get_problem("messaoudi-30-a"), []
    problem.callback = lambda X, out: batches.append(X)
    given = problem.applied(np.linspace(problem.x0, problem.xu, rows))
    minimize(problem, get_algorithm(name, pop_size=10, sampling=given.squeeze()), ("n_gen", 2), seed=1)
    assert np.array_equal(batches[0][:rows], given) and len(np.unique(batches[0], axis=0)) == len(batches[1]) == 10
    with pytest.raises(InputError, match="rows of 24 finite numbers"):
        minimize(problem, get_algorithm(name, sampling=np.zeros((5, 2))), ("n_gen", 1))


def test_the_mixed_ga_obeys_changed_bounds():
    problem = get_problem("rgade-30")
    problem.xu[0] = 25
    result = minimize(problem, get_algorithm("pymoo-mixed-ga", pop_size=20), ("n_gen", 3), seed=1)
    assert max(member.X["pg_2"] for member in result.pop) <= 25


@pytest.mark.parametrize("name", ["pymoo-ga", "pymoo-de", "pymoo-pso", "pymoo-mixed-ga", "pymoo-nsga2"])
def test_a_setting_given_to_minimize_is_obeyed_or_refused(name):
    problem = get_problem("dispatch-3")
    assert len(minimize(problem, get_algorithm(name), ("n_gen", 2), seed=1, pop_size=12).pop) == 12
    with pytest.raises(InputError, match="sampling would have no effect here"):
        minimize(problem, get_algorithm(name), ("n_gen", 2), sampling=problem.x0)
