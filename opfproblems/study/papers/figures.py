"""The figure of each experiment, and the papers' figures that compare solutions, drawn from our runs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure, SubFigure

from opfproblems.study.plots.panels import draw_convergence, draw_dispatch, draw_voltages
from opfproblems.study.plots.style import ALLOWED, COLOURS, VALUE, finish, line_style, objective_label

from .experiments import PaperFigure
from .reproduction import Outcome, partitions_of

# The table of a solution, the keys of the limits, the title, and the label of the upright axis.
_QUANTITIES = {
    "vm": ("buses", "vmin", "vmax", "Voltage profile", "voltage (p.u.)"),
    "pg": ("generators", "pmin", "pmax", "Active power", "output (MW)"),
    "qg": ("generators", "qmin", "qmax", "Reactive power", "output (MVAr)"),
}


def draw_experiment(outcome: Outcome) -> Figure:
    """The best and the median run's convergence, and the best run's voltages, dispatch and partitions."""
    figures, trials = outcome.figures, outcome.trials
    solution = trials[0].run.solution
    panels = 1 + bool(solution.tables.get("buses")) + bool(solution.tables)
    with_partitions = bool(figures["partitions"]) and not outcome.experiment.after  # there the outputs stand still
    figure = Figure(figsize=(5.8 * panels, 4.3 + 2.6 * with_partitions), layout="constrained")
    verdict = f"{figures['feasible']} of {figures['runs']} runs feasible, {figures['met']} meet the printed value"
    figure.suptitle(f"{figures['algorithm']} on {figures['problem']} at the paper's settings: {verdict}")
    top: Figure | SubFigure = figure
    if with_partitions:
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[4, 2.6])[:, 0]
        _draw_partitions(bottom, outcome)
    axes = top.subplots(1, panels, squeeze=False)[0]
    shown = {"best run": trials[0].run, "median run": trials[len(trials) // 2].run}
    curves = {label: [*each.curve, (each.n_eval, each.curve[-1][1])] for label, each in shown.items() if each.curve}
    if curves:
        axes[0].axhline(figures["printed_objective"], color="black", linestyle=":", label="paper")
    draw_convergence(axes[0], curves, figures["objective"], figures["best_known"])
    if solution.tables.get("buses"):
        draw_voltages(axes[1], solution)
    if solution.tables:
        draw_dispatch(axes[-1], solution, [unit.zones for unit in outcome.problem.units.each])
    return figure


def draw_paper_figure(spec: PaperFigure, outcomes: Sequence[Outcome]) -> Figure:
    """Voltages as lines and outputs as bars, before the range that the first solution's limits allow."""
    chosen = [each for each in outcomes if each.experiment.problem in spec.problems]
    solutions = {"start": chosen[0].problem.solution(chosen[0].problem.x0)} if spec.with_start else {}
    for each in chosen:
        label = each.experiment.problem if len(spec.problems) > 1 else each.experiment.algorithm
        solutions[label] = each.trials[0].run.solution
    table, lower, upper, title, up = _QUANTITIES[spec.shows]
    figure = Figure(figsize=(9.5, 4.3), layout="constrained")
    figure.suptitle(f"{chosen[0].problem.definition.source}, Fig. {spec.number}, drawn from our best runs")
    axes, rows = figure.add_subplot(), next(iter(solutions.values())).tables[table]
    places, width = np.arange(len(rows)), 0.72 / len(solutions)
    low, high = np.array([[row[lower], row[upper]] for row in rows], float).T
    axes.use_sticky_edges = False
    axes.bar(places, high - low, 1 if spec.shows == "vm" else 0.84, low, color=ALLOWED, label="allowed")
    for k, (label, solution) in enumerate(solutions.items()):
        values = [row[spec.shows] for row in solution.tables[table]]
        if spec.shows == "vm":
            axes.plot(values, label=label, **line_style(k))
        else:
            bars = axes.bar(places + (k + 0.5) * width - 0.36, values, width, color=COLOURS[k], label=label)
            axes.bar_label(bars, fmt="%.1f", fontsize="x-small", padding=1)
    axes.set_xticks(places, [str(row["bus"]) for row in rows], fontsize="small")
    finish(axes, title, "bus" if table == "buses" else "generator, by its bus", up)
    return figure


def _draw_partitions(figure: SubFigure, outcome: Outcome) -> None:
    """Each partition's cost in the best run, generation by generation (Mahdad et al., Figs. 9 to 11 and 13)."""
    trial = outcome.trials[0]
    costs = [[row["cost"] for row in partitions_of(trial, outcome.problem.solution(x))] for x in trial.trail]
    for k, axes in enumerate(figure.subplots(1, len(costs[-1]), squeeze=False)[0]):
        axes.step(range(len(costs)), [each[k] if each else np.nan for each in costs], where="post", color=VALUE)
        finish(axes, f"Partition {k + 1}", "generation", "" if k else objective_label("cost"))
