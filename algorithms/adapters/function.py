"""A plain function of a task as an algorithm."""

import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from functools import partial
from types import FunctionType
from typing import Any

from pymoo.core.problem import Problem

from opfproblems.errors import InputError, listing

from ..settings import RunOptions
from .adapter import Adapter
from .task import Task


class FunctionAdapter(Adapter):
    """`function(task, **settings)`. With several objectives it has `task.evaluate`, and the result is a front."""

    takes_fronts = True

    def __init__(self, function: Callable[..., object], /, **given: Any) -> None:
        inner = function.func if isinstance(function, partial) else function
        name = getattr(inner, "__name__", type(inner).__name__)
        try:
            inspect.signature(function).bind_partial(None)
        except (TypeError, ValueError):
            raise InputError(f"{name} should take the task as its first argument: def {name}(task)") from None
        if inspect.isgeneratorfunction(inner) or inspect.iscoroutinefunction(inner):
            raise InputError(f"{name} should be a plain function that calls task(x), without yield or async")
        # A decorator is about to take the function's name, and pickle must still find the function.
        is_top_level = isinstance(function, FunctionType) and function.__qualname__ == name and name.isidentifier()
        if is_top_level and getattr(sys.modules.get(function.__module__), name, None) is not function:
            function.__qualname__ += ".function"
        self.function = function
        super().__init__(name, given)

    @property
    def settings(self) -> dict[str, Any]:
        defaults = {name: each.default for name, each in self._parameters().items() if each.default is not each.empty}
        return defaults | self.given

    def _names(self, given: Mapping[str, Any]) -> Collection[str]:
        names = list(self._parameters())
        if any(each.kind is each.VAR_KEYWORD for each in inspect.signature(self.function).parameters.values()):
            others = [name for name in given if name not in RunOptions.model_fields]
            names += [name for name in others if not get_close_matches(name, names, cutoff=0.85)]
        return names

    def _parameters(self) -> dict[str, inspect.Parameter]:
        after_task = list(inspect.signature(self.function).parameters.values())[1:]
        return {each.name: each for each in after_task if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)}

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if missing := [name for name in self._parameters() if name not in self.settings]:
            raise InputError(
                f"{self.name} is called with the task alone, which has lower, upper, n_var, evals and rng; "
                f"its other arguments are settings, and need a value or a default: {listing(missing)}"
            )
        super()._setup(problem, **kwargs)

    def _search(self, task: Task) -> None:
        self.function(task, **self.given)
