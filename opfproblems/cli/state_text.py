"""A solved state as text for an engineer: whole for a small system, and only its extremes for a large one."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from opfproblems.text import table

if TYPE_CHECKING:
    from opfproblems.problems.core.problem import PowerProblem
    from opfproblems.problems.core.solution import Rows, Solution

MOST_ROWS = 150  # a longer table shows only FEW_ROWS
FEW_ROWS = 10

_HEADINGS = {
    "pg": "P (MW)",
    "qg": "Q (MVAr)",
    "vm": "V (p.u.)",
    "va": "angle (deg)",
    **{f"{quantity}{side}": f"{quantity.upper()} {side}" for quantity in "pqv" for side in ("min", "max")},
    **{"pf": "P from (MW)", "qf": "Q from (MVAr)", "pt": "P to (MW)", "qt": "Q to (MVAr)"},
}


def section(title: str, rows: "Rows", extreme: str = "first", key: Callable[[Any], Any] = lambda row: 0) -> str:
    """A table with units in its headings. A long one shows only the rows that `key` puts first."""
    if len(rows) > MOST_ROWS:
        title, rows = f"{title}: the {FEW_ROWS} {extreme} of {len(rows):,}", sorted(rows, key=key)[:FEW_ROWS]
    return table(title, [_headed(row) for row in rows]) if rows else ""


def _headed(row: dict[str, Any]) -> dict[str, object]:
    return {_HEADINGS.get(key, key.replace("_mw", " (MW)").replace("_", " ")): value for key, value in row.items()}


def voltage_range(buses: "Rows") -> str:
    low, high = (pick(buses, key=lambda bus: bus["vm"]) for pick in (min, max))
    return f"  voltage: {low['vm']:.4f} p.u. at bus {low['bus']} to {high['vm']:.4f} p.u. at bus {high['bus']}"


def generators(tables: dict[str, "Rows"]) -> str:
    vm = {bus["bus"]: bus["vm"] for bus in tables["buses"]}
    rows = [{**row, "vm": vm[row["bus"]]} for row in tables["generators"]]
    return section("generators", rows, "largest", lambda row: -row["pg"])


def loaded_branches(branches: "Rows", unit: str = "MVA", count: int = FEW_ROWS) -> str:
    from opfproblems.problems.opf.loaded_branches import most_loaded

    rows = [
        {"branch": each.branch, f"flow ({unit})": each.flow}
        | ({"rating": each.rating, "loading": f"{each.percent:5.1f} %"} if each.rating else {})
        for each in most_loaded(branches, count, unit)
    ]
    return section("most loaded branches", rows)


def verdict(problem: "PowerProblem", solution: "Solution", remarks: list[str], most: int | None = None) -> str:
    """The solution's summary, with `remarks` under its figures and no more than `most` broken limits."""
    figures, _, broken = solution.summary().partition("\n\n")
    lines = [figures]
    if (best := best_known(problem)) is not None:
        gap = gap_percent(problem, solution)
        lines.append(f"  best known: {best:.9g}" + ("" if gap is None else f" (gap {gap:+z.4f} %)"))
    if solution.tables.get("buses"):
        lines.append(voltage_range(solution.tables["buses"]))
    rows = broken.splitlines()
    if most is not None and len(rows) > 2 + most:  # the title and the headings come first
        rows[2 + most :] = [f"  and {len(rows) - 2 - most:,} more; --json lists them all"]
    return "\n\n".join(filter(None, ["\n".join([*lines, *(f"  {remark}" for remark in remarks)]), "\n".join(rows)]))


def state(problem: "PowerProblem", solution: "Solution") -> list[str]:
    """The dispatch, the other controls and the most loaded branches; or the units, areas and ties."""
    from opfproblems.problems.opf.loaded_branches import rating_unit

    tables = solution.tables
    if "units" in tables:
        one_area = len(tables["areas"]) == 1
        hidden = ("area", "export_mw") if one_area else ()
        units, areas = ([_without(row, hidden) for row in tables[name]] for name in ("units", "areas"))
        return [
            section("units", units, "largest", lambda row: -row["pg"]),
            section("balance" if one_area else "areas", areas),
            section("ties", tables["ties"]),
        ]
    if not tables:
        return []
    devices = [
        {"name": row["name"], "value": solution.controls[row["name"]]} | row
        for row, kind in zip(control_rows(problem), problem.controls.kinds, strict=True)
        if kind not in ("pg", "vg")
    ]
    branches = loaded_branches(tables["branches"], rating_unit(problem.definition), count=5)
    return [generators(tables), section("taps, shifters and compensators", devices), branches]


def _without(row: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key not in keys}


def control_rows(problem: "PowerProblem") -> "Rows":
    """Each control's name, bounds, step (None if it is continuous) and unit."""
    from opfproblems.problems.core.controls import UNITS

    columns = problem.names, problem.xl.tolist(), problem.xu.tolist(), problem.steps.tolist(), problem.controls.kinds
    return [
        {"name": name, "min": low, "max": high, "step": step or None, "unit": UNITS[kind]}
        for name, low, high, step, kind in zip(*columns, strict=True)
    ]


def best_known(problem: "PowerProblem") -> float | None:
    front = problem.pareto_front()
    return None if front is None else float(front[0, 0])


def gap_percent(problem: "PowerProblem", solution: "Solution") -> float | None:
    """How far a feasible solution lies above the best known. An infeasible one has no gap: it is not comparable."""
    best = best_known(problem)
    if not (best and solution.feasible and isinstance(solution.objective, float)):
        return None
    return 100 * (solution.objective - best) / abs(best)


def record(problem: "PowerProblem", solution: "Solution", **more: Any) -> dict[str, Any]:
    """The JSON of `solve` and `check`, with the single values before the long lists."""
    data = solution.to_dict() | {"best_known": best_known(problem), "gap_percent": gap_percent(problem, solution)}
    late = ("controls", "violations", "front", *solution.tables)
    return dict(sorted((data | more).items(), key=lambda item: item[0] in late))
