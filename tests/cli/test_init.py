"""`init` on feeders, and on files with odd names."""

import os
import re
import sys
from pathlib import Path

import pytest

from opfproblems import get_problem
from tests.helpers.commands import command, refusal
from tests.helpers.feeders import LINES, LOADS_CSV, TIE, is_the_feeder, text
from tests.helpers.samples import TEXT


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_every_suggestion(path):
    path.write_text(re.sub("(?m)^# ", "", path.read_text("utf-8")), "utf-8")
    return get_problem(path)


def test_a_feeder_becomes_a_problem():
    Path("lines.csv").write_text(text([*((*line, 1) for line in LINES), (*TIE, 0)]))
    Path("loads.csv").write_text(LOADS_CSV)
    Path("work").mkdir()
    assert "--base-kv" in refusal("init", "lines.csv", "--loads", "loads.csv")
    status, _, notes = command("init", "lines.csv", "--loads", "loads.csv", "--base-kv", 11, "--out", "work/p.toml")
    assert status == 0 and "total load 2,015.5 kW" in notes[0]
    assert is_the_feeder(get_problem("work/p.toml").case)
    assert {"siting", "switching"} <= with_every_suggestion(Path("work/p.toml")).features


def test_a_meshed_case_is_offered_an_outage():
    Path("case.m").write_text(TEXT)
    assert command("init", "case.m").status == 0
    assert with_every_suggestion(Path("case.toml")).outages.tolist() == [0]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such names")
def test_a_backslash_in_a_name():
    Path("a\\b.m").write_text(TEXT)
    assert command("init", "a\\b.m", "--out", "p.toml").status == 0
    assert len(get_problem("p.toml").case.buses) == 4


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_name_that_toml_cannot_hold_is_refused():
    Path(name := os.fsdecode(b"caf\xe9.m")).write_text(TEXT)
    assert "not UTF-8; rename it" in refusal("init", name, "--out", "p.toml")
    assert not Path("p.toml").exists()
