"""Annealing for a dispatch over many hours. Each step replans the whole day of three units."""

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats

from ...base.budget import evaluations_left
from ...base.members import Members
from ..ledger import Ledger
from ..moves.hours import Planner

# The first and last heat of a chain, in heights of a typical ripple. A mild one keeps the shape of the best day.
_HOT, _MILD = (0.35, 0.03), (0.05, 0.002)
_STEPS = 100  # of a chain, for each unit
_CHAINS = 5  # in a round
_QUENCH = 0.15  # the share of a chain's steps that end it, without any heat
_REMEMBERED = 100  # schedules, whose hours are spliced


class Annealing:
    """A round runs a few chains from hot to cold, and then splices the best day from the hours that all have found."""

    members: Members

    def __init__(self, ledger: Ledger, size: int, is_brief: bool) -> None:
        self.ledger, self.size, self.planner = ledger, size, Planner(ledger.problem, ledger.goal.blend)
        self._most_chains = 1 if is_brief else _CHAINS
        self._ends: list[Floats] = []
        self._heats: list[float] = []
        self._chains = 0

    def propose(self, random_state: Generator) -> Floats:
        assert self.ledger.best is not None
        if not self._heats:
            if self._is_round_over():
                return self.planner.spliced(np.array([self.ledger.best.X[0], *self._ends[-_REMEMBERED:]]))[None]
            self._x, self._heats = self.ledger.best.X[0], self._cooling()
        return self.planner.replanned(self._x, self._heats[: self.size], random_state)

    def accept(self, offspring: Members) -> Floats | None:
        self.members = offspring
        if not self._heats:
            self._chains = 0
            return offspring.X
        self._x, self._heats = offspring.X[-1], self._heats[len(offspring) :]
        if not self._heats:
            self._chains += 1
            self._ends.append(self._x)
        return None

    def _is_round_over(self) -> bool:
        return self._chains >= self._most_chains or (self._chains > 0 and self.ledger.share_spent() > 0.5)

    def _cooling(self) -> list[float]:
        steps = int(min(_STEPS * len(self.planner.movable), max(evaluations_left(self.ledger.algorithm) / 2, 2)))
        cold = int(_QUENCH * steps) + 1
        return [*np.geomspace(*(_MILD if self._ends and not self._chains else _HOT), steps - cold), *np.zeros(cold)]
