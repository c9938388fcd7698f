"""The default solver on the built-in problems, with default settings: `python benchmarks/solver.py [PATTERN]`.

A run that draws no random number is the same for every seed, and is made once.
"""

import argparse
import re
import time
import warnings

import numpy as np

from opfproblems import get_algorithm, get_problem, list_problems
from opfproblems.study.running.run import run


def row(name: str, seeds: int) -> str:
    problem, runs, seconds = get_problem(name), [], []
    run(problem, get_algorithm("memetic"), evals=200, seconds=5)  # compiles and imports
    for seed in range(1, seeds + 1):
        started = time.process_time()
        runs.append(run(problem, get_algorithm("memetic"), seed=seed))
        seconds.append(time.process_time() - started)
        is_random = runs[0].algorithm.random_state.bit_generator.state != np.random.default_rng(1).bit_generator.state
        if not is_random:
            break
    gaps = [one.solution.objective / problem.best_known.objective - 1 for one in runs if one.solution.feasible]
    cells = [
        f"`{name}`",
        f"{len(gaps)}/{seeds}" if is_random else "any seed" if gaps else "no",
        f"{100 * max(gaps):z.5f}" if gaps else "",
        *(f"{max(getattr(one, count) for one in runs):,}" for count in ("n_eval", "n_derivatives", "n_iterations")),
        f"{max(seconds):.2f}",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a regular expression that names must match")
    parser.add_argument("--seeds", type=int, default=30)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| problem | feasible | worst gap, % | evaluations | derivatives | iterations | seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in list_problems():
        if re.search(arguments.only, name):
            print(row(name, arguments.seeds), flush=True)
