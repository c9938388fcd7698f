"""What a whole process shares, and a run must hold still if one seed is to give one result."""

import os
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from multiprocessing.dummy import DummyProcess
from types import SimpleNamespace
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from .errors import InputError

this_process = SimpleNamespace(id=os.getpid())  # to be read on every evaluation, without a call to the system
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(this_process, "id", os.getpid()))

_this_thread = threading.local()


class OutOfBudget(BaseException):
    """Ends a run from inside an evaluation. It is no `Exception`, so that a handler for those does not swallow it."""

    @staticmethod
    def in_this_thread() -> "OutOfBudget":
        return _OutOfBudgetInAPool() if isinstance(threading.current_thread(), DummyProcess) else OutOfBudget()


class _OutOfBudgetInAPool(OutOfBudget, Exception):
    """multiprocessing's `ThreadPool` passes on only an `Exception`. After anything else, its `map` waits for ever."""


class OneProcess(InputError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "a run's evaluations are counted in its own process, so its task or problem cannot go to another; "
            "evaluate many candidates in one call, and spread the runs with jobs (--jobs)"
        )


@contextmanager
def in_one_process() -> Iterator[None]:
    """Around a run: its threads end quietly, and that refusal comes out from behind SciPy's error."""
    try:
        with _quiet_ends():
            yield
    except Exception as error:
        if isinstance(hidden := error.__cause__ or error.__context__, OneProcess):
            raise hidden from None
        raise


class _Shared:
    """A setting of the process that holds from the first thread's entry to the last one's exit."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._undo = setting, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._setting())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


@_Shared
@contextmanager
def _quiet_ends() -> Iterator[None]:
    usual = threading.excepthook
    threading.excepthook = lambda ended: None if issubclass(ended.exc_type, OutOfBudget) else usual(ended)
    try:
        yield
    finally:
        threading.excepthook = usual


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which can only be limited once it is loaded)

    return ThreadpoolController()


one_blas_thread = _Shared(lambda: _libraries().limit(limits=1))  # the order of a sum depends on the number of threads


@contextmanager
def seeded_generators(seed: int | None) -> Iterator[None]:
    """Seed what code draws from when it is handed no generator, and put it back afterwards.

    That is NumPy's and Python's global generators, and each `default_rng()` that this thread makes without a seed, as
    pymoo's SRES and mealpy's PSS do.
    """
    if seed is None:
        yield
        return
    numpy_state, python_state, outer = np.random.get_state(), random.getstate(), getattr(_this_thread, "entropy", None)
    np.random.seed(seed % 2**32)
    random.seed(int(seed))
    _this_thread.entropy = random.Random(f"entropy {seed}").getrandbits
    try:
        with _entropy_by_thread():
            yield
    finally:
        _this_thread.entropy = outer
        np.random.set_state(numpy_state)
        random.setstate(python_state)


@_Shared
@contextmanager
def _entropy_by_thread() -> Iterator[None]:
    """NumPy takes a missing seed from this one function, however the generator is made."""
    source: Any = np.random.bit_generator
    system = source.randbits
    source.randbits = lambda bits: (getattr(_this_thread, "entropy", None) or system)(bits)
    try:
        yield
    finally:
        source.randbits = system
