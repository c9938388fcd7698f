"""Arithmetic and blend crossover, and crossing the rows of an array with any two-parent crossover."""

from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.crossover import Crossover
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats


class ArithmeticCrossover(Crossover):
    """Children a x₁ + (1 − a) x₂ and (1 − a) x₁ + a x₂, with one uniform a for each pair (Saadawi, eqs. 10 and 11)."""

    def __init__(self, prob: float = 0.9, **kwargs: Any) -> None:
        super().__init__(2, 2, prob=prob, **kwargs)

    def _do(self, problem: Problem, X: Floats, *args: Any, random_state: Generator, **kwargs: Any) -> Floats:
        first, second = X.astype(float)
        shift = random_state.random((len(first), 1)) * (first - second)
        # Rounding must not carry a child past its parents, who may lie on a bound.
        return np.clip([second + shift, first - shift], X.min(axis=0), X.max(axis=0))


class BlendCrossover(Crossover):
    """BLX-α: each gene is drawn between the parents', or up to `reach` of their distance beyond. Ignores bounds."""

    def __init__(self, reach: float) -> None:
        super().__init__(2, 2)
        self.reach = reach

    def _do(self, problem: Problem, X: Floats, *args: Any, random_state: Generator, **kwargs: Any) -> Floats:
        first, second = X
        shift = random_state.uniform(-self.reach, 1 + self.reach, first.shape) * (second - first)
        return np.array([first + shift, second - shift])


def cross_pairs(X: Floats, crossover: Crossover, rate: float, random_state: Generator) -> Floats:
    """A copy of `X` (n, n_var) in which rows 0 and 1, 2 and 3, ... are crossed, each pair with probability `rate`."""
    children = X.copy()
    first = 2 * np.flatnonzero(random_state.random(len(X) // 2) < rate)
    if len(first):
        pairs = np.array([first, first + 1])
        children[pairs] = crossover._do(None, X[pairs], random_state=random_state)
    return children
