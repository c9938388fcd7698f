"""A solved state as text for an engineer: whole for a small system, and only its extremes for a large one."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from opfproblems.text import table

if TYPE_CHECKING:
    from opfproblems.problems.core.problem import PowerProblem
    from opfproblems.problems.core.solution import Rows
    from opfproblems.problems.opf.loaded_branches import Loading

MOST_ROWS = 150  # a longer table shows only FEW_ROWS
FEW_ROWS = 10
MOST_CONTROLS = 500  # that are printed

_HEADINGS = {
    "pg": "P (MW)",
    "qg": "Q (MVAr)",
    "vm": "V (p.u.)",
    "va": "angle (deg)",
    **{f"{quantity}{side}": f"{quantity.upper()} {side}" for quantity in "pqv" for side in ("min", "max")},
    **{"pf": "P from (MW)", "qf": "Q from (MVAr)", "pt": "P to (MW)", "qt": "Q to (MVAr)"},
}


def section(
    title: str, rows: "Rows", extreme: str = "first", key: Callable[[Any], Any] = lambda row: 0, most: int = MOST_ROWS
) -> str:
    """A table with units in its headings. A long one shows only the rows that `key` puts first."""
    if len(rows) > most:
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

    return loading_table(most_loaded(branches, count, unit), unit)


def loading_table(branches: "list[Loading]", unit: str) -> str:
    rows = [
        {"branch": each.branch, f"flow ({unit})": each.flow}
        | ({"rating": each.rating, "loading": f"{each.percent:5.1f} %"} if each.rating else {})
        for each in branches
    ]
    return section("most loaded branches", rows)


def control_rows(problem: "PowerProblem") -> "Rows":
    """Each control's name, bounds, step (None if it is continuous) and unit."""
    columns = problem.names, problem.xl.tolist(), problem.xu.tolist(), problem.steps.tolist(), problem.controls.units
    return [
        {"name": name, "min": low, "max": high, "step": step or None, "unit": unit}
        for name, low, high, step, unit in zip(*columns, strict=True)
    ]
