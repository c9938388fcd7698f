"""What every command prints: results on standard output; notes and progress on standard error."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from time import monotonic
from typing import Any, TextIO

from opfproblems.errors import InputError
from opfproblems.json_text import json_text
from opfproblems.text import printable

INFEASIBLE, BAD_INPUT, CRASH, INTERRUPTED = 1, 2, 3, 130  # exit statuses
_POLL_SECONDS = 0.2
_QUIET_SECONDS = 30  # between lines of progress where there is no terminal

Advance = Callable[[float, str], None]  # how much is done, and a remark to show beside it


def show(*sections: str) -> None:
    """Print the sections that are not empty, with a blank line between them. Users' names must be `printable`."""
    _write(sys.stdout, "\n\n".join(filter(None, sections)))


def show_json(data: Mapping[str, Any]) -> None:
    """Print one strict JSON object, in ASCII."""
    show(json_text(data))


def note(message: str) -> None:
    """Print one plain line on standard error."""
    _write(sys.stderr, printable(message))


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed before the start
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # keeps Python's last flush quiet
        # A reader that has seen enough is no fault: the command goes on to its own exit status.
        if stream is not sys.stderr and not isinstance(error, BrokenPipeError):
            raise InputError(f"standard output cannot be written: {error.strerror}") from None


@contextmanager
def computing() -> Iterator[None]:
    """Around a command's work: say once if numba must compile, and send what algorithms print to standard error."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                note("compiling the numerical kernels; later runs load them from a cache")

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()), redirect_stdout(sys.stderr):
        yield


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Advance]:
    """A bar on standard error, if that is a terminal, which vanishes at the end. Without a `total` it pulses."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield _progress_lines(label)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    label_column, remark_column = (TextColumn(f"{{task.fields[{key}]}}", markup=False) for key in ("label", "remark"))
    columns = label_column, BarColumn(bar_width=24), TimeElapsedColumn(), remark_column
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("", total=total, label=printable(label), remark="")
        yield lambda done, remark: bar.update(task, completed=done, remark=printable(remark))


@contextmanager
def polled_bar(label: str, total: float | None, status: Callable[[], tuple[float, str]]) -> Iterator[None]:
    """A progress bar that asks for its `status`, since a long step of an algorithm reports nothing."""
    with progress_bar(label, total) as advance:
        ended = threading.Event()

        def poll() -> None:
            while not ended.wait(_POLL_SECONDS):
                advance(*status())

        (thread := threading.Thread(target=poll, daemon=True)).start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


def _progress_lines(label: str) -> Advance:
    """A log gets a line now and then."""
    started = last = monotonic()

    def advance(done: float, remark: str) -> None:
        nonlocal last
        if remark and (now := monotonic()) >= last + _QUIET_SECONDS:
            last = now
            note(f"progress: {label}, {now - started:.0f} s: {remark}")

    return advance
