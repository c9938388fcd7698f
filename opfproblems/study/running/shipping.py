"""Problems and algorithms on their way to a worker, which may not see the user's files."""

import functools
import io
import marshal
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Mapping
from types import CodeType
from typing import Any, NamedTuple

import cloudpickle

from opfproblems.errors import InputError
from opfproblems.study.storage.fingerprint import is_users
from opfproblems.study.storage.records import Record, Task

from .perform import failure, perform

_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_CACHED = type(functools.cache(len))


class Parcel(NamedTuple):
    study: str  # new for each study, so that a worker never serves one with what it kept of another
    content: bytes


def packed(named: Mapping[str, Any]) -> dict[str, Parcel]:
    """Pickles that carry the user's own modules with them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [module for name, module in list(sys.modules.items()) if is_users(name) and module.__name__ == name]
    own = [module for module in own if module.__name__ not in registered]
    parcels, study = {}, uuid.uuid4().hex
    for name, value in named.items():
        try:
            parcels[name] = Parcel(study, _pickled(value, own))
        except Exception:
            try:  # such a module holds an open file or the like; a worker may still be able to import it
                parcels[name] = Parcel(study, _pickled(value, []))
            except Exception as error:
                raise InputError(f"{name} cannot be sent to another process ({error}); use one job") from None
    return parcels


def unpack_and_perform(task: Task, problem: Parcel, algorithm: Parcel) -> Record:
    """A problem is built anew when it is unpickled, so a worker keeps it for the study's other runs."""
    try:
        problems = _kept(problem.study)
        if task.problem not in problems:
            problems[task.problem] = pickle.loads(problem.content)
        unpacked = problems[task.problem], pickle.loads(algorithm.content)
    except Exception as error:
        return failure(task, error)
    return perform(task, *unpacked)


@functools.lru_cache(maxsize=1)
def _kept(study: str) -> dict[str, Any]:
    return {}


def _pickled(value: object, by_value: list[Any]) -> bytes:
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file := io.BytesIO()).dump(value)
        return file.getvalue()
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    """Also takes the parts of ordinary code that cloudpickle cannot: a cache arrives empty, and a lock open."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and is_users(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is functools.cached_property:
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name, which an error should give
            return marshal.loads, (marshal.dumps(value),)
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)
