"""Bounds on networks, against closed forms, PYPOWER's optimum and trying every setting."""

import itertools

import numpy as np
import pytest
from pypower.api import ppoption, runopf
from scipy.optimize import brentq

from opfproblems import InputError, get_problem
from opfproblems.bounds import check, prove
from opfproblems.bounds.conic import solving
from opfproblems.bounds.network.radial import settle_switches
from tests.bounds.cases import problem_of
from tests.helpers.peer import matpower_case


def case_of(loads, lines):
    """A slack at bus 1, held at 1 p.u.; the (MW, MVAr) of buses 2 and on; lines as (from, to, r, x)."""
    bus = [[k + 2, 1, p, q, 0, 0, 1, 1, 0, 10, 1, 1.1, 0.8] for k, (p, q) in enumerate(loads)]
    return {
        "baseMVA": 100.0,
        "bus": np.array([[1, 3, 0, 0, 0, 0, 1, 1, 0, 10, 1, 1, 1], *bus], float),
        "gen": np.array([[1, 0, 0, 500, -500, 1, 100, 1, 500, -500] + [0] * 11], float),
        "branch": np.array([[*line, 0, 0, 0, 0, 0, 0, 1, -360, 360] for line in lines], float),
    }


def random_feeder(seed):
    rng = np.random.default_rng(seed)
    ends = [(1, 2), (3, 2), (3, 4), (1, 5), (6, 5), (4, 6), (2, 6), (4, 7), (5, 1)]
    return case_of(
        rng.uniform(0, 20, (6, 2)) * (rng.random((6, 1)) < 0.8), np.hstack([ends, rng.uniform(0, 0.1, (9, 2))])
    )


def least_of_all(problem, settings):
    F, G = problem.evaluate(np.array(list(settings), float))
    return F[(G <= 0).all(axis=1)].min(initial=np.inf)


def test_the_loss_of_one_line():
    """With current I: V² = 1 - 2 (r P + x Q) - |z|² I², and I² V² = P² + Q²."""
    squared = np.roots([0.05**2 + 0.1**2, -(1 - 2 * (0.05 * 0.6 + 0.1 * 0.2)), 0.6**2 + 0.2**2]).min()
    file = {"objective": "loss", "compensator": [{"bus": 2, "range": [0, 10], "kind": "injection"}]}
    found = prove(problem_of(file, case_of([(60, 30)], [(1, 2, 0.05, 0.1)])))
    assert 5 * squared * (1 - 1e-5) < found.lower_bound < 5 * squared
    assert (found.method, found.left_out) == ("second-order cone relaxation", [])


def test_the_semidefinite_relaxation_reaches_pypowers_optimum_and_a_large_case_keeps_the_cones(monkeypatch):
    case = matpower_case("case30")
    problem, optimum = get_problem(case), runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))["f"]
    assert optimum * (1 - 2e-5) < prove(problem).lower_bound < optimum
    monkeypatch.setattr(solving, "_MOST_WORK", 10)
    found = prove(problem)
    assert found.method == "second-order cone relaxation"
    assert 100 * (1 - found.lower_bound / optimum) == pytest.approx(0.57, abs=0.01)


def test_branching_closes_valve_points_and_raises_the_bound_on_taps():
    valve, taps = get_problem("mahdad-30-valve"), get_problem("ionescu-30")
    assert prove(valve, leaves=1).lower_bound < 920 < 929.6 < prove(valve, leaves=6).lower_bound
    assert prove(taps, leaves=1).lower_bound < 4.955 < 4.96 < prove(taps, leaves=4).lower_bound


@pytest.mark.parametrize("seed", range(6))
def test_the_trees_of_a_feeder_are_gone_through(seed):
    case = random_feeder(seed)
    case["bus"][3, 12], case["branch"][0, 5] = 0.93, 55  # limits that rule out some trees
    switches = "all" if seed % 2 else [[3, 2], [4, 6], [2, 6], [6, 5], [5, 1]]
    problem = problem_of({"objective": {"loss": 2}, "switches": switches}, case)
    found, least = prove(problem), least_of_all(problem, itertools.product([0, 1], repeat=problem.n_var))
    assert found.method == "enumeration of the radial networks"
    assert least * (1 - 1e-5) <= found.lower_bound <= least


@pytest.mark.parametrize("table, row, column, value", [("bus", 3, 2, -40), ("bus", 3, 5, 30), ("branch", 0, 8, 0.93)])
def test_a_feeder_that_does_more_than_serve_loads_is_branched_on(table, row, column, value):
    case = random_feeder(0)
    case[table][row, column] = value
    problem = problem_of({"objective": "loss", "switches": "all"}, case)
    found, least = prove(problem, leaves=200), least_of_all(problem, itertools.product([0, 1], repeat=9))
    assert found.method == "second-order cone relaxation"
    assert least * (1 - 1e-4) < found.lower_bound <= least


def test_settled_switches_are_those_that_all_trees_agree_on():
    rng, ends = np.random.default_rng(0), np.array([[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [4, 2], [4, 3], [1, 1]])
    incidence = np.eye(5)[ends[:, 0], 1:] - np.eye(5)[ends[:, 1], 1:]
    every = np.array(list(itertools.product([False, True], repeat=8)))
    trees = np.array([on for on in every if on.sum() == 4 and abs(np.linalg.det(incidence[on])) > 0.5])
    for state in rng.choice(3, (200, 8), p=[0.2, 0.6, 0.2]):
        closed, usable = settle_switches(ends, 5, state == 2, state > 0)
        left = trees[((trees >= (state == 2)) & (trees <= (state > 0))).all(axis=1)]
        assert (closed == left.all(axis=0)).all() and (usable == left.any(axis=0)).all()


@pytest.mark.parametrize("kind", ["generator", "susceptance"])
def test_sites_and_steps_are_branched_on(kind):
    siting = [{"count": 2, "size": [0, 40], "step": 20, "kind": kind, "buses": [2, 4, 6, 7]}]
    case = random_feeder(1)
    case["branch"] = case["branch"][[0, 1, 2, 3, 4, 7]]
    problem = problem_of({"objective": "loss", "siting": siting}, case)
    least = least_of_all(problem, itertools.product([2, 4, 6, 7], [2, 4, 6, 7], [0, 20, 40], [0, 20, 40]))
    assert least * (1 - 1e-3) < prove(problem, leaves=60).lower_bound <= least


def test_an_outage_counts():
    case = case_of([(60, 0)], [(1, 2, 0.01, 0.1), (2, 1, 0.01, 0.1)])
    case["branch"][:, 5] = 50
    file = {"objective": "loss", "compensator": [{"bus": 2, "range": [0, 5]}]}
    assert not prove(problem_of(file, case)).infeasible
    found = prove(secure := problem_of(file | {"outages": [[1, 2]]}, case))
    assert found.infeasible and check(secure, found.certificate) == np.inf
    assert check(problem_of(file, case), found.certificate) < np.inf


def test_a_voltage_that_nothing_limits_is_refused_by_name():
    case = case_of([(10, 0), (10, 0)], [(1, 2, 0, 0.1), (2, 3, 0, 0.1)])
    case["bus"][1:, 11] = np.inf
    with pytest.raises(InputError, match="upper limit on the voltage at bus 2, 3"):
        prove(problem_of({"objective": "loss", "compensator": [{"bus": 2, "range": [0, 5]}]}, case))


def two_plants():
    """The dear plant at bus 2 has to make what the line cannot bring."""
    case = case_of([(100, 40)], [(1, 2, 0.02, 0.1)])
    case["gen"] = np.vstack([case["gen"], [2, 50, 0, 10, -10, 1, 100, 1, 100, 0] + [0] * 11])
    case["gencost"] = np.array([[2, 0, 0, 2, 1, 0], [2, 0, 0, 2, 100, 0]], float)
    return case


def test_a_point_that_leans_on_a_limits_tolerance_is_not_below_the_bound():
    case = two_plants()
    case["gen"][0, 8] = 60
    problem = problem_of({"limits": {"reactive": "none"}}, case)
    problem.xl, problem.xu = [0, 1], [100, 1]
    output = brentq(lambda pg: problem.solution([pg, 1]).tables["generators"][0]["pg"] - 60.000099, 0, 100)
    assert (solution := problem.solution([output, 1])).feasible
    assert solution.objective - 0.005 < prove(problem).lower_bound <= solution.objective


def test_a_voltage_may_leave_its_changed_bounds_at_a_reactive_limit():
    problem = problem_of({"limits": {"reactive": "switch"}}, two_plants())
    problem.xl = [0, 1.05]
    F, G = problem.evaluate([0, 1.05])
    assert (G <= 0).all() and prove(problem).lower_bound == pytest.approx(F[0], abs=0.02)
