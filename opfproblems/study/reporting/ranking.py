"""Rank statistics on scores, where less is better and a run without a feasible result scores infinity."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from pymoo.indicators.hv import HV
from scipy import stats

from opfproblems.arrays import Floats

LEVEL = 0.05
DIGITS = 8  # scores that agree this far are tied: the rest is rounding, or the tolerance on limits
REFERENCE = 1.1  # of the hypervolume, on objectives scaled to 0 to 1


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


def pairwise(samples: Mapping[str, Sequence[float]]) -> list[Pair]:
    """The two-sided rank-sum test (Mann-Whitney U) for each pair, with Holm's correction over all pairs."""
    pairs = list(combinations(samples, 2))
    tests = [_rank_sum(samples[first], samples[second]) for first, second in pairs]
    adjusted = holm([p for p, _ in tests])
    return [Pair(*pair, p, p_holm, a12) for pair, (p, a12), p_holm in zip(pairs, tests, adjusted, strict=True)]


def _rank_sum(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    pooled = ranks([*first, *second])
    if np.ptp(pooled) == 0:
        return 1.0, 0.5
    test = stats.mannwhitneyu(pooled[: len(first)], pooled[len(first) :])
    return float(test.pvalue), 1 - float(test.statistic) / (len(first) * len(second))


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


def hypervolume(front: Sequence[Sequence[float]], ideal: Floats, nadir: Floats) -> float:
    """The volume that a front (points, objectives) dominates up to `REFERENCE`, with `ideal` at 0 and `nadir` at 1."""
    scaled = (np.array(front) - ideal) / np.where(nadir > ideal, nadir - ideal, 1)
    return float(HV(ref_point=np.full(len(ideal), REFERENCE))(scaled))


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
