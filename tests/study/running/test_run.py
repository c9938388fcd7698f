"""A run keeps to its budget and is judged by what it evaluated."""

import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.algorithm import Algorithm
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from opfproblems import InputError, get_algorithm, get_problem
from opfproblems.study.running.run import run
from tests.helpers.peer import candidates


class Replay(Algorithm):
    """Evaluates the given batches and keeps nothing."""

    def __init__(self, batches):
        super().__init__()
        self.batches = list(batches)

    def next(self):
        if self.batches:
            self.problem.evaluate(self.batches.pop(0))


def test_the_best_feasible_candidate_within_the_budget_counts():
    problem = get_problem("dispatch-6")
    X = candidates(problem, 300)
    F, G = problem.evaluate(X[:250])
    feasible = np.where((G <= 0).all(axis=1), F[:, 0], np.inf)
    result = run(problem.in_penalty_form(), Replay(np.split(X, 3)), evals=250)
    assert (result.n_eval, result.stopped_by) == (250, "evals")
    assert result.curve[-1] == (feasible.argmin() + 1, feasible.min())
    assert result.solution.objective == pytest.approx(feasible.min())


def test_an_algorithm_that_stops_evaluating_ends():
    problem = get_problem("dispatch-3")
    assert run(problem, Replay([problem.x0]), evals=50).n_eval == 1


def test_a_preset_brings_its_own_budget():
    assert run(get_problem("messaoudi-30-a"), get_algorithm("pso", preset="paper")).n_eval == 10 * 101


class Doing(Algorithm):
    """Does one thing with its problem, and stops."""

    def __init__(self, action):
        super().__init__()
        self.action = action

    def next(self):
        self.action(self.problem)
        self.termination.perc = 1.0


@pytest.mark.parametrize("way", ["solution", "check"])
def test_judging_a_candidate_counts_and_stops_like_evaluating_it(way):
    problem, judged = get_problem("rgade-30"), []
    X = candidates(problem, 50)
    result = run(problem, Doing(lambda own: [judged.append(getattr(own, way)(x)) for x in X]), evals=3)
    assert result.n_eval == len(judged) == 3


def test_the_answer_is_withheld_and_the_callers_problem_is_left_alone():
    def pry(own):
        assert own.pareto_set() is own.pareto_front() is own.best_known is None
        own.xu[0] = 21
        own.evaluate(own.xl)

    problem = get_problem("rgade-30")
    assert run(problem, Doing(pry), evals=5).n_eval == 1 and problem.xu[0] == 80


def test_a_run_without_an_evaluation_has_no_result():
    with pytest.raises(InputError, match="without evaluating a candidate"):
        run(get_problem("rgade-30"), Doing(lambda own: None), evals=5)
    with pytest.raises(InputError, match='ConstraintsAsPenalty hides .* constraints="penalty"'):
        run(ConstraintsAsPenalty(get_problem("rgade-30")), get_algorithm("de"), evals=5)


def test_a_starting_population_that_comes_with_values_is_evaluated_again():
    problem = get_problem("dispatch-13")
    start = minimize(problem, GA(20), ("n_eval", 200), seed=1)
    result = run(problem, GA(20, sampling=start.pop), evals=20)
    assert result.solution.objective == start.F[0] and all(member.evaluated for member in start.pop)


def test_the_budget_holds_on_threads_and_processes_are_refused():
    def on_threads(own):
        own.callback = lambda X, out: done.append(len(X))
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(own.evaluate, candidates(problem, 200)))

    def slowly(state):
        time.sleep(0.001)
        return state.loss_mw

    problem, done = get_problem("rgade-30", objective=slowly), []
    assert run(problem, Doing(on_threads), evals=50).n_eval == sum(done) == 50
    with pytest.raises(InputError, match="spread the runs with jobs"):
        run(get_problem("rgade-30"), Doing(pickle.dumps), evals=5)


@pytest.mark.parametrize(
    ("algorithm", "advantages"),
    [
        (get_algorithm("pso"), ""),
        (Doing(lambda own: own.evaluate(own.xl, return_values_of=["dF", "dG"])), "n_derivatives"),
        (Doing(lambda own: own.evaluate(own.x0 * 1.001)), "used_start"),
        (get_algorithm("de", sampling=get_problem("rgade-30").x0), "used_start"),
        (get_algorithm("nullspace-ga"), "n_derivatives n_estimates used_start"),
        (get_algorithm("scipy.optimize:direct"), "penalty_form"),
    ],
)
def test_advantages_are_noted_for_everyone(algorithm, advantages):
    result = run(get_problem("rgade-30"), algorithm, evals=40)
    kinds = "n_derivatives", "n_estimates", "n_iterations", "used_start", "penalty_form"
    assert [kind for kind in kinds if getattr(result, kind)] == advantages.split()
    assert result.n_load_flows == result.n_eval


def test_moead_gets_the_penalty_form_and_its_front_can_be_told_at_any_budget():
    problem = get_problem("mahdad-6", objective=["cost", "loss"])
    moead = MOEAD(np.linspace([0, 1], [1, 0], 10), n_neighbors=3)
    whole, half = (run(problem, moead, evals=evals) for evals in (120, 60))
    assert whole.penalty_form and whole.n_eval == 120
    F = np.array([f for spent, f in whole.front_curve if spent <= 60])
    assert sorted(F[NonDominatedSorting().do(F)[0]].tolist()) == half.front_F.tolist() != whole.front_F.tolist()


@pytest.mark.parametrize("name", ["sres:SRES", "isres:ISRES", "pattern:PatternSearch"])
def test_pymoos_algorithms_that_ignore_their_seed_repeat(name):
    small = {} if "pattern" in name else {"n_offsprings": 21}
    problem, algorithm = get_problem("mahdad-6"), get_algorithm(f"pymoo.algorithms.soo.nonconvex.{name}", **small)
    tried = []
    problem.callback = lambda X, out: tried[-1].append(X.tolist())
    for seed in (1, 1, 2):
        tried.append([])
        run(problem, algorithm, seed, evals=105)
    assert tried[0] == tried[1] != tried[2]


def test_a_schedule_moves_on_behind_a_wrapper_that_hides_the_count():
    shares = []
    algorithm = AdaptiveEpsilonConstraintHandling(
        GA(10, callback=lambda running: shares.append(running.termination.perc))
    )
    run(get_problem("dispatch-3"), algorithm, evals=40)
    assert shares == [0.25, 0.5, 0.75, 1]
