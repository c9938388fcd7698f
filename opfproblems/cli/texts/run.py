"""What `solve` prints."""

from collections.abc import Mapping
from typing import Any

from opfproblems.cli.state_text import FEW_ROWS, MOST_CONTROLS
from opfproblems.problems.core.limits import Violation
from opfproblems.problems.core.objectives import with_unit
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows, Solution
from opfproblems.problems.opf.prices import Prices
from opfproblems.study.result import Findings
from opfproblems.study.running.run import Run
from opfproblems.text import counted, printable, table

from .solution import state, verdict

_ENDINGS = {
    "algorithm": "stopped by itself",
    "evals": "spent its evaluations",
    "time": "ran out of time: this is the best so far",
    "interrupt": "interrupted: this is the best so far",
}
_MOST_PRICES = 15  # buses whose prices are all shown


def sections(problem: PowerProblem, run: Run, found: Findings, record: Mapping[str, Any], label: str) -> list[str]:
    remarks = [f"{printable(label)}: {_spent(problem, run)}; {_ENDINGS[run.stopped_by]}"]
    if fitted := record.get("fitted"):
        remarks.append("fitted to the budget: " + ", ".join(f"{name} = {value}" for name, value in fitted.items()))
    if found.compromise and found.solution:
        return _front(problem, run, found, "\n  ".join(remarks))
    solution = run.solution
    if not problem.n_var:
        remarks.append("there is no control to choose; `opfproblems init` writes a problem file that can add some")
    if not solution.feasible:
        remarks.append(_nothing_feasible(run, found))
    return [
        verdict(solution, record, remarks, 0 if found.must_give else FEW_ROWS),
        _must_give(found.must_give),
        *state(problem, solution, record.get("outages", []), with_devices=problem.n_var > MOST_CONTROLS),
        *(_prices(found.prices) if found.prices else []),
        _controls(solution) if solution.converged else "",
    ]


def _spent(problem: PowerProblem, run: Run) -> str:
    counts = {
        "evaluation": run.n_eval * (problem.n_states != 1),
        "load flow": run.n_eval if problem.n_states == 1 else run.n_load_flows,
        "derivative evaluation": run.n_derivatives,
        "estimate": run.n_estimates,
        "interior-point iteration": run.n_iterations,
    }
    spent = [counted(count, noun) for noun, count in counts.items() if count]
    form = " on the penalty form" * run.penalty_form
    return f"{', '.join(spent)}{form}, {run.seconds:.2f} s"


def _nothing_feasible(run: Run, found: Findings) -> str:
    if found.must_give:
        return "nothing feasible was found, and the limits below seem to allow no point"
    cut_short = " before it stopped" * (run.stopped_by in ("time", "interrupt"))
    shown = "this is the least violating" if run.solution.converged else "no candidate's load flow converged"
    return f"nothing feasible was found{cut_short}; {shown}"


def _must_give(limits: list[Violation]) -> str:
    rows: Rows = [
        {"what": v.what, "where": v.where, "limit": v.limit, "would have to be": v.value}
        | {"by": f"{abs(v.value - v.limit):.6g}", "unit": v.unit}
        for v in limits[:FEW_ROWS]
    ]
    more = f"\n  and {len(limits) - FEW_ROWS:,} more; --json lists them all" if limits[FEW_ROWS:] else ""
    return table("limits that would have to give", rows) + more if rows else ""


def _prices(prices: Prices) -> list[str]:
    buses, title = list(prices.active), "nodal prices"
    if len(buses) > _MOST_PRICES:
        ranked, half = sorted(buses, key=prices.active.__getitem__), FEW_ROWS // 2
        buses, title = ranked[:half] + ranked[-half:], f"{title}: the {half} lowest and highest of {len(buses):,}"
    rows: Rows = [{"bus": bus, "$/MWh": prices.active[bus], "$/MVArh": prices.reactive[bus]} for bus in buses]
    binding: Rows = [
        {"what": each.what, "where": each.where, "limit": each.limit, "unit": each.unit, "saves ($/h)": each.worth}
        for each in prices.binding[:FEW_ROWS]
    ]
    some = f": the {FEW_ROWS} dearest of {len(prices.binding):,}" if prices.binding[FEW_ROWS:] else ""
    return [
        table(title, rows),
        table(f"binding limits, and what easing each by one unit saves{some}", binding) if binding else "",
    ]


def _controls(solution: Solution) -> str:
    if len(solution.controls) > MOST_CONTROLS:
        return f"The {len(solution.controls):,} controls are too many to print; --out and --json give them."
    return solution.controls_text() if solution.controls else ""


def _front(problem: PowerProblem, run: Run, found: Findings, spent: str) -> list[str]:
    assert found.compromise and found.solution
    size, chosen = len(run.front_F), found.compromise.point
    shown = sorted({chosen, *(round(k * (size - 1) / (FEW_ROWS - 1)) for k in range(FEW_ROWS))})
    names = [printable(with_unit(name, problem.hours)) for name in run.solution.objective_names]
    rows: Rows = [
        {"point": k + 1}
        | {name: f"{value:#.7g}".rjust(len(name)) for name, value in zip(names, run.front_F[k], strict=True)}
        | {"": "best compromise" * (k == chosen)}
        for k in shown
    ]
    title = "front" if len(shown) == size else f"front: {len(shown)} of its points; --out and --json give them all"
    figures = found.solution.summary().partition("\n")[2]
    return [
        f"{printable(problem.name())}: a front of {counted(size, 'feasible point')}\n  {spent}",
        table(title, rows),
        f"Best compromise: point {chosen + 1}, with a fuzzy membership of {found.compromise.membership:.4g}\n{figures}",
        _controls(found.solution),
    ]
