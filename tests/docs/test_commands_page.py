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

FILES_PAGE = (DOCS / "problem-files.md").read_text("utf-8")
PAGES = {page.name: page.read_text("utf-8") for page in DOCS.glob("*.md")}
COMMANDS = typer.main.get_command(app).commands


def test_every_key_and_objective_is_documented():
    models = [model for model in vars(schema).values() if isinstance(model, type) and issubclass(model, BaseModel)]
    code = " ".join(re.findall(r"`([^`\n]+)`", FILES_PAGE))
    assert {*UNITS, *(key for model in models for key in model.model_fields)} <= set(re.findall(r"\w+", code))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_documented_where_its_command_is(name):
    options = {word for p in COMMANDS[name].params for word in p.opts + p.secondary_opts if word.startswith("--")}
    pages = [text for text in PAGES.values() if f"`{name}" in text or f"opfproblems {name}" in text]
    assert min((options - {"--json", *re.findall(r"--[\w-]+", text)} for text in pages), key=len) == set()


def test_the_feeder_example(tmp_path):
    shutil.copy(MATPOWER / "case33bw.m", tmp_path)
    path = tmp_path / "feeder.toml"
    path.write_text(FILES_PAGE.partition('title="feeder.toml"\n')[2].partition("```")[0])
    start, result = command("flow", path, "--json").json, command("solve", path, "--json").json
    assert f"from {1000 * start['loss_mw']:.3f} kW to {1000 * result['loss_mw']:.3f} kW" in FILES_PAGE
    assert start["loss_mw"] == pytest.approx(0.202677, abs=1e-6)
    assert result["controls"] == {"qc_14": 0.45, "qc_24": 0.6, "qc_30": 1.2}

    branch = load_flow(with_controls(matpower_case("case33bw"), result["controls"]))["branch"]
    assert result["loss_mw"] == pytest.approx(branch[:, [13, 15]].sum())
    every_setting = list(itertools.product([0.15 * k for k in range(11)], repeat=3))
    assert result["loss_mw"] == pytest.approx(get_problem(path).evaluate(every_setting)[0].min())
