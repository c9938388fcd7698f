"""Problems from the text of a problem file."""

import tempfile
from pathlib import Path

from opfproblems import get_problem
from tests.helpers.peer import MATPOWER


def problem_from(text, case=None, **options):
    """`case` names one of MATPOWER's as the network."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.toml")
        path.write_text(f"network = '{MATPOWER / case}.m'\n{text}" if case else text, "utf-8")
        return get_problem(path, **options)
