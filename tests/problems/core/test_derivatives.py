"""dF and dG against central differences."""

import numpy as np
import pytest

from opfproblems import get_problem
from tests.helpers.peer import MATPOWER, candidates
from tests.helpers.problems import problem_from

EVERY_OBJECTIVE = ["cost", "loss", "voltage_deviation", "voltage_deviation_squared", "l_index"]


def assert_matches_differences(problem, x):
    steps = np.diag(3e-6 * (problem.xu - problem.xl))
    ahead, behind = (problem.evaluate(x + sign * steps, return_values_of=["F", "G"]) for sign in (1, -1))
    for exact, high, low in zip(problem.evaluate(x, return_values_of=["dF", "dG"]), ahead, behind, strict=True):
        # Per range of each control, relative to the largest derivative of the same function.
        exact, estimate = exact * (problem.xu - problem.xl), (high - low).T / 6e-6
        scale = np.maximum(np.abs(estimate).max(axis=1, keepdims=True), 1)
        np.testing.assert_allclose(exact / scale, estimate / scale, atol=1e-4)
        assert not exact.size or np.abs(exact).max() > 0


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("biswas-30", {"objective": [*EVERY_OBJECTIVE, "emission"]}),
        ("biswas-30-valve", {}),
        ("messaoudi-30-d", {}),
        ("messaoudi-30-c", {"constraints": "penalty"}),
        ("saadawi-30", {"constraints": "penalty"}),
        ("mahdad-30-piecewise-svc", {}),
        (MATPOWER / "case24_ieee_rts.m", {}),
        (MATPOWER / "case30pwl.m", {}),
        (MATPOWER / "case9Q.m", {}),
        ("rgade-30", {"objective": lambda flow: (flow.qg**2).sum(axis=1), "limits": lambda flow: flow.sf[:, :3] / 50}),
        ("dispatch-15", {"objective": ["cost", "loss"]}),
        ("dispatch-10", {}),
        ("dispatch-16-areas", {}),
        ("biswas-30-renewable", {}),
        ("pes2014-57", {"discrete": False, "limits": lambda flow: flow.outages[0].vm[:, :3] - 1}),
        (MATPOWER.parent / "lib/t/t_auction_case.m", {}),
    ],
)
def test_derivatives(source, options):
    problem = get_problem(source, **options)
    for x in candidates(problem, 4, spread=0.8):
        assert_matches_differences(problem, x)


def test_shifters_and_angle_limits(tmp_path):
    path = tmp_path / "problem.toml"
    path.write_text(f"""
        network = '{MATPOWER / "case14.m"}'
        branch = [{{ branch = [4, 7], rating = 30, angle = [-5, 5] }}, {{ branch = [5, 6], rating = 30 }}]
        tap = [{{ branch = [4, 7], range = [0.9, 1.1] }}]
        shifter = [{{ branch = [4, 7], range = [-10, 10] }}, {{ branch = [5, 6], range = [-10, 10] }}]
        compensator = [{{ bus = 9, range = [-9, 9] }}, {{ bus = 9, range = [0, 9], kind = "injection" }},
                       {{ bus = 3, range = [0, 9] }}, {{ bus = 2, range = [0, 9], kind = "injection" }}]
        generator = [{{ bus = 1, zones = [[50, 90]] }}]
    """)
    problem = get_problem(path, objective=EVERY_OBJECTIVE)
    for x in candidates(problem, 3):
        assert_matches_differences(problem, x)


def test_sizes_and_current_ratings():
    text = "siting = [{ count = 2, size = [0, 9], power_factor = 0.9 }]\nlimits = { ratings = 'current' }"
    problem = problem_from(f"{text}\noutages = [[1, 2]]", "case30", objective=["cost", "loss"])
    assert_matches_differences(problem, problem.applied(candidates(problem, 1))[0])


def test_a_days_repair():
    problem = get_problem("dispatch-5-day", objective=["cost", "loss"])
    assert_matches_differences(problem, candidates(problem, 1, spread=0.3)[0])
