"""The tuned presets, on problems that did not serve for tuning. `benchmarks/algorithms.py` has the whole comparison."""

import pickle

import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem


@pytest.mark.parametrize(
    ("name", "problem"),
    [("de", "biswas-30-valve"), *((name, "dispatch-40") for name in ("rga", "rga-de", "ep", "pso", "decomposed-ga"))],
)
def test_it_beats_the_defaults(name, problem):
    problem = get_problem(problem)
    tuned, default = (
        np.median([minimize(problem, algorithm, ("n_eval", 5000), seed=seed).F[0] for seed in range(1, 4)])
        for algorithm in (get_algorithm(name, preset="tuned"), get_algorithm(name))
    )
    assert tuned < default


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("undefined_from", [0.1, 0.9])
@pytest.mark.parametrize("name", ["pso", "rga"])
def test_it_bears_undefined_values_and_resumes_from_a_checkpoint(name, undefined_from):
    problem = Ledge(undefined_from)
    paused = get_algorithm(name, preset="tuned").setup(problem, termination=("n_eval", 2010), seed=1)
    for _ in range(5):
        paused.next()
    resumed, whole = pickle.loads(pickle.dumps(paused)).run(), paused.run()
    assert np.array_equal(resumed.X, whole.X) and 1 <= whole.F[0] < 1.05


class Ledge(Problem):
    """The least objective is 1, all along an oblique limit."""

    def __init__(self, undefined_from):
        super().__init__(n_var=3, n_ieq_constr=1, xl=0, xu=1)
        self.undefined_from = undefined_from

    def _evaluate(self, X, out):
        out["F"] = np.where(X[:, 2] > self.undefined_from, np.nan, X[:, :2].sum(axis=1))
        out["G"] = 1 - X[:, :2].sum(axis=1)
