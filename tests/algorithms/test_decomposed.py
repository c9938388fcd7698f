"""Mahdad's partitions, shares and stages."""

import pickle

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from opfproblems import get_problem
from opfproblems.algorithms import DecomposedGA
from opfproblems.algorithms.decomposed_ga.partitions import meet_share, partition
from opfproblems.errors import Unsuited


def generations(problem, algorithm, n):
    """Each batch of a run, with the best candidate before it and the batch's objectives."""
    algorithm.setup(problem, termination=("n_gen", n), seed=1).next()
    while algorithm.has_next():
        best, pop = algorithm.opt[0], algorithm.ask()
        algorithm.evaluator.eval(problem, pop)
        algorithm.tell(infills=pop)
        yield best, pop.get("X"), pop.get("f")


@pytest.mark.parametrize(("name", "sizes"), [("6", [2, 2]), ("30-valve", [2, 2, 2]), ("15", [3, 3, 3, 3, 3])])
def test_the_default_partitions_are_the_papers(name, sizes):
    parts = partition(get_problem(f"mahdad-{name}"), None)
    assert [len(part) for part in parts] == sizes and np.concatenate(parts).tolist() == list(range(sum(sizes)))


def test_units_make_up_a_share_in_turn():
    P, turns = np.array([[1.0, 1, 1], [9, 9, 9], [4, 5, 6]]), np.array([[2, 0, 1], [0, 1, 2], [1, 2, 0]])
    assert meet_share(P, np.zeros(3), np.full(3, 10), 15, turns).tolist() == [[4, 1, 10], [0, 6, 9], [4, 5, 6]]


def test_one_batch_holds_every_partition_on_its_share_and_their_assembled_bests():
    problem, expected, assemblies = get_problem("dispatch-13"), None, 0
    parts = partition(problem, 3)
    for best, X, F in generations(problem, DecomposedGA(partitions=3, pop_size=6), 15):
        assert X.sum(axis=1) == pytest.approx(1800)
        assert len(X) == 24 + (expected is not None)
        if expected is not None:
            assert X[0] == pytest.approx(expected)
            assemblies += 1
        expected, gains = best.X.copy(), 0
        for part, children, costs in zip(parts, X[-24:].reshape(4, 6, 13), F[-24:].reshape(4, 6), strict=False):
            assert np.abs(np.delete(children - best.X, part, axis=1)).max() < 1e-9
            if costs.min() < best.f:
                expected[part], gains = children[costs.argmin(), part], gains + 1
        expected = expected if gains > 1 else None
    assert assemblies


def test_the_second_stage_moves_what_the_first_leaves():
    problem = get_problem("mahdad-30-quadratic-svc")
    kinds = np.array(problem.controls.kinds)
    moved = [
        set(kinds[(X[1:] != best.X).any(axis=0)]) for best, X, _ in generations(problem, DecomposedGA(rounds=1), 8)
    ]
    assert moved == [{"pg"}] * 3 + [{"vg", "tap", "qc"}] * 4


def test_the_preset_gives_each_stage_100_generations():
    problem, moved = get_problem("mahdad-6"), []
    problem.callback = lambda X, out: moved.append(np.ptp(X[-30:, 3:], axis=0).any())  # the voltages
    minimize(problem, DecomposedGA(preset="paper"), seed=1)
    assert moved[1:] == [False] * 100 + [True] * 100


@pytest.mark.parametrize("form", ["explicit", "penalty"])
def test_the_first_stage_leaves_reactive_limits_to_the_second(form):
    """At the case's own voltages the cheapest dispatch breaks one. The next valley is at 954 $/h."""
    problem, stands = get_problem("mahdad-30-valve", form), []
    result = minimize(problem, DecomposedGA(preset="paper"), seed=1, callback=lambda it: stands.append(it.current.X[0]))
    assert [each.what for each in problem.solution(stands[100]).violations] == ["reactive output"]
    assert problem.solution(result.X).feasible and result.F[0] < 935


def test_the_second_stage_minimises_equation_20_or_21_at_the_outputs_given():
    problem = get_problem("mahdad-30-valve")
    start = np.r_[52, 15, 10, 10, 12, problem.x0[5:]]  # the slack stands below a valve point, where less costs more
    found = {}
    for aim in (None, "loss", "voltage_deviation"):
        algorithm = DecomposedGA(hold_outputs=True, reactive_objective=aim, sampling=start)
        result = minimize(problem, algorithm, ("n_gen", 80), seed=1)
        solution = problem.check(result.X)
        assert solution.feasible and solution.cost == result.F[0] and np.array_equal(result.X[:5], start[:5])
        deviation = get_problem("mahdad-30-valve", objective="voltage_deviation").check(result.X).objective
        found[aim] = solution.cost, solution.loss_mw, deviation
    assert np.argmin(list(found.values()), axis=0).tolist() == [0, 1, 2]


@pytest.mark.parametrize("budget", [31, 32, 33, 160, 400])
def test_a_stage_with_an_aim_of_its_own_keeps_the_budget_and_shows_every_load_flow(budget):
    flows, seen = [], []
    problem = get_problem("mahdad-30-quadratic").watched(lambda assess, X: flows.append(len(X)) or assess(X))
    evaluator = Evaluator(callback=lambda pop: seen.append(len(pop)))
    algorithm = DecomposedGA(preset="paper", reactive_objective="loss", evaluator=evaluator)
    minimize(problem, algorithm, ("n_eval", budget), seed=1, copy_algorithm=False)
    assert sum(flows) == sum(seen) == evaluator.n_eval == budget


def test_the_result_is_the_best_of_all_that_the_first_stage_evaluated():
    problem, values = get_problem("mahdad-30-valve", "penalty"), []
    problem.callback = lambda X, out: values.append(out["F"].min())
    start = np.r_[52, 15, 10, 10, 12, problem.x0[5:]]  # the first stage stays here, and so at a high penalty
    algorithm = DecomposedGA(preset="paper", sampling=np.tile(start, (30, 1)))
    algorithm.setup(problem, termination=("n_gen", 60), seed=1)
    for _ in range(25):
        algorithm.next()
        assert algorithm.opt[0].F[0] == min(values)
    assert min(values) < algorithm.current.F[0]


def test_ask_tell_and_checkpoints_give_the_same_run_where_stages_have_aims():
    problem, algorithm = get_problem("mahdad-30-valve"), DecomposedGA(preset="paper", reactive_objective="loss")
    expected = minimize(problem, algorithm, ("n_eval", 900), seed=2)
    algorithm.setup(problem, termination=("n_eval", 900), seed=2)
    while algorithm.has_next():
        pop = algorithm.ask()
        algorithm = pickle.loads(pickle.dumps(algorithm))
        algorithm.tell(infills=algorithm.evaluator.eval(problem, pop))
    assert np.array_equal(algorithm.opt[0].X, expected.algorithm.opt[0].X) and algorithm.evaluator.n_eval == 900


def test_the_results_for_each_partition_are_those_of_table_3():
    problem = get_problem("mahdad-6")
    printed = problem.check(problem.definition.printed[0].controls)
    first, second = DecomposedGA().setup(problem).partition_results(printed)
    assert first["units"] == ["generator at bus 1", "generator at bus 2"]
    assert (first["share_mw"], second["share_mw"]) == pytest.approx((120.44 + 189.94, 115.06 + 181.42), abs=5e-3)
    assert first["cost"] + second["cost"] == pytest.approx(7871.7, abs=0.05)
    assert second["cost"] == pytest.approx(
        sum(
            np.polyval(unit.curve[0].coefficients[::-1], pg)
            for unit, pg in zip(problem.units.each[2:], (115.06, 181.42), strict=True)
        )
    )


@pytest.mark.parametrize(
    ("name", "settings"),
    [("dispatch-6", {}), ("dispatch-16-areas", {}), ("ionescu-30", {}), ("dispatch-3", {"partitions": 1})],
)
def test_it_copes_with_losses_areas_and_fixed_outputs(name, settings):
    problem = get_problem(name)
    solution = problem.solution(minimize(problem, DecomposedGA(**settings), ("n_eval", 5000), seed=1).X)
    margin = 1.08 if name == "ionescu-30" else 1.02  # its start loses 22 % more
    assert solution.feasible and solution.objective < margin * problem.definition.best_known


def test_what_cannot_be_partitioned_is_refused():
    with pytest.raises(Unsuited, match="needs an OPF or a dispatch problem"):
        minimize(pymoo_problem("sphere"), DecomposedGA(), ("n_gen", 2))
    with pytest.raises(Unsuited, match="partitions should be at most 3"):
        minimize(get_problem("dispatch-3"), DecomposedGA(partitions=4), ("n_gen", 2))
    with pytest.raises(Unsuited, match="need a problem with a network"):
        minimize(get_problem("dispatch-3"), DecomposedGA(reactive_objective="loss"), ("n_gen", 2))
