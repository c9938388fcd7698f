"""`get_problem`: from a name, a file or a dict to a pymoo problem."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from opfproblems import catalogue
from opfproblems.definition import schema
from opfproblems.definition.locations import entry
from opfproblems.definition.reading import beside, blaming, read_problem_file
from opfproblems.errors import InputError, unknown
from opfproblems.network import Network, read_network
from opfproblems.network.checks import check_network

from .answers import with_answers
from .core.objectives import Function, ObjectiveSpec, named_weights
from .core.options import Options
from .core.problem import PowerProblem
from .dispatch.problem import DispatchProblem
from .opf.problem import OPFProblem

_OPTIONS = ("constraints", "objective", "discrete", "limits", "loads", "base_kv")


def get_problem(
    source: str | os.PathLike[str] | Mapping[str, Any] | Network,
    constraints: str = "explicit",
    objective: ObjectiveSpec | Sequence[ObjectiveSpec] | None = None,
    discrete: bool | None = None,
    limits: Function | Sequence[Function] = (),
    loads: str | os.PathLike[str] | None = None,
    base_kv: float | None = None,
    **misspelt: Any,
) -> PowerProblem:
    """The problem of a built-in name, a problem file (.toml), a `Network`, or whatever `read_network` reads.

    Args:
        constraints: "explicit" gives G ≤ 0; "penalty" has no G and adds the problem's penalty to F.
        objective: replaces the problem's own: a name, a function of the batch's state, or a dict of weights on
            those. A list of them makes a multi-objective problem.
        discrete: False makes every control continuous. True steps those that the problem leaves continuous:
            taps by 0.01, shifters by 1°, compensators by 1 MVAr.
        limits: functions of the batch's state whose values must be at most 0.
        loads, base_kv: for a feeder given as tables, the file of its loads and its voltage in kV.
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

    definition, case, files = _read(source, loads, base_kv)
    own_objectives = _as_list(definition.objective)
    objectives = own_objectives if objective is None else _as_list(objective)

    name = files[0].stem if files else "case"
    options = Options(name, objectives, constraints, None if discrete is None else bool(discrete), functions, files)
    # What is known of a problem holds only while its feasible set is the file's.
    if not functions and not _changes_steps(definition, discrete):
        options = with_answers(options, definition, own_objectives, built_in=_is_built_in(source))

    context: AbstractContextManager[None] = blaming(files[0]) if files and not _is_built_in(source) else nullcontext()
    with context:
        if isinstance(definition, schema.DispatchFile):
            return DispatchProblem(definition, options)
        assert case is not None
        return OPFProblem(definition, case, options)


def _is_built_in(source: object) -> bool:
    return isinstance(source, str) and source in catalogue.list_problems()


def _read(
    source: Any, loads: str | os.PathLike[str] | None, base_kv: float | None
) -> tuple[schema.NetworkFile | schema.DispatchFile, Network | None, list[Path]]:
    """A source's definition, its network if it has one, and the files that they came from."""
    bare, feeder = schema.NetworkFile(network=""), loads is not None or base_kv is not None
    if isinstance(source, Network):
        if feeder:
            raise InputError("loads and base_kv are for a feeder's tables; a Network has its own")
        check_network(source)
        return bare, source, []
    if isinstance(source, Mapping):
        return bare, read_network(source, loads, base_kv), []
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a problem is a name, a path, a case dict or a Network, not {type(source).__name__}")
    path = catalogue.problem_path(str(source)) if _is_built_in(source) else Path(source)
    if isinstance(source, str) and not path.suffix and path.name == source and not os.path.isfile(path):
        raise unknown("problem", source, catalogue.list_problems())
    if path.suffix.lower() != ".toml":
        return bare, read_network(path, loads, base_kv), [path, *([Path(loads)] if loads else [])]
    if feeder:
        raise InputError(
            f"{source}: a problem file names its own loads and base voltage, with the keys loads and base_kv"
        )
    definition, tables = read_problem_file(path)
    with blaming(path), entry("objective"):
        for spec in _as_list(definition.objective):
            named_weights(spec)
    if isinstance(definition, schema.DispatchFile):
        return definition, None, [path, *tables]
    case_path, loads_path = (
        beside(path, definition.network),
        beside(path, definition.loads) if definition.loads else None,
    )
    with blaming(path), entry("network"):
        return (
            definition,
            read_network(case_path, loads_path, definition.base_kv),
            [path, case_path, *filter(None, [loads_path])],
        )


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
    sizes = [item for item in definition.siting if item.step and not discrete]
    return bool(sizes) or any((device.step is not None) != discrete for device in devices)
