"""`opfproblems bound`."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.bounds.figures import OPTIMAL, gap_percent, rounded_down
from opfproblems.errors import InputError
from opfproblems.files import check_writable
from opfproblems.text import counted, printable

from .options import BaseKv, DiscreteOption, JsonOption, Loads, ObjectiveOption, ProblemArgument, load_problem
from .terminal import INFEASIBLE, computing, progress_bar, show, show_json

if TYPE_CHECKING:
    from opfproblems.bounds import Bound
    from opfproblems.problems.core.problem import PowerProblem


def bound(
    source: ProblemArgument,
    seconds: Annotated[
        float | None,
        typer.Option(
            "--time", metavar="S", help="Stop after this long with the best bound so far. Else branching ends at 30 s."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the certificate (.npz).")] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check this certificate instead of searching for one.")
    ] = None,
    objective: ObjectiveOption = None,
    discrete: DiscreteOption = None,
    loads: Loads = None,
    base_kv: BaseKv = None,
    as_json: JsonOption = False,
) -> None:
    """Prove a value that no feasible solution is below.

    A problem on a network needs the extra [bounds], except to check a certificate.
    """
    if certificate and (out or seconds is not None):
        raise InputError("--certificate searches for nothing, so it takes neither --time nor --out")
    with computing():
        from opfproblems.bounds.certificate import Certificate
        from opfproblems.bounds.proving import prove, reviewed

        problem = load_problem(source, objective, discrete, loads=loads, base_kv=base_kv)
        if out:
            check_writable(out, problem.options.files)
        started = time.monotonic()
        with progress_bar(problem.name(), seconds) as advance:

            def progress(value: float, leaves: int) -> None:
                so_far = f"at least {rounded_down(value):.9g}, " if math.isfinite(value) else ""
                advance(time.monotonic() - started, so_far + counted(leaves, "leaf", "leaves"))

            found = (
                reviewed(problem, Certificate.read(certificate)) if certificate else prove(problem, seconds, progress)
            )
    if out:
        found.certificate.write(out)
    record = _record(problem, found) | {"seconds": round(time.monotonic() - started, 3)}
    if as_json:
        show_json(record)
    else:
        show(_text(problem, record))
    raise typer.Exit(0 if math.isfinite(found.lower_bound) else INFEASIBLE)


def _record(problem: "PowerProblem", found: "Bound") -> dict[str, Any]:
    from opfproblems.bounds.proving import best_known

    value, best = found.lower_bound if math.isfinite(found.lower_bound) else None, best_known(problem)
    gap = None if value is None or best is None else gap_percent(best, value)
    return {
        "format": 1,
        "problem": problem.name(),
        "objective": problem.objectives[0].name,
        "lower_bound": value,
        "infeasible": found.infeasible,
        "best_known": best,
        "gap": None if gap is None else gap / 100,
        "optimal": gap is not None and 0 <= gap < OPTIMAL,
        "method": found.method,
        "leaves": len(found.certificate.rows),
        "left_out": found.left_out,
    }


def _text(problem: "PowerProblem", record: dict[str, Any]) -> str:
    from opfproblems.problems.core.objectives import unit_of

    value, best, gap, objective = (record[key] for key in ("lower_bound", "best_known", "gap", "objective"))
    if record["infeasible"]:
        lines = ["infeasible: no point can meet all the limits, since none meets their relaxation"]
    elif value is None:
        lines = ["no bound is proven"]
    else:
        lines = [f"{objective} is at least {rounded_down(value):.9g} {unit_of(objective, problem.hours)}".rstrip()]
    if gap is not None:
        verdict = "below the bound, so not feasible" if gap < 0 else f"gap {100 * gap:.4f} %"
        lines.append(f"  best known: {best:.9g} ({verdict}{', optimal' * record['optimal']})")
    if value is not None and (stored := problem.lower_bound) is not None and gap_percent(stored, value) > 1e-4:
        lines.append(f"  the stored certificate proves {stored:.9g}")
    lines.append(f"  {record['method']}, {counted(record['leaves'], 'leaf', 'leaves')}, {record['seconds']:.1f} s")
    lines += [f"  left out: {what}" for what in record["left_out"]]
    lines[0] = f"{record['problem']}: {lines[0]}"
    return "\n".join(map(printable, lines))
