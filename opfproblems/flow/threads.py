"""Spreading the rows of a batch over threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba

from .lanes import WIDTH

_BLOCK_WORK = 120_000  # candidates × buses: some milliseconds, which dwarfs the cost of handing a block over


def block_rows(n_bus: int) -> int:
    """How many candidates make a block, if each has this many buses in all its states."""
    return WIDTH * max(1, _BLOCK_WORK // (n_bus * WIDTH))


def for_each_block(task: Callable[[slice], None], n_rows: int, n_bus: int, threaded: bool = True) -> None:
    """Call `task` on consecutive slices of the rows, on as many threads as numba is set to use.

    Plain threads around code that releases the GIL, unlike numba's own pool, are safe in forked and threaded hosts.
    """
    size = block_rows(n_bus)
    blocks = [slice(first, first + size) for first in range(0, n_rows, size)]
    threads = min(len(blocks), numba.get_num_threads()) if threaded and len(blocks) > 1 else 1
    if threads == 1:
        for block in blocks:
            task(block)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(task, blocks))
