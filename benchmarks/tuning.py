"""How the presets "tuned" were chosen: a random search over each method's settings, on the problems of `TUNING` alone.

    python benchmarks/tuning.py [ALGORITHM ...] [--trials N]

Every trial gets one seed. The best third then gets twice as many, until three are left. A trial's score is the
geometric mean of its gaps to the best known values. `benchmarks/algorithms.py` reports on other problems and seeds.
For `pso` and `rga`, the presets were then refined a setting at a time, on the same problems.
"""

import argparse
import random
from functools import cache

import numpy as np
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem

TUNING = ["rgade-30", "mahdad-30-piecewise-svc", "biswas-57", "dispatch-13", "dispatch-15"]
HELD_OUT = {
    "first": "ionescu-30 messaoudi-30-b biswas-30-valve mahdad-6 biswas-118 dispatch-10 dispatch-40 dispatch-16-areas",
    "second": "saadawi-30 biswas-30-piecewise biswas-orpd-30 feeder-33-siting dispatch-6 dispatch-140",
    # Only this one was unseen when `pso` and `rga` got their presets.
    "fresh": "mahdad-30-valve biswas-30-renewable biswas-orpd-57 pes2014-57-loss feeder-69-siting feeder-33-switching "
    "dispatch-3 dispatch-5-day",
}
EVALUATIONS = 5000
FIRST_SEED = 1001
LEAST_GAP, INFEASIBLE = 0.001, 100.0  # per cent

CHOICES = {
    "rga": {
        "pop_size": [20, 30, 50],
        "crossover_rate": [0.5, 0.9],
        "mutation_rate": [0.02, 0.04, 0.07, 0.1],
        "elite": [0.1, 0.2, 0.5],
        "blend": [None, 0.35, 0.5, 0.7],
        "decay": [None, 2.0],
    },
    "de": {
        "pop_size": [15, 20, 30, 40],
        "variant": ["rand/1", "best/1", "best/2"],
        "scale": [0.4, 0.5, 0.6, 0.7],
        "crossover_rate": [0.5, 0.7, 0.9],
    },
    "rga-de": {"pop_size": [20, 30, 40, 60], "crossover_rate": [0.25, 0.6, 1.0], "scale": [0.5, 0.6, 0.7, 0.8, 0.9]},
    "ep": {
        "pop_size": [5, 10, 20],
        "beta": [0.05, 0.1, 0.2],
        "beta_step": [0.0005, 0.001, 0.002, 0.004],
        "beta_final": [0.001, 0.003, 0.01],
    },
    "pso": {
        "pop_size": [15, 20, 30],
        "inertia": [0.7, 0.8, 0.9],
        "inertia_final": [0.5, 0.6],
        "c1": [1.5, 2.0],
        "c2": [1.2, 1.5, 1.7],
        "intervals": [2.0, 5.0],
        "rebound": [None, 0.5],
        "mutations": [0.0, 0.2, 0.4],
        "straight": [False, True],
        "recall": [0.0, 0.5],
        "relax_until": [0.0, 0.4, 0.6],
    },
    "nullspace-ga": {"generations": [2, 5], "confirm": [10, 20], "non_uniform_rate": [0.05, 0.15]},
    "decomposed-ga": {
        "pop_size": [10, 20, 30],
        "partitions": [1, 2],
        "rounds": [10, 20, 50],
        "crossover_rate": [0.3, 0.9],
        "decay": [1.0, 2.0, 3.0],
    },
}

problem_named = cache(get_problem)


@cache
def log_gap(algorithm: str, settings: tuple, name: str, seed: int) -> float:
    problem = problem_named(name)
    result = minimize(problem, get_algorithm(algorithm, **dict(settings)), ("n_eval", EVALUATIONS), seed=seed)
    gap = INFEASIBLE if result.F is None else 100 * (result.F[0] / problem.definition.best_known - 1)
    return np.log(np.clip(gap, LEAST_GAP, INFEASIBLE))


def score(algorithm: str, settings: tuple, seeds: int) -> float:
    names = [name for name in TUNING if algorithm != "nullspace-ga" or not name.startswith("dispatch")]
    return np.exp(np.mean([log_gap(algorithm, settings, name, FIRST_SEED + k) for name in names for k in range(seeds)]))


def tune(algorithm: str, trials: int) -> None:
    draw = random.Random(0).choice
    drawn = (tuple((name, draw(values)) for name, values in CHOICES[algorithm].items()) for _ in range(trials))
    preset = tuple(get_algorithm(algorithm).presets["tuned"].items())
    left, seeds = [(), *dict.fromkeys([preset, *drawn])], 1  # the defaults and the preset take part
    while True:
        left.sort(key=lambda settings: score(algorithm, settings, seeds))
        if len(left) <= 3:
            break
        left, seeds = left[: max(len(left) // 3, 3)], 2 * seeds
    for settings in dict.fromkeys([*left, ()]):
        print(f"{algorithm}: {score(algorithm, settings, seeds):.4f} % with {dict(settings) or 'defaults'}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("algorithms", nargs="*", default=list(CHOICES))
    parser.add_argument("--trials", type=int, default=36)
    options = parser.parse_args()
    for algorithm in options.algorithms:
        tune(algorithm, options.trials)
