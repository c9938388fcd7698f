"""What `get_problem` adds to a problem file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .objectives import Function, ObjectiveSpec


@dataclass(frozen=True)
class Options:
    name: str
    objectives: Sequence[ObjectiveSpec]
    constraints: str = "explicit"
    discrete: bool | None = None
    limits: Sequence[Function] = ()
    files: Sequence[Path] = ()
    best_value: float | None = None
    best_controls: dict[str, float] | None = field(default=None, repr=False)
