"""What the tests of studies share."""

import json
from pathlib import Path

import pytest

from opfproblems.study.reporting import report
from opfproblems.study.storage.records import Task

TWO_UNITS = """
demand = 100
[[unit]]
output = [0, 80]
cost = [0, 1, 0.01]
[[unit]]
output = [0, 80]
cost = [0, 1.2, 0.02]
"""


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes far longer than these studies' runs."""
    monkeypatch.setattr(report, "ecdf_figure", lambda summary: None)
    monkeypatch.setattr(report, "problem_figures", lambda summary, contest: [])


def run_files(folder):
    return sorted(Path(folder).glob("runs/*/*/[!.]*.json"))


def results(folder):
    """results.csv and every stored run, to the last bit, without the times."""
    heads, *lines = (line.split(",") for line in (Path(folder) / "results.csv").read_text().splitlines())
    rows = [[cell for head, cell in zip(heads, line, strict=False) if head != "seconds"] for line in lines]
    return rows, [json.loads(path.read_text()) | {"seconds": None} for path in run_files(folder)]


def small_task(seed=1):
    digests = {"problem_fingerprint": "", "algorithm_fingerprint": "", "settings": {}}
    return Task(format=1, problem="p", algorithm="a", seed=seed, evals=5, **digests)
