"""What `list` prints."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from opfproblems.bounds.figures import OPTIMAL, rounded_down
from opfproblems.cli.state_text import MOST_CONTROLS, section
from opfproblems.errors import listing
from opfproblems.text import counted, printable, table

_KEY = """\
pg: unit output, vg: generator voltage, tap: turns ratio, shift: phase shift, qc: compensator, tie: tie-line flow,
site and size: a unit to place. * moves in steps. Best known values are in $/h, in $ for a day, or in MW for loss.
Proven is the most by which they can lie above the optimum, and optimal means under 0.01 %.
`opfproblems list NAME` shows one in full."""


def everything(problems: Sequence[Mapping[str, Any]], algorithms: Sequence[str]) -> list[str]:
    """The problems by family, in columns that run through all of them."""
    families: dict[str, list[Mapping[str, Any]]] = {}
    for problem in problems:
        families.setdefault(problem["family"] or "other problems", []).append(problem)
    _, heads, *lines = table("all", [_row(problem) for own in families.values() for problem in own]).splitlines()
    rows = iter(lines)
    blocks = ["\n".join([name[0].upper() + name[1:], *(next(rows) for _ in own)]) for name, own in families.items()]
    return [f"{heads}\n{blocks[0]}", *blocks[1:], _KEY, "Algorithms\n" + _wrapped(", ".join(algorithms))]


def _row(problem: Mapping[str, Any]) -> dict[str, object]:
    best = problem["best_known"]
    return {
        "name": problem["name"],
        "buses": problem["buses"],
        "units": problem["units"],
        "controls": problem["n_var"],
        "kinds": " ".join(kind + "*" * (kind in problem["stepped"]) for kind in problem["kinds"]),
        "objective": _objective(problem["objective"]),
        "best known": ("-" if best is None else f"{best:.{min(7, max(2, 7 - len(str(int(best)))))}f}").rjust(10),
        "proven": _proven(problem["proven_gap_percent"]),
        "source": problem["source"],
    }


def _proven(gap: float | None) -> str:
    return "-" if gap is None else "optimal" if gap < OPTIMAL else f"{gap:.3g} %"


def bound_text(bound: float, gap: float | None) -> str:
    """A lower bound, with the gap in per cent that it proves."""
    if gap is None:
        return f"{rounded_down(bound):.9g}"
    proof = f"{gap:z.4f} %: optimal" if gap < OPTIMAL else f"{gap:.3g} %"
    return f"{rounded_down(bound):.9g} (proven gap {proof})"


def _objective(spec: str | dict[str, float]) -> str:
    weights = {spec: 1} if isinstance(spec, str) else spec
    return " + ".join(name if weight == 1 else f"{weight:g} {name}" for name, weight in weights.items())


def one_algorithm(record: Mapping[str, Any]) -> list[str]:
    rows: list[dict[str, object]] = [{"name": key, "default": str(value)} for key, value in record["settings"].items()]
    lines = map(printable, f"{record['name']}: {record['description']}".removesuffix(": ").splitlines())
    return ["\n".join(lines), section("settings, for --set", rows)]


def one_problem(record: Mapping[str, Any]) -> list[str]:
    sizes = [("buses", "bus"), ("branches", "branch"), ("units", "unit")]
    size = [counted(record[key], noun, key) for key, noun in sizes if record[key] is not None]
    size += [counted(record["hours"], "hour")] * (record["hours"] > 1)
    best = [f"{record['best_known']:.10g}"] if record["best_known"] is not None else []
    bound, gap = record["lower_bound"], record["proven_gap_percent"]
    each_state = f", intact and after each of {counted(len(record['outages']), 'outage')}" * bool(record["outages"])
    facts = {
        "family": record["family"],
        "size": ", ".join(size),
        "objective": ", ".join(record["objective_names"]),
        "best known": "; ".join(best + [f"for {key}, {value:.10g}" for key, value in record["best_known_for"].items()]),
        "lower bound": "" if bound is None else bound_text(bound, gap),
        "limits, counting each side": ", ".join(f"{what} ({n})" for what, n in record["limits"].items()) + each_state,
        "outages": listing(record["outages"], 30),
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
        section("controls", record["controls"], most=MOST_CONTROLS),
        _bullets("Departures from the source", record["departures"]),
        _bullets("Results that the source prints", printed),
    ]


def _bullets(title: str, items: list[str]) -> str:
    return "\n".join([title, *(_wrapped(f"- {item}", hanging="  ") for item in items)]) if items else ""


def _wrapped(text: str, hanging: str = "") -> str:
    text = printable(" ".join(text.split()))
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  " + hanging, break_on_hyphens=False)
