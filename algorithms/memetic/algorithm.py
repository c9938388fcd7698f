"""`Memetic` as a pymoo algorithm: when the population runs, when it is refined, and when to stop."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.problems.core.assessment import DIVERGED_F
from opfproblems.problems.core.problem import PowerProblem

from ..base import ArrayAlgorithm, PopulationSettings
from ..base.budget import Budget, progress, read_budget
from ..base.members import Members, beats, order
from ..settings import Count, Share, Size
from .breeding import Breeder
from .ledger import Ledger, Outcome, OutOfBudget
from .pieces import Pieces
from .refiner import Refiner

_ROUND_SHARE = 0.6  # of the remaining budget, the most that one population may spend before it is refined
_NEWS = 1e-5  # the share by which a population's best must gain for it to go on
_LIFE = 5  # the most generations of a population, in multiples of `stall`
_LEADERS = 3  # members of a population that are refined


class MemeticSettings(PopulationSettings):
    """A population ends after `stall` generations without progress; the run, after `patience` that gained nothing."""

    pop_size: Annotated[Size, Field(ge=4)] = 100
    stall: Count | None = None  # by default, more with more choices to make
    patience: Count = 4
    gap: Share = 5e-6  # discrete controls are good enough this close, in relative terms, to the optimum without steps


class Memetic(ArrayAlgorithm[MemeticSettings]):
    """A gradient descent from the problem's own starting point, then populations for whatever is not smooth.

    It stops by itself, or earlier at any pymoo termination or Ctrl-C. `evaluator.n_eval` counts the load flows, and
    `n_derivatives` the evaluations of all derivatives at a point. With ask and tell, `tell` runs the descents.
    """

    Model = MemeticSettings
    stops_by_itself = True

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self.termination: Any = self.termination or NoTermination()
        self.interrupted = False

    @property
    def n_derivatives(self) -> int:
        return self._ledger.n_derivatives

    def next(self) -> None:
        try:
            super().next()
        except KeyboardInterrupt:
            if not hasattr(self, "members"):
                raise
            self.interrupted = self.is_initialized = True
            self._adopt_refined()
            self.termination.terminate()
            self.termination.update(self)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        if not isinstance(problem, PowerProblem):
            raise InputError("memetic needs the derivatives and cost curves of a problem from get_problem")
        pieces = Pieces(problem)
        self._ledger = Ledger(self)
        self._refiner, self._breeder = Refiner(self._ledger, pieces, self.settings.gap), Breeder(problem, pieces)
        self._is_smooth = not self._breeder.is_choice.any() and not (pieces.counts > 1).any()
        self._stall = self.settings.stall or 30 + 3 * len(self._breeder.cornered) + len(self._breeder.stepped)
        self._rounds = self._fruitless = 0
        self._scattering = True

    def _start(self) -> Floats:
        return self.problem.applied(self.problem.starts() if self.settings.sampling is None else super()._start())

    def _begin(self, first: Members) -> None:
        self.members = first
        # The problem lists its most promising start first, and a violation says little about where a descent ends.
        converged = np.flatnonzero(first.F < DIVERGED_F) if self.settings.sampling is None else order(first)
        self._refine(first.X[converged[:1]])

    def _propose(self) -> Floats:
        size = self.settings.pop_size
        if not self._scattering:
            X = self._breeder.trials(self.members.X, self.random_state)
        elif self._rounds % 2 or self.best.CV[0] or self._refiner.best is None:
            X = self._breeder.scatter(self.best.X[0], size, self.random_state)
        else:  # every other population starts next to the best, to find the moves that only pay together
            X = self._breeder.trials(self.best.X.repeat(size, axis=0), self.random_state)
        return self.problem.applied(X)

    def _accept(self, offspring: Members) -> None:
        if self._scattering:
            self.members, self._scattering = offspring, len(offspring) < self.settings.pop_size
            self._mark, self._stalled, self._spent_before = offspring.best(), 0, self._spent()
            self._born = self.n_gen
            return
        self.members = self.members.challenged_by(offspring)
        leader = self.members.best()
        self._stalled += 1
        if self._is_news(leader):
            self._mark, self._stalled = leader, 0
        # A smooth problem needs its population only to find a load flow, or a way into the feasible region.
        has_start = self._is_smooth and self._refiner.best is None and leader.F[0] < DIVERGED_F
        overspent = self._spent() - self._spent_before > _ROUND_SHARE * (1 - self._spent_before)
        if has_start or overspent or self._stalled > self._stall or self.n_gen - self._born > _LIFE * self._stall:
            leaders = self.members.best(1 if self._is_smooth else _LEADERS)
            self._refine(leaders.X[leaders.F < DIVERGED_F])
            self._scattering = True

    def _is_news(self, leader: Members) -> bool:
        """Whether the population has found what a descent from its last mark would not."""
        mark = self._mark
        if mark.CV[0] or mark.F[0] >= DIVERGED_F:
            return leader.CV[0] < 0.9 * mark.CV[0] or (not mark.CV[0] and leader.F[0] < 0.99 * mark.F[0])
        gained = leader.F[0] < mark.F[0] - _NEWS * abs(mark.F[0])
        return gained and self._breeder.choose_differently(leader.X[0], mark.X[0])

    def _spent(self) -> float:
        return progress(self) if read_budget(self.termination) != Budget() else 0.0

    def _refine(self, X: Floats) -> None:
        self._rounds += 1
        try:
            gained = [self._refiner.refine(Outcome.of(self._ledger.assess(x))) for x in X]
            # The first descent's pieces are a blind guess, which a population corrects faster than single moves.
            first_search = 2 if len(self._breeder.cornered) else 1
            if self._rounds == first_search or (any(gained) and self._rounds > first_search):
                self._refiner.search_neighbours()
            self._fruitless = 0 if any(gained) else self._fruitless + 1
            # Without choices to make, a population is only a restart.
            patience = (self.settings.patience + 1) // 2 if self._is_smooth else self.settings.patience
            done = self._refiner.is_done() or self._fruitless >= patience
        except OutOfBudget:
            done = True
        self._adopt_refined()
        if done:
            self.termination.terminate()

    def _adopt_refined(self) -> None:
        refined = self._ledger.best
        if refined is not None and beats(refined, self.best)[0]:
            self.best, self._opt = refined, None
