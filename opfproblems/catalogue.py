"""The built-in problems and what is known of them, as files in `opfproblems.cases`."""

import json
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any


@cache
def folder() -> Path:
    return Path(str(files("opfproblems.cases")))


def list_problems() -> list[str]:
    """The names of the built-in problems."""
    names = (path.stem for path in (folder() / "problems").glob("*.toml"))
    return sorted(names, key=lambda name: [part.zfill(6) if part.isdigit() else part for part in name.split("-")])


def problem_path(name: str) -> Path:
    return folder() / "problems" / f"{name}.toml"


def stored_path(kind: str, name: str, *objectives: str) -> Path:
    """A file in `best`, `bounds` or `fronts`: for a problem's own objective, or for those of these names."""
    keys = [objective.replace(" + ", "+").replace(" ", "-") for objective in objectives if objective]
    return folder() / kind / ".".join([name, *keys, "json"])


def stored(kind: str, name: str, *objectives: str) -> dict[str, Any]:
    """The content of such a file; empty if there is none."""
    path = stored_path(kind, name, *objectives)
    return json.loads(path.read_bytes()) if path.is_file() else {}


def best_path(name: str, objective: str = "") -> Path:
    return stored_path("best", name, objective)


def best_controls(name: Any, objective: str = "") -> dict[str, float] | None:
    return stored("best", name, objective).get("controls")
