"""A judged solution as text: its verdict, and the tables that suit its problem."""

from collections.abc import Mapping, Sequence
from typing import Any

from opfproblems.bounds.figures import rounded_down
from opfproblems.cli.state_text import FEW_ROWS, control_rows, generators, loading_table, section, voltage_range
from opfproblems.problems.core.objectives import unit_of
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.opf.problem import OPFProblem
from opfproblems.solutions.aspects import loadings
from opfproblems.text import printable

from . import families
from .catalogue import bound_text


def verdict(solution: Solution, record: Mapping[str, Any], remarks: Sequence[str], most: int | None = None) -> str:
    """The summary, with the standing that `record` holds, `remarks`, and no more than `most` broken limits."""
    figures, _, broken = solution.summary().partition("\n\n")
    lines = [figures]
    if (best := record["best_known"]) is not None:
        gap = record["gap_percent"]
        lines.append(f"  best known: {best:.9g}" + ("" if gap is None else f" (gap {gap:+z.4f} %)"))
    if (bound := record["lower_bound"]) is not None:
        lines.append(f"  lower bound: {bound_text(bound, record['proven_gap_percent'])}")
    if solution.tables.get("buses"):
        lines.append(voltage_range(solution.tables["buses"]))
    rows = broken.splitlines() if most != 0 else []
    if most is not None and len(rows) > 2 + most:  # the title and the headings come first
        rows[2 + most :] = [f"  and {len(rows) - 2 - most:,} more; --json lists them all"]
    return "\n\n".join(filter(None, ["\n".join([*lines, *(f"  {remark}" for remark in remarks)]), "\n".join(rows)]))


def value_verdict(problem: PowerProblem, printed: str, record: Mapping[str, Any]) -> str:
    """What a lower bound says of a printed figure."""
    (objective,), bound, best = record["objective_names"], record["lower_bound"], record["best_known"]
    unit = f" {unit_of(objective, problem.hours)}".rstrip()
    if bound is None:
        word, why = "impossible", "the problem is proven to have no feasible point"
    elif not record["possible"]:
        word = "impossible"
        why = f"it is {bound - record['value']:.4g}{unit} below the bound: it belongs to other data, or breaks a limit"
    elif record["value"] < bound:
        word, why = "possible", "but only as the rounded form of a value at or above the bound"
    elif record["reached"]:
        word, why = "possible", "the best known solution is feasible and, to these digits, at least as good"
    else:
        word = "not ruled out"
        why = f"{'it would beat the best known, and ' * (best is not None)}only its controls can show it to be feasible"
    figures = {"lower bound": bound and rounded_down(bound), "best known": best}
    lines = [f"  {label}: {figure:.9g}{unit}" for label, figure in figures.items() if figure is not None]
    return "\n".join(
        [printable(f"{record['problem']}: {objective} {printed.strip()}{unit} is {word}"), *lines, f"  {why}"]
    )


def state(problem: PowerProblem, solution: Solution, outages: Rows, with_devices: bool = True) -> list[str]:
    """What is special to the problem's family, then the dispatch and the most loaded branches, or the balance."""
    if not solution.converged:
        return []
    if not isinstance(problem, OPFProblem):
        dispatch = families.day(solution) if "hours" in solution.tables else _areas(solution.tables)
        return [*dispatch, families.uncertain_plants(problem, solution)]
    devices = [
        {"name": row["name"], "value": solution.controls[row["name"]]} | row
        for row, kind in zip(control_rows(problem), problem.controls.kinds, strict=True)
        if with_devices and kind in ("tap", "shift", "qc")
    ]
    return [
        families.feeder(problem, solution),
        families.placed_units(problem, solution),
        families.switches(problem, solution),
        generators(solution.tables),
        families.uncertain_plants(problem, solution),
        section("taps, shifters and compensators", devices),
        loading_table(*loadings(problem, solution, FEW_ROWS // 2)),
        families.outages(outages),
    ]


def _areas(tables: dict[str, Rows]) -> list[str]:
    one_area = len(tables["areas"]) == 1
    hidden = ("area", "export_mw") if one_area else ()
    units, areas = (
        [{key: value for key, value in row.items() if key not in hidden} for row in tables[name]]
        for name in ("units", "areas")
    )
    return [
        section("units", units, "largest", lambda row: -row["pg"]),
        section("balance" if one_area else "areas", areas),
        section("ties", tables["ties"]),
    ]
