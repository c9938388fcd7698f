"""The pymoo algorithm around an optimiser that runs its own loop."""

import copy
import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn, Self

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from opfproblems.arrays import Floats
from opfproblems.describing import call_text, settings_of
from opfproblems.errors import InputError, unknown
from opfproblems.repeatable import OutOfBudget, in_one_process, seeded_generators

from ..settings import RunOptions, checked, chosen, refuse_adaptive_wrapper, require_bounds, require_one_objective
from .leaders import Leaders
from .session import Session
from .task import Task

_NO_CANDIDATE = 1e18  # worse than any load flow that diverged


class Adapter(Algorithm):
    """Subclasses write `_search`. One `next` is the whole run, in which 100 evaluations count as a generation.

    `name` is the optimiser's, `given` holds the settings that the user gave, and `fitted` those that the budget did.
    """

    output: Any
    takes_fronts = False
    used_penalty = False
    fitted: Mapping[str, Any] = {}
    packages: tuple[str, ...] = ()  # whose versions a study should note, besides the usual ones
    leaders: Leaders | None = None

    def __init__(self, name: str, given: dict[str, Any]) -> None:
        super().__init__()
        self.name = name
        self.given: dict[str, Any] = {}
        self._configure(given)

    def __init_subclass__(cls) -> None:
        refuse_adaptive_wrapper(cls)

    def __call__(self, /, *task: Any, **settings: Any) -> Self:
        """A new algorithm like this one, with these settings."""
        if task:
            raise InputError(f"{self.name} is an algorithm now, and calling it only takes settings, by their names")
        if self.problem is not None:
            raise InputError(f"{self.name} is already set up for a problem; give a new algorithm")
        twin = copy.deepcopy(self)
        twin._configure(settings)
        return twin

    def __repr__(self) -> str:
        return call_text(self.name, settings_of(self))

    @property
    def settings(self) -> dict[str, Any]:
        """Those that were given, and the defaults of the rest."""
        raise NotImplementedError

    @property
    def pop_size(self) -> Any:
        """Where pymoo has it, for callbacks; None for an optimiser without that setting."""
        return self.settings.get("pop_size")

    def _names(self, given: Mapping[str, Any]) -> Collection[str]:
        """The settings that the optimiser takes."""
        raise NotImplementedError

    def _search(self, task: Task) -> None:
        raise NotImplementedError

    def _configure(self, given: dict[str, Any]) -> None:
        names = self._names(given)
        for name in given:
            if name not in names and name not in RunOptions.model_fields:
                raise unknown("setting", name, names)
        options = {name: value for name, value in given.items() if name not in names}
        self.__dict__.update(
            {k: value for k, value in chosen(checked(RunOptions, **options)).items() if value is not None}
        )
        self.given = dict(sorted((self.given | {name: given[name] for name in given if name in names}).items()))

    def setup(self, problem: Problem, verbose: bool = False, progress: bool = False, **kwargs: Any) -> Self:
        """As in pymoo, where a keyword of `minimize` may also be a setting."""
        self._configure({name: kwargs.pop(name) for name in list(kwargs) if name not in RunOptions.model_fields})
        self.output = self.output or (SingleObjectiveOutput() if problem.n_obj == 1 else MultiObjectiveOutput())
        self.verbose = verbose or progress
        return super().setup(problem, verbose=verbose, progress=progress, **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if not self.takes_fronts:
            require_one_objective(problem)
        require_bounds(problem)

    def next(self) -> None:
        """Run the optimiser until it returns or the termination ends it."""
        self._initialize()
        self.leaders, self.is_initialized = Leaders(), True
        session, tracer = Session(self, self.leaders), sys.gettrace()
        try:
            with seeded_generators(self.seed), in_one_process():
                self._search(Task(session))
        except OutOfBudget:
            pass
        finally:
            session.close()
            if sys.gettrace() is not tracer:
                sys.settrace(tracer)
        if not self.evaluator.n_eval:
            raise InputError(f"{self.name} ended without evaluating a candidate; it should call task(x)")
        self.termination.terminate()
        session.end_generation()
        self.termination.update(self)
        self.finalize()

    def infill(self) -> NoReturn:
        raise InputError(f"{self.name} runs its own loop, so it has no ask and tell; use minimize")

    def _set_optimum(self) -> None:
        assert self.leaders is not None
        self.opt: Population = self.leaders.population(self.problem)
        self.pop = self.opt


def forgiving(task: Task) -> Callable[[Floats], Any]:
    """The task for a library's optimiser, some of which stray to NaN and go on. Such a vector is no candidate."""

    def objective(x: Floats) -> Any:
        finite = np.isfinite(x).all(axis=-1)
        if np.ndim(finite) == 0:
            return task(x) if finite else _NO_CANDIDATE
        values = np.full(len(x), _NO_CANDIDATE)
        values[finite] = task(x[finite])
        return values

    return objective
