"""The papers' experiments, run again at their settings and set beside what they print."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from matplotlib.figure import Figure

from opfproblems.definition.schema import Printed
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.loading import get_problem
from opfproblems.registry import get_algorithm
from opfproblems.study.plots.run import draw_convergence, draw_dispatch, draw_voltages
from opfproblems.study.reporting.ranking import gap
from opfproblems.study.running.perform import repeatable
from opfproblems.study.running.run import Run, run

from .experiments import Experiment

FORMAT = 1


@dataclass(frozen=True)
class Outcome:
    """`figures` is the plain data of the comparison; `runs` has the feasible ones first, and the best at their head."""

    problem: PowerProblem
    runs: list[Run]
    figures: dict[str, Any]


def reproduce(experiment: Experiment, seeds: int, after_run: Callable[[], None] = lambda: None) -> Outcome:
    """Run an experiment with seeds 1 to `seeds`. It reproduces if the best feasible run is as good as the paper's."""
    problem = get_problem(experiment.problem, experiment.constraints)
    algorithm = get_algorithm(experiment.algorithm, preset="paper")
    generations = experiment.generations or dict([algorithm.termination])["n_gen"]
    runs = []
    for seed in range(1, seeds + 1):
        with repeatable(seed):
            runs.append(run(problem, algorithm, seed, generations=generations))
        if runs[-1].stopped_by == "interrupt":
            raise KeyboardInterrupt
        after_run()
    by_seed = [each.front_F[0, 0].item() if each.solution.feasible else None for each in runs]
    values = [value for value in by_seed if value is not None]
    best = min(values, default=None)
    printed = next(each for each in problem.definition.printed if each.label == experiment.printed)
    claim = _claim(problem, printed)
    figures = {
        "paper": experiment.paper,
        "problem": experiment.problem,
        "algorithm": experiment.algorithm,
        "objective": problem.objectives[0].name,
        "constraints": experiment.constraints,
        "pop_size": algorithm.settings.pop_size,
        "generations": generations,
        "generations_from_paper": experiment.generations is None,
        "n_eval": max(each.n_eval for each in runs),
        **claim,
        "runs": seeds,
        "feasible": len(values),
        "best": best,
        "median": statistics.median(values) if values else None,
        "by_seed": by_seed,
        "best_known": problem.pareto_front()[0, 0].item(),
        "gap_percent": gap(best, claim["printed_objective"]),
        "reproduced": best is not None and best <= claim["printed_objective"] + _rounding(claim["printed_objective"]),
    }
    return Outcome(problem, sorted(runs, key=_standing), figures)


def draw(outcome: Outcome) -> Figure:
    """The best and the median run's convergence, and the best run's voltages and dispatch."""
    figures, solution = outcome.figures, outcome.runs[0].solution
    panels = 1 + bool(solution.tables.get("buses")) + bool(solution.tables)
    figure = Figure(figsize=(5.8 * panels, 4.3), layout="constrained")
    verdict = f"{figures['feasible']} of {figures['runs']} runs feasible"
    figure.suptitle(f"{figures['algorithm']} on {figures['problem']} at the paper's settings: {verdict}")
    axes = [figure.add_subplot(1, panels, position + 1) for position in range(panels)]
    shown = {"best run": outcome.runs[0], "median run": outcome.runs[len(outcome.runs) // 2]}
    curves = {label: [*each.curve, (each.n_eval, each.curve[-1][1])] for label, each in shown.items() if each.curve}
    if curves:
        axes[0].axhline(figures["printed_objective"], color="black", linestyle=":", label="paper")
    draw_convergence(axes[0], curves, figures["objective"], figures["best_known"])
    if solution.tables.get("buses"):
        draw_voltages(axes[1], solution)
    if solution.tables:
        draw_dispatch(axes[-1], solution, [unit.zones for unit in outcome.problem.units.each])
    return figure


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


def _rounding(value: float) -> float:
    """Half a unit of a number's last digit."""
    return 0.5 * 10.0 ** int(Decimal(repr(value)).as_tuple().exponent)


def _standing(each: Run) -> tuple[float, float]:
    if each.solution.feasible:
        return 0.0, each.front_F[0, 0]
    return math.inf, sum(violation.excess for violation in each.solution.violations)
