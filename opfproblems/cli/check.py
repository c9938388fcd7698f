"""`opfproblems check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import state_text
from .options import DiscreteOption, JsonOption, ObjectiveOption, ProblemArgument, load_problem
from .terminal import INFEASIBLE, computing, show, show_json

_ROUNDING = 1e-3  # p.u.; a table printed to three or four digits can break a limit by about this much


def check(
    source: ProblemArgument,
    path: Annotated[
        Path, typer.Argument(metavar="SOLUTION", help="JSON, a table of names and values, or a solved case.")
    ],
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="PU", help="By how much a limit, bound or step may be missed, in p.u.  [default: 1e-6]"),
    ] = None,
    objective: ObjectiveOption = None,
    discrete: DiscreteOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge a claimed solution exactly as it is given.

    Nothing is rounded to a step, moved within bounds or balanced. Of a front, every point is judged.
    """
    with computing():
        from opfproblems.problems.core.limits import TOLERANCE
        from opfproblems.solutions.files import read_points

        tolerance = TOLERANCE if tolerance is None else tolerance
        problem = load_problem(source, objective, discrete)
        points = read_points(path, problem)
        verdicts = [
            {"objective": each.objective, "feasible": each.feasible, "controls": each.controls}
            for each in (problem.check(point, tolerance) for point in points)
        ]
        infeasible = [k for k, verdict in enumerate(verdicts) if not verdict["feasible"]]
        shown = infeasible[0] if infeasible else 0
        solution = problem.check(points[shown], tolerance)
        front: dict[str, Any] = {"point": shown + 1, "front": verdicts} if len(points) > 1 else {}
        record = state_text.record(problem, solution, tolerance=tolerance, **front)

    remarks = []
    if front:
        remarks.append(f"this is point {shown + 1} of {len(points):,}, with {len(infeasible) or 'none'} infeasible")
    worst = max((violation.excess for violation in solution.violations), default=0)
    if solution.converged and 0 < worst < _ROUNDING:
        remarks.append(f"no limit is missed by more than {worst:.2g} p.u.; --tolerance allows for a table's rounding")
    if as_json:
        show_json(record)
    else:
        show(state_text.verdict(problem, solution, remarks), *state_text.state(problem, solution))
    raise typer.Exit(INFEASIBLE if infeasible else 0)
