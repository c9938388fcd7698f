"""mealpy's optimisers, and a user's subclasses of its `Optimizer`, with `epoch` fitted to the budget."""

import copy
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from mealpy import FloatVar, Optimizer

from opfproblems.arrays import Floats
from opfproblems.describing import described
from opfproblems.errors import InputError, listing
from opfproblems.repeatable import seeded_generators

from .adapter import Adapter, forgiving
from .task import Task

_TRIAL_EPOCHS = 10


class MealpyAdapter(Adapter):
    """mealpy's schedules follow `epoch`, so it becomes what the budget pays for, unless it is given as a setting."""

    packages = ("mealpy",)

    def __init__(self, optimiser: Optimizer | type[Optimizer], /, **given: Any) -> None:
        is_class = isinstance(optimiser, type)
        self.kind: type[Optimizer] = optimiser if is_class else type(optimiser)
        self._module = self.kind.__module__ if self._is_mealpys() else ""  # some of its classes share a name
        if not is_class and optimiser.problem is not None:
            raise InputError(f"{self.kind.__name__} has already solved a problem; give a new one")
        self._optimiser = None if is_class else copy.deepcopy(optimiser)
        super().__init__(self.kind.__name__, given)

    @property
    def settings(self) -> dict[str, Any]:
        return self._settings

    def _names(self, given: Mapping[str, Any]) -> Collection[str]:
        """Those of its constructors, and the attributes that some read from further keywords."""
        named = self._arguments()
        optimiser = self._optimiser or self._built({name: value for name, value in given.items() if name in named})
        return [*named, *_own_attributes(optimiser)]

    def _configure(self, given: dict[str, Any]) -> None:
        super()._configure(given)
        if self._optimiser is None or given.keys() & self.given.keys():
            self._optimiser = self._built((self._chosen() if self._optimiser else {}) | self.given)
        for name in self.given.keys() - set(self._arguments()):
            if repr(vars(self._optimiser).get(name)) != repr(self.given[name]):
                raise InputError(f"{self.name} sets {name} itself; its settings are {listing(self._arguments(), 30)}")
        self._settings = {name: value for name, value in self._chosen().items() if name != "epoch"} | self.given

    def _search(self, task: Task) -> None:
        if "epoch" not in self.given:
            self.fitted = {"epoch": self._affordable_epochs(task)}
        _solve(self._lasting(self.given.get("epoch") or self.fitted["epoch"]), forgiving(task), task, self.seed)

    def _affordable_epochs(self, task: Task) -> int:
        """Half of mealpy's optimisers spend more than `pop_size` in an epoch, so a trial on a bowl counts how much."""
        marks: list[int] = []  # the calls before each epoch
        calls, centre = 0, 0.6 * task.lower + 0.4 * task.upper
        width = np.where(task.upper > task.lower, task.upper - task.lower, 1.0)

        def bowl(x: Floats) -> float:
            nonlocal calls
            calls += 1
            return 1 + float((((x - centre) / width) ** 2).sum())

        def evolve(epoch: int) -> None:
            if marks and calls >= task.evals:
                raise StopIteration
            marks.append(calls)
            original(epoch)

        trial = self._lasting(_TRIAL_EPOCHS)
        original, trial.evolve = trial.evolve, evolve
        with seeded_generators(0), suppress(Exception):  # if it has a fault, the run itself will show it
            _solve(trial, bowl, task, 0)
        first = marks[0] if marks else 0
        return max(2, math.ceil((task.evals - first) * (len(marks) or _TRIAL_EPOCHS) / max(calls - first, 1)))

    def _lasting(self, epochs: int) -> Optimizer:
        """A copy for this many epochs. A user's constructor may have worked out more from their number."""
        twin: Optimizer = copy.deepcopy(self._optimiser)
        if not self._is_mealpys():
            with suppress(Exception):
                old, new = (vars(self.kind(**self._held() | {"epoch": n})) for n in (twin.epoch, epochs))
                vars(twin).update({name: value for name, value in new.items() if repr(value) != repr(old.get(name))})
        twin.epoch = twin.parameters["epoch"] = epochs
        return twin

    def _is_mealpys(self) -> bool:
        return self.kind.__module__.startswith("mealpy.")

    def _arguments(self) -> list[str]:
        names: list[str] = []
        for base in (each for each in self.kind.__mro__[:-1] if "__init__" in vars(each)):
            parameters = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
            names += [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
            passes_on = any(each.kind is each.VAR_KEYWORD for each in parameters)
            if not passes_on or (names and base.__module__.startswith("mealpy.")):
                break
        return list(dict.fromkeys(names))

    def _held(self) -> dict[str, Any]:
        """The constructor's arguments, as the optimiser holds them."""
        held = vars(self._optimiser)
        return {name: held[name] for name in self._arguments() if name in held}

    def _chosen(self) -> dict[str, Any]:
        """Those arguments, and the attributes that are not what the arguments alone would make them."""
        usual: dict[str, Any] = {}
        with suppress(Exception):
            usual = vars(self.kind(**self._held()))
        own = _own_attributes(self._optimiser)
        return self._held() | {
            name: value for name, value in own.items() if described(value) != described(usual.get(name))
        }

    def _built(self, arguments: dict[str, Any]) -> Optimizer:
        try:
            return self.kind(**arguments)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.kind.__name__}: {error}") from error


def _own_attributes(optimiser: Optimizer) -> dict[str, Any]:
    common = vars(Optimizer())
    return {name: value for name, value in vars(optimiser).items() if name not in common and not name.startswith("_")}


def _solve(optimiser: Optimizer, objective: Callable[[Floats], float], task: Task, seed: int | None) -> None:
    problem = {"obj_func": objective, "bounds": FloatVar(task.lower, task.upper), "minmax": "min", "log_to": None}
    with np.errstate(all="ignore"):
        optimiser.solve(problem, seed=seed)
