"""`opfproblems check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from opfproblems.errors import InputError

from .options import BaseKv, DiscreteOption, JsonOption, Loads, ObjectiveOption, ProblemArgument, load_problem
from .terminal import INFEASIBLE, computing, progress_bar, show, show_json

if TYPE_CHECKING:
    from opfproblems.problems.core.problem import PowerProblem

_ROUNDING = 1e-3  # p.u.; a table printed to three or four digits can break a limit by about this much

Outcome = tuple[dict[str, Any], list[str], bool]  # the JSON, the text, and whether the claim holds


def check(
    source: ProblemArgument,
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SOLUTION]", help="JSON, a table of names and values, what `solve` printed, or a solved case."
        ),
    ] = None,
    value: Annotated[
        str | None,
        typer.Option(metavar="FIGURE", help="Instead of a solution: is this printed value possible at all?"),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="PU", help="By how much a limit, bound or step may be missed, in p.u.  [default: 1e-6]"),
    ] = None,
    objective: ObjectiveOption = None,
    discrete: DiscreteOption = None,
    loads: Loads = None,
    base_kv: BaseKv = None,
    as_json: JsonOption = False,
) -> None:
    """Judge a claimed solution exactly as it is given, or a printed value.

    Nothing is rounded to a step, moved within bounds or balanced. Of a front, every point is judged. A value is held
    against a proven lower bound.
    """
    if (path is None) == (value is None):
        raise InputError("give either a SOLUTION file or a printed figure with --value")
    if value is not None and tolerance is not None:
        raise InputError("--tolerance is for a SOLUTION: a bound is proven for limits that hold within 1e-6 p.u.")
    with computing():
        problem = load_problem(source, objective, discrete, loads=loads, base_kv=base_kv)
        record, text, holds = _solution(problem, path, tolerance) if path else _value(problem, value or "")
    if as_json:
        show_json(record)
    else:
        show(*text)
    raise typer.Exit(0 if holds else INFEASIBLE)


def _solution(problem: "PowerProblem", path: Path, tolerance: float | None) -> Outcome:
    from opfproblems.problems.core.limits import TOLERANCE
    from opfproblems.solutions.files import read_points
    from opfproblems.study.result import record

    from .texts.solution import state, verdict

    tolerance = TOLERANCE if tolerance is None else tolerance
    points = read_points(path, problem)
    verdicts = [
        {"objective": each.objective, "feasible": each.feasible, "controls": each.controls}
        for each in (problem.check(point, tolerance) for point in points if len(points) > 1)
    ]
    infeasible = [k for k, each in enumerate(verdicts) if not each["feasible"]]
    shown = infeasible[0] if infeasible else 0
    solution = problem.check(points[shown], tolerance)
    front: dict[str, Any] = {"point": shown + 1, "front": verdicts} if verdicts else {}
    data = record(problem, solution, comparable=tolerance <= TOLERANCE, tolerance=tolerance, **front)

    remarks = []
    if front:
        remarks.append(f"this is point {shown + 1} of {len(points):,}, with {len(infeasible) or 'none'} infeasible")
    worst = max((violation.excess for violation in solution.violations), default=0)
    if solution.converged and 0 < worst < _ROUNDING:
        remarks.append(f"no limit is missed by more than {worst:.2g} p.u.; --tolerance allows for a table's rounding")
    text = [verdict(solution, data, remarks), *state(problem, solution, data.get("outages", []))]
    return data, text, solution.feasible


def _value(problem: "PowerProblem", printed: str) -> Outcome:
    from opfproblems.study.result import judged_value

    from .texts.solution import value_verdict

    with progress_bar("proving a lower bound", None) as advance:
        data = judged_value(problem, printed, lambda bound, _: advance(0, f"at least {bound:.8g}"))
    return data, [value_verdict(problem, printed, data)], data["possible"]
