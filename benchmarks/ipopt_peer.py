"""The peer of large_networks.py: `python benchmarks/ipopt_peer.py CASE.m` solves a PGLib case with IPOPT and MUMPS.

The model is PGLib's own: polar voltages, branch flows as variables, and a flat start. It prints one line of JSON.
"""

import json
import sys
import time

import casadi
import numpy as np
from scipy import sparse

from opfproblems.network import Network, read_network


def incidence(rows: np.ndarray, n_bus: int) -> casadi.DM:
    return casadi.DM(sparse.csc_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (n_bus, len(rows))))


def model(network: Network) -> tuple[casadi.Function, dict[str, np.ndarray]]:
    buses, units, lines, base = network.buses, network.generators, network.branches, network.base_mva
    start, end, at = (buses.rows_of(numbers) for numbers in (lines.from_bus, lines.to_bus, units.bus))
    turn, rating = np.where(buses.kind == 3, 0, np.inf), lines.rating / base
    lower = [-turn, buses.vmin, units.pmin / base, units.qmin / base, *[-rating] * 4]
    upper = [turn, buses.vmax, units.pmax / base, units.qmax / base, *[rating] * 4]
    va, vm, pg, qg, pf, qf, pt, qt = variables = [casadi.SX.sym("x", len(bounds)) for bounds in lower]

    series, angle = 1 / (lines.r + 1j * lines.x), va[start] - va[end]
    g, b, own = casadi.DM(series.real), casadi.DM(series.imag), casadi.DM(series.imag + lines.b / 2)
    vf, vt, across = vm[start] / lines.ratio, vm[end], angle - np.radians(lines.shift)
    cosine, sine = vf * vt * casadi.cos(across), vf * vt * casadi.sin(across)
    leaving, arriving, feeding = (incidence(rows, len(buses)) for rows in (start, end, at))
    equalities = casadi.vertcat(
        g * vf**2 - g * cosine - b * sine - pf,
        -own * vf**2 + b * cosine - g * sine - qf,
        g * vt**2 - g * cosine + b * sine - pt,
        -own * vt**2 + b * cosine + g * sine - qt,
        leaving @ pf + arriving @ pt - feeding @ pg + (vm**2 * buses.gs + buses.pd) / base,
        leaving @ qf + arriving @ qt - feeding @ qg - (vm**2 * buses.bs - buses.qd) / base,
    )
    constant, linear, square = np.array([(*cost.coefficients, 0, 0, 0)[:3] for cost in units.cost]).T
    program = {
        "x": casadi.vertcat(*variables),
        "f": casadi.sum1((pg * base * square + linear) * pg * base + constant),
        "g": casadi.vertcat(equalities, angle, pf**2 + qf**2, pt**2 + qt**2),
    }
    zeros, (least, most) = np.zeros(equalities.numel()), np.radians(lines.angle_limits)
    arguments = {
        "x0": np.concatenate([np.full(len(bounds), float(k == 1)) for k, bounds in enumerate(lower)]),
        "lbx": np.concatenate(lower),
        "ubx": np.concatenate(upper),
        "lbg": np.concatenate([zeros, least, np.full(2 * len(lines), -np.inf)]),
        "ubg": np.concatenate([zeros, most, rating**2, rating**2]),
    }
    settings = {"print_level": 0, "sb": "yes", "tol": 1e-6, "linear_solver": "mumps", "max_iter": 500}
    return casadi.nlpsol("opf", "ipopt", program, {"print_time": False, "ipopt": settings}), arguments


if __name__ == "__main__":
    solver, arguments = model(read_network(sys.argv[1]).in_service())
    started = time.process_time()
    cost = float(solver(**arguments)["f"])
    seconds, stats = time.process_time() - started, solver.stats()
    print(json.dumps({"cost": cost, "solved": stats["success"], "iterations": stats["iter_count"], "solving": seconds}))
