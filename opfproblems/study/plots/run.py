"""The figure of one run: which panels suit its problem."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.opf.problem import OPFProblem
from opfproblems.solutions.aspects import feeder_at_start, loadings, outage_rows
from opfproblems.study.result import Findings, best_known
from opfproblems.study.running.run import Run
from opfproblems.text import plot_text

from .families import draw_binding, draw_day, draw_outages, draw_prices, draw_profiles
from .panels import draw_convergence, draw_dispatch, draw_front, draw_loading, draw_voltages

Panel = Callable[[Axes], None]


def run_figure(problem: PowerProblem, run: Run, found: Findings, label: str) -> Figure:
    """The front of a run with several objectives; otherwise its convergence, and then its solution."""
    verdict, *figures = (line.strip() for line in run.solution.summary().partition("\n\n")[0].splitlines())
    title = problem.name() if found.compromise else ", ".join([verdict, *figures[: run.solution.converged]])
    panels = list(_front(problem, run, found) if found.compromise else _point(problem, run, found))
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(max(7, 5.8 * columns), 0.4 + 3.9 * rows), layout="constrained")
    figure.suptitle(plot_text(f"{title} ({label})"), wrap=True)
    for position, panel in enumerate(panels, 1):
        panel(figure.add_subplot(rows, columns, position))
    return figure


def _front(problem: PowerProblem, run: Run, found: Findings) -> Iterator[Panel]:
    assert found.compromise
    names, known = run.solution.objective_names, problem.pareto_front()
    for pair in map(list, combinations(range(len(names)), 2)):
        yield partial(
            draw_front,
            F=run.front_F[:, pair],
            names=[names[k] for k in pair],
            compromise=found.compromise.point,
            reference=None if known is None else known[:, pair],
            hours=problem.hours,
        )


def _point(problem: PowerProblem, run: Run, found: Findings) -> Iterator[Panel]:
    solution = run.solution
    curve = [*run.curve, (run.n_eval, run.curve[-1][1])] if run.curve else []
    if len(run.curve) > 1 or not solution.converged:  # one point is no course
        yield partial(
            draw_convergence,
            curves={"best feasible": curve},
            objective=solution.objective_names[0],
            best_known=best_known(problem),
            hours=problem.hours,
        )
    if not solution.converged:
        return
    dispatch = partial(draw_dispatch, solution=solution, zones=[unit.zones for unit in problem.units.each])
    if not isinstance(problem, OPFProblem):
        yield partial(draw_day, solution=solution) if "hours" in solution.tables else dispatch
        return
    if before := feeder_at_start(problem):
        x, placed = list(solution.controls.values()), zip(problem.wiring.sites, problem.wiring.sizes, strict=True)
        sites = [round(x[site]) for site, size in placed if x[size]]
        yield partial(draw_profiles, before=before, after=solution, sites=sites)
    else:
        yield partial(draw_voltages, solution=solution)
    if "pg" in problem.controls.kinds:
        yield dispatch
    if solution.tables["branches"]:
        branches, unit = loadings(problem, solution, 12)
        yield partial(draw_loading, branches=branches, unit=unit)
    if states := outage_rows(problem, solution):
        yield partial(draw_outages, states=states)
    if found.prices:
        yield partial(draw_prices, prices=found.prices)
        if found.prices.binding:
            yield partial(draw_binding, prices=found.prices)
