"""pymoo's own algorithms, with its methods and defaults. They only check their settings and their problem."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA, comp_by_cv_and_fitness
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.algorithm import Algorithm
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
from pymoo.operators.selection.tournament import TournamentSelection

from opfproblems.arrays import Ints
from opfproblems.errors import InputError

from ..settings import Count, NonNegative, Positive, Settings, Share, Size, chosen, read_settings, require_one_objective


class Stock(Algorithm):
    """Goes before a pymoo algorithm among the bases. A setting that is None keeps pymoo's default."""

    Model: ClassVar[type[Settings]]
    single_objective = True

    def __init__(self, **given: Any) -> None:
        settings, options = read_settings(self.Model, given)
        super().__init__(**{name: value for name, value in chosen(settings).items() if value is not None}, **options)
        if options.get("termination") is not None:  # several of pymoo's constructors overwrite it
            self.termination = options["termination"]

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if self.single_objective:
            require_one_objective(problem)
        super()._setup(problem, **kwargs)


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

    def __init__(self, **given: Any) -> None:
        super().__init__(**{**given, "selection": given.get("selection") or TournamentSelection(_tournament)})


class StockDE(Stock, DE):
    """pymoo's `DE`: DE/best/1/bin followed by polynomial mutation."""

    class Model(_PopulationSettings):
        pop_size: Annotated[Size, Field(ge=6)] | None = None  # with fewer, pymoo cannot draw two distinct differences
        variant: Annotated[str, Field(pattern="^DE/(rand|best|target-to-best)/[12]/(bin|exp)$")] | None = None
        F: Positive | None = None
        CR: Share | None = None
        jitter: bool | None = None
        prob_mut: Share | None = None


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
            raise InputError("pymoo-mixed-ga needs a problem that declares its variables in `vars`")


class StockNSGA2(Stock, NSGA2):
    """pymoo's `NSGA2`, for several objectives."""

    Model = _GeneticSettings
    single_objective = False
