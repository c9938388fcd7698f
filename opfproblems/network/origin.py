"""Where a case's data came from, so that a message can point at it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from opfproblems.arrays import Bools, Ints
from opfproblems.errors import InputError
from opfproblems.text import printable


@dataclass(frozen=True)
class Origin:
    """A file's name, empty for data in memory, and for each field of the case the line of each of its rows."""

    file: str = ""
    lines: Mapping[str, Ints] = field(default_factory=dict)

    def error(self, cause: str, table: str = "", row: int = 0) -> InputError:
        return self.error_at(self._line(table, row), cause)

    def error_at(self, line: int | None, cause: str) -> InputError:
        return InputError(self._message(line, cause))

    def warn(self, cause: str, table: str = "", row: int = 0) -> None:
        warnings.warn(self._message(self._line(table, row), cause), stacklevel=2)

    def account(self, *facts: str) -> str:
        """One line of the facts that are not empty."""
        return self._message(None, "; ".join(filter(None, facts)))

    def _line(self, table: str, row: int) -> int | None:
        return int(self.lines[table][row]) if row < len(self.lines.get(table, ())) else None

    def _message(self, line: int | None, cause: str) -> str:
        place = self.file if line is None else f"{self.file}, line {line}"
        return printable(f"{place}: {cause}" if place else cause)


IN_MEMORY = Origin()


@dataclass(frozen=True)
class Provenance:
    """What reading found beside the tables. No load flow depends on it."""

    origin: Origin = IN_MEMORY
    account: str = ""  # how a source that leaves room for interpretation was understood, in one line
    from_pandapower: bool = False
    cost_faults: Mapping[int, str] = field(default_factory=dict)  # by row of gencost, why its cost was left out
    other_fields: Mapping[str, Any] = field(default_factory=dict)  # of a MATPOWER case, to be written back

    def of_part(self, generators: Bools) -> "Provenance":
        """For a network with fewer rows, among them these generators."""
        rows = enumerate(np.flatnonzero(np.tile(generators, 2)).tolist()) if self.cost_faults else ()
        faults = {new: self.cost_faults[old] for new, old in rows if old in self.cost_faults}
        return replace(self, origin=Origin(self.origin.file), cost_faults=faults, other_fields={})
