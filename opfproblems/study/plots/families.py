"""The panels that only some problems have: a feeder, a day, outages and prices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.opf.prices import Prices
from opfproblems.text import plot_text

from .panels import marker_size, name_ticks, voltage_band
from .style import ALLOWED, BROKEN, LIMIT, VALUE, finish

_MOST_LAYERS = 12  # of a day's stack; the smallest units share the last
_MOST_BARS = 12


def draw_profiles(axes: Axes, before: Solution, after: Solution, sites: Sequence[int] = ()) -> None:
    """A feeder's voltages. A line joins two buses that follow each other along it. `sites` have a placed unit."""
    buses = after.tables["buses"]
    numbers = [bus["bus"] for bus in buses]
    voltage_band(axes, buses, [bus["vm"] for bus in before.tables["buses"]])
    size = marker_size(len(buses)) * 0.8
    looks: list[tuple[Solution, dict[str, Any]]] = [
        (before, {"label": "before", "color": LIMIT, "linestyle": ":", "markerfacecolor": "white"}),
        (after, {"label": "after", "color": VALUE}),
    ]
    for solution, look in looks:
        live = (row for row in solution.tables["branches"] if row["pf"] or row["qf"])
        joined = {frozenset((row["from_bus"], row["to_bus"])) for row in live}
        gaps = [k for k in range(1, len(numbers)) if frozenset(numbers[k - 1 : k + 1]) not in joined]
        vm = [bus["vm"] for bus in solution.tables["buses"]]
        across, up = (np.insert(np.array(values, float), gaps, np.nan) for values in (range(len(vm)), vm))
        axes.plot(across, up, marker="o", markersize=size, markeredgewidth=0.6, linewidth=1, **look)
    if places := [numbers.index(site) for site in sites]:
        axes.plot(places, [buses[k]["vm"] for k in places], "^", color=BROKEN, markersize=8, label="placed unit")
    name_ticks(axes, numbers)
    finish(axes, "Voltage profile", "bus", "voltage (p.u.)")


def draw_day(axes: Axes, solution: Solution) -> None:
    """The units' outputs, stacked with the largest at the bottom, and the demand. What lies above it is the loss."""
    hours = solution.tables["hours"]
    outputs = np.array([row["pg"] for row in solution.tables["units"]]).reshape(len(hours), -1).T
    order = np.argsort(-outputs.sum(axis=1), kind="stable")
    layers = {f"unit {k + 1}": outputs[k] for k in order[: _MOST_LAYERS - (len(order) > _MOST_LAYERS)]}
    if len(order) > len(layers):
        layers[f"{len(order) - len(layers)} more"] = outputs[order[len(layers) :]].sum(axis=0)
    edges, base = np.arange(len(hours) + 1) + 0.5, np.zeros(len(hours))
    shades = colormaps["viridis"](np.linspace(0.15, 0.98, len(layers)))
    for (label, layer), shade in zip(layers.items(), shades, strict=True):
        axes.stairs(base + layer, edges, baseline=base, fill=True, fc=shade, ec="white", linewidth=0.5, label=label)
        base = base + layer
    axes.stairs([row["demand_mw"] for row in hours], edges, baseline=None, color="black", linewidth=1.3, label="demand")
    axes.set_xlim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    finish(axes, "Schedule", "hour", "output (MW)")
    axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def draw_outages(axes: Axes, states: Rows) -> None:
    """The intact state and the worst outages: by their most loaded branch or, without ratings, by their voltages."""
    rated = states[0]["loading_percent"] is not None
    worst = sorted(states[1:], key=lambda row: (-row["broken_limits"], -(row["loading_percent"] or 0), row["vm_min"]))
    shown = [states[0], *worst[: _MOST_BARS - 1]]
    names = [(row["outage"] or "none").removeprefix("branch ") for row in shown]
    ends = [(0, row["loading_percent"] or 0) if rated else (row["vm_min"], row["vm_max"]) for row in shown]
    low, high = np.transpose(ends)
    broken, places = np.array([bool(row["broken_limits"]) for row in shown]), np.arange(len(shown))
    axes.use_sticky_edges = rated
    axes.barh(places[~broken], (high - low)[~broken], 0.6, low[~broken], color=VALUE)
    if broken.any():
        look: dict[str, Any] = {"color": BROKEN, "hatch": "//", "edgecolor": "white", "label": "a limit is broken"}
        axes.barh(places[broken], (high - low)[broken], 0.6, low[broken], **look)
    axes.set_yticks(places, names)
    axes.set_ylim(max(len(shown), 4) - 0.5, -0.5)
    if rated:
        axes.axvline(100, color=LIMIT, linestyle="--", linewidth=1, label="rating")
    title = "Outages" if len(shown) == len(states) else f"Worst of {len(states) - 1:,} outages"
    finish(axes, title, "most loaded branch (% of its rating)" if rated else "range of voltages (p.u.)", "branch out")


def draw_prices(axes: Axes, prices: Prices) -> None:
    values = list(prices.active.values())
    axes.plot(values, "o", color=VALUE, markersize=marker_size(len(values)), markeredgewidth=0)
    name_ticks(axes, list(prices.active))
    finish(axes, "Nodal prices", "bus", r"price (\$/MWh)")


def draw_binding(axes: Axes, prices: Prices) -> None:
    """What easing each saves: by one of its unit, or by 0.01 p.u."""
    shown = prices.binding[:_MOST_BARS]
    for place, each in enumerate(shown):
        step = 0.01 if each.unit == "p.u." else 1
        axes.barh(place, each.worth * step, 0.8, color=ALLOWED)
        name = plot_text(f" {each.what}, {each.where}: by {step:g} {each.unit}")
        axes.text(0, place, name, va="center", fontsize="small", clip_on=True, in_layout=False)
    axes.set(yticks=[], ylim=(max(len(shown), 6) - 0.5, -0.5))
    finish(axes, "Binding limits", r"saved by easing it (\$/h)", "")
