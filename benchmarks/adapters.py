"""Every optimiser of mealpy on one problem: whether it runs, keeps to its budget, spends it, and repeats.

python benchmarks/adapters.py [PROBLEM] [EVALUATIONS]
"""

import sys
import warnings

import mealpy
import numpy as np

from opfproblems import as_algorithm, get_problem
from opfproblems.repeatable import seeded_generators
from opfproblems.study.running.run import run


def runs_on_a_sphere(kind: type, n_var: int) -> bool:
    """In mealpy alone, with its defaults."""
    bounds = mealpy.FloatVar([-1.0] * n_var, [1.0] * n_var)
    sphere = {"obj_func": lambda x: float(np.sum(x**2)), "bounds": bounds, "minmax": "min", "log_to": None}
    try:
        with seeded_generators(1):
            kind().solve(sphere, seed=1, termination={"max_epoch": 5})
    except Exception:
        return False
    return True


def main(name: str = "rgade-30", budget: str = "2000") -> None:
    problem, evals = get_problem(name), int(budget)
    kinds = mealpy.get_all_optimizers(verbose=False)
    found: dict[str, list[str]] = {
        key: [] for key in ("run", "fail on a sphere too", "fail here only", "pass the budget", "do not repeat")
    }
    short, batches = {}, []
    problem.callback = lambda X, out: batches.append(len(X))  # a count apart from the run's own
    for label, kind in kinds.items():
        batches.clear()
        try:
            first, again = (run(problem, as_algorithm(kind), seed=1, evals=evals) for _ in range(2))
        except Exception as error:
            key = "fail here only" if runs_on_a_sphere(kind, problem.n_var) else "fail on a sphere too"
            found[key].append(f"{label} ({type(error).__name__}: {str(error)[:60]})")
            continue
        found["run"].append(label)
        found["pass the budget"] += [label] * (sum(batches) > 2 * evals)
        found["do not repeat"] += [label] * ((first.curve, first.solution) != (again.curve, again.solution))
        if first.n_eval < 0.95 * evals:
            short[label] = first.n_eval
    print(f"mealpy {mealpy.__version__}: {len(kinds)} optimisers on {name} with {evals} evaluations")
    print(f"run: {len(found.pop('run'))}")
    found["stop below 95 % of the budget"] = [f"{label} ({spent})" for label, spent in short.items()]
    for key, labels in found.items():
        print(f"{key}: {len(labels)}", *labels, sep="\n  ")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main(*sys.argv[1:])
