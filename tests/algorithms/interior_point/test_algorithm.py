import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from opfproblems import get_problem
from opfproblems.algorithms import InteriorPoint
from opfproblems.algorithms.interior_point.barrier import Barrier, Ending
from opfproblems.errors import Unsuited
from opfproblems.study.running.run import run
from tests.helpers.peer import FILES, judge

from .samples import stressed


@pytest.mark.parametrize("name", ["biswas-118", "rgade-30"])
def test_one_load_flow_confirms_the_best_known_value(name):
    result = run(get_problem(name), InteriorPoint())
    assert result.solution.feasible and result.solution.objective == pytest.approx(FILES[name]["best_known"], rel=1e-6)
    assert (result.n_eval, result.stopped_by, result.used_start) == (1, "algorithm", False)
    assert 5 < result.n_iterations == result.algorithm.n_iterations < 25
    assert result.algorithm.prices.x.tolist() == list(result.solution.controls.values())


@pytest.mark.parametrize("name", ["messaoudi-30-a", "pes2014-118"])
def test_discrete_controls_end_on_their_steps(name):
    problem = get_problem(name)
    solution = problem.check(minimize(problem, InteriorPoint()).X)
    assert solution.feasible and solution.objective == pytest.approx(FILES[name]["best_known"], rel=1e-4)
    assert judge(name, solution.controls).worst < 1e-6


def test_it_keeps_to_changed_bounds():
    problem = get_problem("rgade-30")
    problem.xu = np.where(np.array(problem.names) == "pg_2", 30, problem.xu)
    assert problem.solution(minimize(problem, InteriorPoint()).X).controls["pg_2"] == pytest.approx(30)


def test_without_a_feasible_point_it_gives_the_least_violating():
    result = run(stressed("case30", load=1.3), InteriorPoint())
    assert not result.solution.feasible and result.algorithm.prices is None
    assert result.algorithm.must_give[0].where == result.solution.violations[0].where


def test_limits_on_time_and_on_iterations_end_it_with_a_point():
    late = run(get_problem("biswas-118"), InteriorPoint(), seconds=1e-9)
    assert (late.stopped_by, late.n_iterations, late.n_eval, late.algorithm.prices) == ("time", 0, 1, None)
    with pytest.warns(UserWarning, match="short of an optimum"):
        short = run(get_problem("biswas-118"), InteriorPoint(max_iterations=7))
    assert short.n_iterations == 7 and short.solution.objective == pytest.approx(134929, rel=1e-3)
    assert short.algorithm.remark.startswith("objective 13") and not short.algorithm.must_give


def test_ctrl_c_gives_the_point_reached(monkeypatch):
    advance, calls = Barrier._advance, iter(range(7))

    def interrupted(self, move):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        advance(self, move)

    monkeypatch.setattr(Barrier, "_advance", interrupted)
    result = run(get_problem("biswas-118"), InteriorPoint())
    assert result.stopped_by == "interrupt" and result.solution.objective == pytest.approx(134929, rel=1e-3)


def test_a_run_that_gets_stuck_goes_on_from_a_feasible_point(monkeypatch):
    whole, endings = Barrier.run, [Ending.STUCK]
    monkeypatch.setattr(Barrier, "run", lambda *given: endings.pop() if endings else whole(*given))
    result = run(get_problem("biswas-57"), InteriorPoint())
    assert result.solution.feasible and result.solution.objective == pytest.approx(41666.01, abs=0.01)


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: get_problem("dispatch-3"), "on a network"),
        (lambda: Problem(n_var=2), "on a network"),
        (lambda: get_problem("biswas-30-valve"), "valve points"),
        (lambda: get_problem("feeder-33-siting"), "sites or switches"),
        (lambda: get_problem("rgade-30", objective=lambda state: state.loss_mw), "your own functions"),
        (lambda: get_problem("rgade-30", limits=lambda state: state.loss_mw - 9), "your own functions"),
        (lambda: get_problem("rgade-30", objective=["cost", "loss"]), "one objective"),
    ],
)
def test_it_refuses_what_it_cannot_state_exactly(build, reason):
    with pytest.raises(Unsuited, match=reason):
        minimize(build(), InteriorPoint())
