"""The papers' algorithms as citizens of pymoo, and the general ones on problems with known optima."""

import pickle

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.termination import NoTermination, TerminateIfAll, TerminateIfAny
from pymoo.core.variable import Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.util.archive import SingleObjectiveArchive

from opfproblems import InputError, get_algorithm, get_problem
from opfproblems.algorithms import DE, PSO, RGADE
from opfproblems.algorithms.base.budget import Budget, read_budget

GENERAL = ["rga", "de", "rga-de", "ep", "pso"]


@pytest.fixture(scope="module")
def discrete():
    return get_problem("messaoudi-30-a")


@pytest.fixture(params=[*GENERAL, "nullspace-ga", "decomposed-ga"])
def algorithm(request):
    quick = {"generations": 2} if request.param == "nullspace-ga" else {}
    return get_algorithm(request.param, pop_size=12, return_least_infeasible=True, **quick)


def recorded(problem):
    """The list to which each batch of candidates is added as the problem evaluates it."""
    batches = []
    problem.callback = lambda X, out: batches.append(X)
    return batches


@pytest.mark.parametrize("budget", [1, 7, 101])
def test_the_budget_is_spent_exactly_and_the_result_is_true(algorithm, discrete, budget):
    result = minimize(discrete, algorithm, ("n_eval", budget), seed=1)
    assert result.algorithm.evaluator.n_eval == budget
    F, G = discrete.evaluate(result.X)
    assert np.array_equal(result.F, F) and np.array_equal(result.G, G)
    X = np.vstack([result.X, result.pop.get("X")])
    assert ((discrete.xl <= X) & (discrete.xu >= X)).all()
    counts = (X - discrete.xl)[:, discrete.steps > 0] / discrete.steps[discrete.steps > 0]
    assert counts == pytest.approx(np.rint(counts), abs=1e-9)


def test_one_seed_gives_one_result_however_it_is_run(algorithm, discrete):
    def fresh(**options):
        return pickle.loads(pickle.dumps(algorithm)).setup(discrete, termination=("n_eval", 250), seed=0, **options)

    expected = minimize(discrete, algorithm, ("n_eval", 250), seed=0)

    asked = fresh()
    while asked.has_next():
        pop = asked.ask()
        asked.evaluator.eval(discrete, pop)
        asked.tell(infills=pop)

    paused = fresh()
    for _ in range(4):
        paused.next()
    resumed = pickle.loads(pickle.dumps(paused))

    batches = []
    watched = fresh(evaluator=Evaluator(callback=batches.append))

    for result in asked.result(), resumed.run(), watched.run():
        assert np.array_equal(result.X, expected.X) and np.array_equal(result.pop.get("F"), expected.pop.get("F"))
    assert asked.evaluator.n_eval == sum(map(len, batches)) == 250
    assert not np.array_equal(minimize(discrete, algorithm, ("n_eval", 250), seed=1).X, expected.X)


def test_callback_history_and_verbose_follow_each_generation(algorithm, discrete, capsys):
    seen = []

    def note(running):
        seen.append((running.opt[0].CV[0], running.opt[0].F[0]))

    result = minimize(discrete, algorithm, ("n_gen", 6), seed=1, callback=note, verbose=True, save_history=True)
    assert len(seen) == 6 and seen == sorted(seen, reverse=True)
    assert [past.opt[0].F[0] for past in result.history] == [F for _, F in seen]
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[3:]] == list("123456")


def test_a_time_limit_ends_the_run(algorithm, discrete):
    assert minimize(discrete, algorithm, ("time", 0.02), seed=1).exec_time >= 0.02


@pytest.mark.parametrize("name", GENERAL)
def test_it_runs_on_pymoos_penalty_wrapper(name, discrete):
    result = minimize(ConstraintsAsPenalty(discrete, penalty=1e3), get_algorithm(name), ("n_gen", 3), seed=1)
    F, G = discrete.evaluate(result.X)
    assert result.F[0] == pytest.approx(F[0] + 1e3 * G.clip(0).sum())


def test_several_objectives_are_refused(algorithm):
    with pytest.raises(InputError, match="one objective, but the problem has 2; use .*pymoo-nsga2"):
        minimize(pymoo_problem("zdt1"), algorithm, ("n_gen", 2))


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize(("benchmark", "gap"), [("sphere", 0.01), ("g4", 1100), ("g8", 0.01)])
def test_it_nears_a_known_optimum(name, benchmark, gap):
    problem = pymoo_problem(benchmark)
    result = minimize(problem, get_algorithm(name), ("n_eval", 8000), seed=1)
    assert -1e-6 <= result.F[0] - problem.pareto_front().item() < gap


@pytest.mark.parametrize("name", GENERAL)
def test_an_equality_constraint_is_met(name):
    class Parabola(Problem):
        def _evaluate(self, X, out):
            out["F"], out["H"] = X.sum(axis=1), (X[:, 1] - X[:, 0] ** 2) / 100

    result = minimize(Parabola(n_var=2, n_eq_constr=1, xl=-1, xu=1), get_algorithm(name), ("n_eval", 8000), seed=1)
    assert result.H[0] == (result.X[1] - result.X[0] ** 2) / 100 and abs(result.H[0]) <= 1e-4


@pytest.mark.parametrize("variant", ["rand/1", "rand/2", "best/1", "best/2"])
def test_each_de_variant_solves_the_sphere(variant):
    assert minimize(pymoo_problem("sphere"), DE(variant=variant, pop_size=20), ("n_gen", 250), seed=1).F[0] < 1e-5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"preset": "paper"}])
@pytest.mark.parametrize("name", GENERAL)
def test_it_climbs_out_of_huge_and_undefined_values(name, options):
    class Cliffs(Problem):
        def _evaluate(self, X, out):
            distance = np.abs(X[:, :2]).max(axis=1)
            out["F"] = np.where(X[:, 2] > 0.9, np.nan, np.where(distance > 0.2, 1e15 * (1 + distance), distance - 5))
            out["G"] = np.where(distance > 0.2, 1e9 * (1 + distance), -1.0)

    problem = Cliffs(n_var=4, n_ieq_constr=1, xl=np.array([-1, -1, -1, 2]), xu=np.array([1, 1, 1, 2]))
    result = minimize(problem, get_algorithm(name, **options), ("n_eval", 3000), seed=1)
    assert result.F[0] <= -4.8 and result.X[3] == 2


@pytest.mark.parametrize("name", GENERAL)
def test_an_elementwise_problem_of_one_integer(name):
    class Lookup(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [5, 3, 4, 1, 2][x[0]]

    assert minimize(Lookup(n_var=1, xl=0, xu=4, vtype=int), get_algorithm(name), ("n_eval", 300), seed=1).X == [3]


def test_default_terminations():
    problem = pymoo_problem("sphere")
    assert minimize(problem, RGADE(preset="paper"), seed=1).algorithm.evaluator.n_eval == 80 * 200
    assert minimize(problem, RGADE(preset="paper"), ("n_gen", 2), seed=1).algorithm.evaluator.n_eval == 160
    assert minimize(problem, RGADE(), seed=1).F[0] < 1e-4
    assert minimize(problem, RGADE(), ("fmin", 1e-3), seed=1).F[0] <= 1e-3


def test_the_budget_is_read_from_any_termination():
    evaluations, generations = get_termination("n_eval", 70), get_termination("n_gen", 5)
    assert read_budget(TerminationCollection(evaluations, get_termination("time", 9))) == Budget(70, seconds=9)
    assert read_budget(TerminateIfAny(evaluations, generations)) == Budget(70, 5)
    assert read_budget(TerminateIfAll(evaluations, generations)) == read_budget(NoTermination()) == Budget()
    assert read_budget(get_termination("soo")) == Budget(100_000, 1000)


def test_the_swarm_keeps_its_speed_limit():
    problem = pymoo_problem("sphere")
    batches = recorded(problem)
    minimize(problem, PSO(intervals=20), ("n_gen", 10), seed=1)
    assert np.abs(np.diff(batches, axis=0)).max() == pytest.approx(1 / 20)


def test_the_first_population_can_be_given():
    problem = pymoo_problem("sphere")
    assert minimize(problem, DE(sampling=np.full(10, 0.5)), ("n_gen", 1), seed=1).F[0] == 0
    X = minimize(problem, DE(sampling=LHS(), pop_size=10), ("n_gen", 1), seed=1).pop.get("X")
    assert (np.arange(10) == np.sort((X * 10).astype(int), axis=0).T).all()
    with pytest.raises(InputError, match="up to 80 rows of 10 finite numbers"):
        minimize(problem, DE(sampling=np.ones((2, 3))), ("n_gen", 1))


def test_an_archive_is_filled():
    result = minimize(pymoo_problem("sphere"), DE(archive=SingleObjectiveArchive()), ("n_gen", 4), seed=1)
    assert result.algorithm.archive.get("F").min() == result.F[0]


def test_misuse_is_refused():
    with pytest.raises(InputError, match="finite lower and upper bound"):
        DE().setup(Problem(n_var=2))
    with pytest.raises(InputError, match="use pymoo-mixed-ga"):
        DE().setup(Problem(vars={"x": Real(bounds=(0, 1))}))
    algorithm = DE().setup(pymoo_problem("sphere"))
    with pytest.raises(InputError, match="all of them, evaluated"):
        algorithm.tell(infills=algorithm.ask())
