"""Mahdad's partitions, shares and stages."""

import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from opfproblems import InputError, get_problem
from opfproblems.algorithms import DecomposedGA
from opfproblems.algorithms.decomposed_ga.partitions import meet_share, partition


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


@pytest.mark.parametrize(
    ("name", "settings"),
    [("dispatch-6", {}), ("dispatch-16-areas", {}), ("ionescu-30", {}), ("dispatch-3", {"partitions": 1})],
)
def test_it_copes_with_losses_areas_and_fixed_outputs(name, settings):
    problem = get_problem(name)
    solution = problem.solution(minimize(problem, DecomposedGA(**settings), ("n_eval", 5000), seed=1).X)
    assert solution.feasible and solution.objective < 1.02 * problem.definition.best_known


def test_what_cannot_be_partitioned_is_refused():
    with pytest.raises(InputError, match="needs an OPF or a dispatch problem"):
        minimize(pymoo_problem("sphere"), DecomposedGA(), ("n_gen", 2))
    with pytest.raises(InputError, match="partitions should be at most 3"):
        minimize(get_problem("dispatch-3"), DecomposedGA(partitions=4), ("n_gen", 2))
