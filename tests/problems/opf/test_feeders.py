"""Siting and switching, against PYPOWER and the values of the literature."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opfproblems import InputError, get_problem
from tests.helpers.peer import candidates, judge, load_flow, matpower_case
from tests.helpers.problems import problem_from


def loss_of(case):
    return load_flow(case)["branch"][:, [13, 15]].sum()


@pytest.mark.parametrize("name", [f"feeder-{n}-{task}" for n in (33, 69) for task in ("siting", "switching")])
def test_any_candidate_is_published_as_the_network_that_was_solved(name):
    problem = get_problem(name)
    for x in candidates(problem, 4):
        solution = problem.solution(x)
        assert solution.objective == pytest.approx(judge(name, solution.controls).objective, abs=1e-7)
        assert problem.check(solution.controls).objective == solution.objective
        assert problem.applied(x[None])[0].tolist() == list(solution.controls.values())


def test_baran_and_wus_feeder_loses_what_the_literature_says():
    problem = get_problem("feeder-33-switching")
    opened = {"switch_7_8", "switch_9_10", "switch_14_15", "switch_32_33", "switch_25_29"}
    assert problem.check(problem.x0).loss_mw == pytest.approx(0.202677, abs=1e-6)
    assert problem.check({name: name not in opened for name in problem.names}).loss_mw == pytest.approx(
        0.139551, abs=1e-6
    )


def test_every_bit_vector_becomes_a_tree_and_a_tree_stays():
    problem = get_problem("feeder-69-switching")
    lines, bits = problem.network.branches, np.random.default_rng(0).integers(0, 2, (50, problem.n_var))
    trees = problem.applied(np.vstack([bits, problem.xl, problem.xu]))
    for closed in trees == 1:
        graph = coo_array((np.ones(68), (lines.from_bus[closed] - 1, lines.to_bus[closed] - 1)), (69, 69))
        assert connected_components(graph, directed=False)[0] == 1
    assert np.array_equal(problem.applied(trees), trees) and len(np.unique(trees, axis=0)) > 40


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("feeder-33-switching", {"switch_25_29": 1}, "form a loop: switch_25_29"),
        ("feeder-33-switching", {"switch_31_32": 0}, "cut off part of the network: bus 32, 33"),
        ("feeder-33-switching", {"switch_1_2": 0.6}, "neither open nor closed: switch_1_2"),
        ("feeder-33-siting", {"site_2": 7.5}, "site_2 = 7.5"),
        ("feeder-33-siting", {"site_1": 1}, "site_1 = 1"),
        ("feeder-33-siting", {"site_3": 34}, "site_3 = 34"),
    ],
)
def test_a_claim_that_describes_no_feeder_fails_like_a_divergence(name, change, words):
    problem = get_problem(name)
    solution = problem.check(dict(zip(problem.names, problem.x0, strict=True)) | change)
    assert (solution.converged, solution.objective) == (False, None) and words in solution.summary()


def test_a_site_beyond_the_feeder_is_not_repaired():
    F, G = get_problem("feeder-33-siting").evaluate([34, 2, 3, 1, 1, 1])
    assert F[0] >= 1e15 and G[0] > 0


def test_each_kind_of_unit_acts_at_the_nearest_allowed_bus():
    problem = problem_from(
        """objective = "loss"
        siting = [
            { size = [0, 2], buses = [30, 6, 14], power_factor = 0.8 },
            { size = [0, 1.5], step = 0.15, kind = "susceptance" },
            { size = [0, 1], kind = "injection" },
        ]""",
        "case33bw",
    )
    solution, case = problem.solution([12, 30, 14, 1, 0.5, 0.2]), matpower_case("case33bw")
    assert list(solution.controls.values()) == [14, 30, 14, 1, 0.45, 0.2]
    case["bus"][13, 2:4] -= 1, 0.75 + 0.2
    case["bus"][29, 5] += 0.45
    assert solution.loss_mw == pytest.approx(loss_of(case), abs=1e-8)
    assert problem.controls.units[3:] == ["MW", "MVAr", "MVAr"]


def test_substations_are_never_joined():
    problem, case = problem_from("objective = 'loss'\nswitches = 'all'", "case16ci"), matpower_case("case16ci")
    solution = problem.solution(problem.xu)
    case["branch"][:, 10] = list(solution.controls.values())
    assert case["branch"][:, 10].sum() == 16 - 3
    assert solution.loss_mw == pytest.approx(loss_of(case), abs=1e-8)


def test_only_listed_switches_move_and_they_combine_with_sites():
    text = "objective = 'loss'\nswitches = [[7, 8], [8, 21], [2, 19]]\nsiting = [{ size = [0, 1] }]"
    problem, case = problem_from(text, "case33bw"), matpower_case("case33bw")
    assert problem.names == ["switch_7_8", "switch_2_19", "switch_21_8", "site_1", "size_1"]
    case["branch"][[6, 32], 10] = 0, 1
    case["bus"][17, 2] -= 0.5
    assert problem.check([0, 1, 1, 18, 0.5]).loss_mw == pytest.approx(loss_of(case), abs=1e-8)
    assert np.array_equal(problem.solved_case([0, 1, 1, 18, 0.5]).branches.on, case["branch"][:, 10] > 0)


@pytest.mark.parametrize(
    ("text", "case", "words"),
    [
        ("switches = [[1, 4]]", "case9", "closes a loop that has no switch"),
        ("switches = [[1, 33]]", "case33bw", "no branch"),
        ("siting = [{ size = [0, 1], buses = [2, 99] }]", "case33bw", "no bus 99"),
        ("siting = [{ size = [0, 1], buses = [2] }]", "case33bw", "two or more buses"),
        ("siting = [{ size = [1, 1] }]", "case33bw", "no two sizes"),
        ("siting = [{ size = [0, 1], kind = 'injection', power_factor = 0.9 }]", "case33bw", "only a generator"),
        ("siting = [{ size = [0, 1], cont = 2 }]", "case33bw", "did you mean 'count'"),
    ],
)
def test_a_fault_is_named(text, case, words):
    with pytest.raises(InputError, match=f"line 2.*{words}"):
        problem_from(text, case)


def test_a_slack_without_limits_shows_none():
    slack = (problem := get_problem("feeder-33-siting")).solution(problem.x0).tables["generators"][0]
    assert slack["pmin"] is slack["pmax"] is None


def test_a_repair_keeps_switches_that_their_bounds_hold():
    problem = get_problem("feeder-33-switching")
    closed, opened = problem.names.index("switch_21_8"), problem.names.index("switch_6_7")
    problem.xl[closed], problem.xu[opened] = 1, 0
    trees = problem.applied(np.random.default_rng(0).uniform(problem.xl, problem.xu, (200, problem.n_var)))
    assert (trees[:, [closed, opened]] == [1, 0]).all() and (trees.sum(axis=1) == 32).all()
    problem.xu[0] = 0  # the only branch from the source
    assert problem.solution(problem.xu).violations[0].what == "the bounds leave no valid feeder"


def test_a_site_moves_to_a_bus_within_its_bounds():
    problem = problem_from("objective = 'loss'\nsiting = [{ size = [0, 1], buses = [2, 5, 10] }]", "case33bw")
    problem.xu[0] = 9
    assert problem.solution([9, 0.5]).controls["site_1"] == 5
    problem.xl[0] = 6
    assert not problem.solution([7, 0.5]).converged
