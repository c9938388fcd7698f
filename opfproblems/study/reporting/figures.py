"""The figures of a study: convergence, box plots, fronts, and the share of targets reached."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from opfproblems.arrays import Floats
from opfproblems.study.plots.style import LIMIT, line_style, missing_glyphs_allowed, objective_label, plain_numbers
from opfproblems.text import plot_text, printable

from .contest import Contest
from .ranking import quantile, values_at
from .summary import Summary

TARGET_GAPS = np.logspace(1, -3, 21)  # per cent
_LEAST_GAP = 1e-3  # below it, the axis of gaps is linear
_WIDTH, _HEIGHT, _LINE = 5.2, 3.2, 0.15  # inches; shrunk to a journal's column, the text has about 7 pt
_LABEL_WIDTH, _LONGEST_LABEL = 24, 72  # characters on a line, and in all
_MOST_BANDS = 6  # more bands of quartiles would hide each other
_MOST_MARKERS = 150  # of one front


def problem_figures(summary: Summary, contest: Contest) -> Iterator[tuple[str, Figure]]:
    """A problem's figures by kind; none if no run was feasible."""
    if not contest.values:
        return
    if contest.several:
        for pair in combinations(range(len(contest.objectives)), 2):
            yield "front-{}-{}".format(*(k + 1 for k in pair)), _fronts(summary, contest, list(pair))
    elif contest.has_curves:
        yield "convergence", _convergence(summary, contest, in_gaps=True)
        yield "convergence-linear", _convergence(summary, contest, in_gaps=False)
    yield "box", _boxes(summary, contest, in_gaps=bool(contest.reference))
    if contest.reference:
        yield "box-linear", _boxes(summary, contest, in_gaps=False)


def ecdf_figure(summary: Summary) -> Figure | None:
    """Over the single-objective problems that every algorithm ran on, if there are any."""
    contests = [contest for contest in summary.common if contest.reference is not None]
    if not contests or not summary.evals:
        return None
    figure, axes = _panel(f"Targets from {TARGET_GAPS[0]:g} % to {TARGET_GAPS[-1]:g} % above the best")
    spent, lines = _grid(summary.evals, np.geomspace), []
    for name in summary.algorithms:
        shares = np.mean([targets_reached(contest, name, spent) for contest in contests], axis=0)
        lines.append(_staircase(axes, summary, name, spent, shares, np.log(spent)))
    axes.set(xscale="log", xlabel="evaluations", ylabel="targets reached", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, lines, list(labels(summary.algorithms).values()))
    return figure


def targets_reached(contest: Contest, algorithm: str, spent: Floats) -> Floats:
    """The share of all pairs of a run and a target in which the run is at the target, after `spent` evaluations."""
    targets = np.array([contest.target(gap) for gap in TARGET_GAPS])
    values = np.array([values_at(record.curve, spent) for record in contest.runs[algorithm]])
    return (values[:, :, None] <= targets).mean(axis=(0, 2))


def labels(names: Sequence[str]) -> dict[str, str]:
    """A long name wraps. A very long one loses its middle, and gets its number in case that told it apart."""
    found = {}
    for number, name in enumerate(names, 1):
        text, kept = printable(name), _LONGEST_LABEL // 2
        text = text if len(text) <= _LONGEST_LABEL else f"{text[:kept]}…{text[-kept:]} [{number}]"
        lines = [""]
        for piece in re.findall(rf"[^- :,(/]{{0,{_LABEL_WIDTH - 1}}}.?", text):  # up to and with a joint
            lines += [""] * (len(lines[-1] + piece) > _LABEL_WIDTH)
            lines[-1] += piece
        found[name] = "\n".join(map(plot_text, lines))
    return found


def _convergence(summary: Summary, contest: Contest, in_gaps: bool) -> Figure:
    bands = len(contest.runs) <= _MOST_BANDS
    figure, axes = _panel(f"{contest.name}: median{' and quartiles' * bands}")
    evals, named = summary.evals or 1, labels(summary.algorithms)
    spent, lines, texts, late = _grid(evals, np.geomspace if in_gaps else np.linspace), [], [], []
    for name, runs in contest.runs.items():
        values = np.array([values_at(record.curve, spent) for record in runs])
        values = _as_gaps(contest, values) if in_gaps else values
        low, median, high = (quantile(values, share) for share in (0.25, 0.5, 0.75))
        shown, band = np.isfinite(median), np.isfinite(high) & bands
        across = np.log(spent[shown]) if in_gaps else spent[shown]
        lines.append(line := _staircase(axes, summary, name, spent[shown], median[shown], across))
        texts.append(named[name] + ("" if shown.any() else "\n(median infeasible)"))
        axes.fill_between(spent[band], low[band], high[band], step="post", color=line.get_color(), alpha=0.12, lw=0)
        late += median[shown & (spent >= evals / 20)][:1].tolist()
    axes.set_xlabel("evaluations")
    if in_gaps:
        axes.set(xscale="log", **({} if late else {"xlim": (1, max(evals, 10))}))
        axes.set_ylabel(_gap_axis(axes, contest, "y"))
    else:
        axes.set(xlim=(0, 1.02 * evals), ylabel=_objective(contest))
        _zoom(axes, contest, late)
        plain_numbers(axes)
    _legend(figure, lines, texts)
    return figure


def _zoom(axes: Axes, contest: Contest, late: list[float]) -> None:
    """The first few evaluations would flatten all the rest, so the axis ends a little above the `late` values."""
    assert contest.reference is not None
    axes.axhline(contest.reference, color=LIMIT, linewidth=0.6, zorder=0)
    low = min(contest.reference, *contest.values.values())
    if (span := max(late, default=low) - low) > 1e-6 * abs(low):
        axes.set_ylim(low - 0.05 * span, min(low + 1.3 * span, axes.get_ylim()[1]))


def _boxes(summary: Summary, contest: Contest, in_gaps: bool) -> Figure:
    figure, axes = _panel(f"{contest.name}: feasible runs")
    named = labels(summary.algorithms)
    texts = [f"{named[cell.algorithm]} ({cell.feasible}/{cell.runs})" for cell in contest.cells]
    tallest = max(text.count("\n") + 1 for text in texts)
    figure.set_figheight(max(2, 0.9 + len(texts) * (0.06 + _LINE * tallest)))
    for place, name in enumerate(contest.runs):
        values, colour = np.array(contest.feasible_values(name)), _style(summary, name)["color"]
        if len(values):
            values = _as_gaps(contest, values) if in_gaps else values
            lines: dict[str, Any] = {f"{part}props": {"color": colour} for part in ("box", "whisker", "cap", "median")}
            axes.boxplot(values, positions=[place], orientation="horizontal", widths=0.6, showfliers=False, **lines)
            axes.plot(values, np.full(len(values), place), "o", color=colour, markersize=3.5, alpha=0.5, mew=0)
    axes.set_yticks(range(len(texts)), texts, fontsize="small")
    axes.set_ylim(len(texts) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    plain_numbers(axes)
    own = "hypervolume (more is better)" if contest.several else _objective(contest)
    axes.set_xlabel(_gap_axis(axes, contest, "x") if in_gaps else own)
    return figure


def _fronts(summary: Summary, contest: Contest, pair: list[int]) -> Figure:
    figure, axes = _panel(f"{contest.name}: front of the median run")
    named, lines, texts = labels(summary.algorithms), [], []
    if contest.yardstick and contest.yardstick.fixed_front:
        form = "-" if len(contest.objectives) == 2 else "."
        lines += axes.plot(*contest.yardstick.front[:, pair].T, form, color="#999999", linewidth=1, markersize=2)
        texts.append("reference front")
    for name in contest.runs:
        if runs := contest.feasible_runs(name):
            front = np.array(runs[len(runs) // 2].front_F)[:, pair]
            look: dict[str, Any] = {
                "linestyle": "none",
                "markersize": 3.5,
                "markevery": -(-len(front) // _MOST_MARKERS),
            }
            lines += axes.plot(*front.T, **_style(summary, name) | look)
            texts.append(named[name])
    axes.set(xlabel=_objective(contest, pair[0]), ylabel=_objective(contest, pair[1]))
    plain_numbers(axes)
    _legend(figure, lines, texts)
    return figure


def _objective(contest: Contest, k: int = 0) -> str:
    return objective_label(contest.objectives[k], contest.entry.hours)


def _as_gaps(contest: Contest, values: Floats) -> Floats:
    """In per cent above the reference, where there is one to divide by."""
    return 100 * (values - contest.reference) / abs(contest.reference) if contest.reference else values


def _gap_axis(axes: Axes, contest: Contest, which: str) -> str:
    """Scale an axis for `_as_gaps`, and give its label. Gaps span decades, and may be zero or below."""
    if not contest.reference:
        return _objective(contest)
    axis, span = (axes.xaxis, axes.dataLim.intervalx) if which == "x" else (axes.yaxis, axes.dataLim.intervaly)
    if span[1] > 1000 * max(span[0], _LEAST_GAP / 10):  # over fewer decades, a logarithmic axis has too few ticks
        set_scale = axes.set_xscale if which == "x" else axes.set_yscale
        set_scale("symlog", linthresh=_LEAST_GAP, linscale=1)
        locator: Any = axis.get_major_locator()
        locator.set_params(numticks=9 if which == "y" else 6)
        axes.autoscale_view()
    else:
        axis.set_major_locator(MaxNLocator(5, min_n_ticks=4))
    if span[0] < _LEAST_GAP:
        (axes.axvline if which == "x" else axes.axhline)(0, color=LIMIT, linewidth=0.6, zorder=0)
    axis.set_major_formatter(FuncFormatter(lambda gap, _: f"{gap:zg}"))
    space = " " if which == "x" else "\n"
    reference = "best found" if contest.best_known is None else "best known"
    return f"% above the {reference},{space}{contest.reference:.7g}"


def _grid(evals: int, spacing: Any) -> Floats:
    return np.unique(spacing(1, evals, 400).round())


def _panel(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
    axes = figure.add_subplot()
    figure.suptitle("\n".join(map(plot_text, textwrap.wrap(title, 55, max_lines=2))), size="medium", weight="bold")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#eeeeee")
    axes.set_axisbelow(True)
    return figure, axes


def _style(summary: Summary, algorithm: str) -> dict[str, Any]:
    """An algorithm looks the same in every figure."""
    return line_style(summary.algorithms.index(algorithm))


def _staircase(axes: Axes, summary: Summary, algorithm: str, spent: Floats, values: Floats, across: Floats) -> Any:
    """Markers are spread evenly along `across`, and each algorithm's are shifted, so that equal lines show both."""
    shift = (summary.algorithms.index(algorithm) + 1) / len(summary.algorithms)
    places = np.interp((np.arange(6) + shift) / 6, [0, 1], across[[0, -1]]) if len(across) else across
    marked = np.unique(np.minimum(np.searchsorted(across, places), len(across) - 1)).tolist()
    return axes.step(spent, values, where="post", markevery=marked, **_style(summary, algorithm))[0]


@missing_glyphs_allowed()
def _legend(figure: Figure, lines: Sequence[Any], texts: Sequence[str]) -> None:
    """Below the axes, in as many columns as fit. The figure grows by its height."""
    for columns in range(min(len(lines), 4), 0, -1):
        legend = figure.legend(
            lines, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize="small", handlelength=3.2
        )
        extent = legend.get_window_extent()
        if extent.width / figure.dpi <= _WIDTH - 0.1 or columns == 1:
            break
        legend.remove()
    figure.set_figheight(_HEIGHT + extent.height / figure.dpi)
