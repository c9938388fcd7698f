"""Small random problems. A network's limits are drawn tight around a point that is thereby known to be feasible."""

import json
import tempfile
from pathlib import Path

import numpy as np

from opfproblems import get_problem
from opfproblems.network import read_network, write_network

OBJECTIVES = [
    "cost",
    "loss",
    "emission",
    {"cost": 1, "loss": 30},
    {"cost": 1, "voltage_deviation": 200},
    {"loss": 1, "voltage_deviation_squared": 50, "emission": 5},
]
WIND = {"reserve": 3, "penalty": 1.5, "scale": 9, "shape": 2, "cut_in": 3, "rated_speed": 16, "cut_out": 25}
SOLAR = {"reserve": 3, "penalty": 1.5, "mu": 6, "sigma": 0.6, "standard": 800, "knee": 120}


def toml(value, top=True):
    if isinstance(value, dict):
        entries = [f"{key} = {toml(inner, False)}" for key, inner in value.items()]
        return "\n".join(entries) if top else "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(toml(inner, False) for inner in value) + "]"
    return json.dumps(value.item() if isinstance(value, np.generic) else value)


def problem_of(file, case=None, **options):
    """The problem of a problem file, given as a dict, and of a case dict."""
    with tempfile.TemporaryDirectory() as folder:
        if case:
            write_network(read_network(case), Path(folder, "case.m"))
        Path(folder, "problem.toml").write_text(toml(file | ({"network": "case.m"} if case else {})))
        return get_problem(Path(folder, "problem.toml"), **options)


def curves(rng, low, high):
    """A unit's cost of any kind, with its emission and perhaps a zone."""

    def parabola():
        return [rng.uniform(0, 50), rng.uniform(1, 5), rng.uniform(-0.002, 0.03)]

    def ripple():
        return [rng.uniform(5, 40), rng.choice([-1, 1]) * rng.uniform(0.04, 0.2)]

    middle, span = rng.uniform(0.7 * low + 0.3 * high, 0.3 * low + 0.7 * high), high - low
    kinds = [
        {"cost": parabola()},
        {"cost": parabola(), "valve": ripple()},
        {"cost": [*parabola(), rng.uniform(-1e-4, 2e-4), 1e-7]},
        {"points": [[low, 10], [middle, rng.uniform(0.2, 4) * span], [high, 4.5 * span]]},
        {"fuels": [{"up_to": middle, "cost": parabola()}, {"up_to": high, "cost": parabola(), "valve": ripple()}]},
        {"cost": parabola(), "wind": WIND | {"rated": high}},
        {"cost": parabola(), "solar": SOLAR | {"rated": high}},
    ][: 7 if low >= 0 else 5]
    entry = kinds[rng.integers(len(kinds))] | {"emission": [0.04, -0.05, 0.06, rng.uniform(-1e-4, 1e-3), 3]}
    return entry | ({"zones": [[middle - 0.2 * span, middle + 0.05 * span]]} if rng.random() < 0.3 else {})


def random_dispatch(seed):
    rng, kind = np.random.default_rng(seed), ("plain", "losses", "areas", "day")[seed % 4]
    ranges = np.cumsum(rng.uniform([-10, 60], [30, 150], (4 if kind == "areas" else 3, 2)), axis=1)
    units = [{"output": ends, **curves(rng, *ends)} for ends in ranges]
    file = {"unit": units, "objective": OBJECTIVES[rng.choice([0, 0, 0, 2, 3])]}
    share = np.array([0.5, 0.5]) + rng.uniform(-0.2, 0.2) * np.array([1, -1])
    if kind == "areas":
        units[2]["area"] = units[3]["area"] = 2
        file["demand"] = [ranges[:2].sum(axis=0) @ share, ranges[2:].sum(axis=0) @ share[::-1]]
        file["tie"] = [{"areas": [1, 2], "limit": rng.uniform(5, 40), "cost": rng.uniform(0, 1)}]
    elif kind == "day":
        file["hourly_demand"] = ranges.sum(axis=0) @ share + np.array([-15, 15, -10])
        units[0]["ramp"], units[1]["ramp"] = {"up": 6, "down": 9}, {"up": 12, "down": 4}
    else:
        file["demand"] = ranges.sum(axis=0) @ share
    if kind == "plain":
        units.append(units[0])
    elif kind == "losses" or rng.random() < 0.5:
        n = 2 if kind == "areas" else 3
        b = rng.normal(0, 1e-4, (n, n)) + 1e-4 * np.eye(n)  # often indefinite
        file["losses"] = [{"b": b, "b0": rng.normal(0, 0.01, n), "b00": 0.3}]
    return problem_of(file)


def _random_case(rng):
    """Five buses in a ring, with a chord, and a branch beside another that runs the other way."""
    bus = np.tile([0.0, 1, 0, 0, 0, 0, 1, 1, 0, 100, 1, 1.15, 0.85], (5, 1))
    bus[:, 0], bus[:2, 1], bus[:2, 11:] = [1, 2, 3, 4, 5], [3, 2], [1.08, 0.98]
    bus[2:, 2:6] = rng.uniform([10, -3, -1, -4], [35, 12, 2, 6], (3, 4))
    branch = np.tile([0.0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, -360, 360], (7, 1))
    branch[:, :2] = [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1], [2, 4], [3, 2]]
    branch[:, 2:5] = rng.uniform([0, 0.05, 0], [0.05, 0.2, 0.06], (7, 3))
    branch[[3, 6], 8:10] = rng.uniform([0.96, -4], [1.04, 4], (2, 2))
    gen = np.zeros((4, 21))
    gen[:, :10] = [
        [1, 0, 0, 90, -90, 1.03, 100, 1, 140, -30],
        [2, 20, 0, 25, -15, 1.03, 100, 1, 50, 5],
        [2, 10, 0, 30, -20, 1.03, 100, 1, 40, 0],
        [4, 5, 2, 2, 2, 1, 100, 1, 15, 0],
    ]
    return {
        "baseMVA": 100.0,
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": np.tile([2.0, 0, 0, 3, 0, 1, 0], (4, 1)),
    }


def _add_feature(feature, case, file, rng):
    if feature == "unlimited":
        case["bus"][2:, 11:], case["gen"][:2, 3:5] = [np.inf, 0], [[np.inf, -np.inf], [np.inf, -15]]
    elif feature == "reactive costs":
        case["gencost"] = np.vstack([case["gencost"], np.tile([2.0, 0, 0, 3, 0.02, 0.1, 0], (4, 1))])
    elif feature == "capability curve":
        case["gen"][1, 10:16] = [5, 50, -15, 25, -3, 6]
    elif feature == "power factor":
        case["gen"][3, [1, 2, 3, 4, 8, 9]] = [-5, -2, 0, -6, 0, -15]
    elif feature == "siting":
        kind = [{"power_factor": -0.9}, {"kind": "susceptance"}, {"kind": "injection", "step": 5}][rng.integers(3)]
        file["siting"] = [{"count": 2, "size": [rng.choice([-5, 0, 5]), 15], **kind}]
    elif feature == "base":
        case["baseMVA"], case["branch"][:, 2:5] = 10.0, case["branch"][:, 2:5] * [0.1, 0.1, 10]
    else:
        file |= {
            "outages": {"outages": [[2, 4], [3, 4]]},
            "switching": {"switches": "all"},
            "switch": {"limits": {"reactive": "switch"}},
            "no reactive limits": {"limits": {"reactive": "none"}},
            "mw": {"limits": {"ratings": "mw"}},
            "current": {"limits": {"ratings": "current"}},
            "fixed": {"limits": {"outputs": "fixed"}},
        }[feature]


FEATURES = [
    *("base", "unlimited", "reactive costs", "capability curve", "power factor", "siting", "outages", "switching"),
    *("switch", "no reactive limits", "mw", "current", "fixed"),
]


def random_network(feature, seed):
    """A problem with this feature, and a feasible point at which many of its limits bind."""
    rng = np.random.default_rng([seed, FEATURES.index(feature)])
    case, step = _random_case(rng), {"step": 0.02} if rng.random() < 0.5 else {}
    file = {
        "objective": OBJECTIVES[0 if feature == "reactive costs" else rng.integers(len(OBJECTIVES))],
        "tap": [{"branch": [4, 5], "range": [0.94, 1.06], **step}, {"branch": [3, 4], "range": [0.95, 1.05]}],
        "shifter": [{"branch": [[3, 4], [5, 1]][rng.integers(2)], "range": [-3, 5]}],
        "compensator": [{"bus": 3, "range": [-4, 8], "step": 4}, {"bus": 5, "range": [0, 6], "kind": "injection"}],
    }
    _add_feature(feature, case, file, rng)
    units = zip([1, 2, 2, 4], [1, 1, 2, 1], case["gen"][:, [9, 8]], strict=True)
    file["generator"] = [{"bus": bus, "unit": unit, **curves(rng, *ends)} for bus, unit, ends in units]
    for entry in file["generator"] if feature == "fixed" else []:
        entry.pop("zones", None)

    loose = problem_of(file, case)
    found = loose.assess(rng.uniform(loose.xl, loose.xu, (400, loose.n_var)), with_state=True)
    row = np.flatnonzero(found.violation() == 0)[0]
    states = [found.state, *found.state.outages]

    def seen(*fields):
        return np.array([getattr(state, field)[row] for state in states for field in fields])

    def room(size):
        return rng.uniform(0, 1, size) * (rng.random(size) < 0.6)

    branch, vm, angle = case["branch"], seen("vm"), seen("angle")
    flows = np.abs(seen("pf", "pt") if feature == "mw" else seen("sf", "st"))
    flows /= vm[0, branch[:, :2].T.astype(int) - 1] if feature == "current" else 1
    branch[:, 5] = (flows.max(axis=0) * (1 + room(7)) + 1e-6) * (rng.random(7) < 0.8)
    branch[:4, 11:] = np.array([angle.min(axis=0) - 3 * room(7) - 1e-6, angle.max(axis=0) + 3 * room(7)]).T[:4]
    if feature != "unlimited":
        case["bus"][2:, 11:] = np.array([vm.max(axis=0) + room(5) / 20, vm.min(axis=0) - room(5) / 20 - 1e-9]).T[2:]
    return problem_of(file, case), found.X[row]
