"""Bounds of dispatches whose optimum has a closed form."""

import numpy as np
import pytest

from opfproblems import get_problem
from opfproblems.bounds import check, prove
from tests.bounds.cases import problem_of

UNITS = [{"output": [0, 100], "cost": [0, 2, 0.01]}, {"output": [0, 100], "cost": [0, 3, 0.01]}]


def bound_of(**file):
    return prove(problem_of({"unit": UNITS} | file)).lower_bound


def cost(first, second):
    return 2 * first + 0.01 * first**2 + 3 * second + 0.01 * second**2


def test_equal_marginal_costs_less_what_the_tolerance_is_worth():
    assert bound_of(demand=100) == pytest.approx(cost(75, 25) - 3.5 * 1e-4, abs=1e-6)


def test_a_point_that_leans_on_every_tolerance_is_not_below_the_bound():
    units = [UNITS[0] | {"output": [0, 50]}, UNITS[1] | {"zones": [[10, 60]]}, {"output": [0, 100], "cost": [0, 9]}]
    problem, lean = problem_of({"demand": 70, "unit": units}), 0.99e-4
    solution = problem.check([10 + lean, 60 - lean, -lean])
    assert solution.feasible
    assert solution.objective - 1e-4 < prove(problem).lower_bound <= solution.objective


def test_a_zone_moves_the_optimum_to_its_better_edge():
    assert bound_of(demand=100, unit=[UNITS[0] | {"zones": [[60, 80]]}, UNITS[1]]) == pytest.approx(cost(80, 20), 1e-5)


def test_a_tie_carries_no_more_than_its_limit_at_its_price():
    tie = [{"areas": [1, 2], "limit": 10, "cost": 0.25}]
    found = bound_of(demand=[50, 50], unit=[UNITS[0], UNITS[1] | {"area": 2}], tie=tie)
    assert found == pytest.approx(cost(60, 40) + 2.5, 1e-5)


def test_a_ramp_that_binds_is_priced():
    """The first unit would go from 50 to 100 MW. Held to 20 MW, it starts higher and ends lower."""
    found = prove(
        problem_of({"hourly_demand": [70, 150], "unit": [UNITS[0] | {"ramp": {"up": 20, "down": 20}}, UNITS[1]]})
    )
    assert cost(70, 0) + cost(90, 60) - 0.2 < found.lower_bound <= cost(70, 0) + cost(90, 60)
    assert found.left_out == ["the ramps between hours, except through a price on each"]


def test_the_least_loss():
    """The loss 0.001 (p² + q²) is least with equal outputs, and 2p = 100 + 0.002 p²."""
    p = (2 - np.sqrt(4 - 0.8)) / 0.004
    assert bound_of(demand=100, objective="loss", losses=[{"b": np.eye(2) / 1000}]) == pytest.approx(2 * p - 100, 1e-4)


@pytest.mark.parametrize(
    "file",
    [
        {"demand": 201},
        {"demand": 50, "unit": [unit | {"zones": [[10, 90]]} for unit in UNITS]},
        {"demand": [150, 10], "unit": [UNITS[0], UNITS[1] | {"area": 2}], "tie": [{"areas": [1, 2], "limit": 40}]},
        {"demand": 190, "losses": [{"b": np.eye(2) / 1000}]},
    ],
    ids=["capacity", "zones", "tie", "losses"],
)
def test_infeasibility_is_proven(file):
    problem = problem_of({"unit": UNITS} | file)
    assert (found := prove(problem)).infeasible
    assert check(problem, found.certificate) == np.inf


def test_changed_bounds_count_and_part_units_that_were_alike():
    problem = problem_of({"demand": 100, "unit": [UNITS[0], UNITS[0]]})
    problem.xl = [80, 0]
    assert prove(problem).lower_bound == pytest.approx(2 * 100 + 0.01 * (80**2 + 20**2), 1e-5)


@pytest.mark.parametrize("name", ["dispatch-6", "dispatch-16-areas", "dispatch-40"])
def test_the_search_closes_a_built_in_problem(name):
    problem = get_problem(name)
    assert 0 <= 1 - prove(problem).lower_bound / problem.best_known.objective < 1e-6
