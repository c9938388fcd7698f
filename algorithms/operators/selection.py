"""Roulette-wheel selection."""

from typing import Any, Literal

from numpy.random import Generator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection

from opfproblems.arrays import Ints

from ..base.members import Members, fitness, ranks
from ..settings import Settings, checked, require_one_objective

Wheel = Literal["rank", "fitness"]


def spin_wheel(members: Members, n: int, wheel: Wheel, random_state: Generator) -> Ints:
    """`n` rows drawn with replacement, in proportion to their fitness or to their rank counted from the worst."""
    edges = (fitness(members) if wheel == "fitness" else len(members) - ranks(members)).cumsum()
    return edges.searchsorted(random_state.random(n) * edges[-1])


class WheelSettings(Settings):
    """What the width of a member's slot follows."""

    wheel: Wheel = "rank"


class RouletteWheelSelection(Selection):
    """Parents drawn by a wheel whose slots follow the rank or, with `wheel="fitness"`, 1 / (1 + objective).

    Costs of 800 and 810 have almost the same fitness, so ranks are the default. The feasible come first either way.
    """

    def __init__(self, wheel: Wheel = "rank", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.wheel = checked(WheelSettings, wheel=wheel).wheel

    def _do(
        self, problem: Problem, pop: Population, n_select: int, n_parents: int, *, random_state: Generator, **_: Any
    ) -> Ints:
        require_one_objective(problem)
        return spin_wheel(Members.of(pop), n_select * n_parents, self.wheel, random_state).reshape(n_select, n_parents)
