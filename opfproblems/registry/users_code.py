"""Finding an attribute in a user's module or file, and laying a failure there at its line."""

import sys
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from opfproblems.errors import InputError, unknown
from opfproblems.files import read_text

from .names import MOVED_MODULES

_folders: list[str] = []  # of the files that have been run, the latest last


def find(source: str, attribute: str) -> object:
    """`attribute` may have dots, as in `mealpy:GWO.OriginalGWO`."""
    found = _run_file(Path(source).expanduser()) if source.endswith(".py") else _import(source)
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            raise InputError(f"{source}: {unknown('attribute', part, public)}")
        found = getattr(found, part)
    return found


def _import(source: str) -> ModuleType:
    with blaming(source):
        try:
            return import_module(MOVED_MODULES.get(source, source))
        except ModuleNotFoundError as error:
            if error.name == "mealpy":
                raise InputError(f'{source} needs mealpy, the extra [mealpy]: pip install "mealpy==3.0.2"') from None
            # A console script does not search the working folder, but whoever types `mine:Algorithm` means it to.
            if error.name != source or not Path(f"{source}.py").is_file():
                raise
    return _run_file(Path(f"{source}.py"))


def _run_file(path: Path) -> ModuleType:
    """Run a file as a module that cannot be imported afterwards, so that cloudpickle sends its classes by value."""
    text = read_text(path)
    module = ModuleType(f"algorithm_file_{uuid.uuid4().hex}")
    module.__file__ = str(path)
    folder = str(path.resolve().parent)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    _folders[:] = [*(other for other in _folders if other != folder), folder]
    try:
        with beside_users_files(), blaming(str(path)):
            exec(compile(text, path, "exec"), module.__dict__)
    finally:
        del sys.modules[module.__name__]
    return module


@contextmanager
def beside_users_files() -> Iterator[None]:
    """Let the files that were named for an algorithm import their neighbours, as they could while they were read."""
    added = [folder for folder in reversed(_folders) if folder not in sys.path]
    sys.path.extend(added)
    try:
        yield
    finally:
        sys.path[:] = [folder for folder in sys.path if folder not in added]


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Report a failure in a user's code as bad input, with the line where `source` is a file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source]
        cause = str(error)
        if isinstance(error, SyntaxError) and error.filename == source:
            lines, cause = [error.lineno], error.msg
        place = f"{source}, line {lines[-1]}" if lines else source
        raise InputError(f"{place}: {type(error).__name__}: {cause}") from error
