"""Reading a problem file into its schema, with errors that name the line."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from opfproblems.errors import InputError, suggestion
from opfproblems.files import read_text

from . import schema
from .demand import read_demand
from .locations import EntryError, Location, describe, entry, line_of

MAX_BYTES = 16 * 2**20

_A_LIST = "should be a list in square brackets"
_PLAIN_WORDS = {"tuple_type": _A_LIST, "list_type": _A_LIST, "model_type": "should be a table"}


def read_problem_file(path: Path) -> tuple[schema.NetworkFile | schema.DispatchFile, list[Path]]:
    """The definition, and the further files that were read into it."""
    try:
        data = tomllib.loads(read_text(path, MAX_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    except ValueError as error:  # a number of thousands of digits, or a file that cannot be read
        raise error if isinstance(error, InputError) else InputError(f"{path}: not valid TOML: {error}") from None
    is_dispatch = "network" not in data and bool(data.keys() & {"demand", "hourly_demand", "unit"})
    model = schema.DispatchFile if is_dispatch else schema.NetworkFile
    with blaming(path):
        if data.get("format", schema.FORMAT) != schema.FORMAT:
            raise EntryError(("format",), f"this release reads format {schema.FORMAT}, not {data['format']!r}")
        tables = [beside(path, name)] if isinstance(name := data.get("hourly_demand"), str) else []
        if tables:
            with entry("hourly_demand"):
                data["hourly_demand"] = read_demand(tables[0])
        try:
            return model.model_validate(data), tables
        except ValidationError as error:
            raise _first_fault(model, data, error) from None


def beside(path: Path, name: str) -> Path:
    """A file that a problem file names, also with Windows' separators."""
    return path.parent / (name if os.path.lexists(path.parent / name) else name.replace("\\", "/"))


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file's name, and the line of an `EntryError`, before any `InputError`."""
    try:
        yield
    except EntryError as error:
        line = line_of(read_text(path), error.location) if path.suffix.lower() == ".toml" else None
        where = f"{path}, line {line}" if line else str(path)
        raise InputError(": ".join(filter(None, [where, describe(error.location), str(error)]))) from None
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


def _first_fault(model: type[BaseModel], data: dict[str, Any], error: ValidationError) -> EntryError:
    # A misspelt key also leaves the right one missing; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location, last = _in_data(data, fault["loc"]), fault["loc"][-1] if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        keys = _section(model, location[:-1]).model_fields
        misplaced = (
            len(location) > 1 and last in model.model_fields and not get_close_matches(str(last), keys, cutoff=0.75)
        )
        hint = "it belongs above the first [section] of the file" if misplaced else suggestion(last, keys)
        return EntryError(location, f"unknown key {last!r}; {hint}")
    if fault["type"] == "missing":
        return EntryError(location, f"the key {last!r} is missing" if isinstance(last, str) else "has too few values")
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").replace(" after validation", "")
    message = re.sub("^(Tuple|List)", "the list", message)
    shown = "" if isinstance(fault["input"], dict | list) else f", not {fault['input']!r:.60}"
    return EntryError(location, _PLAIN_WORDS.get(fault["type"], message) + shown)


def _in_data(data: Any, location: Location) -> Location:
    """As much of a location as the file has; pydantic adds the members of unions to it."""
    for length, part in enumerate(location):
        if part not in (range(len(data)) if isinstance(data, list) else data if isinstance(data, dict) else ()):
            return location[:length]
        data = data[part]
    return location


def _section(model: type[BaseModel], location: Location) -> type[BaseModel]:
    for name in (part for part in location if isinstance(part, str)):
        pending = [model.model_fields[name].annotation]
        while not (isinstance(pending[0], type) and issubclass(pending[0], BaseModel)):
            pending += get_args(pending.pop(0))
        model = pending[0]
    return model
