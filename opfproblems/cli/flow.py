"""`opfproblems flow`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.catalogue import list_problems
from opfproblems.errors import InputError, listing, unknown
from opfproblems.text import counted, printable

from . import state_text
from .options import BaseKv, JsonOption, Loads, load_problem, refuse_unknown
from .terminal import INFEASIBLE, computing, note, show, show_json

if TYPE_CHECKING:
    from opfproblems.network import Network

FORMAT = 1
_METHODS = ("newton", "fast-decoupled")
_MOST_BROKEN = 20  # a longer table of limits or outages shows only its first rows


def flow(
    source: Annotated[
        str, typer.Argument(metavar="CASE", help="A network's file, or a problem, which is taken at its start.")
    ],
    method: Annotated[str, typer.Option(metavar="|".join(_METHODS), help="How to solve it.")] = "newton",
    reactive_limits: Annotated[
        bool, typer.Option("--reactive-limits", help="Switch a PV bus that passes a reactive limit to PQ.")
    ] = False,
    outages: Annotated[
        bool, typer.Option("--outages", help="Take out each branch in turn, and list the worst.")
    ] = False,
    loads: Loads = None,
    base_kv: BaseKv = None,
    as_json: JsonOption = False,
) -> None:
    """Solve the load flow of a case, with its own bus types."""
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if (reactive_limits or outages) and method != "newton":
        raise InputError(f"--{'outages' if outages else 'reactive-limits'} needs --method newton")
    with computing():
        network = _network(source, loads, base_kv, reactive_limits).in_service()
        record: dict[str, Any] = {"format": FORMAT, "case": Path(source).stem, "method": method}
        record |= _results(network, method, reactive_limits, outages)
    if as_json:
        if record["converged"] and record["remark"]:
            note(f"warning: {record['remark']}")
        show_json(record)
    else:
        show(*_sections(record))
    raise typer.Exit(0 if record["converged"] else INFEASIBLE)


def _network(source: str, loads: Path | None, base_kv: float | None, reactive_limits: bool) -> "Network":
    from opfproblems.network import read_network
    from opfproblems.network.checks import check_for_flow

    refuse_unknown(source, "case or problem")
    if Path(source).suffix.lower() != ".toml" and source not in list_problems():
        case = read_network(source, loads, base_kv)
        if case.account:
            note(case.account)
        check_for_flow(case, reactive_limits)
        return case
    problem = load_problem(source, ["loss"], loads=loads, base_kv=base_kv)  # an objective that needs no costs
    if not hasattr(problem, "solved_case"):
        raise InputError(f"{source} is a dispatch problem, which has no network")
    return problem.solved_case(problem.x0)


def _results(network: "Network", method: str, switching: bool, outages: bool) -> dict[str, Any]:
    from opfproblems.flow.breaches import CaseLimits
    from opfproblems.flow.decoupled import solve_decoupled
    from opfproblems.flow.diagnosis import divergence_cause, low_voltage_warning
    from opfproblems.flow.screening import Screen
    from opfproblems.flow.solver import LoadFlow
    from opfproblems.flow.tables import state_tables

    newton = LoadFlow(network, switching=switching, first_balances=True)
    solvable = newton.start_from()[0]
    state = newton.solve() if method == "newton" else solve_decoupled(network)
    if converged := bool(state.converged[0]):
        remark = low_voltage_warning(state)
    else:
        remark = "Newton's method converges: leave out --method" if solvable else divergence_cause(newton)
    figures = {"loss_mw": state.loss_mw[0], "vm_min": state.vm.min(), "vm_max": state.vm.max()}
    return {
        "converged": converged,
        "remark": remark,
        "load_mw": float(network.buses.pd.sum()),
        **{name: float(value) if converged else None for name, value in figures.items()},
        "violations": CaseLimits(network).broken(state) if converged else [],
        **({"outages": Screen(newton).run() if converged else []} if outages else {}),
        **(state_tables(state) if converged else {"generators": [], "buses": [], "branches": []}),
    }


def _sections(record: dict[str, Any]) -> list[str]:
    name, buses, branches = printable(record["case"]), record["buses"], record["branches"]
    load, remark = f"  load: {record['load_mw']:.9g} MW", [f"  {record['remark']}"] * bool(record["remark"])
    if not record["converged"]:
        return ["\n".join([f"{name}: the load flow diverged", *remark, load])]
    sizes = [
        counted(len(buses), "bus", "buses"),
        counted(len(record["generators"]), "generator"),
        counted(len(branches), "branch", "branches"),
    ]
    head = [
        f"{name}: converged ({', '.join(sizes)})",
        *remark,
        load,
        f"  loss: {record['loss_mw']:z.9g} MW",
        state_text.voltage_range(buses),
        f"  broken limits: {len(record['violations']):,}",
    ]
    broken = [{key: value for key, value in row.items() if key != "excess"} for row in record["violations"]]
    summary = ["\n".join(head), state_text.section("broken limits", broken, "worst", most=_MOST_BROKEN)]
    if "outages" in record:
        return [*summary, *_outage_sections(record["outages"])]
    return [
        *summary,
        state_text.generators(record),
        state_text.section("buses", buses, "furthest from 1 p.u.", lambda bus: -abs(bus["vm"] - 1)),
        state_text.loaded_branches(branches)
        if branches[state_text.MOST_ROWS :]
        else state_text.section("branches", branches),
    ]


def _outage_sections(outages: list[dict[str, Any]]) -> list[str]:
    from opfproblems.flow.screening import CONVERGED, DIVERGED, SPLIT

    diverged = [row["branch"] for row in outages if row["result"] == DIVERGED]
    harmful = [
        row for row in outages if row["result"] not in (DIVERGED, SPLIT) and (row["harm"] or row["result"] != CONVERGED)
    ]
    split = [{key: value for key, value in row.items() if key != "result"} for row in outages if row["result"] == SPLIT]
    head = [
        f"Outages of {counted(len(outages), 'branch', 'branches')}, one at a time",
        f"  diverge: {len(diverged):,}" + (f" ({listing(diverged)})" if diverged else ""),
        f"  break a limit, or break it further: {len(harmful):,}",
        f"  split the network: {len(split):,}",
        f"  do no harm: {len(outages) - len(diverged) - len(harmful) - len(split):,}",
    ]
    rows = [
        {
            "without": row["branch"] + (f" ({row['result']})" if row["result"] != CONVERGED else ""),
            "broken": row["broken"],
            "lowest V": row["vm_min"],
            "most loaded": "-" if row["loading_percent"] is None else f"{row['loading_percent']:5.1f} %",
            "worst change": _breach(row["worst"]),
        }
        for row in harmful
    ]
    return [
        "\n".join(head),
        state_text.section("outages that break limits", rows, "worst", most=_MOST_BROKEN),
        state_text.section("outages that cut off buses", split, "largest", most=_MOST_BROKEN),
    ]


def _breach(broken: dict[str, Any] | None) -> str:
    if not broken:
        return "-"
    side = ">" if broken["value"] > broken["limit"] else "<"
    return f"{broken['where']}: {broken['value']:.5g} {side} {broken['limit']:.5g} {broken['unit']}"
