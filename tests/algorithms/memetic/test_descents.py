"""The three descents, the choice among them, and what the interior-point method says about a result."""

import itertools

import numpy as np
import pytest
from pymoo.optimize import minimize
from pypower.api import ppoption, runopf

from opfproblems import get_problem
from opfproblems.algorithms import Memetic
from opfproblems.algorithms.memetic.descents import sqp
from opfproblems.algorithms.memetic.descents.interior import Interior
from opfproblems.algorithms.memetic.descents.subproblem import Subproblem
from opfproblems.study.running.run import run
from tests.helpers.peer import FILES, matpower_case


def loose_limit(state):
    """Any function of a user's calls for SLSQP."""
    return state.loss_mw - 1e4


def test_a_smooth_network_takes_one_interior_point_solve_and_two_load_flows():
    result = run(get_problem("biswas-118"), Memetic())
    assert (result.n_eval, result.n_derivatives) == (2, 0) and 0 < result.n_iterations < 30
    assert result.algorithm.prices.active and result.algorithm.problem.tally.iterations == result.n_iterations


@pytest.mark.parametrize("name", ["biswas-30", "messaoudi-30-b"])
def test_slsqp_reaches_the_same_optimum(name):
    result = run(get_problem(name, limits=loose_limit), Memetic())
    assert result.solution.objective == pytest.approx(FILES[name]["best_known"], rel=1e-5)
    assert result.n_derivatives > 0 == result.n_iterations and result.algorithm.prices is None


def test_slsqp_is_reviewed_at_the_points_that_it_accepts(monkeypatch):
    reviewed, linearised = [], []
    review, derivatives = sqp._Run._review, Subproblem.derivatives

    def spy(run, z):
        reviewed.append(z.tobytes())
        assert np.array_equal(run._last.c, run.program.values(z).c)
        review(run, z)

    monkeypatch.setattr(sqp._Run, "_review", spy)
    monkeypatch.setattr(Subproblem, "derivatives", lambda p, z: (linearised.append(z.tobytes()), derivatives(p, z))[1])
    run(get_problem("biswas-118", limits=loose_limit), Memetic(), evals=45)
    assert len(reviewed) > 10 and set(reviewed[:-1]) <= set(linearised)


def test_linear_programs_solve_a_smooth_day_as_slsqp_does(tmp_path):
    (tmp_path / "day.toml").write_text(
        """hourly_demand = [200, 260, 340, 300, 220]
        losses = [{ b = [[1e-4, 2e-5, 0], [2e-5, 2e-4, 0], [0, 0, 1e-4]] }]
        unit = [
            { output = [20, 180], cost = [0, 10, 0.01], ramp = { up = 25, down = 25 } },
            { output = [30, 200], cost = [0, 11, 0.008], ramp = { up = 35, down = 40 } },
            { output = [0, 90], points = [[0, 0], [40, 480], [90, 1180]] },
        ]"""
    )
    linear, dense = (run(get_problem(tmp_path / "day.toml", limits=each), Memetic()) for each in ([], loose_limit))
    assert linear.n_derivatives == 0 < dense.n_derivatives and linear.n_eval < 100
    assert linear.solution.feasible and linear.solution.objective == pytest.approx(dense.solution.objective, rel=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case9", "case30"])  # by SLSQP, and by the interior-point method
def test_prices_are_pypowers(name):
    case = matpower_case(name)
    prices = run(get_problem(case), Memetic()).algorithm.prices
    expected = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))["bus"]
    assert prices.active == pytest.approx(dict(zip(expected[:, 0], expected[:, 13], strict=True)), rel=1e-3)


def test_a_run_that_was_cut_short_has_no_prices():
    assert run(get_problem("mahdad-6"), Memetic(), evals=4).algorithm.prices is None


@pytest.mark.parametrize("name", ["case9", "case30"])
def test_limits_that_contradict_each_other_are_named_without_a_search(name):
    case = matpower_case(name)
    bus = case["gen"][-1, 0]  # it has no load, and a single branch
    (row,) = np.flatnonzero((case["branch"][:, :2] == bus).any(axis=1))
    case["branch"][row, 5], case["gen"][-1, 9] = 10, 30
    result = run(get_problem(case), Memetic())
    assert not result.solution.feasible and result.n_eval < 500
    assert {(limit.what, round(limit.value)) for limit in result.algorithm.must_give} <= {
        ("branch flow", 30),
        ("active output", 10),
    } and result.algorithm.must_give


@pytest.mark.parametrize("ending", ["time", "interrupt"])
def test_an_interior_point_solve_ends_early_with_the_point_it_has_reached(ending, monkeypatch):
    calls, stop = itertools.count(), Interior._stop

    def stop_at_the_sixth(interior, remark):
        if next(calls) == 6:
            if ending == "interrupt":
                raise KeyboardInterrupt
            interior.ledger.algorithm.start_time -= 950
        return stop(interior, remark)

    monkeypatch.setattr(Interior, "_stop", stop_at_the_sixth)
    result = minimize(get_problem("biswas-118"), Memetic(), ("time", 1000), return_least_infeasible=True)
    algorithm = result.algorithm
    assert (algorithm.evaluator.n_eval, algorithm.problem.tally.iterations) == (2, 6) and "mismatch" in algorithm.remark
    assert algorithm.interrupted == (ending == "interrupt") and algorithm.must_give == []
    assert algorithm.timed_out == (ending == "time")
    assert result.F[0] < 1.02 * FILES["biswas-118"]["best_known"]
