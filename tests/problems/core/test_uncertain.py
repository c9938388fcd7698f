"""The expected costs of wind and sun, against adaptive quadrature."""

import tomllib

import pytest

from opfproblems import InputError, get_problem
from tests.helpers.peer import candidates, expected_cost, judge
from tests.helpers.problems import problem_from

PRICES = "reserve = 3, penalty = 1.5"
WIND = f"wind = {{ rated = 60, scale = 9, shape = 2, cut_in = 3, rated_speed = 16, cut_out = 25, {PRICES} }}"
GUSTY = f"wind = {{ rated = 60, scale = 4, shape = 0.8, cut_in = 0, rated_speed = 12, cut_out = 12, {PRICES} }}"
STEADY = f"wind = {{ rated = 60, scale = 6, shape = 9, cut_in = 3, rated_speed = 16, cut_out = 25, {PRICES} }}"
SOLAR = f"solar = {{ rated = 50, mu = 6, sigma = 0.6, standard = 800, knee = 120, {PRICES} }}"


@pytest.mark.parametrize("plant", [WIND, GUSTY, STEADY, SOLAR], ids=["wind", "gusty", "steady", "solar"])
def test_the_expectation_and_its_derivatives(plant):
    problem = problem_from(f"demand = 30\nunit = [{{ output = [0, 60], {plant} }}]")
    for output in (0, 4, 23, 60):
        assert problem.check([output]).cost == pytest.approx(expected_cost(tomllib.loads(plant), output), abs=1e-6)
    expected = problem.units.each[0].uncertainty.expected
    for output in (4, 23):
        below, at, above = (expected(output + step) for step in (-1e-4, 0, 1e-4))
        assert at[1:] == pytest.approx([(above[k] - below[k]) / 2e-4 for k in (0, 1)], abs=1e-7)


def test_plants_on_a_network():
    problem = get_problem("biswas-30-renewable")
    solution = problem.solution(candidates(problem, 1)[0])
    assert solution.cost == pytest.approx(judge("biswas-30-renewable", solution.controls).objective, abs=1e-5)


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        (f"output = [0, 61], {WIND}", "outside 0 to its rating"),
        (f"output = [0, 50], {WIND}, {SOLAR}", "only one of wind and solar"),
        (f"output = [0, 50], {WIND.replace('16', '2')}", "speeds must rise"),
        (f"output = [0, 50], {SOLAR.replace('sigma', 'sigm')}", "did you mean 'sigma'"),
    ],
)
def test_a_fault_is_named(unit, words):
    with pytest.raises(InputError, match=words):
        problem_from(f"demand = 30\nunit = [{{ {unit} }}]")
