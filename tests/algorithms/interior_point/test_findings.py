from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, runopf

from opfproblems import get_problem
from opfproblems.algorithms.interior_point import Step
from tests.helpers.peer import MATPOWER, matpower_case
from tests.helpers.problems import problem_from

from .samples import stressed


def optimum_and_prices(problem):
    step = Step(problem)
    answer = step.solve()
    return answer.objective, step.prices(answer)


@pytest.mark.parametrize("name", ["case30", "case39"])
def test_prices_and_worths_are_pypowers(name):
    tight = dict.fromkeys(["PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL"], 1e-8)
    peer = runopf(matpower_case(name), ppoption(VERBOSE=0, OUT_ALL=0, **tight))
    prices = optimum_and_prices(get_problem(MATPOWER / f"{name}.m"))[1]
    assert list(prices.active) == peer["bus"][:, 0].tolist()
    assert (
        pytest.approx(peer["bus"][:, 13:15], abs=1e-3)
        == np.array([[*prices.active.values()], [*prices.reactive.values()]]).T
    )
    columns = {"vm": ("bus", 15), "pg": ("gen", 21), "qg": ("gen", 23), "sf": ("branch", 17), "st": ("branch", 18)}
    theirs = {
        (quantity, row, side): worth
        for quantity, (table, column) in columns.items()
        for side in ((1,) if table == "branch" else (1, -1))
        for row, worth in enumerate(peer[table][:, column + (side < 0)])
        if worth > 1e-3
    }
    ours = {(each.quantity, each.element, each.side): each.worth for each in prices.binding}
    assert len(theirs) > 2 and ours == pytest.approx(theirs, rel=2e-3, abs=1e-3)


@pytest.mark.parametrize(("column", "kind"), [("pd", "active"), ("qd", "reactive")])
def test_a_price_is_what_moving_the_load_costs_also_with_outages(column, kind):
    def solved(change):
        load = {"pd": ("load_mw", 90), "qd": ("load_mvar", 30)}[column]
        text = f"outages = [[9, 4]]\nbus = [{{ bus = 5, {load[0]} = {load[1] + change} }}]\n"
        return optimum_and_prices(problem_from(text + "branch = [{ branch = [4, 5], rating = 70 }]", "case9"))

    prices, slope = solved(0)[1], (solved(0.1)[0] - solved(-0.1)[0]) / 0.2
    assert getattr(prices, kind)[5] == pytest.approx(slope, rel=2e-3)
    assert any(each.outage == 8 and each.where.endswith("after the outage of branch 9-4") for each in prices.binding)


@pytest.mark.parametrize(
    ("text", "limit", "what"),
    [
        ("limits = { ratings = 'current' }\nbranch = [{ branch = [8, 2], rating = %f }]", 100, "branch current"),
        ("limits = { ratings = 'mw' }\nbranch = [{ branch = [3, 6], rating = %f }]", 50, "branch flow"),
        ("branch = [{ branch = [3, 6], angle = [-30, %f] }]", 2, "angle difference"),
        ("compensator = [{ bus = 9, range = [0, %f] }]", 5, "control"),
    ],
)
def test_a_worth_is_what_easing_the_limit_saves(text, limit, what):
    tighter, (_, prices), easier = (
        optimum_and_prices(problem_from(text % (limit * k), "case9")) for k in (0.99, 1, 1.01)
    )
    binding = [each for each in prices.binding if each.what == what]
    assert {abs(each.limit) for each in binding} == {limit}
    assert sum(each.worth for each in binding) == pytest.approx((tighter[0] - easier[0]) / (0.02 * limit), rel=5e-3)


def test_a_feeder_that_is_too_thin_is_named_with_the_rating_that_would_do():
    text = "branch = [{ branch = [25, 26], rating = %f }]"
    answer = Step(problem_from(text % 3, "case30")).solve()
    assert answer.infeasible and {each.where for each in answer.must_give} == {
        f"branch 25-26 at bus {n}" for n in (25, 26)
    }
    worst = answer.must_give[0]
    assert worst.limit == 3 and answer.must_give[1].value == pytest.approx(np.hypot(3.5, 2.3), rel=1e-4)
    assert Step(problem_from(text % (worst.value + 0.01), "case30")).solve().solved


@pytest.mark.parametrize(("name", "load", "rating"), [("case30", 1.3, 1), ("case39", 1, 0.5), ("case300", 1.08, 1)])
def test_the_load_flow_confirms_what_must_give(name, load, rating):
    problem = stressed(name, load, rating)
    answer = Step(problem).solve()
    broken = {(each.what, each.where): each.value for each in problem.solution(answer.x).violations}
    assert answer.infeasible and answer.iterations < 100 and Step(problem).prices(answer) is None
    assert {(each.what, each.where): each.value for each in answer.must_give} == pytest.approx(
        broken, rel=1e-5, abs=1e-4
    )


def test_a_load_that_no_network_could_carry_must_give_itself():
    network = get_problem(MATPOWER / "case30.m").case
    problem = get_problem(
        replace(network, buses=replace(network.buses, pd=np.where(network.buses.number == 26, 500, network.buses.pd)))
    )
    shed = [each for each in Step(problem).solve().must_give if each.what == "active load"]
    assert (shed[0].where, shed[0].limit) == ("bus 26", 500) and 3.5 < shed[0].value < 200
