"""Finding names and values in a JSON solution, with their lines, which the json module forgets."""

import json
import re
from collections import deque
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from opfproblems.errors import InputError
from opfproblems.problems.core.solution import FORMAT

from .notation import Claim, control_name

_STRING = re.compile(r'("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?')


class _Pairs(tuple[tuple[str, Any], ...]):
    """A JSON object that keeps repeated keys."""


class _Entries(tuple[Claim, ...]):
    """A JSON object as its keys and values, each with its line."""


def json_claims(text: str, path: Path) -> tuple[list[list[Claim]], dict[str, Any]]:
    """The claims of each point (several for a front), and the file's other entries."""
    try:
        document = json.loads(text, object_pairs_hook=_Pairs, parse_int=float)
        entries = _entries(document, _key_lines(text))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    if not isinstance(entries, _Entries):
        raise InputError(f'{path}: should be an object such as {{"controls": {{"pg_2": 48.7}}}}')
    if any(control_name(entry.name) for entry in entries):
        return [_claims(entries, path)], {}
    top = _by_key(entries, path)
    if "format" in top and (version := top["format"].value) != FORMAT:
        newer = isinstance(version, float) and version > FORMAT
        cause = f"is in format {version:g}, from a newer release" if newer else "has an unknown format"
        raise InputError(f"{path}, line {top['format'].line}: {cause}; this release reads format {FORMAT}")
    front: Any = top["front"].value if "front" in top else []
    if not isinstance(front, list) or not all(isinstance(point, _Entries) for point in front):
        raise InputError(f"{path}, line {top['front'].line}: the front should be a list of objects with controls")
    points = [_by_key(point, path) for point in front] or [top]
    return [_controls(point, path) for point in points], {key: entry.value for key, entry in top.items()}


def _key_lines(text: str) -> deque[int]:
    """The line of every key of a valid JSON text, in order."""
    lines, line, counted = deque[int](), 1, 0
    for match in _STRING.finditer(text):
        if match[2]:
            line, counted = line + text.count("\n", counted, match.start()), match.start()
            lines.append(line)
    return lines


def _entries(value: Any, lines: deque[int]) -> Any:
    if isinstance(value, _Pairs):
        return _Entries([Claim(lines.popleft(), key, _entries(inner, lines)) for key, inner in value])
    return [_entries(inner, lines) for inner in value] if isinstance(value, list) else value


def _by_key(entries: _Entries, path: Path) -> dict[str, Claim]:
    found: dict[str, Claim] = {}
    for entry in entries:
        if (key := entry.name.strip().lower()) in found:
            raise InputError(f"{path}, line {entry.line}: {key!r} is given twice; line {found[key].line} has it too")
        found[key] = entry
    return found


def _controls(point: dict[str, Claim], path: Path) -> list[Claim]:
    if "controls" not in point:
        near = get_close_matches("controls", point)
        raise InputError(f'{path}: has no "controls"' + (f"; is {near[0]!r} meant to be it?" if near else ""))
    line, _, controls, _ = point["controls"]
    if not isinstance(controls, _Entries):
        raise InputError(f'{path}, line {line}: "controls" should be an object of names and values')
    return _claims(controls, path)


def _claims(entries: _Entries, path: Path) -> list[Claim]:
    for line, name, value, _ in entries:
        if not isinstance(value, float | str):
            shown = "a list or an object" if isinstance(value, list | tuple) else json.dumps(value)
            raise InputError(f"{path}, line {line}: {name:.40} must be a finite number, not {shown}")
    return list(entries)
