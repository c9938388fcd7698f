"""Claimed values of controls as people write them: names in a paper's notation, numbers in any usual style."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from opfproblems.errors import InputError
from opfproblems.problems.core.controls import UNITS
from opfproblems.problems.core.problem import PowerProblem

_KINDS = {kind: kind for kind in UNITS} | {"p": "pg", "v": "vg", "t": "tap", "qsh": "qc", "qsvc": "qc"}
_KINDS |= {"sw": "switch", "location": "site"}
_NAME = re.compile(
    r"([a-z][a-z_ ]*?)[_ ]*[({]?(\d+(?:[-_, ]+\d+)*)[)}]?(?:[_, ]*h(?:our)?[_ ]?(\d+))?(?: *[(\[].*[)\]])?"
)
_SWITCH_WORDS = {"open": 0.0, "closed": 1.0}
_UNIT = re.compile(r"(?<![a-z])(?:[kmg]?(?:w|var|va)|kv|p\.? ?u|deg(?:ree)?s?|rad(?:ian)?s?)(?![a-z])|[%°]")
_NUMBER = re.compile(r"([-+]?\.?\d(?:[\d.,']| (?=\d{3}(?!\d)))*(?:e[-+]?\d+)?) *([(\[]?[a-z%°][a-z. ]*[)\]]?)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,050 is about one, or about a thousand
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "—": "-", "‐": "-", "’": "'", "\ufeff": None, "\u200b": None})
_LARGEST = 1e9  # far beyond any control, and small enough for its cost to be finite
_LONGEST, _LONGEST_NUMBER = 100, 400  # characters; any float fits in the latter, without an exponent


class Claim(NamedTuple):
    """A name and a value as they stand on a line of a file. `remark` is any text beside them, such as a unit."""

    line: int
    name: str
    value: str | float
    remark: str = ""


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).lower().split())


def control_name(text: str) -> str | None:
    """Our spelling of anything shaped like a control: "PG2 (MW)" is pg_2, "V1" is vg_1 and "T6-9" is tap_6_9."""
    match = _NAME.fullmatch(_plain(text)) if len(text) <= _LONGEST else None
    kind = _KINDS.get(re.sub("[_ ]", "", match[1])) if match else None
    if not (match and kind):
        return None
    numbers = [str(int(part)) for part in re.findall(r"\d+", match[2])]
    return "_".join([kind, *numbers, *([f"h{int(match[3])}"] if match[3] else [])])


def _number(text: str) -> re.Match[str] | None:
    """The digits, and the unit after them if there is one."""
    match = _NUMBER.fullmatch(_plain(text).removeprefix("'")) if len(text) <= _LONGEST_NUMBER else None
    return match if match and (not match[2] or _UNIT.fullmatch(match[2].strip("()[]. "))) else None


def is_number(text: str) -> bool:
    return _number(text) is not None


def controls_claimed(claims: Sequence[Claim], problem: PowerProblem, path: Path) -> dict[str, float]:
    """One value for every control, in their order. Anything doubtful is refused with its line."""
    controls = problem.controls
    columns = {name: column for column, name in enumerate(controls.names)}
    named: dict[str, Claim] = {}
    for claim in claims:
        name = claim.name if claim.name in columns else control_name(claim.name) or claim.name.strip()[:_LONGEST]
        if name in named:
            raise InputError(f"{path}, line {claim.line}: {name} is given twice; line {named[name].line} has it too")
        named[name] = claim
    try:
        controls.matrix(problem.current_controls(dict.fromkeys(named, 1.0)))
    except InputError as error:
        lines = [f", line {claim.line}" for name, claim in named.items() if name not in columns]
        raise InputError(f"{path}{''.join(lines[:1])}: {error}") from None

    marks = decimal_marks(claim.value for claim in claims if isinstance(claim.value, str))
    values = {}
    for name, claim in named.items():
        # A name that is no column is a control that the first release gave this problem.
        kind, k = name.partition("_")[0], columns.get(name)
        unit, low, high = (
            (UNITS[kind], 0, 0) if k is None else (controls.units[k], controls.lower[k], controls.upper[k])
        )
        value = _SWITCH_WORDS.get(_plain(str(claim.value)), claim.value) if kind == "switch" else claim.value
        try:
            _check_unit(claim, unit)
            values[name] = read_number(value, marks, low, high)
            if abs(values[name]) > _LARGEST:
                raise InputError(f"is {values[name]:g}, which is too large to be a control")
        except InputError as error:
            raise InputError(f"{path}, line {claim.line}: {name} {error}") from None
    current = problem.current_controls(values)
    return {name: current[name] for name in columns}


def _check_unit(claim: Claim, unit: str) -> None:
    for stated in _UNIT.findall(_plain(f"{claim.name} {claim.value} {claim.remark}")):
        if not unit:
            raise InputError(f"is given in {stated!r}, but has no unit")
        if not re.sub("[. ]", "", stated).replace("°", "deg").startswith(unit.lower().replace(".", "")):
            raise InputError(f"is given in {stated!r}, but must be in {unit}")


def _decimal_mark(digits: str) -> str:
    """The decimal mark of a number that can be read in one way only, or "" if it is whole."""
    grouped = _GROUPED.fullmatch(digits)
    return "".join(re.findall("[.,]", digits.replace(grouped[1], "") if grouped else digits)[-1:])


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that a file's numbers show beyond doubt."""
    numbers = filter(None, map(_number, texts))
    return {_decimal_mark(number[1]) for number in numbers if not _EITHER.fullmatch(number[1])} - {""}


def read_number(value: str | float, marks: set[str], lower: float, upper: float) -> float:
    """Without `marks` from the file's other numbers, 1,050 is refused if a thousand lies from `lower` to `upper`."""
    shown = value
    if isinstance(value, str):
        if not value.strip():
            raise InputError("has no value")
        digits = number[1] if (number := _number(value)) else "nan"
        if either := _EITHER.fullmatch(digits):
            small, large = digits.replace(",", "."), digits.replace(either[1], "")
            if marks - {either[1]} or (not marks and lower <= float(large) <= upper):
                raise InputError(f"is {value.strip()!r}, which may mean {small} or {large}; write {small}0 or {large}")
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        try:
            value = float(digits.replace(",", "."))
        except ValueError:
            value = math.nan
    if not math.isfinite(value):
        raise InputError(f"must be a finite number, not {shown!r:.40}")
    return value
