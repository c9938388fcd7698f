"""Regenerate the best known solutions in cases/best: `python benchmarks/best_known.py [PROBLEM...]`.

Each is the best of several runs of the default solver. A stored solution gives way only to a better one.
"""

import argparse
import json

from opfproblems import catalogue, get_algorithm, get_problem, list_problems
from opfproblems.files import write_whole
from opfproblems.study.running.run import run

STRICT = 1e-9  # p.u.; a reference should not lean on the tolerance of 1e-6


def regenerate(name: str, objective: str, seeds: int) -> None:
    problem = get_problem(name, objective=objective or None)
    found = [problem.best_known] if problem.best_known else []
    for seed in range(1, seeds + 1):
        found.append(run(problem, get_algorithm("memetic", patience=8, gap=0.0), seed=seed).solution)
    feasible = [solution for solution in found if solution.feasible]
    best = min(feasible, key=lambda one: (not problem.check(one.controls, STRICT).feasible, one.objective))
    kept = {
        key: value for key, value in best.to_dict().items() if key in ("format", "problem", "objective", "controls")
    }
    write_whole(catalogue.best_path(name, objective), json.dumps(kept, indent=1) + "\n")
    listed = problem.options.best_value
    print(f"{name:26}{objective:10}{best.objective:18.7f}  listed {listed:<12} {best.objective / listed - 1:+.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list_problems())
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    for name in arguments.problems:
        for objective in ["", *get_problem(name).definition.best_known_for]:
            regenerate(name, objective, arguments.seeds)
