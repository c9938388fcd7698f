"""Dispatch problems and cost curves, against sums written out here."""

import numpy as np
import pytest

from opfproblems import get_problem
from tests.helpers.peer import DISPATCH_PROBLEMS, FILES, MATPOWER, candidates, unit_cost
from tests.helpers.problems import problem_from


@pytest.mark.parametrize("name", DISPATCH_PROBLEMS)
def test_every_candidate_balances_and_costs_what_its_units_cost(name):
    problem, file = get_problem(name), FILES[name]
    for x in [*candidates(problem, 10), problem.xl, problem.xu, problem.x0]:
        solution = problem.solution(x)
        pg = np.array([unit["pg"] for unit in solution.tables["units"]])
        area = np.array([unit.get("area", 1) for unit in file["unit"]])
        surplus = np.bincount(area - 1, pg) - file["demand"]
        for losses in file.get("losses", []):
            surplus[0] -= pg @ np.array(losses["b"]) @ pg + np.dot(losses["b0"], pg) + losses["b00"]
        cost = sum(unit_cost(unit, p, unit["output"][0]) for unit, p in zip(file["unit"], pg, strict=True))
        for tie in file.get("tie", []):
            flow = solution.controls["tie_{}_{}".format(*tie["areas"])]
            surplus[np.array(tie["areas"]) - 1] -= flow, -flow
            cost += tie["cost"] * abs(flow)
        assert surplus == pytest.approx(0, abs=1e-7)
        assert solution.cost == pytest.approx(cost)
        assert all(violation.what.startswith("prohibited zone") for violation in solution.violations)
        assert problem.solution(solution.controls).controls == solution.controls


FUELS = "fuels = [{ up_to = 40, cost = [10, 1] }, { up_to = 100, cost = [50, 2], valve = [3, 0.1] }]"
POINTS = "points = [[10, 100], [40, 130], [100, 430]]"
VALVE = "cost = [0, 1, 0, 0.001], valve = [5, 0.1]"


@pytest.mark.parametrize(
    ("curve", "output", "cost"),
    [
        (FUELS, 39.999, 49.999),
        (FUELS, 40, 50),
        (FUELS, 40.001, 130.002 + 3 * np.sin(1e-4)),
        (FUELS.replace("40", "55"), 55, 65),  # 55 / 100 * 100 is not 55
        (POINTS, 39.999, 129.999),
        (POINTS, 40, 130),
        (POINTS, 40.001, 130.005),
        (POINTS, 5, 95),
        (POINTS, 110, 480),
        (POINTS + ", valve = [5, 0.1]", 20, 110 + 5 * np.sin(1)),
        *(
            (VALVE, p, p + 0.001 * p**3 + 5 * np.sin(0.1 * abs(d)))
            for d in (-0.01, 0, 0.01)
            for p in [10 + 10 * np.pi + d]
        ),
        (VALVE + ", ramp = { previous = 50, up = 10, down = 20 }", 50, 175 + 5 * abs(np.sin(4))),
    ],
)
def test_curves_at_and_beside_their_breakpoints(curve, output, cost):
    alone = problem_from(f"demand = 50\nunit = [{{ output = [10, 100], {curve} }}]")
    assert alone.check([output]).cost == pytest.approx(cost, abs=1e-9)
    on_network = problem_from(f"""
        network = '{MATPOWER / "case9.m"}'
        generator = [{{ bus = 1, cost = [0] }}, {{ bus = 2, output = [10, 100], {curve} }}, {{ bus = 3, cost = [0] }}]
    """)
    assert on_network.check([output, *on_network.x0[1:]]).cost == pytest.approx(cost, abs=1e-9)


@pytest.mark.parametrize(
    ("output", "allowed"), [(29.99, True), (30, True), (30.01, False), (39.99, False), (40, True), (40.01, True)]
)
def test_a_zone_forbids_only_its_inside(output, allowed):
    alone = problem_from("""
        demand = 100
        unit = [{ output = [10, 90], cost = [0, 1], zones = [[30, 40]] }, { output = [10, 90], cost = [0, 1] }]
    """)
    assert alone.check([output, 100 - output]).feasible is allowed
    on_network = problem_from(f"network = '{MATPOWER / 'case9.m'}'\ngenerator = [{{ bus = 3, zones = [[30, 40]] }}]")
    assert on_network.check([163, output, *on_network.x0[2:]]).feasible is allowed


def test_ramps_narrow_the_bounds():
    problem = problem_from(
        "demand = 50\nunit = [{ output = [10, 55], cost = [1], ramp = { previous = 50, up = 10, down = 20 } }]"
    )
    assert (problem.xl[0], problem.xu[0]) == (30, 55)


def test_an_area_that_must_import_still_balances():
    problem = problem_from("""
        demand = [20, 130]
        unit = [{ output = [0, 100], cost = [0, 1] }, { output = [0, 100], cost = [0, 2], area = 2 }]
        tie = [{ areas = [1, 2], limit = 60 }]
    """)
    assert (problem.evaluate(candidates(problem, 50))[1] <= 0).all()
    assert problem.solution([0, 0, -60]).controls == pytest.approx({"pg_1": 50, "pg_2": 100, "tie_1_2": 30})


def test_a_demand_beyond_all_units_is_a_violation():
    problem = problem_from("demand = 120\nunit = [{ output = [0, 100], cost = [0, 1] }]")
    (violation,) = problem.solution([50]).violations
    assert (violation.what, violation.value) == ("power balance", -20)
