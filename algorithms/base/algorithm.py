"""A pymoo algorithm that keeps its population in arrays.

pymoo spends 60 to 200 µs on each `Individual`, many times a load flow. Here they are made only when somebody asks.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.util.display.single import SingleObjectiveOutput

from opfproblems.arrays import Floats
from opfproblems.errors import InputError

from ..settings import Settings, Size, read_settings, require_bounds, require_one_objective
from .budget import evaluations_left
from .members import Members, beats
from .steps import round_to_steps, steps_of


class PopulationSettings(Settings):
    """`sampling` is a pymoo sampling, or rows that replace the first of the initial members."""

    pop_size: Size = 80
    sampling: Sampling | np.ndarray | None = None


S = TypeVar("S", bound=PopulationSettings)


class ArrayAlgorithm(Algorithm, Generic[S]):
    """Subclasses write `_propose` and `_accept`; `members` is their population and `best` the best ever evaluated.

    Members keep unrounded values, so that small moves of a discrete variable add up. What is evaluated, and what `pop`
    and `opt` show, lies on the steps. A limit on evaluations is never exceeded: the last batch is cut short.
    """

    Model: type[S]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    is_initialized: bool
    members: Members
    best: Members

    def __init__(self, **given: Any) -> None:
        self.settings, options = read_settings(self.Model, given, self.presets)
        super().__init__(**{"output": SingleObjectiveOutput(), **options})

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

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        require_one_objective(problem)
        require_bounds(problem)
        self._steps = steps_of(problem)

    def next(self) -> None:
        """Run one generation."""
        plain = type(self.evaluator) is Evaluator and self.evaluator.callback is None and self.archive is None
        if not plain or self.problem is None:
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
        self._take(Members.new(X, out["F"], out.get("G", np.empty((len(X), 0))), out.get("H")))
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
            rows = np.atleast_2d(sampling.get("X") if isinstance(sampling, Population) else sampling)
            fits = rows.dtype.kind in "biuf" and rows.shape[1:] == X.shape[1:] and len(rows) <= size
            if not fits or not np.isfinite(rows).all():
                raise InputError(f"setting sampling should hold up to {size} rows of {problem.n_var} finite numbers")
            X[: len(rows)] = np.clip(rows, problem.xl, problem.xu)
        return X

    def _candidates(self) -> Floats:
        X = self._propose() if self.is_initialized else self._start()
        left = evaluations_left(self)
        return X[: int(left)] if 0 < left < len(X) else X  # at 0 the caller has chosen to go on past the end

    def _applied(self, X: Floats) -> np.ndarray:
        if self._steps.any():
            X = round_to_steps(X, self.problem.xl, self.problem.xu, self._steps)
        return X.astype(self.problem.vtype) if self.problem.vtype in (int, bool) else X

    def _take(self, batch: Members) -> None:
        if not self.is_initialized:
            self.best = batch.best()
            self._begin(batch)
            return
        if beats(batch, self.best).any():
            self.best, self._opt = batch.best(), None
        self._accept(batch)

    # Ask and tell go through the same steps.

    def _infill(self) -> Population:
        self._asked = self._candidates()
        return Population.new(X=self._applied(self._asked))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        asked = getattr(self, "_asked", ())
        if infills is None or len(infills) != len(asked) or any(member.F.size != 1 for member in infills):
            raise InputError("tell takes the candidates of the last ask: all of them, evaluated, in their order")
        told = Members.of(infills)
        X = np.where(self._applied(self._asked) == told.X, self._asked, told.X)
        self._take(Members(X, told.F, told.G, told.H, told.CV))
        del self._asked

    _initialize_infill = _infill
    _initialize_advance = _advance

    # pymoo's view of the arrays. Its base class assigns to both, but writing does not reach the arrays.

    def _set_optimum(self) -> None:
        self._pop = None

    @property
    def pop(self) -> Population | None:
        if self._pop is None and self.is_initialized:
            self._pop = self.members.population(self._applied(self.members.X))
        return self._pop

    @pop.setter
    def pop(self, value: Population | None) -> None:
        self._pop = value

    @property
    def opt(self) -> Population | None:
        if self._opt is None and self.is_initialized:
            self._opt = self.best.population(self._applied(self.best.X))
        return self._opt

    @opt.setter
    def opt(self, value: Population | None) -> None:
        self._opt = value
