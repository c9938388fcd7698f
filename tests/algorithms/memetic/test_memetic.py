"""The default solver, against best known values, PYPOWER's own OPF and closed forms."""

import itertools
import pickle

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from pymoo.util.archive import SingleObjectiveArchive

from opfproblems import InputError, get_problem
from opfproblems.algorithms import RGADE, Memetic
from opfproblems.study.running.run import run
from tests.helpers.peer import FILES, MATPOWER, matpower_case

SLOW = ("dispatch-40", "dispatch-140", "-day", "pes2014")  # benchmarks/solver.py runs these


@pytest.mark.parametrize("name", [name for name in FILES if not any(word in name for word in SLOW)])
def test_it_reaches_the_best_known_value(name):
    result = run(get_problem(name), Memetic(), seed=0)
    assert result.solution.feasible and result.stopped_by == "algorithm"
    assert result.solution.objective == pytest.approx(FILES[name]["best_known"], rel=1e-5)


@pytest.mark.parametrize(("name", "seed"), [("mahdad-30-valve", 2), *(("mahdad-30-valve-svc", k) for k in (4, 9, 25))])
def test_it_gets_past_a_valve_point_that_holds_the_population(name, seed):
    objective = run(get_problem(name), Memetic(), seed=seed).solution.objective
    assert objective == pytest.approx(FILES[name]["best_known"], rel=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "cost"),
    # The optima that MATPOWER 8.1's runopf finds under Octave 7.3.
    [("case9", 5296.686), ("case30", 576.8923), ("case24_ieee_rts", 63352.21), ("case30pwl", 5835.069)],
)
def test_it_reaches_matpowers_optimum(name, cost):
    solution = run(get_problem(MATPOWER / f"{name}.m"), Memetic()).solution
    assert solution.feasible and solution.cost == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("objective", ["voltage_deviation", "l_index"])
def test_it_minimises_objectives_with_corners(objective):
    problem = get_problem("biswas-30", objective=objective)
    ours, population = run(problem, Memetic()), run(problem, RGADE(), evals=30_000)
    assert ours.solution.feasible and ours.solution.objective <= population.solution.objective


def test_it_keeps_a_users_limit():
    solution = run(get_problem("rgade-30", limits=lambda flow: flow.loss_mw - 7), Memetic()).solution
    assert solution.feasible and solution.loss_mw == pytest.approx(7, abs=1e-4)


def test_it_finds_the_best_of_all_discrete_settings(tmp_path):
    banks = ", ".join(f"{{ bus = {bus}, range = [0, 1.5], step = 0.15 }}" for bus in (14, 24, 30))
    path = tmp_path / "feeder.toml"
    path.write_text(f"network = '{MATPOWER / 'case33bw.m'}'\nobjective = 'loss'\ncompensator = [{banks}]")
    problem = get_problem(path)
    F, G = problem.evaluate(list(itertools.product(np.arange(11) * 0.15, repeat=3)))
    assert run(problem, Memetic()).solution.objective == pytest.approx(F[(G <= 0).all(axis=1)].min(), rel=1e-12)


def test_it_recovers_from_a_start_without_a_load_flow():
    case = matpower_case("case9")
    case["gen"][:, 5], case["bus"][:3, 12] = 0.3, 0.3
    problem = get_problem(case)
    assert not any(problem.solution(x).converged for x in problem.starts())
    solution = run(problem, Memetic()).solution
    assert solution.feasible and solution.cost == pytest.approx(5296.686, rel=1e-5)


def test_a_reference_bus_without_a_running_generator():
    case = matpower_case("case30")
    case["gen"][0, 7], case["branch"][:, 5] = 0, 0
    assert run(get_problem(case), Memetic()).solution.feasible


@pytest.mark.parametrize(("column", "factor", "converged"), [("rating", 0.01, True), ("load", 30, False)])
def test_it_gives_up_on_a_problem_without_a_feasible_point(column, factor, converged):
    case = matpower_case("case30")
    if column == "rating":
        case["branch"][:, 5] *= factor
    else:
        case["bus"][:, 2:4] *= factor
    result = run(get_problem(case), Memetic())
    assert not result.solution.feasible and result.solution.converged is converged
    assert result.solution.violations[0].what == ("branch flow" if converged else "load flow diverged")
    assert result.n_eval < 100_000


@pytest.mark.parametrize("name", ["mahdad-6", "biswas-orpd-30", "dispatch-13", "feeder-33-siting", "dispatch-5-day"])
@pytest.mark.parametrize("budget", [1, 2, 3, 20, 150])
def test_every_load_flow_is_counted_and_within_the_budget(name, budget):
    seen = []
    problem = get_problem(name).watched(lambda assess, X: (seen.append(len(X)), assess(X))[1])
    result = minimize(problem, Memetic(), ("n_eval", budget), seed=1, return_least_infeasible=True)
    assert sum(seen) == result.algorithm.evaluator.n_eval <= budget
    assert problem.evaluate(result.X)[0] == pytest.approx(result.F)


def test_a_short_budget_still_ends_feasible():
    problem = get_problem("biswas-118", limits=lambda flow: flow.loss_mw - 500)  # a user's limit calls for SLSQP
    assert run(problem, Memetic(), evals=40).solution.feasible


def test_ctrl_c_gives_the_best_so_far():
    calls = itertools.count()

    def interrupt(assess, X):
        if next(calls) == 120:
            raise KeyboardInterrupt
        return assess(X)

    problem = get_problem("mahdad-30-valve")
    result = minimize(problem.watched(interrupt), Memetic(), seed=1)
    assert result.algorithm.interrupted and problem.solution(result.X).feasible


@pytest.mark.parametrize(
    ("name", "objective"),
    [("dispatch-3", None), ("feeder-33-switching", None), ("dispatch-5-day", None), ("rgade-30", ["cost", "loss"])],
)
def test_ask_tell_a_checkpoint_and_the_same_seed_all_agree(name, objective):
    problem = get_problem(name, objective=objective)
    expected = minimize(problem, Memetic(pop_size=20), ("n_gen", 30), seed=3)
    algorithm = Memetic(pop_size=20).setup(problem, termination=("n_gen", 30), seed=3)
    while algorithm.has_next():
        if algorithm.n_gen == 3:
            algorithm = pickle.loads(pickle.dumps(algorithm))
        algorithm.tell(infills=algorithm.evaluator.eval(problem, algorithm.ask()))
    assert np.array_equal(algorithm.result().X, expected.X)


@pytest.mark.parametrize("name", ["rgade-30", "mahdad-30-valve", "dispatch-13", "feeder-33-siting", "dispatch-5-day"])
def test_it_keeps_to_bounds_that_a_user_has_changed(name):
    problem = get_problem(name)
    best = problem.pareto_set()[0]
    column = (best - problem.xl).argmax()
    problem.xu[column] = limit = np.floor(best[column] * 0.9)
    result = minimize(problem, Memetic(), ("n_eval", 1500), seed=1)
    assert result.X[column] <= limit and problem.check(result.X).feasible


def test_bounds_within_a_prohibited_zone_are_refused():
    problem = get_problem("dispatch-6")
    problem.xl[0], problem.xu[0] = 355, 375
    with pytest.raises(InputError, match="leave unit 1 no output"):
        minimize(problem, Memetic())


@pytest.mark.parametrize("name", ["messaoudi-30-a", "mahdad-6", "feeder-33-siting"])
def test_callbacks_and_an_archive_see_every_evaluation(name):
    problem, by_evaluator, by_problem = get_problem(name), [], []
    problem.callback = lambda X, out: by_problem.append(len(X))
    evaluator = Evaluator(callback=lambda pop: by_evaluator.append(len(pop)))
    algorithm = Memetic(evaluator=evaluator, archive=SingleObjectiveArchive())
    result = minimize(problem, algorithm, ("n_eval", 400), seed=1, copy_algorithm=False)
    assert sum(by_evaluator) == sum(by_problem) == result.algorithm.evaluator.n_eval > 1
    assert result.archive.get("F").min() == result.F[0]


def test_the_penalty_form_leads_to_the_same_optimum():
    problem = get_problem("saadawi-30", constraints="penalty")
    assert minimize(problem, Memetic(), seed=1).F[0] == pytest.approx(FILES["saadawi-30"]["best_known"], rel=1e-5)


def test_it_refuses_other_problems():
    with pytest.raises(InputError, match="get_problem"):
        minimize(pymoo_problem("sphere"), Memetic())
