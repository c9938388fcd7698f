"""Rank statistics on scores, where less is better and a run without a feasible result scores infinity."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from opfproblems.arrays import Floats

LEVEL = 0.05
DIGITS = 8  # scores that agree this far are tied: the rest is rounding, or the tolerance on limits
MOST_EXACT = 120  # runs in both samples together, up to which the rank-sum test is exact


class Pair(NamedTuple):
    """`a12` is Vargha and Delaney's effect size: the chance that a run of `first` wins, a tie counting half."""

    first: str
    second: str
    p: float
    p_holm: float
    a12: float

    @property
    def winner(self) -> str | None:
        return None if self.p_holm >= LEVEL else self.first if self.a12 > 0.5 else self.second


class Friedman(NamedTuple):
    """`statistic` and `p` are None with fewer than two problems or algorithms."""

    ranks: Floats
    statistic: float | None
    p: float | None


def ranks(scores: Sequence[float]) -> Floats:
    """From 1 for the best; tied scores share the mean of their places."""
    return stats.rankdata([float(f"{score:.{DIGITS}g}") for score in scores])


def mean_ranks(samples: Sequence[Sequence[float]]) -> list[float]:
    """Each sample's mean rank among the scores of all."""
    pooled = ranks([score for sample in samples for score in sample])
    return [float(part.mean()) for part in np.split(pooled, np.cumsum([len(sample) for sample in samples])[:-1])]


def pairwise(samples: Mapping[str, Sequence[float]], against: str | None = None) -> list[Pair]:
    """The two-sided rank-sum test (Mann-Whitney U) for each pair, with Holm's correction over all that are tested.

    With `against`, only its pairs are tested, and it is the second of each.
    """
    if against is None:
        pairs = list(combinations(samples, 2))
    else:
        pairs = [(name, against) for name in samples if name != against and against in samples]
    tests = [_rank_sum(samples[first], samples[second]) for first, second in pairs]
    adjusted = holm([p for p, _ in tests])
    return [Pair(*pair, p, p_holm, a12) for pair, (p, a12), p_holm in zip(pairs, tests, adjusted, strict=True)]


def _rank_sum(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    pooled, size = ranks([*first, *second]), len(first)
    if np.ptp(pooled) == 0:
        return 1.0, 0.5
    a12 = 1 - float(pooled[:size].sum() - size * (size + 1) / 2) / (size * len(second))
    if len(pooled) > MOST_EXACT:
        return float(stats.mannwhitneyu(pooled[:size], pooled[size:], method="asymptotic").pvalue), a12
    # SciPy's exact test knows no ties, and its normal approximation makes false wins of them.
    doubled = np.rint(2 * pooled).astype(int)
    smaller = min(doubled[:size], doubled[size:], key=len)
    ways, observed = _ways_to_sum(tuple(sorted(doubled.tolist())), len(smaller)), smaller.sum()
    return min(1.0, float(2 * min(ways[: observed + 1].sum(), ways[observed:].sum()) / ways.sum())), a12


@lru_cache(maxsize=256)
def _ways_to_sum(numbers: tuple[int, ...], count: int) -> Floats:
    """For each total, the number of ways to reach it with `count` of these ascending whole numbers."""
    ways = np.zeros((count + 1, sum(numbers[-count:]) + 1))
    ways[0, 0] = 1
    for seen, number in enumerate(numbers):
        fewest, most = max(count - (len(numbers) - seen), 0), min(seen, count - 1)  # taken so far, and able to finish
        reach = sum(numbers[seen - most : seen]) + 1
        ways[fewest + 1 : most + 2, number : number + reach] += ways[fewest : most + 1, :reach]
    return ways[count].copy()


def least_p(first: int, second: int) -> float:
    """The p of two samples of these sizes that do not overlap."""
    return 2 / math.comb(first + second, first)


def holm(p: Sequence[float]) -> list[float]:
    """Adjusted p-values: the k-th smallest of m is multiplied by m - k + 1, and none falls below an earlier one."""
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(np.asarray(p)[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def friedman(scores: Sequence[Sequence[float]]) -> Friedman:
    """Each algorithm's mean place over the rows of `scores` (problems, algorithms), and Friedman's test.

    For two algorithms that test is the sign test, whose p is exact.
    """
    places = np.array([ranks(row) for row in scores])
    mean = places.mean(axis=0)
    if min(places.shape) < 2:
        return Friedman(mean, None, None)
    if np.ptp(places) == 0:
        return Friedman(mean, 0.0, 1.0)
    if len(mean) == 2:
        wins, losses = int((places[:, 0] == 1).sum()), int((places[:, 0] == 2).sum())
        return Friedman(
            mean, (wins - losses) ** 2 / (wins + losses), float(stats.binomtest(wins, wins + losses).pvalue)
        )
    test = stats.friedmanchisquare(*places.T)
    return Friedman(mean, float(test.statistic), float(test.pvalue))


def gap(value: float | None, reference: float | None) -> float | None:
    """How far a value lies above a reference, in per cent of it."""
    return 100 * (value - reference) / abs(reference) if value is not None and reference else None


def evaluations_to(curve: Sequence[tuple[int, float]], target: float) -> int | None:
    """When a best-so-far curve first comes down to a target."""
    return next((spent for spent, value in curve if value <= target), None)


def values_at(curve: Sequence[tuple[int, float]], spent: Floats) -> Floats:
    """A best-so-far curve after these numbers of evaluations; infinite before its first feasible candidate."""
    values = np.array([math.inf, *(value for _, value in curve)])
    return values[np.searchsorted([at for at, _ in curve], spent, side="right")]


def quantile(scores: Floats, share: float) -> Floats:
    """Along the first axis, the midpoint of the two nearest scores, which unlike interpolation bears infinity."""
    return (
        np.quantile(scores, share, axis=0, method="lower") + np.quantile(scores, share, axis=0, method="higher")
    ) / 2
