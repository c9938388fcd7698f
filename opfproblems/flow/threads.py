"""Spreading the rows of a batch over threads.

Plain threads around code that releases the GIL, unlike numba's own pool, are safe in forked and threaded hosts.
Nothing here starts that pool, as `numba.get_num_threads` and `numba.set_num_threads` would.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import numba

from .kernel.lanes import WIDTH

_BLOCK_WORK = 120_000  # candidates × buses: some milliseconds, which dwarfs the cost of handing a block over
_alone = ContextVar("alone", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Within this, batches that this thread evaluates stay on it."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count() -> int:
    """As many as numba is set to use."""
    if _alone.get():
        return 1
    try:
        numba.threading_layer()
    except ValueError:  # the pool has not started, so nobody has called `set_num_threads`
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def block_rows(n_bus: int) -> int:
    """How many candidates make a block, if each has this many buses in all its states."""
    return WIDTH * max(1, _BLOCK_WORK // (n_bus * WIDTH))


def for_each_block(task: Callable[[slice], None], n_rows: int, n_bus: int, threaded: bool = True) -> None:
    """Call `task` on consecutive slices of the rows, on up to `thread_count` threads."""
    size = block_rows(n_bus)
    blocks = [slice(first, first + size) for first in range(0, n_rows, size)]
    threads = min(len(blocks), thread_count()) if threaded and len(blocks) > 1 else 1
    if threads == 1:
        for block in blocks:
            task(block)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(task, blocks))
