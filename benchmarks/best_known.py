"""Regenerate the files in cases/best and cases/fronts: `python benchmarks/best_known.py [--fronts] [PROBLEM...]`.

A best known solution is the best of several runs of the default solver, and a stored one gives way only to a better.
"""

import argparse
import json

import numpy as np
from pymoo.optimize import minimize

from opfproblems import catalogue, get_algorithm, get_problem, list_problems
from opfproblems.files import write_whole
from opfproblems.study.running.run import run

STRICT = 1e-9  # p.u.; a reference should not lean on the tolerance of 1e-6
FRONTS = {name: [("cost", "emission"), ("cost", "loss")] for name in ("biswas-30", "biswas-57")}
FRONT_POINTS = 200


def weights_of(objective: str) -> dict[str, float] | None:
    """From a name such as "cost + 40 loss"."""
    terms = (term.rpartition(" ") for term in objective.split(" + "))
    return {name: float(weight or 1) for weight, _, name in terms} if objective else None


def store_best(name: str, objective: str, seeds: int) -> None:
    problem = get_problem(name, objective=weights_of(objective))
    stored, listed = problem.best_known, problem.options.best_value or np.nan
    found = [problem.solution(stored.controls)] if stored else []
    for seed in range(1, seeds + 1):
        found.append(run(problem, get_algorithm("memetic", patience=8, gap=0.0), seed=seed).solution)
    feasible = [solution for solution in found if solution.feasible]
    best = min(feasible, key=lambda one: (not problem.check(one.controls, STRICT).feasible, one.objective))
    kept = {
        key: value for key, value in best.to_dict().items() if key in ("format", "problem", "objective", "controls")
    }
    write_whole(catalogue.best_path(name, objective), json.dumps(kept, indent=1) + "\n")
    print(f"{name:26}{objective:30}{best.objective:18.7f}  listed {listed:<12} {best.objective / listed - 1:+.1e}")


def store_front(name: str, objectives: tuple[str, ...]) -> None:
    problem = get_problem(name, objective=list(objectives))
    X = minimize(problem, get_algorithm("memetic", pop_size=FRONT_POINTS), seed=1).X.round(9)
    F, G = problem.evaluate(X)
    assert (G <= 0).all()
    tables = (",\n".join(map(json.dumps, rows.tolist())) for rows in (F, X))
    write_whole(
        catalogue.stored_path("fronts", name, *objectives),
        '{{"format": 1, "F": [\n{}\n], "X": [\n{}\n]}}\n'.format(*tables),
    )
    print(f"{name:26}{', '.join(objectives):30}{len(F)} points, with the least values {F.min(axis=0)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list_problems())
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--fronts", action="store_true", help="the reference fronts, and not the solutions")
    arguments = parser.parse_args()
    for name in arguments.problems:
        if arguments.fronts:
            for objectives in FRONTS.get(name, ()):
                store_front(name, objectives)
        else:
            for objective in ["", *get_problem(name).definition.best_known_for]:
                store_best(name, objective, arguments.seeds)
