"""A user's reference front, from a table or from JSON."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from opfproblems.errors import InputError, listing, unknown
from opfproblems.files import read_text
from opfproblems.solutions.claims.notation import is_number
from opfproblems.study.reporting.indicators import Given, non_dominated
from opfproblems.study.storage.records import Manifest

from .cells import MOST_BYTES, number_reader, read_rows


def with_fronts(manifest: Manifest) -> dict[str, list[str]]:
    """The objectives of each problem that has several."""
    return {name: entry.objectives for name, entry in manifest.problems.items() if len(entry.objectives) > 1}


def given_fronts(manifest: Manifest, fronts: Any) -> dict[str, Given]:
    """From an array of points or a file's path; with several problems, from a dict of those by problem."""
    objectives = with_fronts(manifest)
    if fronts is None:
        return {}
    if not isinstance(fronts, Mapping) and len(objectives) != 1:
        raise InputError(
            f"a reference front needs one problem with several objectives, not {len(objectives)}; "
            "for more, give a dict of fronts by problem"
        )
    given = {}
    for name, front in (fronts if isinstance(fronts, Mapping) else dict.fromkeys(objectives, fronts)).items():
        if name not in objectives:
            raise unknown("problem with several objectives", name, objectives)
        read = _read(Path(front).expanduser(), objectives[name]) if isinstance(front, str | PathLike) else front
        given[name] = Given(_checked(read, name, objectives[name]))
    return given


def _checked(front: Any, problem: str, objectives: Sequence[str]) -> list[list[float]]:
    try:
        points = np.array(front, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[1:] != (len(objectives),) or not points.size or not np.isfinite(points).all():
        raise InputError(f"the reference front of {problem} must have rows of finite numbers for {listing(objectives)}")
    if not np.ptp(non_dominated(points.tolist()), axis=0).all():
        raise InputError(f"the reference front of {problem} must span a range in every objective, to fix the scales")
    return points.tolist()


def _read(path: Path, objectives: Sequence[str]) -> list[list[float]]:
    """Points with a value for each objective: by name where the file has names, and otherwise in this order."""
    points = _from_json(path, objectives) if path.suffix.lower() == ".json" else _from_table(path, objectives)
    if not points:
        raise InputError(f"{path}: holds no front; give a row for each point, with the columns {listing(objectives)}")
    return points


def _from_table(path: Path, objectives: Sequence[str]) -> list[list[float]]:
    def columns(heads: list[str]) -> list[int]:
        plain = [re.sub(r"\s*[(\[].*", "", head).lower() for head in heads]
        return [plain.index(name.lower()) for name in objectives if name.lower() in plain]

    def is_point(cells: list[str]) -> bool:
        return len(cells) >= len(objectives) and all(map(is_number, filter(None, cells)))

    named = read_rows(path, lambda cells: len(columns(cells)) == len(objectives))
    if not named and read_rows(path, lambda cells: bool(columns(cells))):
        raise InputError(f"{path}: its header should name each of {listing(objectives)}")
    lines, separator = named or read_rows(path, is_point) or (iter([]), "")
    places = columns(next(lines)[1]) if named else range(len(objectives))
    rows = list(lines)
    number = number_reader((cells[k] for _, cells in rows for k in places if k < len(cells)), separator)
    points = []
    for line, cells in rows:
        if len(cells) <= max(places) or (not named and any(cells[len(objectives) :])):
            raise InputError(f"{path}, line {line}: should hold {listing(objectives)}; a header may name those columns")
        try:
            points.append([number(cells[k]) for k in places])
        except InputError as error:
            raise InputError(f"{path}, line {line}: an objective {error}") from None
    return points


def _from_json(path: Path, objectives: Sequence[str]) -> list[list[float]]:
    """What `solve` writes, or a list of points, alone or under the key "F"."""
    try:
        data: Any = json.loads(read_text(path, MOST_BYTES), parse_int=float)
        data = data if isinstance(data, dict) else {"F": data}
        names = list(data.get("objective_names", objectives))
        points = data["F"] if "F" in data else [point["objective"] for point in data.get("front", [])]
        whole = all(len(point) == len(names) and all(map(math.isfinite, point)) for point in points)
    except (json.JSONDecodeError, RecursionError, TypeError, KeyError):
        whole = False
    if not whole:
        raise InputError(f"{path}: is not a front of {listing(objectives)}, as `solve --out` writes one")
    if sorted(map(str, names)) != sorted(objectives):
        raise InputError(f"{path}: is a front of {listing(names)}, not of {listing(objectives)}")
    return [[float(point[names.index(name)]) for name in objectives] for point in points]
