"""pymoo's CMA-ES. It has a file of its own because importing it loads SciPy and Matplotlib."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats

from ..base.members import Members, merit
from ..settings import Count, NonNegative, Positive, Settings, Size
from .wrapper import Stock


class StockCMAES(Stock, CMAES):
    """pymoo's `CMAES`, repeatable with any seed, and able to start from an infeasible point."""

    needs_penalty = True

    class Model(Settings):
        pop_size: Annotated[Size, Field(ge=3)] | None = None
        x0: np.ndarray | None = None
        sigma: Positive | None = None
        restarts: Annotated[int, Field(ge=0)] | None = None
        incpopsize: Count | None = None
        bipop: bool | None = None
        tolfun: NonNegative | None = None
        tolx: NonNegative | None = None

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        # pymoo hands its own keywords on to the cma package too, which refuses them.
        self.options: dict[str, Any] = {
            name: value for name, value in self.options.items() if name not in vars(self) or name == "verbose"
        }

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        # Left alone, cma reseeds NumPy's global generator, and from the clock if the seed is 0.
        self.options.update(seed=np.nan, randn=self._normal)

    def _normal(self, *shape: int) -> Floats:
        return self.random_state.standard_normal(shape)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        # pymoo gives every infeasible point the same infinite value, and cma stops on such a plateau.
        if infills is not None and self.problem.has_constraints():
            infills = Population.new(F=merit(Members.of(infills))[:, None])
        super()._advance(infills, **kwargs)
