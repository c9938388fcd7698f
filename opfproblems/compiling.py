"""Compiling with numba, and a cache on disk that is never stale and never stops a run."""

import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

from .errors import InputError
from .files import write_whole

# Beside the package, not in it: folders that pip cannot empty would shadow a later editable install.
_BESIDE = Path(__file__).parents[1] / "__pycache__" / "opfproblems"
_CHECKSUM_BYTES = 32


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first call, releasing the GIL. Compiled code that it calls must lie in the same folder."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("the load flow needs numba's compiler, which NUMBA_DISABLE_JIT switches off; unset it")


def cache_folders() -> list[Path]:
    """Compiled code is read from any of these, and kept in the first that takes it."""
    chosen = numba.config.CACHE_DIR
    return [Path(chosen) / "opfproblems" if chosen else _BESIDE, Path(user_cache_dir("opfproblems", False))]


class _Cache(NullCache):
    """A file for each signature, with a checksum.

    numba's own cache watches only the function's file, raises on a damaged file or a full disk, ignores a folder that
    is read-only, and makes paths too long for Windows.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        code = function.__code__
        self.identity = function.__module__, code.co_name, code.co_firstlineno, _digest(Path(code.co_filename).parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            with suppress(Exception):  # whatever is wrong with the file, compiling anew mends it
                content = path.read_bytes()
                if hashlib.sha256(payload := content[_CHECKSUM_BYTES:]).digest() == content[:_CHECKSUM_BYTES]:
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        payload = serialize.dumps(result._reduce())
        for path in self._paths(signature, result.codegen):
            with suppress(OSError, InputError):
                path.parent.mkdir(parents=True, exist_ok=True)
                return write_whole(path, hashlib.sha256(payload).digest() + payload)
        _warn_once()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        settings = numba.__version__, sys.implementation.cache_tag, codegen.magic_tuple(), numba.config.BOUNDSCHECK
        key = hashlib.sha256(repr((self.identity, str(signature), settings)).encode()).hexdigest()
        return [folder / f"{key[:20]}.nbc" for folder in cache_folders()]


@cache
def _warn_once() -> None:
    warnings.warn(
        f"the compiled code cannot be kept in {cache_folders()[0]}, so each run compiles anew; "
        "set NUMBA_CACHE_DIR to a folder with room",
        stacklevel=1,
    )


@cache
def _digest(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
