"""A pymoo algorithm that keeps its population in arrays.

pymoo spends 60 to 200 µs on each `Individual`, many times a load flow. Here they are made only when somebody asks.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.util.display.single import SingleObjectiveOutput

from opfproblems.arrays import Floats
from opfproblems.describing import call_text, settings_of
from opfproblems.errors import InputError

from ..settings import (
    Settings,
    Size,
    checked,
    chosen,
    read_settings,
    refuse_adaptive_wrapper,
    require_bounds,
    require_one_objective,
)
from .budget import evaluations_left
from .extra import has_audience
from .members import Members, beats
from .seeding import starting_rows
from .steps import as_evaluated, round_to_steps, stepped_bounds, steps_of

_PYMOO_HOOKS = ("infill", "advance", "_infill", "_advance", "_initialize_infill", "_initialize_advance")
_OURS = ("opfproblems.", "pymoo.core.algorithm")  # the modules of hooks that nobody has overridden


class PopulationSettings(Settings):
    """`sampling` is a pymoo sampling, or rows that replace the first of the initial members."""

    pop_size: Size = 80
    sampling: Sampling | np.ndarray | None = None


S = TypeVar("S", bound=PopulationSettings)


class ArrayAlgorithm(Algorithm, Generic[S]):
    """Subclasses write `_propose` and `_accept`; `members` is their population and `best` the best ever evaluated.

    Members keep unrounded values, so that small moves of a discrete variable add up. What is evaluated lies on the
    steps, and `pop`, `off` and `opt` show it as the problem applied it. A limit on evaluations is never exceeded: the
    last batch is cut short. A subclass may override pymoo's `_infill` and `_advance` instead, at pymoo's speed.
    """

    Model: type[S]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    is_initialized: bool
    members: Members
    best: Members
    _batch: Members | None = None  # the last one

    def __init__(self, **given: Any) -> None:
        self.settings, options = read_settings(self.Model, given, self.presets)
        super().__init__(**{"output": SingleObjectiveOutput(), **options})

    def __init_subclass__(cls, **kwargs: Any) -> None:
        refuse_adaptive_wrapper(cls)
        if Generic not in cls.__bases__ or "__orig_bases__" in vars(cls):  # pymoo's wrappers list every ancestor
            super().__init_subclass__(**kwargs)

    def __repr__(self) -> str:
        return call_text(type(self).__name__, settings_of(self))

    def _draw(self) -> Floats:
        """The first candidates, (pop_size, n_var), unless `sampling` gives others."""
        return self.random_state.uniform(self.problem.xl, self.problem.xu, (self.settings.pop_size, self.problem.n_var))

    def _begin(self, first: Members) -> None:
        """Take in the first candidates."""
        self.members = first

    def _propose(self) -> Floats:
        """The next candidates, (n, n_var), within bounds."""
        raise NotImplementedError

    def _accept(self, offspring: Members) -> None:
        """Take in the candidates of `_propose`, or only the first of them where the budget ran out."""
        raise NotImplementedError

    def setup(self, problem: Problem, verbose: bool = False, progress: bool = False, **kwargs: Any) -> Self:
        """As in pymoo, where a keyword of `minimize` or an assignment to `pop_size` changes a setting."""
        given = {"pop_size": self.__dict__.pop("pop_size")} if "pop_size" in self.__dict__ else {}
        given |= {name: kwargs.pop(name) for name in list(kwargs) if name in type(self.settings).model_fields}
        if given:
            self.settings = checked(type(self.settings), **chosen(self.settings) | given)
        return super().setup(problem, verbose=verbose, progress=progress, **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        require_one_objective(problem)
        require_bounds(problem)
        self._steps = steps_of(problem)

    def next(self) -> None:
        """Run one generation."""
        if type(self.evaluator) is not Evaluator or has_audience(self) or self._is_variant() or self.problem is None:
            super().next()  # these want Individuals
            return
        if not self.is_initialized:
            self._initialize()
        X = self._candidates()
        out = self.problem.evaluate(
            self._applied(X), return_values_of=["F", "G", "H"], return_as_dictionary=True, algorithm=self
        )
        self.evaluator.n_eval += len(X)
        # pymoo's `ConstraintsAsPenalty` gives neither G nor H.
        batch = Members.new(X, out["F"], out.get("G", np.empty((len(X), 0))), out.get("H"))
        self._batch, self.off = batch, None
        self._take(batch)
        self.is_initialized = True
        self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    def _start(self) -> Floats:
        problem, size, sampling = self.problem, self.settings.pop_size, self.settings.sampling
        X = self._draw()
        if isinstance(sampling, Sampling):
            sampling = sampling.do(problem, size, random_state=self.random_state)
        if sampling is not None:
            rows = starting_rows(sampling, problem, size)
            X[: len(rows)] = rows
        return X

    def _candidates(self) -> Floats:
        return self._affordable(self._propose() if self.is_initialized else self._start())

    def _affordable(self, batch: Any) -> Any:
        left = evaluations_left(self)
        return batch[: int(left)] if 0 < left < len(batch) else batch  # at 0 the caller chooses to go on past the end

    def _applied(self, X: Floats) -> np.ndarray:
        if self._steps.any():
            lower, upper = stepped_bounds(self.problem)
            X = round_to_steps(X, lower, upper, self._steps)
        return X.astype(self.problem.vtype) if self.problem.vtype in (int, bool) else X

    def _take(self, batch: Members) -> None:
        self._pop: Population | None = None
        self._keep_best(batch)
        if self.is_initialized:
            self._accept(batch)
        else:
            self._begin(batch)

    def _keep_best(self, batch: Members) -> None:
        if not self.is_initialized or not hasattr(self, "best") or beats(batch, self.best).any():
            self.best, self._opt = batch.best(), None

    # Ask and tell go through the same steps, and so does a variant that overrides pymoo's hooks.

    def infill(self) -> Population | None:
        infills = super().infill()
        return None if infills is None else self._affordable(infills)

    def _infill(self) -> Population:
        self._adopt_pop()
        self._asked = self._candidates()
        return Population.new(X=self._applied(self._asked))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        asked = getattr(self, "_asked", np.empty((0, self.problem.n_var)))
        if infills is None or not (self._is_variant() or len(infills) == len(asked)) or not _are_evaluated(infills):
            raise InputError("tell takes the candidates of the last ask: all of them, evaluated, in their order")
        if self.is_initialized:
            self._adopt_pop()
        self._take(_unrounded(Members.of(infills), asked, self._applied(asked)))
        self.__dict__.pop("_asked", None)

    _initialize_infill = _infill
    _initialize_advance = _advance

    def _is_variant(self) -> bool:
        """Whether one of pymoo's hooks has been overridden outside this package."""
        return any(not str(getattr(getattr(self, hook), "__module__", "")).startswith(_OURS) for hook in _PYMOO_HOOKS)

    def _adopt_pop(self) -> None:
        """What a variant's hook has written to `pop` becomes the members."""
        if self._pop is None or not len(self._pop) or not self._is_variant():
            return
        if not _are_evaluated(self._pop):
            raise InputError("every member of pop must have been evaluated")
        known = self.members.X if hasattr(self, "members") else np.empty((0, self.problem.n_var))
        self.members = _unrounded(Members.of(self._pop), known, self._shown(known))
        self._keep_best(self.members)

    # pymoo's view of the arrays. Its base class assigns to these, but only a variant's hooks reach the arrays so.

    def _set_optimum(self) -> None:
        if self._is_variant():
            self._adopt_pop()
            if self.off is not None and len(self.off):
                self._keep_best(Members.of(self.off))
        self._pop = None

    def _shown(self, X: Floats) -> np.ndarray:
        return as_evaluated(self._applied(X), self.problem)

    @property
    def pop(self) -> Population | None:
        if self._pop is None and hasattr(self, "members"):
            self._pop = self.members.population(self._shown(self.members.X))
        return self._pop

    @pop.setter
    def pop(self, value: Population | None) -> None:
        self._pop = value

    @property
    def opt(self) -> Population | None:
        if self._opt is None and self.is_initialized:
            self._opt = self.best.population(self._shown(self.best.X))
        return self._opt

    @opt.setter
    def opt(self, value: Population | None) -> None:
        self._opt = value

    @property
    def off(self) -> Population | None:
        if self.__dict__["off"] is None and self._batch is not None:
            self.off = self._batch.population(self._shown(self._batch.X))
        return self.__dict__["off"]

    @off.setter
    def off(self, value: Population | None) -> None:
        self.__dict__["off"] = value  # under this name, as in checkpoints and fingerprints

    @property
    def pop_size(self) -> int:
        return self.__dict__.get("pop_size", self.settings.pop_size)

    @pop_size.setter
    def pop_size(self, value: int) -> None:
        self.__dict__["pop_size"] = value


def _are_evaluated(pop: Population) -> bool:
    return all(member.F.size == 1 for member in pop)


def _unrounded(told: Members, exact: Floats, shown: Floats) -> Members:
    """`told`, with the exact values in each row that is still what was shown of them."""
    X = told.X
    if shown.shape == X.shape:
        X = np.where((shown == X).all(axis=1, keepdims=True), exact, X)
    return Members(X, told.F, told.G, told.H, told.CV)
