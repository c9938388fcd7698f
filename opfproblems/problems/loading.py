"""`get_problem`: from a name, a file or a dict to a pymoo problem."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from opfproblems import catalogue
from opfproblems.definition import schema
from opfproblems.definition.locations import entry
from opfproblems.definition.reading import blaming, read_problem_file
from opfproblems.errors import InputError, unknown
from opfproblems.network import Network, read_network
from opfproblems.network.checks import check_network

from .core.objectives import Function, ObjectiveSpec, named_weights
from .core.options import Options
from .core.problem import PowerProblem
from .dispatch.problem import DispatchProblem
from .opf.problem import OPFProblem

_OPTIONS = ("constraints", "objective", "discrete", "limits")


def get_problem(
    source: str | os.PathLike[str] | Mapping[str, Any] | Network,
    constraints: str = "explicit",
    objective: ObjectiveSpec | Sequence[ObjectiveSpec] | None = None,
    discrete: bool | None = None,
    limits: Function | Sequence[Function] = (),
    **misspelt: Any,
) -> PowerProblem:
    """The problem of a built-in name, a problem file (.toml), a case file (.m, .mat), a case dict or a `Network`.

    Args:
        constraints: "explicit" gives G ≤ 0; "penalty" has no G and adds the problem's penalty to F.
        objective: replaces the problem's own: a name, a function of the batch's state, or a dict of weights on
            those. A list of them makes a multi-objective problem.
        discrete: False makes every control continuous. True steps those that the problem leaves continuous:
            taps by 0.01, shifters by 1°, compensators by 1 MVAr.
        limits: functions of the batch's state whose values must be at most 0.
    """
    for name in misspelt:
        raise unknown("option", name, _OPTIONS)
    if constraints not in ("explicit", "penalty"):
        raise unknown("form of constraints", constraints, ["explicit", "penalty"])
    if discrete not in (None, True, False):
        raise InputError(f"discrete must be True, False or None, not {discrete!r}")
    functions: list[Any] = list(limits) if isinstance(limits, list | tuple) else [limits]
    if not all(map(callable, functions)):
        raise InputError("limits must be functions of the batch's state")

    definition, case, files = _read(source)
    own_objectives = _as_list(definition.objective)
    objectives = own_objectives if objective is None else _as_list(objective)

    # What is known of a problem holds only while its feasible set is the file's.
    best_value, best_controls = None, None
    if not functions and not _changes_steps(definition, discrete) and len(objectives) == 1:
        key = "" if objectives == own_objectives else objectives[0]
        if isinstance(key, str):
            best_value = definition.best_known_for.get(key) if key else definition.best_known
            best_controls = catalogue.best_controls(source, key) if _is_built_in(source) else None
    name = files[0].stem if files else "case"
    discrete = None if discrete is None else bool(discrete)
    options = Options(name, objectives, constraints, discrete, functions, files, best_value, best_controls)

    context: AbstractContextManager[None] = blaming(files[0]) if files and not _is_built_in(source) else nullcontext()
    with context:
        if isinstance(definition, schema.DispatchFile):
            return DispatchProblem(definition, options)
        assert case is not None
        return OPFProblem(definition, case, options)


def _is_built_in(source: object) -> bool:
    return isinstance(source, str) and source in catalogue.list_problems()


def _read(source: Any) -> tuple[schema.NetworkFile | schema.DispatchFile, Network | None, list[Path]]:
    """A source's definition, its network if it has one, and the files that they came from."""
    bare = schema.NetworkFile(network="")
    if isinstance(source, Network):
        check_network(source)
        return bare, source, []
    if isinstance(source, Mapping):
        return bare, read_network(source), []
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a problem is a name, a path, a case dict or a Network, not {type(source).__name__}")
    path = catalogue.problem_path(str(source)) if _is_built_in(source) else Path(source)
    if isinstance(source, str) and not path.suffix and path.name == source and not os.path.isfile(path):
        raise unknown("problem", source, catalogue.list_problems())
    if path.suffix.lower() != ".toml":
        return bare, read_network(path), [path]
    definition = read_problem_file(path)
    with blaming(path), entry("objective"):
        for spec in _as_list(definition.objective):
            named_weights(spec)
    if isinstance(definition, schema.DispatchFile):
        return definition, None, [path]
    case_path = path.parent / definition.network.replace("\\", "/")
    with blaming(path), entry("network"):
        return definition, read_network(case_path), [path, case_path]


def _as_list(objective: Any) -> list[Any]:
    """The objectives, each in its simplest form, so that equal ones compare equal."""
    specs = objective if isinstance(objective, list | tuple) else [objective]
    if not specs:
        raise InputError("the list of objectives is empty")
    return [next(iter(spec)) if isinstance(spec, Mapping) and list(spec.values()) == [1] else spec for spec in specs]


def _changes_steps(definition: schema.ProblemFile, discrete: bool | None) -> bool:
    if discrete is None or not isinstance(definition, schema.NetworkFile):
        return False
    devices: list[Any] = [*definition.tap, *definition.shifter, *definition.compensator]
    return any((device.step is not None) != discrete for device in devices)
