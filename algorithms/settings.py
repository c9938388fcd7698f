"""Checking an algorithm's settings, and that it suits its problem. pymoo itself accepts any keyword in silence."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination
from pymoo.util.archive import Archive
from pymoo.util.display.output import Output

from opfproblems.errors import InputError, Unsuited, too_many_objectives, unknown

Count = Annotated[int, Field(ge=1, le=10**6)]
Size = Annotated[int, Field(ge=2, le=10**6)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Settings(BaseModel):
    """An algorithm's settings with their types, ranges and defaults."""

    model_config = ConfigDict(
        strict=True, frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A checkpoint lacks the settings that were added after it was written.
        defaults = vars(type(self).model_construct())
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


class RunOptions(Settings):
    """The keywords of every pymoo algorithm."""

    termination: Termination | tuple | None = None
    output: Output | None = None
    display: Callable | None = None
    callback: Callable | None = None
    archive: Archive | None = None
    return_least_infeasible: bool = False
    save_history: bool = False
    verbose: bool = False
    seed: Annotated[int, Field(ge=0)] | None = None
    evaluator: Evaluator | None = None


S = TypeVar("S", bound=Settings)


def read_settings(
    model: type[S], given: Mapping[str, Any], presets: Mapping[str, Mapping[str, Any]] | None = None
) -> tuple[S, dict[str, Any]]:
    """Split a constructor's keywords into its checked settings and the options for pymoo's `Algorithm`.

    The keyword `preset` names one of `presets`, whose values the other keywords override.
    """
    valid = [*model.model_fields, *(["preset"] if presets else []), *RunOptions.model_fields]
    for name in given:
        if name not in valid:
            # Suggestions are matched in lower case, which would miss pymoo's `F` and `CR`.
            raise unknown("setting", name, [other for other in valid if other.lower() == name.lower()] or valid)
    values = dict(given)
    if presets and (preset := values.pop("preset", None)) is not None:
        if not isinstance(preset, str) or preset not in presets:
            raise unknown("preset", preset, presets)
        values = {**presets[preset], **values}
    return checked(model, **values), chosen(checked(RunOptions, **values))


def checked(model: type[S], **values: Any) -> S:
    """Those of `values` that `model` has a field for, or an `InputError` that names the first bad one."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}
    try:
        return model(**plain)
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            raise InputError(first["msg"].removeprefix("Value error, ")) from None
        cause = first["msg"].removeprefix("Input ").removeprefix("String ")
        raise InputError(f"setting {first['loc'][0]} {cause}, not {first['input']!r}") from None


def chosen(settings: Settings) -> dict[str, Any]:
    """The settings that were given, without the defaults."""
    return {name: getattr(settings, name) for name in settings.model_fields_set}


def require_one_objective(problem: Problem) -> None:
    """Refuse a multi-objective problem."""
    if problem.n_obj != 1:
        raise too_many_objectives(problem.n_obj)


def require_bounds(problem: Problem) -> None:
    """Refuse a problem whose variables are not numbers between finite bounds."""
    if isinstance(problem.xl, dict):
        raise Unsuited("this algorithm needs its variables in an array, not in a dict; use pymoo-mixed-ga")
    if not problem.has_bounds() or not np.isfinite([problem.xl, problem.xu]).all():
        raise Unsuited("this algorithm needs a finite lower and upper bound on every variable")


def refuse_adaptive_wrapper(kind: type) -> None:
    """For `__init_subclass__`: pymoo's wrappers make a subclass of the algorithm that they are given."""
    if issubclass(kind, AdaptiveConstraintHandling):
        raise InputError(
            f"{kind.__name__} changes how pymoo's Individuals are ranked, but this algorithm ranks arrays; "
            'wrap one of pymoo\'s own, or give the problem constraints="penalty"'
        )
