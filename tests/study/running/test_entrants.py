"""What may enter a study, under which name and settings, and what is stored when it fails."""

import inspect
import json
import logging
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.operators.crossover.sbx import SBX
from scipy.optimize import differential_evolution

from opfproblems import InputError, as_algorithm, compare, get_algorithm, get_problem, list_problems
from opfproblems.cli.compare import compare as compare_command
from opfproblems.problems.core.objectives import UNITS
from opfproblems.study.running.entrants import read_algorithms
from opfproblems.study.running.sets import members
from tests.helpers.commands import command, refusal
from tests.helpers.paths import RELEASED
from tests.helpers.studies import no_figures, run_files  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")

MINE = """
def guess(task, share=0.5):
    task(task.lower + share * (task.upper - task.lower))

def broken(task):
    task(task.lower * float("nan"))

def idle(task):
    return task.lower
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)


def guess(task, share=0.5):
    task(task.lower + share * (task.upper - task.lower))


def stored(folder):
    return {record["algorithm"]: record for record in (json.loads(path.read_text()) for path in run_files(folder))}


def test_functions_and_libraries_enter_as_they_are():
    gwo = pytest.importorskip("mealpy").GWO.OriginalGWO(pop_size=10)
    study = compare("mahdad-6", [guess, as_algorithm(guess, share=0.6), gwo, differential_evolution], 1, 50, "out")
    spent = {"guess": 1, "guess(share=0.6)": 1, "OriginalGWO": 50, "differential_evolution": 50}
    assert {row["algorithm"]: row["n_eval"] for row in study.rows} == spent
    record = stored("out")["OriginalGWO"]
    assert (record["settings"], record["fitted"], record["penalty_form"]) == ({"pop_size": 10}, {"epoch": 4}, True)
    outputs = [value for name, value in (record["controls"] | record["slack"]).items() if name.startswith("pg_")]
    demand = get_problem("mahdad-6").network.buses.pd.sum()
    assert list(record["slack"]) == ["pg_1"] and sum(outputs) == pytest.approx(demand + record["loss_mw"])


def test_a_sweep_is_one_command_and_goes_on_in_python():
    entries = "mine:guess", "high=mine.py:guess(share=0.9)", "de(pop_size=10)", "plain=de"
    options = "--seeds", 1, "--evals", 20, "--out", "out", "--constraints", "penalty", "--discrete", "--json"
    data = command("compare", "rgade-30", "--algorithm", *entries, "--against", "plain", *options).json
    records = stored("out")
    assert data["against"] == "plain" and set(records) == {"mine:guess", "high", "de(pop_size=10)", "plain"}
    assert records["high"]["settings"] == {"share": 0.9} and records["high"]["controls"]["pg_2"] == 74
    assert records["plain"]["penalty_form"] and records["plain"]["controls"]["tap_6_9"] * 100 % 1 in (
        0,
        pytest.approx(0, abs=1e-9),
    )
    again = {"plain": "de", "de(pop_size=10)": get_algorithm("de", pop_size=10)}
    assert len(compare("rgade-30", again, 2, 20, "out", constraints="penalty", discrete=True).rows) == 6
    assert "to test against 'pain'" in refusal(
        "compare", "rgade-30", "--algorithm", "de", "--against", "pain", *options
    )


@pytest.mark.parametrize(
    ("algorithm", "shown"),
    [
        (get_algorithm("pymoo-de", CR=0.9), {"CR": 0.9, "F": 0.5, "pop_size": 100}),
        (get_algorithm("pymoo-ga", crossover=SBX(eta=3)), {"crossover": "SBX(eta=3)"}),
        (get_algorithm("de", sampling=np.array([300.0, 400, 150])), {"sampling": "[300.0, 400.0, 150.0]"}),
        (DE(20, CR=0.7, variant="DE/rand/1/bin"), {"pop_size": 20, "CR": 0.7, "selection": "rand"}),
        (GA(crossover=SBX(prob=0.5)), {"crossover": "SBX(prob=0.5)"}),
        (
            as_algorithm(guess, share=SimpleNamespace(a=1, log=logging.root)),
            {"share": "SimpleNamespace(a=1, log=RootLogger)"},
        ),
    ],
)
def test_every_setting_that_was_given_is_stored(algorithm, shown):
    assert read_algorithms({"a": algorithm})["a"].entry.settings.items() >= shown.items()


def test_large_arrays_are_told_apart():
    entrants = read_algorithms({str(k): get_algorithm("de", sampling=np.eye(9) * k) for k in (1, 2)})
    first, second = (each.entry.settings["sampling"] for each in entrants.values())
    assert first != second and first.startswith("array 9x9")


def test_a_users_bug_is_an_error_with_its_place():
    outcome = command(
        "compare",
        "dispatch-3",
        "--algorithm",
        "b=mine.py:broken",
        "i=mine.py:idle",
        "pso",
        "--seeds=1",
        "--evals=20",
        "--out=out",
    )
    records = stored("out")
    assert outcome.status == 1 and [records[name]["status"] for name in "bi"] == ["error", "error"]
    assert records["b"]["place"] == "mine.py, line 6" and "without evaluating" in records["i"]["error"]
    assert "mine.py, line 6" in outcome.out and str(Path("out/runs/b/dispatch-3/1.json")) in outcome.out
    (row,) = compare("dispatch-3", GA(sampling=np.zeros((5, 2))), 1, 50, "other").rows
    assert row["status"] == "error" and "InputError" in stored("other")["GA"]["traceback"]


def test_a_wrapped_problem_is_refused():
    with pytest.raises(InputError, match='constraints="penalty"'):
        compare(ConstraintsAsPenalty(get_problem("rgade-30"), penalty=1e3), "pymoo-de", 2, 500, "out")
    assert not Path("out").exists()


def test_a_released_set_keeps_its_members():
    released = list(json.loads((RELEASED / "fingerprints.json").read_text()))
    assert set(members("dispatch")) == {name for name in released if name.startswith("dispatch-")}
    assert len(members("papers")) == 16 and members("all") == members("all", ["rgade-30"]) == list_problems()
    with pytest.warns(UserWarning, match="`all` keeps to them"):
        assert set(members("all", released)) == set(released)
    assert members("a-whole-day") == ["dispatch-5-day", "dispatch-10-day"] and len(members("feeders")) == 4


def test_the_help_names_every_objective():
    assert set(UNITS) <= set(re.findall(r"\w+", inspect.getdoc(compare_command)))
