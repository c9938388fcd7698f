"""The sections that only some problems have. Each is empty for the others."""

import textwrap

from opfproblems.cli.state_text import FEW_ROWS, section
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.opf.problem import OPFProblem
from opfproblems.solutions.aspects import feeder_at_start
from opfproblems.text import table

_MOST_UNITS = 12  # in a day's table
_MOST_OUTAGES = 20


def feeder(problem: OPFProblem, solution: Solution) -> str:
    if (start := feeder_at_start(problem)) is None:
        return ""
    rows: Rows = []
    for label, each in (("before", start), ("after", solution)):
        lowest = min(each.tables["buses"], key=lambda bus: bus["vm"])
        loss = 1000 * (each.loss_mw or 0)
        rows.append({"": label, "loss (kW)": loss, "lowest V (p.u.)": lowest["vm"], "at bus": lowest["bus"]})
    before, after = (row["loss (kW)"] for row in rows)
    change = f": the loss {'falls' if after < before else 'rises'} by {abs(after / before - 1):.1%}" if before else ""
    return table("before and after" + change.replace("%", " %") * (after != before), rows)


def placed_units(problem: OPFProblem, solution: Solution) -> str:
    values, units = list(solution.controls.values()), problem.controls.units
    rows = [
        {"number": k, "bus": round(values[site]), "size": values[size], "unit": units[size]}
        for k, (site, size) in enumerate(zip(problem.wiring.sites, problem.wiring.sizes, strict=True), 1)
    ]
    return section("placed units", rows)


def switches(problem: OPFProblem, solution: Solution) -> str:
    if not (own := problem.wiring.switches):
        return ""
    states = [
        (name.removeprefix("switch_").replace("_", "-", 1), bool(was), solution.controls[name] > 0.5)
        for name, was in zip(own.names, own.closed, strict=True)
    ]
    groups = {
        "open": [name for name, _, closed in states if not closed],
        "to open": [name for name, was, closed in states if was and not closed],
        "to close": [name for name, was, closed in states if closed and not was],
    }
    wrapper = textwrap.TextWrapper(118, "  ", "    ", break_on_hyphens=False)
    return "\n".join(
        ["Switches", *(wrapper.fill(f"{key}: {', '.join(names) or 'none'}") for key, names in groups.items())]
    )


def outages(states: Rows) -> str:
    title = "outages"
    if len(states) > _MOST_OUTAGES + 1:
        title = f"outages: the {FEW_ROWS} worst of {len(states) - 1:,}"
        worst = sorted(
            states[1:], key=lambda row: (-row["broken_limits"], -(row["loading_percent"] or 0), row["vm_min"])
        )
        states = [states[0], *worst[:FEW_ROWS]]
    rows = [
        {"out": row["outage"] or "none", "V min": row["vm_min"], "V max": row["vm_max"], "loss_mw": row["loss_mw"]}
        | (
            {"most loaded": row["most_loaded"] or "-", "loading": f"{row['loading_percent'] or 0:5.1f} %"}
            if states[0]["most_loaded"]
            else {}
        )
        | {"broken limits": row["broken_limits"]}
        for row in states
    ]
    return section(title, rows)


def day(solution: Solution) -> list[str]:
    hours, units = solution.tables["hours"], solution.tables["units"]
    count = len(units) // len(hours)
    if count > _MOST_UNITS:
        return [section("hours", hours)]
    rows = [
        {"hour": row["hour"]}
        | {f"unit {unit['unit']}": unit["pg"] for unit in units[k * count : (k + 1) * count]}
        | {"demand": row["demand_mw"]}
        | ({"loss": row["loss_mw"]} if solution.loss_mw else {})
        for k, row in enumerate(hours)
    ]
    return [section("schedule (MW)", rows)]


def uncertain_plants(problem: PowerProblem, solution: Solution) -> str:
    outputs = solution.tables.get("generators") or solution.tables["units"]
    rows = [
        {
            "plant": unit.label,
            "scheduled_mw": row["pg"],
            "mean available_mw": unit.uncertainty.mean,
            "expected reserve and penalty ($/h)": float(unit.uncertainty.expected(row["pg"])[0]),
        }
        for unit, row in zip(problem.units.each, outputs, strict=True)
        if unit.uncertainty
    ]
    return section("wind and solar plants", rows)
