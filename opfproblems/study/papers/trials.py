"""One seed of a paper's experiment, and the random search that is set beside it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.algorithm import Algorithm

from opfproblems.arrays import Floats
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.loading import get_problem
from opfproblems.registry import get_algorithm
from opfproblems.study.running.perform import repeatable
from opfproblems.study.running.run import Run, run

from .experiments import Experiment, experiments

_BATCH = 2000


class Trial(NamedTuple):
    """A run, and where its search stood after each generation."""

    run: Run
    trail: list[Floats]


def algorithm_of(experiment: Experiment, **options: Any) -> Algorithm:
    return get_algorithm(experiment.algorithm, preset="paper", **experiment.settings, **options)


def generations_of(experiment: Experiment) -> int:
    return experiment.generations or dict([algorithm_of(experiment).termination])["n_gen"]


def perform_trial(experiment: Experiment, problem: PowerProblem, seed: int) -> Trial:
    """A run that follows another experiment is charged with that one's evaluations too."""
    start, spent = None, 0
    if experiment.after:
        first = next(each for each in experiments(experiment.paper) if each.problem == experiment.after)
        earlier = perform_trial(first, get_problem(first.problem, first.constraints), seed).run
        found, spent = earlier.solution.controls, earlier.n_eval
        start = np.array([found.get(name, value) for name, value in zip(problem.names, problem.x0, strict=True)])
    trail: list[Floats] = []
    algorithm = algorithm_of(
        experiment, sampling=start, callback=lambda it: trail.append(getattr(it, "current", it.best).X[0])
    )
    with repeatable(seed):
        result = run(problem, algorithm, seed, generations=generations_of(experiment))
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    curve = [(spent + evals, value) for evals, value in result.curve]
    return Trial(replace(result, n_eval=spent + result.n_eval, curve=curve), trail)


def best_feasible(problem: PowerProblem, X: Floats) -> float | None:
    assessment = problem.assess(X)
    return min(assessment.objectives[assessment.violation() == 0, 0].tolist(), default=None)


def random_search(problem: PowerProblem, evals: int, seed: int) -> float | None:
    """The best feasible objective among `evals` points drawn uniformly within the bounds."""
    draw, sizes = np.random.default_rng(seed).uniform, np.diff([*range(0, evals, _BATCH), evals])
    found = [best_feasible(problem, draw(problem.xl, problem.xu, (size, problem.n_var))) for size in sizes]
    return min((value for value in found if value is not None), default=None)
