"""A case means what it means to MATPOWER. The optima are those of MATPOWER 8.1's `runopf`."""

import warnings

import numpy as np
import pytest
from pymoo.optimize import minimize

from opfproblems import InputError, get_algorithm, get_problem
from tests.helpers.peer import MATPOWER, load_flow, matpower_case, with_controls
from tests.helpers.problems import problem_from

MATPOWERS_TESTS = MATPOWER.parent / "lib" / "t"


def with_unit(case, row, bus, output, reactive, cost):
    unit = case["gen"][0].copy()
    unit[[0, 1, 2, 9, 8, 4, 3]] = bus, 0, 0, *output, *reactive
    case["gen"] = np.insert(case["gen"], row, unit, axis=0)
    case["gencost"] = np.insert(case["gencost"], row, [2, 0, 0, 3, *cost], axis=0)
    return case


def optimum(source):
    with warnings.catch_warnings(action="ignore"):
        problem = get_problem(source)
    solution = problem.solution(minimize(problem, get_algorithm("memetic"), seed=1).X)
    assert solution.feasible
    return solution.objective


def priced_reactive_power():
    case = with_unit(matpower_case("case9"), 3, 2, (0, 100), (-300, 300), (0.1, 5, 0))
    case["bus"][6, 3] = 90
    case["gencost"] = np.vstack([case["gencost"], [[2, 0, 0, 3, c, 0, 0] for c in (0.2, 0.2, 0.2, 1e-4)]])
    return case


def test_units_at_one_bus_share_reactive_power_by_its_cost():
    assert optimum(priced_reactive_power()) == pytest.approx(4642.22, abs=0.01)


@pytest.mark.parametrize("row", [0, 1])
def test_a_unit_with_room_balances_whatever_its_row(row):
    problem = get_problem(with_unit(matpower_case("case9"), row, 1, (0, 0), (-50, 50), (0, 0, 0)))
    assert problem.names == ["pg_2", "pg_3", "vg_1", "vg_2", "vg_3"] and problem.solution(problem.x0).feasible


@pytest.mark.parametrize("fixed", ["output = [90, 90]", "reactive = [10, 10]"])
def test_a_slack_that_cannot_move_hands_over(fixed):
    problem = problem_from(f"generator = [{{ bus = 1, {fixed} }}]", "case9")
    assert "pg_2" not in problem.names and problem.solution(problem.x0).feasible


def test_an_equality_that_remains_is_pointed_out():
    units = ", ".join(f"{{ bus = {bus}, output = [106, 106] }}" for bus in (1, 2, 3))
    with pytest.warns(UserWarning, match="bus 1 has a fixed active output"):
        problem_from(f"generator = [{units}]", "case9")


def test_an_infinite_maximum_covers_dispatchable_loads():
    case = matpower_case("case9")
    case["gen"][:, [1, 8]] = 0, np.inf
    for bus in (5, 7, 9):
        with_unit(case, 3, bus, (-case["bus"][bus - 1, 2], 0), (0, 0), (0, 100, 0))
        case["bus"][bus - 1, 2:4] = 0
    assert optimum(case) == pytest.approx(-26202.23, abs=0.01)


def test_unlimited_supply_meets_an_unlimited_load():
    case = matpower_case("case9")
    case["gen"][:, [1, 8]], case["bus"][:, 2:4], case["branch"][:, 5] = (0, np.inf), 0, 0
    assert optimum(with_unit(case, 0, 5, (-np.inf, 0), (0, 0), (0.01, 40, 0))) == pytest.approx(-6188.6933, abs=0.01)


@pytest.mark.parametrize(("name", "cost"), [("t_auction_case", -245.2076), ("t_case9_opfv2", 6621.7380)])
def test_power_factors_and_capability_curves_are_held(name, cost):
    assert optimum(MATPOWERS_TESTS / f"{name}.m") == pytest.approx(cost, abs=0.03)  # 1e-6 p.u. of one limit


def test_a_rating_can_limit_the_current():
    problem = problem_from("limits = { ratings = 'current' }\nbranch = [{ branch = [8, 2], rating = 100 }]", "case9")
    solved = load_flow(matpower_case("case9"))
    worst = problem.solution(problem.x0).violations[0]
    assert (worst.what, worst.where) == ("branch current", "branch 8-2 at bus 8")
    assert (worst.value, worst.limit) == pytest.approx(
        (np.hypot(*solved["branch"][6, 13:15]), 100 * solved["bus"][7, 7])
    )


def test_the_first_releases_controls_still_check():
    case = with_unit(priced_reactive_power(), 1, 1, (0, 400), (-50, 50), (0, 1, 0))
    case["gencost"] = np.insert(case["gencost"], 6, [2, 0, 0, 3, 0.1, 0, 0], axis=0)
    controls = {"pg_1_2": 30, "pg_2": 100, "pg_3": 80, "pg_2_2": 20, "vg_1": 1.04, "vg_2": 1.03, "vg_3": 1.02}
    solution, solved = get_problem(case).check(controls), load_flow(with_controls(case, controls))
    assert {"pg_1", "qg_1_2", "qg_2_2"} <= set(solution.controls)
    outputs = [[unit["pg"], unit["qg"]] for unit in solution.tables["generators"]]
    np.testing.assert_allclose(outputs, solved["gen"][:, 1:3], atol=1e-6)


def test_the_first_releases_controls_still_evaluate():
    case = with_unit(matpower_case("case9"), 0, 1, (0, 0), (-50, 50), (0, 0, 0))
    problem, controls = get_problem(case), {"pg_2": 130, "pg_3": 90, "vg_1": 1.04, "vg_2": 1.03, "vg_3": 1.02}
    expected, earlier = problem.evaluate(controls)[0], {"pg_1_2": 99} | controls
    for given in (earlier, [earlier] * 2, np.array([*earlier.values()])):
        assert (problem.evaluate(given)[0] == expected).all()
    with pytest.raises(InputError, match="there are 5 controls"):
        problem.evaluate(np.ones(7))


def test_a_start_may_name_a_control_of_the_first_release():
    text = "generator = [{ bus = 1, output = [90, 90] }]\nstart = { pg_2 = 150, %s = 70 }"
    with pytest.warns(UserWarning, match="start.pg_2 is not used"):
        assert problem_from(text % "pg_3", "case9").x0[0] == 70
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="unknown control 'pg_4'"):
        problem_from(text % "pg_4", "case9")
