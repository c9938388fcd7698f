"""The panels that suit any problem. Each `draw_` function fills one."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from opfproblems.arrays import Floats
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.opf.loaded_branches import Loading
from opfproblems.text import plot_text

from .style import ALLOWED, BROKEN, LIMIT, VALUE, finish, objective_label

_MOST_TICKS = 16
_MOST_BARS = 150  # beyond this many units, a bar is thinner than a pixel or two


def draw_convergence(
    axes: Axes,
    curves: Mapping[str, Sequence[tuple[int, float]]],
    objective: str,
    best_known: float | None = None,
    hours: int = 1,
) -> None:
    """A staircase for each label's points of (evaluations, best feasible objective), as in `Run.curve`."""
    spent = [evals for curve in curves.values() for evals, _ in curve]
    for label, curve in curves.items():
        if curve:
            axes.step(*np.transpose(curve), where="post", label=plot_text(label), marker="o", markevery=[-1], ms=4)
    if not spent:
        axes.text(0.5, 0.5, "no feasible candidate", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    elif best_known is not None:
        axes.axhline(best_known, color=LIMIT, linestyle="--", linewidth=1, label="best known")
    if spent and max(spent) > 100 * min(spent):
        axes.set_xscale("log")
    elif spent:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    finish(axes, "Convergence", "evaluations", objective_label(objective, hours))


def draw_voltages(axes: Axes, solution: Solution) -> None:
    """Each bus's voltage within the band of its limits, for a converged solution on a network."""
    buses = solution.tables["buses"]
    vm, low, high = voltage_band(axes, buses)
    size, broken = marker_size(len(vm)), _outside(vm, low, high, 1e-6)
    axes.plot(vm, "o", color=VALUE, markersize=size, markeredgewidth=0, label="voltage")
    if broken.any():
        axes.plot(np.flatnonzero(broken), vm[broken], "X", color=BROKEN, markersize=size + 2, label="outside")
    name_ticks(axes, [row["bus"] for row in buses])
    finish(axes, "Voltage profile", "bus", "voltage (p.u.)")


def draw_dispatch(axes: Axes, solution: Solution, zones: Sequence[Sequence[tuple[float, float]]] = ()) -> None:
    """Each unit's output within its range, for a converged solution. `zones` has each unit's prohibited zones."""
    on_network = "generators" in solution.tables
    units = solution.tables["generators" if on_network else "units"]
    pg, low, high = _ranges(units, "pg", "pmin", "pmax")
    broken, place = _outside(pg, low, high, 1e-4), np.arange(len(pg))
    axes.use_sticky_edges = False
    if len(pg) <= _MOST_BARS:
        axes.bar(place, high - low, 0.7, low, color=ALLOWED, label="allowed")
        name_ticks(axes, [row["bus" if on_network else "unit"] for row in units])
        across = "generator, by its bus" if on_network else "unit"
    else:
        order = np.lexsort((-pg, -high))
        place = np.argsort(order)
        _band(axes, low[order], high[order])
        across = "units, the largest first"
    if gaps := [(place[k], *np.clip(zone, low[k], high[k])) for k, own in enumerate(zones) for zone in own]:
        at, start, end = np.transpose(gaps)
        axes.bar(at, end - start, 0.7, start, color="#999999", label="prohibited")
    size = float(np.clip(30 / len(pg) ** 0.5, 1.5, 7))
    axes.plot(place, pg, "o", color=VALUE, markersize=size, markeredgewidth=0, label="output")
    if broken.any():
        axes.plot(place[broken], pg[broken], "X", color=BROKEN, markersize=size + 2, label="outside")
    finish(axes, "Dispatch", across, "output (MW)")


def draw_loading(axes: Axes, branches: Sequence[Loading], unit: str = "MVA") -> None:
    """The most loaded branches, whose flows and ratings are in `unit`."""
    loadings = branches[::-1]
    rated = loadings[0].rating is not None
    lengths = [loading.percent or loading.flow for loading in loadings]
    colours = [BROKEN if rated and length > 100.01 else VALUE for length in lengths]
    axes.barh(range(len(loadings)), lengths, 0.7, color=colours, tick_label=[loading.branch for loading in loadings])
    if rated:
        axes.axvline(100, color=LIMIT, linestyle="--", linewidth=1, label="rating")
        finish(axes, "Most loaded branches", f"flow (% of the rating in {unit})", "branch")
    else:
        finish(axes, "Largest flows (no ratings)", f"flow ({unit})", "branch")


def draw_front(
    axes: Axes, F: Floats, names: Sequence[str], compromise: int, reference: Floats | None = None, hours: int = 1
) -> None:
    """Two objectives of a front, shape (points, 2), against each other. `compromise` is a row of it."""
    if reference is not None:
        axes.plot(*reference.T, ".", color="#aaaaaa", markersize=3, label="reference front")
    axes.plot(*F.T, "o", color=VALUE, markersize=4 if len(F) < 200 else 2.5, markeredgewidth=0)
    axes.plot(*F[compromise], "*", color=BROKEN, markersize=13, label="best compromise")
    finish(axes, "Front", *(objective_label(name, hours) for name in names))


def voltage_band(axes: Axes, buses: Rows, others: Sequence[float] = ()) -> tuple[Floats, Floats, Floats]:
    """Shade what is allowed, as far as the voltages and `others` need it. Gives the voltages and the band's edges."""
    vm, low, high = _ranges(buses, "vm", "vmin", "vmax", others)
    axes.use_sticky_edges = False
    _band(axes, low, high)
    (least, most), margin = np.array([[bus["vmin"], bus["vmax"]] for bus in buses], float).T, 0.005
    # Where the band was drawn short, it runs off the panel.
    axes.set_ylim(
        min(low.min() - margin * (least == low).all(), min([*vm, *others]) - margin),
        max(high.max() + margin * (most == high).all(), max([*vm, *others]) + margin),
    )
    return vm, low, high


def marker_size(count: int) -> float:
    return float(np.clip(40 / count**0.5, 1.2, 5))


def _band(axes: Axes, low: Floats, high: Floats) -> None:
    """`stairs` would take seconds for thousands of steps."""
    edges = np.repeat(np.arange(len(low) + 1) - 0.5, 2)[1:-1]
    axes.fill_between(edges, np.repeat(low, 2), np.repeat(high, 2), color=ALLOWED, linewidth=0.3, label="allowed")


def _ranges(
    rows: Rows, value: str, least: str, most: str, others: Sequence[float] = ()
) -> tuple[Floats, Floats, Floats]:
    """Values and their limits. A limit that is absent or far off is drawn nearer, so that it cannot flatten them."""
    values, low, high = np.array([[row[value], row[least], row[most]] for row in rows], float).T
    shown = np.append(values, others)
    reach = 0.06 if value == "vm" else 3 * np.abs(values).max() + 1
    return values, np.fmax(low, shown.min() - reach), np.fmin(high, shown.max() + reach)


def _outside(values: Floats, low: Floats, high: Floats, tolerance: float) -> np.ndarray:
    return (values < low - tolerance) | (values > high + tolerance)


def name_ticks(axes: Axes, names: Sequence[int]) -> None:
    room = min(_MOST_TICKS, 50 // (len(str(max(names))) + 1))
    axes.xaxis.set_major_locator(MaxNLocator(room + 1, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: str(names[int(at)]) if 0 <= at < len(names) else ""))
    axes.set_xlim(-0.6, len(names) - 0.4)
