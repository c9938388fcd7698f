"""What our names add to pymoo's algorithms: checked settings, starting points, and a result as it was evaluated."""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.result import Result

from opfproblems.describing import call_text, settings_of
from opfproblems.errors import InputError, listing

from ..base.seeding import starting_rows
from ..base.steps import as_evaluated, is_ours
from ..settings import Settings, chosen, read_settings, require_one_objective


class Stock(Algorithm):
    """Goes before a pymoo algorithm among the bases. A setting that is None keeps pymoo's default."""

    Model: ClassVar[type[Settings]]
    single_objective = True
    passes_on_to: ClassVar[tuple[type, ...]] = ()  # the classes that take the keywords which pymoo's does not name
    _given: Mapping[str, Any] = {}

    def __init__(self, **given: Any) -> None:
        settings, options = read_settings(self.Model, given)
        chosen_ones = {name: value for name, value in chosen(settings).items() if value is not None}
        super().__init__(**self._preferred() | chosen_ones, **options)
        self._given = chosen_ones
        if options.get("termination") is not None:  # several of pymoo's constructors overwrite it
            self.termination = options["termination"]

    def __repr__(self) -> str:
        return call_text(type(self).__name__, settings_of(self))

    @property
    def settings(self) -> dict[str, Any]:
        """Those that were given, and pymoo's defaults of the plain ones."""
        defaults = {name: value for kind in (*self.passes_on_to, type(self)) for name, value in _defaults(kind).items()}
        values = {name: value for name, value in defaults.items() if isinstance(value, int | float | str)}
        values |= {**self._given, **({"pop_size": self.pop_size} if hasattr(self, "pop_size") else {})}
        return {name: values[name] for name in self.Model.model_fields if values.get(name) is not None}

    def _preferred(self) -> dict[str, Any]:
        """What pymoo's constructor gets where the caller gave nothing."""
        return {}

    def setup(self, problem: Problem, *flags: bool, **kwargs: Any) -> Self:
        """pymoo makes attributes of `minimize`'s keywords, which does nothing for a setting that an operator holds."""
        if unread := [name for name in kwargs if name in self.Model.model_fields and not hasattr(self, name)]:
            raise InputError(f"{listing(unread)} would have no effect here; give settings to get_algorithm")
        return super().setup(problem, *flags, **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if self.single_objective:
            require_one_objective(problem)
        super()._setup(problem, **kwargs)

    def _initialize_infill(self) -> Population:
        if "sampling" in self.Model.model_fields and self._are_numbers((start := self.initialization).sampling):
            first = self._first_members(start.sampling)
            if len(first) < self.pop_size:
                usual = _defaults(type(self))["sampling"]
                drawn = usual(self.problem, self.pop_size, random_state=self.random_state)
                first = Population.merge(first, drawn[len(first) :])
            start.sampling = first
        return super()._initialize_infill()

    def _are_numbers(self, sampling: object) -> bool:
        """Rows of bits, permutations or objects for another's problem stay as they are: we cannot draw their like."""
        if not isinstance(sampling, np.ndarray):
            return False
        rows = sampling.get("X") if isinstance(sampling, Population) else sampling
        return is_ours(self.problem) or (rows.dtype == float and isinstance(self.problem.xl, np.ndarray))

    def _first_members(self, sampling: np.ndarray) -> Population:
        return Population.new(X=starting_rows(sampling, self.problem))

    def result(self) -> Result:
        """As in pymoo, but with the controls that the problem applied in place of those that it was handed."""
        result = super().result()
        if is_ours(self.problem):
            result.pop, result.opt = self._as_evaluated(result.pop), self._as_evaluated(result.opt)
            if result.opt is not None:
                X = result.opt.get("X")
                result.X = X[0] if self.problem.n_obj == 1 and len(X) == 1 else X
        return result

    def _as_evaluated(self, pop: Population | None) -> Population | None:
        if pop is None or not len(pop):
            return pop
        shown = Population.create(*(member.copy() for member in pop))
        for member, x in zip(
            shown, as_evaluated(self.problem.controls.matrix(pop.get("X"))[0], self.problem), strict=True
        ):
            member.X = dict(zip(self.problem.names, x.tolist(), strict=True)) if isinstance(member.X, dict) else x
        return shown


def _defaults(kind: type) -> dict[str, Any]:
    """Those of a class's constructor and of its ancestors'."""
    constructors = [vars(base)["__init__"] for base in reversed(kind.__mro__[:-1]) if "__init__" in vars(base)]
    return {name: each.default for init in constructors for name, each in inspect.signature(init).parameters.items()}
