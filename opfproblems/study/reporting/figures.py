"""The figures of a study: convergence, box plots, fronts, and the share of targets reached."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from opfproblems.arrays import Floats
from opfproblems.study.plots.style import LIMIT, objective_label
from opfproblems.text import plot_text

from .ranking import quantile, values_at
from .summary import Contest, Summary

TARGET_GAPS = np.logspace(1, -3, 21)  # per cent
_LEAST_GAP = 1e-3  # below it, the axis of gaps is linear
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]  # for colour-blind readers
_DASHES = ["-", "--", ":", "-."]
_LONGEST_LABEL = 28


def problem_figures(summary: Summary, contest: Contest) -> Iterator[tuple[str, Figure]]:
    """A problem's figures by kind; none if no run was feasible."""
    if not contest.values:
        return
    if contest.several:
        for pair in combinations(range(len(contest.objectives)), 2):
            yield "front-{}-{}".format(*(k + 1 for k in pair)), _fronts(summary, contest, list(pair))
    else:
        yield "convergence", _convergence(summary, contest)
    yield "box", _boxes(summary, contest)


def ecdf_figure(summary: Summary) -> Figure | None:
    """Over the single-objective problems that every algorithm ran on, if there are any."""
    contests = [contest for contest in summary.common if contest.reference is not None]
    if not contests:
        return None
    figure, axes = _panel(f"Targets from {TARGET_GAPS[0]:g} % to {TARGET_GAPS[-1]:g} % above the best")
    spent, lines = _grid(summary.evals), []
    for name in summary.algorithms:
        shares = np.mean([targets_reached(contest, name, spent) for contest in contests], axis=0)
        lines += axes.step(spent, shares, where="post", **_style(summary, name))
    axes.set(xscale="log", xlabel="evaluations", ylabel="targets reached", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, lines, [_label(name) for name in summary.algorithms])
    return figure


def targets_reached(contest: Contest, algorithm: str, spent: Floats) -> Floats:
    """The share of all pairs of a run and a target in which the run is at the target, after `spent` evaluations."""
    targets = np.array([contest.target(gap) for gap in TARGET_GAPS])
    values = np.array([values_at(record.curve, spent) for record in contest.runs[algorithm]])
    return (values[:, :, None] <= targets).mean(axis=(0, 2))


def _convergence(summary: Summary, contest: Contest) -> Figure:
    figure, axes = _panel(f"{contest.name}: median and quartiles")
    spent, lines, labels = _grid(summary.evals), [], []
    for name, runs in contest.runs.items():
        values = _as_gaps(contest, np.array([values_at(record.curve, spent) for record in runs]))
        low, median, high = (quantile(values, share) for share in (0.25, 0.5, 0.75))
        style, shown = _style(summary, name), np.isfinite(median)
        lines += axes.step(spent[shown], median[shown], where="post", **style)
        labels.append(_label(name) + ("" if shown.any() else "\n(median infeasible)"))
        band = np.isfinite(high)
        axes.fill_between(spent[band], low[band], high[band], step="post", color=style["color"], alpha=0.15, lw=0)
    axes.set(xlabel="evaluations", xscale="log")
    if not any(np.size(line.get_xdata()) for line in lines):
        axes.set_xlim(1, max(summary.evals, 10))
    axes.set_ylabel(_gap_axis(axes, contest, "y"))
    _legend(figure, lines, labels)
    return figure


def _boxes(summary: Summary, contest: Contest) -> Figure:
    figure, axes = _panel(f"{contest.name}: feasible runs")
    figure.set_figheight(max(figure.get_figheight(), 1 + 0.25 * len(contest.runs)))
    for place, name in enumerate(contest.runs):
        values, colour = _as_gaps(contest, np.array(contest.feasible_values(name))), _style(summary, name)["color"]
        if len(values):
            lines: dict[str, Any] = {f"{part}props": {"color": colour} for part in ("box", "whisker", "cap", "median")}
            axes.boxplot(values, positions=[place], orientation="horizontal", widths=0.6, showfliers=False, **lines)
            axes.plot(values, np.full(len(values), place), "o", color=colour, markersize=3.5, alpha=0.5, mew=0)
    labels = [f"{_label(cell.algorithm)} ({cell.feasible}/{cell.runs})" for cell in contest.cells]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.set_xlabel("hypervolume (more is better)" if contest.several else _gap_axis(axes, contest, "x"))
    return figure


def _fronts(summary: Summary, contest: Contest, pair: list[int]) -> Figure:
    figure, axes = _panel(f"{contest.name}: front of the median feasible run")
    lines, labels = [], []
    for name, runs in contest.runs.items():
        if feasible := sorted((run for run in runs if run.feasible), key=lambda run: contest.values[run.key]):
            front = np.array(feasible[(len(feasible) - 1) // 2].front_F)[:, pair]
            marker = "osD^"[summary.algorithms.index(name) % 4]
            lines += axes.plot(*front.T, marker, color=_style(summary, name)["color"], markersize=3.5, mew=0)
            labels.append(_label(name))
    axes.set(xlabel=objective_label(contest.objectives[pair[0]]), ylabel=objective_label(contest.objectives[pair[1]]))
    axes.ticklabel_format(useOffset=False)
    _legend(figure, lines, labels)
    return figure


def _as_gaps(contest: Contest, values: Floats) -> Floats:
    """In per cent above the reference, where there is one to divide by."""
    return 100 * (values - contest.reference) / abs(contest.reference) if contest.reference else values


def _gap_axis(axes: Axes, contest: Contest, which: str) -> str:
    """Scale an axis for `_as_gaps`, and give its label. Gaps span decades, and may be zero or below."""
    if not contest.reference:
        return objective_label(contest.objectives[0])
    axis, span = (axes.xaxis, axes.dataLim.intervalx) if which == "x" else (axes.yaxis, axes.dataLim.intervaly)
    if span[1] > max(20 * span[0], 10 * _LEAST_GAP):
        set_scale = axes.set_xscale if which == "x" else axes.set_yscale
        set_scale("symlog", linthresh=_LEAST_GAP, linscale=0.5)
        axes.autoscale_view()
    else:
        axis.set_major_locator(MaxNLocator(5))
    if span[0] < _LEAST_GAP:
        (axes.axvline if which == "x" else axes.axhline)(0, color=LIMIT, linewidth=0.6, zorder=0)
    axis.set_major_formatter(FuncFormatter(lambda gap, _: f"{gap:zg}"))
    reference = "best found" if contest.best_known is None else "best known"
    return f"% above the {reference}, {contest.reference:.7g}"


def _grid(evals: int) -> Floats:
    return np.unique(np.geomspace(1, evals, 400).round())


def _panel(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(plot_text(title), loc="left", fontsize="medium", fontweight="bold", wrap=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eeeeee")
    axes.set_axisbelow(True)
    return figure, axes


def _style(summary: Summary, algorithm: str) -> dict[str, Any]:
    """An algorithm looks the same in every figure."""
    dash, colour = divmod(summary.algorithms.index(algorithm), len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[dash % len(_DASHES)], "linewidth": 1.4}


def _label(name: str) -> str:
    """The end of a long name is what tells it apart: the file and the class."""
    return plot_text(name if len(name) <= _LONGEST_LABEL else "…" + name[1 - _LONGEST_LABEL :])


def _legend(figure: Figure, lines: Sequence[Any], labels: Sequence[str]) -> None:
    figure.legend(lines, labels, loc="outside right center", frameon=False, fontsize="small")
