"""Solution files: JSON, CSV or a solved MATPOWER case, as we write them and as people do."""

import csv
import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from opfproblems.definition.reading import blaming
from opfproblems.errors import InputError
from opfproblems.files import read_text, write_whole
from opfproblems.json_text import json_text
from opfproblems.network import read_network
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Solution
from opfproblems.problems.opf.prices import Prices
from opfproblems.problems.opf.problem import OPFProblem
from opfproblems.text import csv_text

from .claims.in_json import json_claims
from .claims.in_table import open_switch_claims, table_claims
from .claims.notation import controls_claimed
from .solved_case import controls_in_case, write_solved_case

SUFFIXES = (".json", ".csv", ".m")
MAX_TABLE_BYTES = 32 * 2**20


def check_format(path: Path, problem: PowerProblem) -> None:
    """Refuse a file that could not hold this problem's result."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the name of a solution file must end in .json, .csv or .m")
    if suffix == ".m" and not isinstance(problem, OPFProblem):
        raise InputError(f"{path}: {problem.name()} has no network to write as a case; use .json or .csv")
    if suffix == ".m" and problem.n_obj > 1:
        raise InputError(f"{path}: a case holds one point, not a front; use .json or .csv")


def write_solution(
    path: Path, problem: PowerProblem, solution: Solution, record: Mapping[str, Any], prices: Prices | None = None
) -> None:
    """Write the format of the path's suffix. `record` is `solution.to_dict()` with any additions, such as a front."""
    check_format(path, problem)
    if path.suffix.lower() == ".json":
        write_whole(path, json_text(record) + "\n")
    elif path.suffix.lower() == ".csv":
        rows: list[Any] = [("name", "value"), *solution.controls.items()]
        if record.get("front"):
            rows = [[*map(csv_text, solution.objective_names), *problem.names]]
            rows += [[*point["objective"], *point["controls"].values()] for point in record["front"]]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        write_whole(path, text.getvalue())
    else:
        assert isinstance(problem, OPFProblem)
        write_solved_case(path, problem, solution, prices)


def read_points(path: Path, problem: PowerProblem) -> list[dict[str, float]]:
    """The controls that a file claims, by name: one dict, or one for each point of a front."""
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat"):
        if not isinstance(problem, OPFProblem):
            raise InputError(f"{path}: a case cannot hold a solution of {problem.name()}, which has no network")
        case = read_network(path)
        with blaming(path):
            return [controls_in_case(problem, case)]
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: a workbook cannot be read; save the sheet as CSV")
    text = read_text(path) if suffix == ".json" else read_text(path, MAX_TABLE_BYTES)
    about: dict[str, Any] = {}
    if suffix == ".json" or text.lstrip().startswith("{"):
        points, about = json_claims(text, path)
    elif not problem.names and text.strip() == "name,value":
        points = [[]]
    elif claims := open_switch_claims(text, [name for name in problem.names if name.startswith("switch_")], path):
        points = [claims]
    else:
        points = table_claims(text, path, hourly=problem.hours > 1)
    controls = [controls_claimed(claims, problem, path) for claims in points]
    _warn_of_other_problem(path, about, problem)
    return controls


def _warn_of_other_problem(path: Path, about: Mapping[str, Any], problem: PowerProblem) -> None:
    objectives = [objective.name for objective in problem.objectives]
    for key, ours in (("problem", problem.name()), ("objective_names", objectives)):
        if about.get(key, ours) != ours:
            warnings.warn(f"{path} was written for {about[key]!r:.100}, but is checked for {ours!r}", stacklevel=3)
