"""Secure problems, against PYPOWER with the branch switched off."""

import numpy as np
import pytest

from opfproblems import InputError, get_problem
from tests.helpers.peer import candidates, judge, load_flow, matpower_case, with_controls, without_branch, worst_excess
from tests.helpers.problems import problem_from


@pytest.mark.parametrize("name", ["pes2014-57", "pes2014-118-loss", "pes2014-300"])
def test_the_worst_violation_over_all_states_is_pypowers(name):
    problem = get_problem(name)
    solution = problem.solution(candidates(problem, 1, spread=0.02)[0])
    replayed = judge(name, solution.controls)
    assert solution.objective == pytest.approx(replayed.objective, rel=1e-9)
    assert solution.violations[0].excess == pytest.approx(replayed.worst, abs=1e-7)


def test_a_violation_names_its_outage():
    problem = problem_from("outages = [[8, 6], [1, 2]]", "case30")
    solution = problem.solution(problem.x0)
    after = load_flow(without_branch(with_controls(matpower_case("case30"), solution.controls), 6, 8))
    worst = solution.violations[0]
    assert worst.where.endswith("after the outage of branch 6-8")
    assert worst.excess == pytest.approx(worst_excess(after, {}), abs=1e-8)
    assert solution.objective == pytest.approx(problem_from("", "case30").solution(problem.x0).objective)


def test_all_means_those_that_leave_the_network_whole():
    problem = problem_from("outages = 'all'", "case9")
    lines = problem.network.branches.take(problem.outages)
    assert set(zip(lines.from_bus, lines.to_bus, strict=True)) == {(4, 5), (5, 6), (6, 7), (7, 8), (8, 9), (9, 4)}
    twin = problem.watched(lambda assess, X: assess(X))
    twin.evaluate(candidates(problem, 5))
    assert twin.tally.load_flows == 35


def test_a_state_that_diverges_makes_the_candidate_diverge():
    problem = problem_from("outages = [[4, 5]]\nbus = [{ bus = 5, load_mw = 260 }]", "case9")
    assert problem_from("bus = [{ bus = 5, load_mw = 260 }]", "case9").solution(problem.x0).converged
    assert problem.evaluate(problem.x0)[0][0] >= 1e15
    assert "diverged after the outage of branch 4-5" in problem.solution(problem.x0).summary()


def test_the_penalty_counts_every_state():
    text = "outages = [[6, 8], [1, 2]]\npenalty = { weight = 7, flow = 1000 }"
    problem, penalised = problem_from(text, "case30"), problem_from(text, "case30", constraints="penalty")
    solution = problem.solution(problem.x0)
    penalty = sum(each.excess * (1000 if each.what == "branch flow" else 7) for each in solution.violations)
    assert len({each.where.partition(",")[2] for each in solution.violations}) == 3
    assert penalised.evaluate(problem.x0) == pytest.approx(np.array([solution.objective + penalty]))


@pytest.mark.parametrize(
    ("text", "case", "words"),
    [
        ("outages = [[1, 2], [25, 26]]", "case30", "the loss of branch 25-26 cuts off bus 26, with 3.5 MW of load"),
        ("outages = [[1, 30]]", "case30", "no branch in service from bus 1 to bus 30"),
        ("outages = [[1, 2], [2, 1]]", "case30", "names the same branch"),
        ("outages = [8]", "case30", "given by its two buses"),
        ("outages = 'every'", "case30", 'should be "all" or a list'),
        ("outages = [{ branch = [1, 2], circut = 1 }]", "case30", "did you mean 'circuit'"),
        ("outage = 'all'", "case30", "did you mean 'outages'"),
        ("outages = 'all'", "case33bw", "radial"),
        ("outages = 'all'\nswitches = 'all'", "case33bw", "radial"),
    ],
)
def test_a_fault_is_named(text, case, words):
    with pytest.raises(InputError, match=f"line 2.*{words}"):
        problem_from(text, case)


def test_published_controls_give_the_same_outage_states_where_buses_switch():
    problem = problem_from("outages = [[1, 2], [6, 8]]\nlimits = { reactive = 'switch' }", "case30")
    evaluated = problem.assess(np.random.default_rng(0).uniform(problem.xl, problem.xu, (30, problem.n_var)))
    np.testing.assert_allclose(problem.evaluate(evaluated.X)[1], evaluated.G, atol=1e-7)
