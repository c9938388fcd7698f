"""`Memetic` as a pymoo algorithm: it hands pymoo's generations to a search, or to the steps along a front."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.util.display.single import SingleObjectiveOutput

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, Unsuited
from opfproblems.problems.core.limits import Violation
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.repeatable import one_blas_thread

from ..base import ArrayAlgorithm
from ..base.members import Members, beats
from ..base.steps import steps_of
from .front import Front
from .ledger import Evaluated, Ledger
from .search import Search
from .settings import MemeticSettings

if TYPE_CHECKING:
    from opfproblems.problems.opf.prices import Prices

_MOST_OBJECTIVES = 3


class Memetic(ArrayAlgorithm[MemeticSettings]):
    """A descent from the problem's own starting point, then a search for whatever is not smooth.

    It stops by itself, or earlier at any pymoo termination or Ctrl-C. `evaluator.n_eval` counts the evaluations, and
    `n_derivatives` those of all derivatives at a point. With ask and tell, `tell` runs the descents. With two or three
    objectives, each generation adds a point to the front.
    """

    Model = MemeticSettings
    stops_by_itself = takes_fronts = True
    remark = ""  # on the progress of a long descent
    timed_out = False  # whether a time limit cut the run short, even if it ended just before
    _front: Front | None = None

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        self.termination: Any = self.termination or NoTermination()
        self.interrupted = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A checkpoint of the first release loses its population, and goes on from its best candidate."""
        obsolete = (
            "_refiner _breeder _is_smooth _stall _rounds _fruitless _scattering _mark _stalled _spent_before _born"
        )
        self.__dict__.update({name: value for name, value in state.items() if name not in obsolete.split()})

    @property
    def n_derivatives(self) -> int:
        return self._ledger.n_derivatives

    @cached_property
    def prices(self) -> "Prices | None":
        """Those at the result, for one objective on a network. Discrete controls and pieces stay as they are."""
        with one_blas_thread():
            return None if self._front else self._search.refiner.prices()

    @cached_property
    def must_give(self) -> list[Violation]:
        """The few limits that keep a network from having any feasible point, if the run ended for want of one."""
        with one_blas_thread():
            return self._search.refiner.must_give() if self._search.gave_up else []

    @cached_property
    def _search(self) -> Search:
        return Search(self._ledger, self.settings)

    def next(self) -> None:
        try:
            Algorithm.next(self) if self._front else super().next()
        except KeyboardInterrupt:
            if not hasattr(self, "best") and not (self._front and self._front.points):
                raise
            self.interrupted = self.is_initialized = True
            self.termination.terminate()
            self.termination.update(self)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if not isinstance(problem, PowerProblem):
            raise Unsuited("memetic needs the derivatives and cost curves of a problem from get_problem")
        if problem.n_obj > _MOST_OBJECTIVES:
            raise Unsuited(f"memetic takes up to {_MOST_OBJECTIVES} objectives, not {problem.n_obj}; use pymoo-nsga2")
        self._steps, self._ledger = steps_of(problem), Ledger(self)
        for stale in ("_search", "_front", "prices", "must_give", "timed_out"):  # of an earlier problem
            self.__dict__.pop(stale, None)
        if problem.n_obj > 1:
            self._front = Front(self._search, self.settings.pop_size)
            if type(self.display.output) is SingleObjectiveOutput:
                from pymoo.util.display.multi import MultiObjectiveOutput  # slow to import

                self.output = self.display.output = MultiObjectiveOutput()

    def _start(self) -> Floats:
        if self.settings.sampling is not None:
            return self.problem.applied(super()._start())
        # The interior-point method has a start of its own, and a load flow that diverges takes long on a large network.
        return self.problem.applied(self.problem.starts()[: 1 if self._search.refiner.descent.in_use else None])

    def _propose(self) -> Floats:
        X = self._front.propose() if self._front else self._search.propose(self.random_state)
        return self.best.X if X is None else X

    def _accept(self, offspring: Members) -> None:
        search, ledger = self._search, self._ledger
        if ledger.best is None or beats(self.best, ledger.best)[0]:
            ledger.enter(Evaluated(self.best.X, self.best.F[:, None], self.best.G))
        try:
            search.accept(offspring)
        finally:
            self.members = search.members
            if ledger.best is not None and beats(ledger.best, self.best)[0]:
                self.best, self._opt = ledger.best, None
        if search.done:
            self.termination.terminate()

    def _begin(self, first: Members) -> None:
        self._accept(first)

    # A front's candidates have several objectives, which the arrays of the base class cannot hold.

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        if not self._front:
            return super()._advance(infills, **kwargs)
        if infills is None or not len(infills) or any(member.F.size != self.problem.n_obj for member in infills):
            raise InputError("tell takes the candidates of the last ask, evaluated")
        try:
            told = (np.asarray(values, float) for values in infills.get("X", "F", "G"))
            self._front.accept(Evaluated(*told), self.random_state)
        finally:
            self._set_optimum()
        if self._front.done:
            self.termination.terminate()

    _initialize_advance = _advance

    def _set_optimum(self) -> None:
        if self._front and self._front.points:
            X, F, G = self._front.points
            self.pop = self.opt = Members.new(X, F[:, 0], G).population(F=F)
        else:
            super()._set_optimum()
