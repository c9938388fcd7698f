"""A run keeps to its budget and is judged by what it evaluated."""

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm

from opfproblems import get_algorithm, get_problem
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
