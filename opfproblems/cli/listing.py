"""`opfproblems list`."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.catalogue import list_problems
from opfproblems.definition.overview import overview
from opfproblems.registry import get_algorithm, list_algorithms
from opfproblems.text import counted, printable, table

from . import state_text
from .options import JsonOption, load_problem, refuse_unknown
from .terminal import computing, show, show_json

if TYPE_CHECKING:
    from opfproblems.problems.core.problem import PowerProblem

FORMAT = 1

_KEY = """\
pg: unit output, vg: generator voltage, tap: turns ratio, shift: phase shift, qc: compensator, tie: tie-line flow.
* moves in steps. Best known values are in $/h, or MW for loss. `opfproblems list NAME` shows one in full."""


def list_(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A problem (a name or a file) or an algorithm.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the problems and algorithms, or show one in full."""
    if name is None:
        record, sections = _everything()
    elif name in list_algorithms():
        record, sections = _algorithm(name)
    else:
        refuse_unknown(name, "problem or algorithm", list_algorithms())
        with computing():
            record, sections = _problem(load_problem(name))
    if as_json:
        show_json({"format": FORMAT} | record)
    else:
        show(*sections)


def _everything() -> tuple[dict[str, Any], list[str]]:
    problems = [overview(name) for name in list_problems()]
    rows = [
        {
            "name": problem["name"],
            "buses": problem["buses"],
            "units": problem["units"],
            "controls": problem["n_var"],
            "kinds": " ".join(kind + "*" * (kind in problem["stepped"]) for kind in problem["kinds"]),
            "objective": _objective(problem["objective"]),
            "best known": problem["best_known"],
            "source": problem["source"],
        }
        for problem in problems
    ]
    sections = [table("problems", rows), _KEY, "Algorithms\n" + _wrapped(", ".join(list_algorithms()))]
    return {"problems": problems, "algorithms": list_algorithms()}, sections


def _objective(spec: str | dict[str, float]) -> str:
    weights = {spec: 1} if isinstance(spec, str) else spec
    return " + ".join(name if weight == 1 else f"{weight:g} {name}" for name, weight in weights.items())


def _algorithm(name: str) -> tuple[dict[str, Any], list[str]]:
    algorithm = get_algorithm(name)
    fields = getattr(getattr(algorithm, "Model", None), "model_fields", {})
    settings = {key: field.default for key, field in fields.items() if isinstance(field.default, int | float | str)}
    description = inspect.getdoc(type(algorithm)) or ""
    rows: list[dict[str, object]] = [{"name": key, "default": str(value)} for key, value in settings.items()]
    record = {"name": name, "description": description, "settings": settings}
    return record, [f"{name}: {description}", state_text.section("settings, for --set", rows)]


def _problem(problem: "PowerProblem") -> tuple[dict[str, Any], list[str]]:
    definition, network = problem.definition, getattr(problem, "network", None)
    texts = {"title", "description", "source", "citation", "departures", "best_known_for", "printed"}
    limits: dict[str, int] = {}
    for limit in problem.limits.ranges:
        limits[limit.what] = limits.get(limit.what, 0) + len(limit.elements)
    limits |= {"prohibited zone": zones} if (zones := len(problem.units.zone_unit)) else {}
    record = {
        "name": problem.name(),
        **definition.model_dump(mode="json", include=texts),
        "buses": len(network.buses) if network else None,
        "branches": len(network.branches) if network else None,
        "units": len(problem.units.each),
        "n_var": problem.n_var,
        "objective_names": [objective.name for objective in problem.objectives],
        "best_known": definition.best_known,
        "limits": limits,
        "controls": [
            row | {"start": x} for row, x in zip(state_text.control_rows(problem), problem.x0.tolist(), strict=True)
        ],
        "files": [str(path.resolve()) for path in problem.options.files],
    }
    return record, _problem_sections(record)


def _problem_sections(record: dict[str, Any]) -> list[str]:
    sizes = [("buses", "bus"), ("branches", "branch"), ("units", "unit")]
    best = [f"{record['best_known']:.10g}"] if record["best_known"] is not None else []
    facts = {
        "size": ", ".join(counted(record[key], noun, key) for key, noun in sizes if record[key] is not None),
        "objective": ", ".join(record["objective_names"]),
        "best known": "; ".join(best + [f"for {key}, {value:.10g}" for key, value in record["best_known_for"].items()]),
        "limits, counting each side": ", ".join(f"{what} ({count})" for what, count in record["limits"].items()),
        "source": record["citation"] or record["source"],
    }
    head = [
        printable(": ".join(filter(None, [record["name"], record["title"]]))),
        _wrapped(record["description"]),
        *(_wrapped(f"{label}: {text}", hanging="  ") for label, text in facts.items() if text),
        *(f"  file: {printable(path)}" for path in record["files"]),
    ]
    printed = [
        f"{each['label']}: {each['quantity']} {each['value']:.10g}. {each['note']}" for each in record["printed"]
    ]
    return [
        "\n".join(filter(None, head)),
        state_text.section("controls", record["controls"]),
        _bullets("Departures from the source", record["departures"]),
        _bullets("Results that the source prints", printed),
    ]


def _bullets(title: str, items: list[str]) -> str:
    return "\n".join([title, *(_wrapped(f"- {item}", hanging="  ") for item in items)]) if items else ""


def _wrapped(text: str, hanging: str = "") -> str:
    text = printable(" ".join(text.split()))
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  " + hanging, break_on_hyphens=False)
