"""`opfproblems list`."""

import inspect
import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.bounds.figures import gap_percent
from opfproblems.catalogue import list_problems
from opfproblems.definition.overview import overview
from opfproblems.registry import get_algorithm, is_adapter, list_algorithms

from .options import BaseKv, JsonOption, Loads, load_problem, refuse_unknown
from .state_text import control_rows
from .terminal import computing, show, show_json
from .texts.catalogue import everything, one_algorithm, one_problem

if TYPE_CHECKING:
    from opfproblems.problems.core.problem import PowerProblem

FORMAT = 1


def list_(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A problem (a name or a file) or an algorithm.")
    ] = None,
    loads: Loads = None,
    base_kv: BaseKv = None,
    as_json: JsonOption = False,
) -> None:
    """List the problems and algorithms, or show one in full."""
    record: dict[str, Any]
    if name is None:
        record = {"problems": [_with_gap(overview(each)) for each in list_problems()], "algorithms": list_algorithms()}
        sections = everything(record["problems"], record["algorithms"])
    elif name in list_algorithms() or _names_an_attribute(name):
        with computing():
            sections = one_algorithm(record := _algorithm(name))
    else:
        refuse_unknown(name, "problem or algorithm", list_algorithms())
        with computing():
            sections = one_problem(record := _with_gap(_problem(load_problem(name, loads=loads, base_kv=base_kv))))
    if as_json:
        show_json({"format": FORMAT} | record)
    else:
        show(*sections)


def _names_an_attribute(name: str) -> bool:
    source, _, attribute = name.rpartition(":")
    return bool(source) and attribute.isidentifier() and not os.path.exists(name)


def _with_gap(problem: dict[str, Any]) -> dict[str, Any]:
    best, bound = problem["best_known"], problem["lower_bound"]
    return problem | {"proven_gap_percent": None if best is None or bound is None else gap_percent(best, bound)}


def _algorithm(name: str) -> dict[str, Any]:
    from opfproblems.describing import settings_of

    algorithm = get_algorithm(name)
    declared = dict.fromkeys(getattr(getattr(algorithm, "Model", None), "model_fields", {}))
    described = getattr(algorithm, "function", None) if is_adapter(algorithm) else type(algorithm)
    description = (described and inspect.getdoc(described)) or ""
    return {"name": name, "description": description, "settings": declared | settings_of(algorithm)}


def _problem(problem: "PowerProblem") -> dict[str, Any]:
    from opfproblems.flow.tables import branch_labels

    definition, network = problem.definition, getattr(problem, "network", None)
    texts = {"title", "family", "description", "source", "citation", "departures", "best_known_for", "printed"}
    limits: dict[str, int] = {}
    for limit in problem.limits.ranges:
        limits[limit.what] = limits.get(limit.what, 0) + len(limit.elements)
    limits |= {"prohibited zone": zones} if (zones := len(problem.units.zone_unit)) else {}
    labels = branch_labels(network) if network else []
    return {
        "name": problem.name(),
        **definition.model_dump(mode="json", include=texts),
        "buses": len(network.buses) if network else None,
        "branches": len(network.branches) if network else None,
        "units": len(problem.units.each) // problem.hours,
        "hours": problem.hours,
        "n_var": problem.n_var,
        "objective_names": [objective.name for objective in problem.objectives],
        "best_known": definition.best_known,
        "lower_bound": problem.lower_bound,
        "limits": limits,
        "outages": [labels[row] for row in getattr(problem, "outages", ())],
        "controls": [row | {"start": x} for row, x in zip(control_rows(problem), problem.x0.tolist(), strict=True)],
        "files": [str(path.resolve()) for path in problem.options.files],
    }
