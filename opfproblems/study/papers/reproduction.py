"""The papers' experiments, run again at their settings and set beside what they print."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from opfproblems.bounds.figures import unrounded
from opfproblems.definition.schema import Printed
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.loading import get_problem
from opfproblems.study.reporting.ranking import gap

from .experiments import Experiment
from .trials import Trial, algorithm_of, best_feasible, generations_of, perform_trial, random_search

FORMAT = 1


@dataclass(frozen=True)
class Outcome:
    """`figures` is the plain data of the comparison; `trials` has the feasible first, and the best at their head."""

    experiment: Experiment
    problem: PowerProblem
    trials: list[Trial]
    figures: dict[str, Any]


def reproduce(experiment: Experiment, seeds: int, after_run: Callable[[], None] = lambda: None) -> Outcome:
    """Run an experiment with seeds 1 to `seeds`. Its result is met if a feasible run is as good, to the last digit."""
    problem = get_problem(experiment.problem, experiment.constraints)
    trials, at_random = [], []
    for seed in range(1, seeds + 1):
        trials.append(perform_trial(experiment, problem, seed))
        at_random.append(random_search(problem, trials[-1].run.n_eval, seed))
        after_run()
    printed = next(each for each in problem.definition.printed if each.label == experiment.printed)
    claim = _claim(problem, printed)
    target = unrounded(repr(claim["printed_objective"]))[1]
    ours = _spread([each.run.front_F[0, 0].item() if each.run.solution.feasible else None for each in trials], target)
    start, bound, algorithm = best_feasible(problem, problem.starts()), problem.lower_bound, algorithm_of(experiment)
    trials.sort(key=_standing)
    solution = trials[0].run.solution
    figures = {
        "paper": experiment.paper,
        "problem": experiment.problem,
        "algorithm": experiment.algorithm,
        "objective": problem.objectives[0].name,
        "constraints": experiment.constraints,
        "pop_size": algorithm.settings.pop_size,
        "generations": generations_of(experiment),
        "generations_from_paper": algorithm.termination is not None,
        "after": experiment.after,
        "n_eval": max(each.run.n_eval for each in trials),
        **claim,
        "runs": seeds,
        **ours,
        "best_known": problem.pareto_front()[0, 0].item(),
        "lower_bound": bound,
        "gap_percent": gap(ours["best"], claim["printed_objective"]),
        "reproduced": ours["met"] > 0,
        "verdict": "met" if ours["met"] else "out of reach" if bound is not None and target < bound else "missed",
        "random_search": _spread(at_random, target),
        "start": start,
        "start_meets": start is not None and start <= target,
        "controls": [
            {"name": name, "printed": printed.controls.get(name), "ours": value}
            for name, value in solution.controls.items()
        ],
        "partitions": partitions_of(trials[0], solution),
    }
    return Outcome(experiment, problem, trials, figures)


def partitions_of(trial: Trial, solution: Solution) -> Rows:
    """The results for each partition, if the trial's algorithm has partitions."""
    results = getattr(trial.run.algorithm, "partition_results", None)
    return results(solution) if results else []


def _spread(by_seed: list[float | None], target: float) -> dict[str, Any]:
    """None stands for a run that found nothing feasible."""
    values = [value for value in by_seed if value is not None]
    met = sum(value <= target for value in values)
    return {
        "feasible": len(values),
        "best": min(values, default=None),
        "median": statistics.median(values) if values else None,
        "by_seed": by_seed,
        "met": met,
        "met_share": met / len(by_seed),
    }


def _claim(problem: PowerProblem, printed: Printed) -> dict[str, Any]:
    """Where a paper prints only a part of the objective, the whole comes from replaying its controls."""
    replayed = problem.check(printed.controls) if printed.controls.keys() >= set(problem.names) else None
    whole = printed.quantity == problem.objectives[0].name
    return {
        "printed": printed.value,
        "printed_quantity": printed.quantity,
        "printed_objective": printed.value if whole or replayed is None else replayed.objective,
        "printed_feasible": None if replayed is None else replayed.feasible,
        "printed_note": printed.note,
    }


def _standing(trial: Trial) -> tuple[float, float]:
    if trial.run.solution.feasible:
        return 0.0, trial.run.front_F[0, 0]
    return math.inf, sum(violation.excess for violation in trial.run.solution.violations)
