"""An algorithm's label, name and settings, from one text."""

import ast
import os
import re
from typing import Any, NamedTuple

from opfproblems.errors import InputError, unknown

from .names import ALGORITHMS

_FORM = 'An algorithm with a label and settings is written as "small=de(pop_size=20, scale=0.5)"'
_LONGEST_ENTRY = 10_000  # characters
_WORDS = {"true": True, "false": False, "none": None, "null": None}


class Entry(NamedTuple):
    """An algorithm as a user writes it: `label=name(setting=value, ...)`. Without a label, the whole text serves."""

    label: str
    name: str
    settings: dict[str, Any]


def read_entry(text: str, more: dict[str, Any] | None = None) -> Entry:
    """Split `label=name(settings)`, and add `more` settings. A value is a literal or a bare word, and is never run."""
    if not isinstance(text, str):
        raise InputError(f"an algorithm's name must be text, not {type(text).__name__}")
    if len(text) > _LONGEST_ENTRY:
        raise InputError(f"an algorithm with its settings may have {_LONGEST_ENTRY:,} characters, not {len(text):,}")
    text = text.strip()
    head, settings = _split_settings(text) if text.endswith(")") else (text, {})
    if twice := settings.keys() & (more or {}).keys():
        raise InputError(f"{text}: the setting {min(twice)} is given twice")
    # Both a label and a file's path may hold "=".
    starts = [0, *(sign.end() for sign in re.finditer("=", head))]
    start = next((k for k in starts if os.path.isfile(head[k:].strip().rpartition(":")[0])), starts[-1])
    label, name = head[: start - 1].strip() if start else text, head[start:].strip()
    if start and not label:
        raise InputError(f"{text}: its label is empty. {_FORM}")
    if start and not (name in ALGORITHMS or ":" in name or name.endswith(".py")):
        if re.search("[:(]", label):
            raise InputError(f"{text}: its settings cannot be read. {_FORM}")
        cause = str(unknown("algorithm", name, ALGORITHMS))
        raise InputError(f"{text}: {cause}{'' if cause.endswith('?') else '.'} {_FORM}")
    return Entry(label, name, settings | (more or {}))


def _split_settings(text: str) -> tuple[str, dict[str, Any]]:
    """The settings begin at the first bracket from which the rest reads as one call."""
    for bracket in re.finditer(r"\(", text):
        source = "name" + text[bracket.start() :]
        try:
            call = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            continue
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            break
    else:
        raise InputError(f"{text}: its settings cannot be read. {_FORM}")
    names = [keyword.arg for keyword in call.keywords]
    if call.args or None in names or len(set(names)) < len(names):
        raise InputError(f"{text}: give each setting once, and by its name. {_FORM}")
    settings = {}
    for keyword in call.keywords:
        written = ast.get_source_segment(source, keyword.value) or ""
        try:
            is_word = re.fullmatch(r"[^\W\d][\w/.-]*", written)  # a shell eats quotes
            value = _WORDS.get(written.lower(), written) if is_word else ast.literal_eval(keyword.value)
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise InputError(f"{text}: {keyword.arg} should be a number, a word, or a list, not {written}") from None
        settings[str(keyword.arg)] = value
    return text[: bracket.start()], settings
