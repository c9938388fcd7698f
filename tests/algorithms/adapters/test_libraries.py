"""mealpy's and SciPy's optimisers, held against the libraries' own calls."""

import sys

import numpy as np
import pytest
from pymoo.optimize import minimize
from scipy import optimize

from opfproblems import InputError, as_algorithm, get_algorithm, get_problem
from opfproblems.errors import Unsuited
from opfproblems.study.running.perform import perform
from opfproblems.study.running.run import run
from opfproblems.study.storage.fingerprint import fingerprint
from tests.helpers.studies import small_task

mealpy = pytest.importorskip("mealpy")
GWO = mealpy.GWO.OriginalGWO


@pytest.fixture(scope="module")
def problem():
    return get_problem("dispatch-13")


def penalised(x, problem=get_problem("dispatch-13", constraints="penalty")):  # noqa: B008
    return float(problem.evaluate(x)[0])


def test_a_mealpy_run_is_mealpys_own_at_the_fitted_epoch(problem):
    posed = {"obj_func": penalised, "bounds": mealpy.FloatVar(problem.xl, problem.xu), "log_to": None}
    expected = GWO(epoch=19, pop_size=10).solve(posed, seed=3).target.fitness
    by_name = get_algorithm("mealpy.swarm_based.GWO:OriginalGWO", pop_size=10)
    for algorithm in as_algorithm(GWO(epoch=5000, pop_size=10)), as_algorithm(GWO(), pop_size=10), by_name:
        result = minimize(problem, algorithm, ("n_eval", 200), seed=3)
        assert (result.F[0], result.algorithm.fitted) == (expected, {"epoch": 19})
        assert repr(algorithm) == "OriginalGWO(pop_size=10)"


def test_a_users_file_may_hold_an_optimiser_or_a_function_that_makes_one(tmp_path):
    (path := tmp_path / "wolves.py").write_text(
        "from mealpy import GWO\nready = GWO.OriginalGWO(pop_size=7)\ndef make(n=5): return GWO.OriginalGWO(pop_size=n)"
    )
    assert {repr(get_algorithm(f"{path}:{entry}")) for entry in ("ready", "make(n=7)")} == {"OriginalGWO(pop_size=7)"}


def test_an_epoch_that_spends_several_populations_is_counted_so(problem):
    # A teaching and a learning phase: 10 + 20 × 20 evaluations.
    result = run(problem, as_algorithm(mealpy.TLO.OriginalTLO, pop_size=10), evals=410)
    assert (result.algorithm.fitted, result.n_eval, result.penalty_form) == ({"epoch": 20}, 410, True)


def test_an_epoch_given_as_a_setting_is_kept(problem):
    result = run(problem, as_algorithm(GWO, pop_size=10, epoch=3), evals=200)
    assert (result.n_eval, result.stopped_by, result.algorithm.fitted) == (40, "algorithm", {})


def test_a_users_subclass_gets_its_schedule_made_anew(problem):
    class Cooling(mealpy.Optimizer):
        def __init__(self, epoch=1000, pop_size=10, heat=1.0, **kwargs):
            super().__init__(**kwargs)
            self.epoch, self.pop_size, self.heat = epoch, pop_size, heat
            self.schedule = np.linspace(heat, 0, epoch)

        def evolve(self, epoch):
            heats.append(self.schedule[epoch - 1])
            self.pop = self.generate_population(self.pop_size)

    heats = []
    run(problem, as_algorithm(Cooling(heat=4.0)), evals=60)
    assert heats[-5:] == [4, 3, 2, 1, 0]


@pytest.mark.parametrize("kind", ["JADE", "L_SHADE", "OriginalPSS", "OriginalSA", "OriginalFOA"])
def test_those_that_ignore_their_seed_or_bounds_repeat_within_the_budget(problem, kind):
    algorithm = as_algorithm(mealpy.get_optimizer_by_class(kind), pop_size=10)
    first, again, other = (
        minimize(problem, algorithm, ("n_eval", 75), seed=s, return_least_infeasible=True) for s in (1, 1, 2)
    )
    assert first.F == again.F != other.F and first.algorithm.evaluator.n_eval == 75


def test_a_vector_with_nan_is_no_candidate(problem):
    class Straying(GWO):
        def evolve(self, epoch):
            assert self.get_target(np.full(self.problem.n_dims, np.nan)).fitness != 0
            super().evolve(epoch)

    assert run(problem, as_algorithm(Straying, pop_size=10), evals=100).solution.feasible


def test_settings_tell_entrants_apart_and_a_replaced_epoch_does_not():
    ga = mealpy.GA.BaseGA
    expected = "BaseGA(pop_size=20, pc=0.95, pm=0.025, selection=roulette)"
    assert (
        repr(as_algorithm(ga(selection="roulette"), pop_size=20))
        == repr(as_algorithm(ga, pop_size=20, selection="roulette"))
        == expected
    )
    prints = [
        fingerprint(as_algorithm(each)) for each in (GWO(50, 10), GWO(90, 10), GWO(50, 12), mealpy.GWO.RW_GWO(50, 10))
    ]
    assert prints[0] == prints[1] and len(set(prints)) == 3


@pytest.mark.parametrize("vectorized", [False, True])
def test_differential_evolution_is_scipys_own_without_its_early_stop(problem, vectorized):
    settings = {"popsize": 2, "updating": "deferred"}
    bounds, rng = list(zip(problem.xl, problem.xu, strict=True)), np.random.default_rng(3)
    expected = optimize.differential_evolution(penalised, bounds, maxiter=19, tol=0, polish=False, rng=rng, **settings)
    algorithm = get_algorithm("scipy.optimize:differential_evolution", vectorized=vectorized, **settings)
    result = minimize(problem, algorithm, ("n_eval", 20 * 26), seed=3)
    assert result.F[0] == expected.fun and result.algorithm.evaluator.n_eval == expected.nfev


@pytest.mark.parametrize(
    "entry",
    ["dual_annealing", "basinhopping", "direct", "shgo", "brute", "minimize", "minimize(method=COBYLA)"]
    + ["minimize(method=Nelder-Mead, x0=[300, 400, 150])", "differential_evolution(polish=true, popsize=2)"],
)
def test_each_of_scipys_minimisers_repeats_within_the_budget(entry):
    first, again = (
        run(get_problem("dispatch-3"), get_algorithm(f"scipy.optimize:{entry}"), evals=30) for _ in range(2)
    )
    assert first.curve == again.curve and 27 <= first.n_eval <= 30 and first.solution.objective < 8600


@pytest.mark.parametrize("method", [optimize.shgo, optimize.brute])
def test_what_would_never_end_in_many_variables_is_refused(problem, method):
    with pytest.raises(Unsuited, match="13"):
        run(problem, as_algorithm(method), evals=1000)


@pytest.mark.parametrize(
    ("optimiser", "settings", "message"),
    [
        (GWO, {"popsize": 10}, "unknown setting 'popsize'; did you mean 'pop_size'"),
        (mealpy.EO.OriginalEO, {"a1": 5}, "OriginalEO sets a1 itself"),
        (GWO, {"pop_size": 1}, "OriginalGWO: 'pop_size'"),
        (optimize.differential_evolution, {"workers": 2}, "spread the runs with jobs"),
        (optimize.differential_evolution, {"bounds": []}, "unknown setting 'bounds'"),
        (optimize.root, {}, "unknown minimiser of scipy.optimize 'root'"),
    ],
)
def test_bad_settings_are_refused(optimiser, settings, message):
    with pytest.raises(InputError, match=message):
        as_algorithm(optimiser, **settings)


def test_the_absence_of_mealpy_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mealpy", None)
    with pytest.raises(InputError, match=r"the extra \[mealpy\]"):
        get_algorithm("mealpy:OriginalGWO")


@pytest.mark.parametrize("name", ["differential_evolution", "dual_annealing", "direct", "minimize", "basinhopping"])
def test_scipy_takes_a_control_that_is_fixed_by_its_bounds(name):
    net, seen = get_problem("mahdad-6"), []
    net.xu[0] = net.xl[0]
    net.callback = lambda X, out: seen.extend(X[:, 0])
    minimize(net, get_algorithm(f"scipy.optimize:{name}"), ("n_eval", 20), seed=1)
    assert seen == [net.xl[0]] * 20


def test_a_study_notes_mealpys_version_and_a_callback_reads_its_pop_size(problem):
    algorithm, sizes = get_algorithm("mealpy:GWO.OriginalGWO"), []
    minimize(problem, algorithm, ("n_eval", 20), pop_size=12, callback=lambda running: sizes.append(running.pop_size))
    assert sizes == [12] and perform(small_task(), problem, algorithm).versions["mealpy"] == mealpy.__version__
