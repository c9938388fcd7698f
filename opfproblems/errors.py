"""The error that bad input raises, and its wording for unknown names."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, name, setting or array that cannot be used. The message names the cause."""


class Unsuited(InputError):
    """An algorithm's deliberate refusal of a problem that it is not made for."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest valid ones."""
    return InputError(f"unknown {kind} {name!r}; {suggestion(name, valid)}")


def too_many_objectives(count: int) -> Unsuited:
    """The error for a single-objective algorithm on a multi-objective problem."""
    return Unsuited(
        f"this algorithm minimises one objective, but the problem has {count}; "
        "use memetic or pymoo-nsga2, or give the objectives weights"
    )


def suggestion(name: object, valid: Iterable[str]) -> str:
    """The nearest valid names or, when none is near, the first few of them."""
    names = list(valid)
    if near := get_close_matches(str(name).lower(), names, n=3):
        return f"did you mean {' or '.join(map(repr, near))}?"
    return f"choose from {listing(names, 30)}" if names else "there are none to choose from"


def listing(items: Iterable[object], most: int = 10) -> str:
    """Items joined by commas, cut short after `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
