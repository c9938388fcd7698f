"""What `get_problem` adds to a problem file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
    front: dict[str, list[list[float]]] | None = field(default=None, repr=False)  # F and X
    lower_bound: float | None = None
    first_release: bool = False  # choose the controls as it did, for its checkpoints and solutions

    def without_answers(self) -> "Options":
        return replace(self, best_value=None, best_controls=None, front=None, lower_bound=None)
