"""pymoo's own algorithms, with its methods and defaults. They only check their settings and their problem."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE, Variant
from pymoo.algorithms.soo.nonconvex.ga import GA, comp_by_cv_and_fitness
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.infill import InfillCriterion
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival
from pymoo.core.variable import Choice, Real, Variable
from pymoo.operators.selection.tournament import TournamentSelection

from opfproblems.arrays import Ints
from opfproblems.errors import Unsuited

from ..base.seeding import starting_rows
from ..settings import Count, NonNegative, Positive, Settings, Share, Size
from .wrapper import Stock


class _PopulationSettings(Settings):
    pop_size: Size | None = None
    sampling: Sampling | np.ndarray | None = None
    repair: Repair | None = None


class _MatingSettings(_PopulationSettings):
    n_offsprings: Count | None = None
    mating: InfillCriterion | None = None
    survival: Survival | None = None
    eliminate_duplicates: bool | DuplicateElimination | None = None


class _GeneticSettings(_MatingSettings):
    selection: Selection | None = None
    crossover: Crossover | None = None
    mutation: Mutation | None = None


def _tournament(pop: Population, P: Ints, **kwargs: Any) -> Ints:
    """pymoo's comparison under a name that pickle can find: its decorator hides the original's."""
    return comp_by_cv_and_fitness(pop, P, **kwargs)


class StockGA(Stock, GA):
    """pymoo's `GA`: tournaments, simulated binary crossover and polynomial mutation."""

    Model = _GeneticSettings

    def _preferred(self) -> dict[str, Any]:
        return {"selection": TournamentSelection(_tournament)}


class StockDE(Stock, DE):
    """pymoo's `DE`: DE/best/1/bin followed by polynomial mutation."""

    passes_on_to = (Variant,)

    class Model(_PopulationSettings):
        pop_size: Annotated[Size, Field(ge=6)] | None = None  # with fewer, pymoo cannot draw two distinct differences
        variant: Annotated[str, Field(pattern="^DE/(rand|best|target-to-best)/[12]/(bin|exp)$")] | None = None
        F: Positive | None = None
        CR: Share | None = None
        jitter: bool | None = None
        prob_mut: Share | None = None

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        self.n_offsprings: int = min(
            self.n_offsprings, self.pop_size
        )  # `minimize` may have made the population smaller


class StockPSO(Stock, PSO):
    """pymoo's `PSO`, which adapts its inertia and accelerations and mutates its best particle."""

    class Model(_PopulationSettings):
        w: NonNegative | None = None
        c1: NonNegative | None = None
        c2: NonNegative | None = None
        adaptive: bool | None = None
        initial_velocity: Literal["random", "zero"] | None = None
        max_velocity_rate: Positive | None = None
        pertube_best: bool | None = None


class StockMixedGA(Stock, MixedVariableGA):
    """pymoo's `MixedVariableGA`, which reads `problem.vars` and whose candidates are dicts."""

    Model = _MatingSettings

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        if not getattr(problem, "vars", None):
            raise Unsuited("pymoo-mixed-ga needs a problem that declares its variables in `vars`")

    def _first_members(self, sampling: np.ndarray) -> Population:
        given = sampling.get("X") if isinstance(sampling, Population) else sampling
        if given.dtype == object and all(isinstance(row, dict) for row in given.flat):
            return Population.new(X=list(given.flat))
        variables = self.problem.vars.items()
        rows = starting_rows(given, self.problem).tolist()
        return Population.new(
            X=[{name: _nearest(each, x) for (name, each), x in zip(variables, row, strict=True)} for row in rows]
        )


def _nearest(variable: Variable, value: float) -> Any:
    if isinstance(variable, Choice):
        return min(variable.options, key=lambda option: abs(option - value))
    return value if isinstance(variable, Real) else round(value)


class StockNSGA2(Stock, NSGA2):
    """pymoo's `NSGA2`, for several objectives."""

    Model = _GeneticSettings
    single_objective = False
