"""A population that looks for better pieces and steps, or for any point that has a load flow."""

from numpy.random import Generator

from opfproblems.arrays import Floats
from opfproblems.problems.core.assessment import DIVERGED_F

from ...base.members import Members
from ..refiner import Refiner
from .breeding import Breeder

_ROUND_SHARE = 0.6  # of the remaining budget, the most that one population may spend before it is refined
_NEWS = 1e-5  # the share by which a population's best must gain for it to go on
_LIFE = 5  # the most generations of a population, in multiples of `stall`
_LEADERS = 3  # members of a population that are refined


class Population:
    """Each round is a new population, which ends after `stall` generations without progress."""

    members: Members

    def __init__(self, refiner: Refiner, size: int, stall: int | None) -> None:
        self.refiner, self.ledger, self.size = refiner, refiner.ledger, size
        self.breeder = breeder = Breeder(self.ledger.problem, refiner.pieces)
        self.stall = stall or 30 + 3 * len(breeder.cornered) + len(breeder.stepped)
        self._rounds, self._scattering = 0, True

    def propose(self, random_state: Generator) -> Floats:
        best = self.ledger.best
        assert best is not None
        if not self._scattering:
            return self.breeder.trials(self.members.X, random_state)
        if self._rounds % 2 == 0 or best.CV[0] or self.refiner.best is None:
            return self.breeder.scatter(best.X[0], self.size, random_state)
        # Every other population starts next to the best, to find the moves that only pay together.
        return self.breeder.trials(best.X.repeat(self.size, axis=0), random_state)

    def accept(self, offspring: Members) -> Floats | None:
        if self._scattering:
            self.members, self._scattering = offspring, len(offspring) < self.size
            self._mark, self._spent_before = offspring.best(), self.ledger.share_spent()
            self._stalled = self._age = 0
            return None
        self.members = self.members.challenged_by(offspring)
        leader = self.members.best()
        self._stalled, self._age = self._stalled + 1, self._age + 1
        if self._is_news(leader):
            self._mark, self._stalled = leader, 0
        # A smooth problem needs its population only to find a load flow, or a way into the feasible region.
        is_smooth = not self.refiner.has_choices
        has_start = is_smooth and self.refiner.best is None and leader.F[0] < DIVERGED_F
        overspent = self.ledger.share_spent() - self._spent_before > _ROUND_SHARE * (1 - self._spent_before)
        if not (has_start or overspent or self._stalled > self.stall or self._age > _LIFE * self.stall):
            return None
        self._rounds, self._scattering = self._rounds + 1, True
        leaders = self.members.best(1 if is_smooth else _LEADERS)
        return leaders.X[leaders.F < DIVERGED_F]

    def _is_news(self, leader: Members) -> bool:
        """Whether the population has found what a descent from its last mark would not."""
        mark = self._mark
        if mark.CV[0] or mark.F[0] >= DIVERGED_F:
            return leader.CV[0] < 0.9 * mark.CV[0] or (not mark.CV[0] and leader.F[0] < 0.99 * mark.F[0])
        gained = leader.F[0] < mark.F[0] - _NEWS * abs(mark.F[0])
        return gained and self.breeder.choose_differently(leader.X[0], mark.X[0])
