"""The statistics against examples worked by hand and closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from opfproblems.study.reporting import ranking
from opfproblems.study.reporting.figures import targets_reached
from opfproblems.study.reporting.indicators import Given
from opfproblems.study.reporting.tables.notes import study_notes

from .helpers import summary_of

INF = math.inf


def test_holm_multiplies_in_order_and_never_falls():
    assert ranking.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert ranking.holm([0.7, 0.6]) == [1, 1]
    assert ranking.holm([]) == []


def test_rank_sums_are_exact_for_small_samples():
    # Of the 252 ways to split ten ranks in two, 1 gives U = 0, and 7 give U <= 3.
    ab, ac, bc = ranking.pairwise({"a": [1, 2, 3, 4, 5], "b": [6, 7, 8, 9, 10], "c": [2.5, 11, 12, 13, 14]})
    assert (ab.p, ab.p_holm, ab.a12, ab.winner) == (pytest.approx(2 / 252), pytest.approx(6 / 252), 1, "a")
    assert (ac.p, ac.p_holm, ac.a12) == pytest.approx((14 / 252, 28 / 252, 22 / 25))
    assert ac.winner is None and bc.a12 == pytest.approx(20 / 25)


def test_infeasible_runs_tie_for_last_place():
    # Ranks 1, 2, 3, 7 sum to 13. Of the 126 choices of four, 1 + 5 do as well: 1, 2, 3 with 4 or any of the five 7s.
    (pair,) = ranking.pairwise({"a": [1, 2, 3, INF], "b": [4, INF, INF, INF, INF]})
    assert (pair.p, pair.a12) == pytest.approx((2 * 6 / 126, 17 / 20))


@pytest.mark.parametrize(("runs", "p"), [(3, 0.1), (4, 0.0286), (5, 0.0079)])
def test_ties_make_no_false_win(runs, p):
    (pair,) = ranking.pairwise({"a": [1] * runs, "b": [INF] * runs})
    assert (round(pair.p, 4), pair.winner) == (p, "a" if runs > 3 else None)


@pytest.mark.parametrize("seed", range(12))
def test_rank_sums_agree_with_all_permutations(seed):
    random = np.random.default_rng(seed)
    first, second = (random.integers(0, 5, random.integers(2, 7)) + shift for shift in (0, seed % 3))
    pooled = stats.rankdata([*first, *second])
    peer = stats.permutation_test(np.split(pooled, [len(first)]), lambda a, b, axis: a.sum(axis), vectorized=True)
    assert ranking.pairwise({"a": first, "b": second})[0].p == pytest.approx(peer.pvalue)


@pytest.mark.parametrize("runs", [10, 51])
def test_feasible_shares_are_tested_as_fisher_would(runs):
    (pair,) = ranking.pairwise({"a": [1] * 4 + [INF] * (runs - 4), "b": [INF] * runs})
    assert pair.p == pytest.approx(stats.fisher_exact([[4, runs - 4], [0, runs]]).pvalue) and pair.winner is None


@pytest.mark.parametrize(("runs", "method"), [(30, "exact"), (100, "asymptotic")])
def test_larger_samples_agree_with_scipy(runs, method):
    first, second = np.random.default_rng(1).normal([[0], [0.4]], 1, (2, runs))
    peer = stats.mannwhitneyu(first, second, method=method)
    (pair,) = ranking.pairwise({"a": first, "b": second})
    assert (pair.p, pair.a12) == pytest.approx((peer.pvalue, 1 - peer.statistic / runs**2))


def test_rounding_noise_wins_nothing():
    (pair,) = ranking.pairwise({"a": [800.1 + k * 1e-10 for k in range(20)], "b": [800.1 + 1e-8] * 20})
    assert (pair.p, pair.a12, pair.winner) == (1, 0.5, None)


def test_friedman_follows_its_formula():
    # Rank sums 5, 8 and 11: 12 / (4 · 3 · 4) · 210 - 3 · 4 · 4. With two degrees of freedom, p = exp(-χ² / 2).
    ranks, statistic, p = ranking.friedman([[1, 2, 3], [10, 20, INF], [5, 4, 6], [0.1, 0.3, 0.2]])
    assert [*ranks, statistic, p] == pytest.approx([1.25, 2, 2.75, 4.5, math.exp(-2.25)])
    # Rank sums 2.5, 3.5 and 6 give 3.25, and one tied pair divides that by 1 - 6 / 48.
    assert ranking.friedman([[1, 1, 2], [1, 2, 3]]).statistic == pytest.approx(3.25 / 0.875)


def test_friedman_for_two_algorithms_is_the_sign_test():
    ranks, statistic, p = ranking.friedman([[1, 2]] * 5 + [[2, 1], [3, 3]])
    assert [*ranks, statistic, p] == pytest.approx([8.5 / 7, 12.5 / 7, 16 / 6, 2 * 7 / 64])


def test_hypervolume_is_a_sum_of_rectangles():
    contest = summary_of({"p": {"a": [[[800, 3], [850, 1.5], [900, 1]]]}}).contests["p"]
    assert contest.cells[0].best == pytest.approx(0.5 * 0.1 + 0.5 * 0.85 + 0.1 * 1.1)
    assert summary_of({"p": {"a": [[[800, 1]]]}}).contests["p"].cells[0].best == pytest.approx(1.1**2)


def test_a_reference_front_fixes_the_scales_and_gives_igd_plus():
    def measures(runs, **options):
        contest = summary_of({"p": runs}, **options).contests["p"]
        return contest.cells[0].best, contest.by_igd_plus.cells[0].best

    front, alone = [[0, 10], [2, 4], [10, 0]], {"a": [[[1, 9], [5, 8]]]}
    with_worse = alone | {"b": [[[3, 50], [40, 9]]]}
    # The nearest points are worse by (0.1, 0), (0.3, 0.4) and (0, 0.8).
    expected = pytest.approx((0.4 * 0.2 + 0.6 * 0.3, (0.1 + 0.5 + 0.8) / 3))
    assert measures(alone, front=front) == expected and measures(with_worse, front=front) == expected
    assert measures(with_worse, front=[[0, 1], [1, 0]], given={"p": Given(front)}) == expected
    assert measures(with_worse, given={"p": Given((), [0, 0], [10, 10])}) == pytest.approx((0.26, 0))
    assert measures(with_worse)[0] > measures(alone)[0]


def test_a_cell_leaves_infeasible_runs_out_of_its_figures():
    summary = summary_of({"p": {"a": [100.05, None, 104, 100, 101.95], "b": [102, 103, 105, 106, 107]}}, best_known=100)
    a, b = summary.contests["p"].cells
    assert (a.runs, a.feasible, a.reached, a.evals_to_target, a.seconds) == (5, 4, 2, 25, 3)
    assert (a.best, a.median, a.mean, a.worst, a.gap_percent) == pytest.approx((100, 101, 101.5, 104, 1))
    assert a.std == pytest.approx(math.sqrt((1.45**2 + 2.5**2 + 1.5**2 + 0.45**2) / 3))
    assert (a.mean_rank, b.mean_rank) == ((1 + 2 + 3 + 6 + 10) / 5, (4 + 5 + 7 + 8 + 9) / 5)
    assert (b.reached, b.evals_to_target) == (0, None)
    assert [row["objective"] for row in summary.rows()[:2]] == [100.05, None]


def test_one_lucky_run_does_not_outrank_steady_ones():
    summary = summary_of({"p": {"lucky": [1, *[None] * 7], "steady": [9] * 8}})
    assert [(s.algorithm, s.friedman_rank, s.wins, s.losses) for s in summary.standings] == [
        ("steady", 1, 1, 0),
        ("lucky", 2, 0, 1),
    ]


@pytest.mark.parametrize("runs", [[7.0], [7.0] * 3, [None] * 3], ids=["one seed", "ties", "none feasible"])
@pytest.mark.parametrize("algorithms", ["a", "ab", "abc"])
def test_nothing_is_decided_without_a_difference(runs, algorithms):
    summary = summary_of({problem: dict.fromkeys(algorithms, runs) for problem in "pq"})
    count, cell = len(algorithms), summary.contests["p"].cells[0]
    assert {(s.friedman_rank, s.wins, s.draws) for s in summary.standings} == {((count + 1) / 2, 0, 2 * (count - 1))}
    assert summary.friedman.p == (None if count == 1 else 1)
    assert (cell.mean, cell.std) == (runs[0], 0 if runs == [7.0] * 3 else None)


@pytest.mark.parametrize(("runs", "wins"), [(3, 0), (4, 1)])
def test_too_few_runs_to_decide_are_pointed_out(runs, wins):
    summary = summary_of({"p": {"a": range(1, runs + 1), "b": range(11, runs + 11)}})
    assert (summary.standings[0].wins, len(study_notes(summary))) == (wins, 1 - wins)


def test_friedman_ranks_use_only_problems_that_all_ran_on():
    summary = summary_of({"p": {"a": [2], "b": [1]}, "q": {"a": [1]}})
    assert [(s.algorithm, s.friedman_rank) for s in summary.standings] == [("b", 1), ("a", 2)]


def test_curves_count_a_run_as_infinite_until_it_is_feasible():
    spent = np.array([4, 5, 9, 10, 100])
    assert ranking.values_at([(5, 3.0), (10, 2.0)], spent).tolist() == [INF, 3, 3, 2, 2]
    assert ranking.quantile(np.array([[1, 1], [2, 2], [4, INF], [INF, INF]]), 0.5).tolist() == [3, INF]
    # The 21 targets fall from 10 % by five to a decade, so a gap of 0.9 % is within six.
    contest = summary_of({"p": {"a": [100.9, 100, None]}}, best_known=100).contests["p"]
    assert targets_reached(contest, "a", spent) == pytest.approx(np.array([0, 0, 0, 6, 6 + 21]) / 63)
