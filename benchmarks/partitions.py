"""What Mahdad's partitions are worth: `decomposed-ga` at its defaults against the same with one partition.

    python benchmarks/partitions.py

Prints Markdown: the median gap to the best known value in per cent, over 25 seeds.
"""

import numpy as np
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem

BUDGET = ("n_eval", 5000)


def median_gap(results: list) -> str:
    values = [np.inf if result.F is None else result.F[0] for result in results]
    return f"{100 * (np.median(values) / results[0].problem.definition.best_known - 1):.3f}"


print("| gap (%) | partitions | one, at equal generations | one, at equal evaluations |\n|---|--:|--:|--:|")
for name in ("mahdad-30-quadratic", "mahdad-15", "dispatch-40"):
    problem, runs = get_problem(name), []
    for seed in range(1, 26):
        several = minimize(problem, get_algorithm("decomposed-ga"), BUDGET, seed=seed)
        one, generations = get_algorithm("decomposed-ga", partitions=1), ("n_gen", several.algorithm.n_gen - 1)
        runs.append([several, *(minimize(problem, one, limit, seed=seed) for limit in (generations, BUDGET))])
    print(f"| `{name}` | {' | '.join(map(median_gap, zip(*runs, strict=True)))} |", flush=True)
