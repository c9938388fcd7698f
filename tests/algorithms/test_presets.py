"""The tuned presets, on problems that did not serve for tuning. `benchmarks/algorithms.py` has the whole comparison."""

import numpy as np
import pytest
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
