"""The manual's account of problem files and commands, against the code."""

import itertools
import re
import shutil

import pytest
import typer
from pydantic import BaseModel

from opfproblems import get_problem
from opfproblems.cli import app
from opfproblems.definition import schema
from opfproblems.problems.core.objectives import UNITS
from tests.helpers.commands import command
from tests.helpers.paths import DOCS
from tests.helpers.peer import MATPOWER, load_flow, matpower_case, with_controls

NETWORK_PAGE, COMMAND_PAGE = ((DOCS / name).read_text("utf-8") for name in ("your-network.md", "command-line.md"))


def test_every_key_and_objective_is_documented():
    models = [model for model in vars(schema).values() if isinstance(model, type) and issubclass(model, BaseModel)]
    code = " ".join(re.findall(r"`([^`\n]+)`", NETWORK_PAGE.partition("## Problem files")[2]))
    assert {*UNITS, *(key for model in models for key in model.model_fields)} <= set(re.findall(r"\w+", code))


@pytest.mark.parametrize("name", ["list", "init", "flow", "solve", "check"])
def test_every_option_is_documented(name):
    section = COMMAND_PAGE.partition(f"## `{name} ")[2].partition("\n## ")[0]
    options = [word for p in typer.main.get_command(app).commands[name].params for word in p.opts + p.secondary_opts]
    assert section and [word for word in options if word.startswith("--") and word not in f"--json {section}"] == []


def test_the_feeder_example(tmp_path):
    shutil.copy(MATPOWER / "case33bw.m", tmp_path)
    path = tmp_path / "feeder.toml"
    path.write_text(NETWORK_PAGE.partition('title="feeder.toml"\n')[2].partition("```")[0])
    start, result = command("flow", path, "--json").json, command("solve", path, "--json").json
    assert f"from {1000 * start['loss_mw']:.3f} kW to {1000 * result['loss_mw']:.3f} kW" in NETWORK_PAGE
    assert start["loss_mw"] == pytest.approx(0.202677, abs=1e-6)
    assert result["controls"] == {"qc_14": 0.45, "qc_24": 0.6, "qc_30": 1.2}

    branch = load_flow(with_controls(matpower_case("case33bw"), result["controls"]))["branch"]
    assert result["loss_mw"] == pytest.approx(branch[:, [13, 15]].sum())
    every_setting = list(itertools.product([0.15 * k for k in range(11)], repeat=3))
    assert result["loss_mw"] == pytest.approx(get_problem(path).evaluate(every_setting)[0].min())
