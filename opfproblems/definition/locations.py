"""Where in a problem file a fault lies: tomllib forgets lines, so they are found again in the text."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from opfproblems.errors import InputError

Location = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|\#[^\n]*|[\w+:-]+|\S|\n''', re.DOTALL
)


class EntryError(InputError):
    """A fault in the entry at `location`, such as ("tap", 2)."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


@contextmanager
def entry(*location: str | int) -> Iterator[None]:
    """Blame any `InputError` on this entry."""
    try:
        yield
    except InputError as error:
        raise EntryError(location, str(error)) from None


def describe(location: Location) -> str:
    """("tap", 2, "step") as "tap[3].step", counting from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def line_of(text: str, location: Location) -> int | None:
    """The line of a valid TOML text on which `location`, or the nearest thing around it, begins."""
    lines: dict[Location, int] = {}
    for path, offset in _paths(text):
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], offset)
    for length in range(len(location), 0, -1):
        if location[:length] in lines:
            return text.count("\n", 0, lines[location[:length]]) + 1
    return None


def _paths(text: str) -> Iterator[tuple[Location, int]]:
    """The path of every table, key and array element, with its offset."""
    tokens = (match for match in _TOKEN.finditer(text) if not match[0].startswith("#"))
    counts: Counter[Location] = Counter()
    table: Location = ()
    path: Location = ()
    nesting: list[tuple[str, Location]] = []
    in_key = True
    for match in tokens:
        token = match[0]
        if token == "\n":
            if not nesting:
                path, in_key = table, True
        elif token == "[" and in_key and not nesting:
            header = [part[0] for part in _until_line_end(tokens)]
            table = ()
            names = [name.strip("\"'") for name in header if name not in "[]."]
            for depth, name in enumerate(names, 1):
                table += (name,)
                counts[table] += header[0] == "[" and depth == len(names)
                table += (counts[table] - 1,) if counts[table] else ()
            path = table
            yield table, match.start()
        elif token in "[{":
            yield path, match.start()
            nesting.append((token, path))
            path, in_key = (path, True) if token == "{" else ((*path, 0), False)
        elif token in "]}":
            path, in_key = nesting.pop()[1], False
        elif token == ",":
            bracket, outer = nesting[-1]
            path, in_key = (outer, True) if bracket == "{" else ((*outer, int(path[-1]) + 1), False)
        elif token == "=":
            in_key = False
        elif token != ".":
            path += (token.strip("\"'"),) if in_key else ()
            yield path, match.start()


def _until_line_end(tokens: Iterator[re.Match[str]]) -> Iterator[re.Match[str]]:
    for match in tokens:
        if match[0] == "\n":
            return
        yield match
