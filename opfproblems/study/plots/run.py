"""The figure of one run: which panels suit its problem."""

from functools import partial
from itertools import combinations
from typing import Any

from matplotlib.figure import Figure

from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.opf.loaded_branches import rating_unit
from opfproblems.study.running.run import Run
from opfproblems.text import plot_text

from .panels import draw_convergence, draw_dispatch, draw_front, draw_loading, draw_voltages
from .style import save_figure  # noqa: F401


def run_figure(problem: PowerProblem, run: Run, title: str) -> Figure:
    """The front of a multi-objective run; otherwise convergence, then voltages, dispatch and branches if any."""
    solution = run.solution
    names, tables = solution.objective_names, solution.tables
    panels: list[Any]
    if len(names) > 1 and len(run.front_F):
        pairs = map(list, combinations(range(len(names)), 2))
        panels = [partial(draw_front, F=run.front_F[:, pair], names=[names[k] for k in pair]) for pair in pairs]
    else:
        known = problem.pareto_front()
        best = None if known is None else float(known[0, 0])
        curve = [*run.curve, (run.n_eval, run.curve[-1][1])] if run.curve else []
        panels = [partial(draw_convergence, curves={"best feasible": curve}, objective=names[0], best_known=best)]
        if tables.get("buses"):
            panels.append(partial(draw_voltages, solution=solution))
        if tables:
            panels.append(partial(draw_dispatch, solution=solution, zones=[unit.zones for unit in problem.units.each]))
        if tables.get("branches"):
            panels.append(partial(draw_loading, solution=solution, unit=rating_unit(problem.definition)))
    columns = min(len(panels), 3 if len(panels) % 3 == 0 else 2)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(max(7, 5.8 * columns), 0.4 + 3.9 * rows), layout="constrained")
    figure.suptitle(plot_text(title), wrap=True)
    for position, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, columns, position))
    return figure
