"""`opfproblems flow`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.catalogue import list_problems
from opfproblems.errors import InputError, unknown
from opfproblems.text import counted, printable

from . import state_text
from .options import JsonOption, load_problem, refuse_unknown
from .terminal import INFEASIBLE, computing, show, show_json

if TYPE_CHECKING:
    from opfproblems.flow.readout import FlowResult
    from opfproblems.network import Network

FORMAT = 1
_METHODS = ("newton", "fast-decoupled")


def flow(
    source: Annotated[
        str, typer.Argument(metavar="CASE", help="A case (.m, .mat), or a problem, which is taken at its start.")
    ],
    method: Annotated[str, typer.Option(metavar="|".join(_METHODS), help="How to solve it.")] = "newton",
    reactive_limits: Annotated[
        bool, typer.Option("--reactive-limits", help="Switch a PV bus that passes a reactive limit to PQ.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Solve the load flow of a case, with its own bus types."""
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if reactive_limits and method != "newton":
        raise InputError("--reactive-limits needs --method newton")
    with computing():
        network = _network(source).in_service()
        record = {"format": FORMAT, "case": Path(source).stem, "method": method}
        record |= _results(_solve(network, method, reactive_limits))
    if as_json:
        show_json(record)
    else:
        show(*_sections(record))
    raise typer.Exit(0 if record["converged"] else INFEASIBLE)


def _network(source: str) -> "Network":
    from opfproblems.network import read_network

    refuse_unknown(source, "case or problem")
    if Path(source).suffix.lower() != ".toml" and source not in list_problems():
        return read_network(source)
    problem = load_problem(source, ["loss"])  # an objective that needs no costs
    if not hasattr(problem, "solved_case"):
        raise InputError(f"{source} is a dispatch problem, which has no network")
    return problem.solved_case(problem.x0)


def _solve(network: "Network", method: str, switching: bool) -> "FlowResult":
    if method == "newton":
        from opfproblems.flow.solver import LoadFlow

        flow = LoadFlow(network, switching=switching, first_balances=True)
        flow.start_from()
        return flow.solve()
    from opfproblems.flow.decoupled import solve_decoupled

    return solve_decoupled(network)


def _results(state: "FlowResult") -> dict[str, Any]:
    from opfproblems.flow.tables import state_tables

    converged = bool(state.converged[0])
    figures = {"loss_mw": state.loss_mw[0], "vm_min": state.vm.min(), "vm_max": state.vm.max()}
    return {
        "converged": converged,
        "load_mw": float(state.network.buses.pd.sum()),
        **{name: float(value) if converged else None for name, value in figures.items()},
        **(state_tables(state) if converged else {"generators": [], "buses": [], "branches": []}),
    }


def _sections(record: dict[str, Any]) -> list[str]:
    name, buses, branches = printable(record["case"]), record["buses"], record["branches"]
    if not record["converged"]:
        advice = "" if record["method"] == "newton" else "; Newton's method may still converge"
        return [f"{name}: the load flow diverged{advice}\n  load: {record['load_mw']:.9g} MW"]
    sizes = [
        counted(len(buses), "bus", "buses"),
        counted(len(record["generators"]), "generator"),
        counted(len(branches), "branch", "branches"),
    ]
    head = [
        f"{name}: converged ({', '.join(sizes)})",
        f"  load: {record['load_mw']:.9g} MW",
        f"  loss: {record['loss_mw']:z.9g} MW",
        state_text.voltage_range(buses),
    ]
    return [
        "\n".join(head),
        state_text.generators(record),
        state_text.section("buses", buses, "furthest from 1 p.u.", lambda bus: -abs(bus["vm"] - 1)),
        state_text.loaded_branches(branches)
        if branches[state_text.MOST_ROWS :]
        else state_text.section("branches", branches),
    ]
