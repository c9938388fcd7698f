"""Dispatch over many hours, against plain arithmetic."""

import numpy as np
import pytest

from opfproblems import InputError, get_problem
from tests.helpers.peer import DAY_PROBLEMS, FILES, candidates, judge_day
from tests.helpers.problems import problem_from

# The slow unit must be high well before the peak, which no pass that goes hour by hour can know.
UNITS = """unit = [
    { output = [0, 100], cost = [0, 9], ramp = { up = 10, down = 10 } },
    { output = [0, 100], cost = [0, 1] },
]
"""


@pytest.mark.parametrize("name", DAY_PROBLEMS)
def test_every_candidate_is_repaired_and_costs_what_its_units_cost(name):
    problem = get_problem(name)
    corners = np.where(candidates(problem, 300, seed=1) > (problem.xl + problem.xu) / 2, problem.xu, problem.xl)
    X = np.vstack([problem.xl, problem.xu, candidates(problem, 300), corners])
    assert (problem.evaluate(X)[1] <= 0).all()
    assert np.array_equal(problem.applied(problem.applied(X)), problem.applied(X))
    for x in X[:4]:
        solution = problem.solution(x)
        replayed = judge_day(FILES[name], solution.controls)
        assert solution.objective == pytest.approx(replayed.objective) and replayed.worst < 1e-6


@pytest.mark.parametrize("losses", ["", "losses = [{ b = [[1e-4, 0], [0, 2e-4]], b00 = 0.5 }]"])
def test_the_repair_looks_ahead(losses):
    problem = problem_from(f"hourly_demand = [100, 100, 100, 195, 100]\n{UNITS}{losses}")
    X = candidates(problem, 200)
    assert (problem.evaluate(X)[1] <= 0).all()
    assert (problem.applied(X)[:, problem.names.index("pg_1_h1")] > 65 - 1e-4).all()


def test_a_claim_is_judged_as_given():
    solution = problem_from(f"hourly_demand = [100, 120]\n{UNITS}").check([50, 50, 35, 80])
    found = [(each.what, each.where, each.value, each.limit) for each in solution.violations]
    assert sorted(found) == [("power balance", "hour 2", -5, 0), ("ramp", "unit 1 in hour 2", -15, -10)]
    assert "cost: 895 $\n" in solution.summary() and "loss: 0 MWh" in solution.summary()


def test_a_previous_output_binds_only_the_first_hour():
    problem = problem_from("hourly_demand = [100, 120]\n" + UNITS.replace("up =", "previous = 40, up ="))
    assert (problem.xl.tolist(), problem.xu.tolist()) == ([30, 0, 0, 0], [50, 100, 100, 100])


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        ("hourly_demand = [50, 60, 20, 150, 50]", "hour 4, the ramps cannot follow the load from 20 MW to 150 MW"),
        ("hourly_demand = [50, 250]", "hour 2, the load of 250 MW is outside the 0 to 200 MW"),
        ("hourly_demand = [250, 50]", "hour 1, the load of 250 MW"),
        ("hourly_demand = [50]\ndemand = 50", "only one of demand and hourly_demand"),
        ("hourly_demand = [50, 60]\ntie = [{ areas = [1, 2], limit = 5 }]", "many hours has one area"),
        ("demand = 50", "needs the key 'previous'"),
        ("", "the key 'demand' is missing"),
    ],
)
def test_a_day_that_cannot_be_met_is_named(demand, words):
    with pytest.raises(InputError, match=words):
        problem_from(f"{demand}\n{UNITS}")
