"""Running the command line inside the test's own process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from opfproblems.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    notes: list[str]

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_not_json)


def _not_json(word):
    raise AssertionError(f"{word} is not JSON")


def command(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(word) for word in words])
    notes = [line for line in err.getvalue().splitlines() if not line.startswith(("compiling", "progress"))]
    return Outcome(status, out.getvalue(), notes)


def refusal(*words):
    """The one line with which a command refuses its input."""
    status, out, notes = command(*words)
    assert (status, out, len(notes)) == (2, "", 1), (status, out, notes)
    assert notes[0].startswith("error: ")
    return notes[0]
