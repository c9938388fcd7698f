"""What a user of pymoo expects of any algorithm: true results, hooks that run, and attributes where pymoo has them."""

import numpy as np
import pytest
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.algorithm import MetaAlgorithm
from pymoo.core.population import Population
from pymoo.optimize import minimize

from opfproblems import InputError, get_algorithm, get_problem, list_algorithms
from opfproblems.algorithms import DE, RGADE
from opfproblems.errors import Unsuited


@pytest.fixture(scope="module")
def net():
    return get_problem("rgade-30")


@pytest.mark.parametrize("case", ["dispatch-3", "messaoudi-30-a", "feeder-33-switching", "dispatch-5-day"])
def test_check_accepts_the_result_as_it_is_with_its_value(case):
    problem, checked = get_problem(case), 0
    for name in list_algorithms():
        try:
            small = {} if name == "interior-point" else {"pop_size": 10}
            result = minimize(
                problem, get_algorithm(name, **small), ("n_eval", 60), seed=1, return_least_infeasible=True
            )
        except Unsuited:
            continue
        best = result.opt[0]
        solution = problem.check(best.X)
        assert np.array_equal(result.X if np.ndim(result.F) == 1 else result.X[0], best.X), name
        assert solution.feasible == best.feas and solution.objective == pytest.approx(best.F[0], rel=1e-12), name
        checked += solution.feasible
    assert checked >= 6


def test_a_variants_infill_decides_what_is_evaluated_within_the_budget(net):
    class Fixed(DE):
        def _infill(self):
            return Population.new(X=np.tile(net.pareto_set(), (7, 1)))

    result = minimize(net, Fixed(pop_size=10), ("n_eval", 20), seed=1)
    assert result.F[0] == net.best_known.objective and result.algorithm.evaluator.n_eval == 20


def test_a_variant_that_only_watches_runs_as_the_original(net):
    class Watching(RGADE):
        def _advance(self, infills=None, **kwargs):
            sizes.append((len(self.pop), len(infills)))
            super()._advance(infills, **kwargs)
            assert len(self.pop) == 10

    sizes, problem = [], get_problem("dispatch-13")
    watched, plain = (minimize(problem, kind(pop_size=10), ("n_gen", 4), seed=1) for kind in (Watching, RGADE))
    assert sizes == [(10, 10)] * 3 and np.array_equal(watched.pop.get("X"), plain.pop.get("X"))


def test_what_a_variant_writes_to_pop_is_the_next_population(net):
    class Generational(DE):
        def _advance(self, infills=None, **kwargs):
            self.pop = infills
            last.append(infills.get("F", "CV"))

    last = []
    result = minimize(net, Generational(pop_size=30), ("n_gen", 12), seed=1)
    F, CV = np.concatenate(last, axis=1)
    assert np.array_equal(result.algorithm.members.F, last[-1][0][:, 0]) and result.F[0] <= F[CV == 0].min()


def test_a_setting_holds_wherever_pymoo_takes_it(net):
    sizes, assigned = [], DE()
    assigned.pop_size = 12

    def note(running):
        sizes.append((running.pop_size, len(running.pop), running.settings.scale))

    minimize(net, DE(), ("n_gen", 1), pop_size=12, scale=0.5, callback=note)
    minimize(net, assigned, ("n_gen", 1), callback=note)
    assert sizes == [(12, 12, 0.5), (12, 12, 0.7)] and DE().pop_size == 80
    with pytest.raises(InputError, match="pop_size should be at least 4"):
        minimize(net, DE(), ("n_gen", 1), pop_size=3)


@pytest.mark.parametrize("name", ["de", "rga-de"])
def test_off_is_the_last_batch(name):
    problem, batches, offs = get_problem("rgade-30"), [], []
    problem.callback = lambda X, out: batches.append(out["F"])
    minimize(problem, get_algorithm(name), ("n_eval", 200), callback=lambda running: offs.append(running.off.get("F")))
    assert len(offs) == 3 and all(map(np.array_equal, offs, batches))


def test_pymoos_wrappers_have_their_effect_or_are_refused(net):
    class Counting(MetaAlgorithm):
        def _advance(self, infills=None, **kwargs):
            sizes.append(len(infills))
            super()._advance(infills, **kwargs)

    sizes = []
    minimize(net, Counting(DE(pop_size=10)), ("n_gen", 3))
    assert sizes == [10, 10]
    for name in ("de", "interior-point"):
        with pytest.raises(InputError, match="this algorithm ranks arrays; wrap one of pymoo's own"):
            AdaptiveEpsilonConstraintHandling(get_algorithm(name))


def test_a_repr_shows_the_settings_also_after_a_run(net):
    expected = "DE(pop_size=80, scale=0.5, variant=rand/1, crossover_rate=0.25)"
    assert repr(DE(scale=0.5)) == repr(minimize(net, DE(scale=0.5), ("n_gen", 2)).algorithm) == expected
    assert repr(get_algorithm("pymoo-de", CR=0.9)).startswith(
        "StockDE(pop_size=100, variant=DE/best/1/bin, F=0.5, CR=0.9"
    )


def test_a_bound_between_two_steps_leaves_every_step_within_reach():
    problem, seen = get_problem("messaoudi-30-a"), set()
    tap = np.flatnonzero(problem.steps)[0]
    first, step = problem.xl[tap], problem.steps[tap]
    problem.xl[tap], problem.xu[tap] = first + step / 2, first + 4.5 * step
    problem.callback = lambda X, out: seen.update(np.round((X[:, tap] - first) / step, 6))
    minimize(problem, DE(), ("n_gen", 1), seed=1)
    assert seen == {1, 2, 3, 4}
