"""Tables and sections, whatever the markup, and the way their numbers are written."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

MISSING = "-"
Place = tuple[int, int]  # a row and a column


@dataclass(frozen=True)
class Table:
    """The first `words` columns hold text, the others numbers. `name` gives the LaTeX its file and its label."""

    name: str
    caption: str
    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1
    bold: Collection[Place] = ()
    marks: Mapping[Place, str] = field(default_factory=dict)  # a sign after a number
    rules: Collection[int] = ()  # the rows with a line above them
    notes: Sequence[str] = ()

    def column(self, k: int) -> list[str]:
        return [row[k] for row in self.rows]

    def marked(self) -> set[int]:
        return {column for _, column in self.marks}

    def side_by_side(self, widths: Sequence[float], room: float) -> list[list[int]]:
        """The columns in as few groups as fit into `room`, of even widths. Each begins with the columns of words."""
        room -= sum(widths[: self.words])
        numbers = range(self.words, len(self.heads))
        groups = _filled(numbers, widths, room)
        for share in range(50, 100, 5):
            if len(even := _filled(numbers, widths, room * share / 100)) == len(groups):
                groups = even
                break
        return [[*range(self.words), *group] for group in groups]

    def parts(self, widths: Sequence[float], room: float) -> Iterator["Table"]:
        """This table as several narrower ones."""
        for columns in self.side_by_side(widths, room):
            moved = {old: new for new, old in enumerate(columns)}
            yield replace(
                self,
                heads=[self.heads[k] for k in columns],
                rows=[[row[k] for k in columns] for row in self.rows],
                bold={(row, moved[k]) for row, k in self.bold if k in moved},
                marks={(row, moved[k]): mark for (row, k), mark in self.marks.items() if k in moved},
            )


@dataclass(frozen=True)
class Section:
    """`details` are the tables that a terminal has no room for, by their titles."""

    title: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    details: Mapping[str, Table] = field(default_factory=dict)

    @property
    def all_tables(self) -> list[Table]:
        return [*self.tables, *self.details.values()]


def _filled(columns: range, widths: Sequence[float], room: float) -> list[list[int]]:
    groups: list[list[int]] = [[]]
    for k in columns:
        if groups[-1] and sum(widths[j] for j in groups[-1]) + widths[k] > room:
            groups.append([])
        groups[-1].append(k)
    return groups


def number(value: float | None, form: str) -> str:
    if value is None:
        return MISSING
    return format(value, f"z{form}" if abs(value) < 1e10 else ".3e")


def spread(value: float | None) -> str:
    """A standard deviation, to at least three digits."""
    return "0" if value == 0 else number(value, ".0f" if value and value >= 99.95 else "#.3g")


def decimals_for(values: Sequence[float | None]) -> int:
    """The decimals that give the largest of some values seven digits."""
    largest = max((abs(value) for value in values if value is not None), default=1)
    return max(7 - len(f"{largest:.0f}"), 1)


def fixed(value: float | None, decimals: int) -> str:
    """With an exponent where the decimals would leave fewer than three digits."""
    return number(value, ".2e" if value and abs(value) < 10.0 ** (2 - decimals) else f".{decimals}f")
