"""The search for one goal: a first descent, then rounds of exploring and refining until they stop paying."""

from numpy.random import Generator

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import DIVERGED_F
from opfproblems.repeatable import one_blas_thread

from ..base.members import Members, order
from .explorers import Explorer
from .explorers.annealing import Annealing
from .explorers.kicks import Kicks
from .explorers.population import Population
from .goal import SINGLE, Goal
from .ledger import Ledger, OutOfBudget
from .refiner import Refiner
from .settings import MemeticSettings

_MOST_ROUNDS = 6  # in multiples of `patience`; on a large problem, small gains never cease


class Search:
    """Takes turns: `accept` the first candidates, then `propose` and `accept` until it is `done`."""

    members: Members

    def __init__(self, ledger: Ledger, settings: MemeticSettings) -> None:
        self.ledger, self.settings, self.refiner = ledger, settings, Refiner(ledger, settings.gap)
        self._is_day = "hours" in ledger.problem.features
        self.pursue(SINGLE)

    def pursue(self, goal: Goal, is_step: bool = False) -> None:
        """Turn to another goal. A step along a front is one of many, and starts near its optimum, so it gets less."""
        self.ledger.pursue(goal)
        self.refiner.forget(effort=self.settings.patience / (self.settings.pop_size if is_step else 1))
        self.done = self.gave_up = False
        self._is_step, self._rounds, self._fruitless = is_step, 0, 0
        self._explorer: Explorer | None = None

    def propose(self, random_state: Generator) -> Floats | None:
        """None while it has nothing to go on from."""
        return None if self._explorer is None else self.ledger.problem.applied(self._explorer.propose(random_state))

    def accept(self, offspring: Members) -> None:
        self.members = offspring
        leaders: Floats | None = offspring.X
        if self._explorer is not None:
            leaders, self.members = self._explorer.accept(offspring), self._explorer.members
        if leaders is None:
            return
        try:
            with one_blas_thread():
                if self._explorer is None and not self._is_step:
                    self.refiner.begin(leaders[self._most_promising(offspring)])
                    self._end_round(gained=self.refiner.best is not None)
                else:
                    self._end_round(gained=sum(map(self.refiner.refine, leaders)) > 0)
        except OutOfBudget:
            self.done = True

    def _most_promising(self, first: Members) -> int:
        """The problem lists its starts in that order, and a violation says little about where a descent ends."""
        return int((first.F < DIVERGED_F).argmax() if self.settings.sampling is None else order(first)[0])

    def _end_round(self, gained: bool) -> None:
        refiner, self._rounds = self.refiner, self._rounds + 1
        explorer = None if refiner.is_done() else self._next_explorer()
        # The first descent's pieces are a blind guess, which a population corrects faster than single moves.
        first_search = 2 if refiner.has_corners and explorer else 1
        if self._rounds == first_search or (gained and self._rounds > first_search):
            refiner.search_neighbours()
        self._explorer, self._fruitless = explorer, 0 if gained else self._fruitless + 1
        # Without choices to make, a population is only a restart.
        patience = self.settings.patience if refiner.has_choices else (self.settings.patience + 1) // 2
        is_tired = self._fruitless >= patience or self._rounds > _MOST_ROUNDS * patience or refiner.descent.is_weary()
        if not explorer or refiner.is_done() or is_tired:
            self.done, self.gave_up = True, not refiner.is_feasible()
            refiner.polish()

    def _next_explorer(self) -> Explorer | None:
        refiner, present = self.refiner, self._explorer
        if self._is_step and (present or not self._is_day):
            return None
        if self._is_day:
            return present or Annealing(self.ledger, self.settings.pop_size, is_brief=self._is_step)
        if refiner.layout.freedom and refiner.best is not None:
            return Kicks(refiner)
        # Branch and bound does more for steps than a population can.
        is_settled = refiner.descent.in_use and refiner.is_feasible() and not refiner.has_corners
        if is_settled or refiner.is_hopeless() or not refiner.descent.is_modest:
            return None
        return present or Population(refiner, self.settings.pop_size, self.settings.stall)
