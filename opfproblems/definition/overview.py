"""The built-in problems in brief, from their files alone: building them would take seconds."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from opfproblems import catalogue

_SECTIONS = {"tap": "tap", "shift": "shifter", "qc": "compensator", "size": "siting"}
_WHOLE = ("site", "switch")


def overview(name: str) -> dict[str, Any]:
    """Size, kinds of control, objective, best known value, bound and source. `buses` is None without a network."""
    path = catalogue.problem_path(name)
    file = tomllib.loads(path.read_text(encoding="utf-8"))
    buses, units = _sizes(path.parent / file["network"]) if "network" in file else (None, len(file["unit"]))
    kinds = [control.partition("_")[0] for control in catalogue.best_controls(name) or {}]
    return {
        "name": name,
        "title": file["title"],
        "family": file.get("family", ""),
        "buses": buses,
        "units": units,
        "n_var": len(kinds),
        "kinds": {kind: kinds.count(kind) for kind in dict.fromkeys(kinds)},
        "stepped": [
            *(kind for kind, key in _SECTIONS.items() if any("step" in entry for entry in file.get(key, []))),
            *(kind for kind in _WHOLE if kind in kinds),
        ],
        "objective": file.get("objective", "cost"),
        "best_known": file.get("best_known"),
        "lower_bound": catalogue.stored("bounds", name).get("lower_bound"),
        "source": file["source"],
    }


@cache
def _sizes(case: Path) -> tuple[int, int]:
    """Buses and generators. The built-in cases come from our own writer, which gives each row one line."""
    text = case.read_text(encoding="utf-8")
    buses, generators = (text.split(f"mpc.{table} = [\n")[1].split("];")[0].count("\n") for table in ("bus", "gen"))
    return buses, generators
