"""Uniform, non-uniform and adaptive Gaussian mutation. `X` is (n, n_var); bounds broadcast against it."""

from typing import Any, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator
from pymoo.core.algorithm import Algorithm
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.errors import InputError

from ..base.budget import progress
from ..base.members import Members, beats, fitness
from ..settings import NonNegative, Positive, Settings, checked, require_one_objective


def mutate_uniform(X: Floats, xl: Floats, xu: Floats, rate: float | Floats, random_state: Generator) -> Floats:
    """Each gene is drawn anew between its bounds with probability `rate`."""
    chosen, share = random_state.random((2, *X.shape))
    return np.where(chosen < rate, xl + share * (xu - xl), X)


def mutate_non_uniform(
    X: Floats, xl: Floats, xu: Floats, rate: float | Floats, spent: float, decay: float, random_state: Generator
) -> Floats:
    """With probability `rate`, a gene goes the share 1 − r^((1 − spent)^decay) of the way to either bound.

    Saadawi, eqs. 12 and 13: r is uniform, and `spent` is t / T.
    """
    chosen, side, r = random_state.random((3, *X.shape))
    step = (np.where(side < 0.5, xu, xl) - X) * (1 - r ** ((1 - spent) ** decay))
    return np.where(chosen < rate, np.clip(X + step, xl, xu), X)


def rate_of_genes(bit_rate: float, spans: Floats, precision: float) -> Floats:
    """How often a gene changes if it is coded in enough bits to resolve `precision`, and each flips at `bit_rate`."""
    bits = np.ceil(np.log2(spans + precision) - np.log2(precision))
    return 1 - (1 - bit_rate) ** bits


def mutate_gaussian(X: Floats, xl: Floats, xu: Floats, scale: Floats, random_state: Generator) -> Floats:
    """Adds normal noise whose standard deviation is `scale` (n,) times the range, and stops at the bounds."""
    return np.clip(X + random_state.standard_normal(X.shape) * scale[:, None] * (xu - xl), xl, xu)


class BetaSettings(Settings):
    """The schedule of Ionescu's eq. 9. The paper gives no values."""

    beta: Positive = 0.05
    beta_step: NonNegative = 0.001
    beta_final: Positive = 0.002

    @model_validator(mode="after")
    def _falling(self) -> Self:
        if self.beta_final > self.beta:
            raise ValueError(f"setting beta_final ({self.beta_final:g}) should not exceed beta ({self.beta:g})")
        return self


class AdaptiveScale:
    """Ionescu's β, which falls by a step after each generation that does not improve on the best (eq. 9)."""

    def __init__(self, settings: BetaSettings) -> None:
        self.settings = settings
        self.beta = settings.beta
        self._record: Members | None = None

    def observe(self, parents: Members) -> Floats:
        """Call once a generation. Returns each parent's β fᵢ / f_max (eq. 8)."""
        leader = parents.best()
        if self._record is None or beats(leader, self._record)[0]:
            self._record = leader
        else:
            self.beta = max(self.beta - self.settings.beta_step, self.settings.beta_final)
        values = fitness(parents)
        return self.beta * values / values.max()


class UniformMutation(Mutation):
    """Each gene is drawn anew between its bounds with probability `prob_var` (by default 1 / n_var)."""

    def _do(self, problem: Problem, X: Floats, *args: Any, random_state: Generator, **kwargs: Any) -> Floats:
        rate = self.get_prob_var(problem, size=(len(X), 1))
        return mutate_uniform(X, problem.xl, problem.xu, rate, random_state)


class DecaySettings(Settings):
    """The exponent b of Saadawi's eq. 13: the larger, the sooner the steps shrink."""

    decay: Positive = 3.0


class NonUniformMutation(Mutation):
    """Steps that shrink to nothing as the run's generations, evaluations or time run out (Saadawi, eqs. 12 and 13)."""

    def __init__(self, decay: float = DecaySettings().decay, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.decay = checked(DecaySettings, decay=decay).decay

    def _do(self, problem: Problem, X: Floats, *args: Any, random_state: Generator, **kwargs: Any) -> Floats:
        rate = self.get_prob_var(problem, size=(len(X), 1))
        spent = progress(_running(self, kwargs))
        return mutate_non_uniform(X, problem.xl, problem.xu, rate, spent, self.decay, random_state)


class AdaptiveGaussianMutation(Mutation):
    """Normal noise of deviation β (xu − xl) fᵢ / f_max, with β falling as the search stalls (Ionescu, eqs. 8 and 9).

    Takes `beta`, `beta_step` and `beta_final`. A child of crossover has no fitness yet, and takes its nearest parent's.
    """

    def __init__(self, prob: float = 1.0, prob_var: float = 1.0, **kwargs: Any) -> None:
        schedule = {name: kwargs.pop(name) for name in BetaSettings.model_fields if name in kwargs}
        super().__init__(prob, prob_var, **kwargs)
        self.schedule = AdaptiveScale(checked(BetaSettings, **schedule))
        self._generation = 0

    def _do(self, problem: Problem, X: Floats, *args: Any, random_state: Generator, **kwargs: Any) -> Floats:
        require_one_objective(problem)
        algorithm = _running(self, kwargs)
        if algorithm.n_gen != self._generation:  # GA mates again within a generation to replace duplicates
            if algorithm.n_gen < self._generation:
                self.schedule = AdaptiveScale(self.schedule.settings)
            self._generation, self._parents = algorithm.n_gen, Members.of(algorithm.pop)
            self._scales = self.schedule.observe(self._parents)
        span = np.where(problem.xu > problem.xl, problem.xu - problem.xl, 1)
        nearest = [np.square((self._parents.X - x) / span).sum(axis=1).argmin() for x in X]
        mutants = mutate_gaussian(X, problem.xl, problem.xu, self._scales[nearest], random_state)
        return np.where(random_state.random(X.shape) < self.get_prob_var(problem, size=(len(X), 1)), mutants, X)


def _running(operator: Mutation, kwargs: dict[str, Any]) -> Algorithm:
    if kwargs.get("algorithm") is None:
        raise InputError(f"{operator.name} follows the course of a run: pass algorithm=, as pymoo's GA does")
    return kwargs["algorithm"]
