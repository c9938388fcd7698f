"""Who lives on: the winners of evolutionary programming's competition, or the offspring beside an elite."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival

from opfproblems.arrays import Ints

from ..base.members import Members, ranks
from ..settings import Count, Settings, checked, require_one_objective


def compete(members: Members, n_survive: int, competitors: int, random_state: Generator) -> Ints:
    """The rows with most wins against `competitors` random others each. Ties go to the better, so the best survives."""
    n, places = len(members), ranks(members)
    # Places are all different, so the wins of the member in place p are binomial: n − 1 − p of its rivals are worse.
    wins = random_state.binomial(competitors, (n - 1 - places) / max(n - 1, 1))
    return np.lexsort((places, -wins))[:n_survive]


def with_elite(parents: Members, offspring: Members, share: float) -> Members:
    """The best `share` of the parents, rounded up, and the best offspring to make up their number."""
    n_elite = max(math.ceil(round(share * len(parents), 9)), len(parents) - len(offspring))
    return parents.best(n_elite).join(offspring.best(len(parents) - n_elite))


class CompetitionSettings(Settings):
    """How many rivals each member meets; 20 in Ionescu's paper."""

    competitors: Count = 20


class CompetitionSurvival(Survival):
    """Each member meets `competitors` random others, and those with most wins survive (Ionescu, section 3)."""

    def __init__(self, competitors: int = CompetitionSettings().competitors) -> None:
        super().__init__(filter_infeasible=False)
        self.competitors = checked(CompetitionSettings, competitors=competitors).competitors

    def _do(
        self, problem: Problem, pop: Population, *, n_survive: int, random_state: Generator, **_: Any
    ) -> Population:
        require_one_objective(problem)
        return pop[compete(Members.of(pop), n_survive, self.competitors, random_state)]
