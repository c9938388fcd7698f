"""Storing a study, going on with it, and telling it from another."""

import json
import multiprocessing
import os
import shutil
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.operators.crossover.sbx import SBX
from pypower.case9 import case9

from opfproblems import InputError, compare, get_algorithm, get_problem
from opfproblems.algorithms import DE
from opfproblems.cli import main
from opfproblems.study.running import workers
from opfproblems.study.running.run import run
from opfproblems.study.storage.fingerprint import fingerprint
from opfproblems.study.storage.folder import file_name
from tests.helpers.paths import RELEASED
from tests.helpers.studies import TWO_UNITS, no_figures, results, run_files  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")


MINE = """
from pymoo.algorithms.soo.nonconvex.ga import GA

TROUBLE = None

class Mine(GA):
    def __init__(self):
        super().__init__(pop_size=10)

    def _advance(self, **kwargs):
        if TROUBLE and self.seed == 2:
            raise TROUBLE
        super()._advance(**kwargs)
"""


@pytest.fixture(autouse=True)
def performed(tmp_path, monkeypatch):
    """Works in an empty folder, and lists the runs that take place."""
    monkeypatch.chdir(tmp_path)
    keys, perform = [], workers.perform
    monkeypatch.setattr(workers, "perform", lambda task, *more: keys.append(task.key) or perform(task, *more))
    return keys


def test_a_row_is_the_run_of_that_seed():
    study = compare("rgade-30", ["de", GA(pop_size=30)], 2, 250, "out")
    assert [(row["algorithm"], row["seed"]) for row in study.rows] == [("de", 1), ("de", 2), ("GA", 1), ("GA", 2)]
    assert {row["n_eval"] for row in study.rows} == {250}
    problem = get_problem("rgade-30")
    alone, stored = run(problem, GA(pop_size=30), 2, 250), json.loads(run_files("out")[-1].read_text())
    assert study.rows[-1]["objective"] == alone.solution.objective == stored["curve"][-1][1]
    assert problem.check(stored["controls"]).feasible
    assert stored["settings"]["pop_size"] == 30 and stored["versions"]["numpy"] == np.__version__


def test_a_study_grows_to_the_one_made_at_once(performed):
    compare(["dispatch-3", "mahdad-6"], ["de", "pso"], 3, 100, "whole")
    performed.clear()
    compare("dispatch-3", "de", 2, 100, "grown")
    assert len(compare("dispatch-3", "pso", 1, 100, "grown").rows) == 3
    compare(["dispatch-3", "mahdad-6"], ["de", "pso"], 3, 100, "grown")
    assert len(compare("dispatch-3", "de", 1, 100, "grown").rows) == len(performed) == 12
    assert results("grown") == results("whole")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"evals": 60}, "50 evaluations a run, not 60"),
        ({"objective": "loss"}, "another problem called 'mahdad-6'"),
        ({"problems": {"mahdad-6": "rgade-30"}}, "another problem"),
        ({"problems": get_problem("mahdad-6", constraints="penalty")}, "another problem"),
        ({"algorithms": GA(pop_size=12)}, "pop_size was 10, not 12"),
        ({"algorithms": GA(pop_size=10, crossover=SBX(eta=3))}, "its code or settings differ"),
    ],
)
def test_other_settings_are_refused_and_change_nothing(change, cause):
    settings = {"problems": "mahdad-6", "algorithms": GA(pop_size=10), "seeds": 1, "evals": 50, "out": "out"}
    compare(**settings)
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    with pytest.raises(InputError, match=cause):
        compare(**settings | change | {"seeds": 2})
    assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before


def test_files_count_by_content_not_by_comments_or_place(performed):
    Path("two.toml").write_text(TWO_UNITS)
    Path("mine.py").write_text(MINE)
    compare("two.toml", "mine.py:Mine", 1, 30, "out")
    Path("moved").mkdir()
    Path("moved/two.toml").write_text("best_known = 150.0  # a guess\n" + TWO_UNITS)
    Path("mine.py").write_text("# a remark\n" + MINE)
    assert compare("moved/two.toml", "mine.py:Mine", 1, 30, "out").rows[0]["gap_percent"] > 0
    assert len(performed) == 1
    Path("mine.py").write_text(MINE.replace("seed == 2", "seed == 3"))
    with pytest.raises(InputError, match=r"another algorithm called 'mine.py:Mine'.* or delete out.runs.mine"):
        compare("two.toml", "mine.py:Mine", 1, 30, "out")
    Path("two.toml").write_text(TWO_UNITS.replace("100", "101"))
    with pytest.raises(InputError, match="another problem called 'two'"):
        compare("two.toml", "de", 1, 30, "out")


def test_a_case_counts_by_its_numbers(performed):
    compare(case9(), "pso", 1, 20, "out")
    compare([case9(), case9()], "pso", 1, 20, "out")
    assert len(performed) == 1
    heavier = case9()
    heavier["bus"][4, 2] += 1
    with pytest.raises(InputError, match="another problem called 'case'"):
        compare(heavier, "pso", 1, 20, "out")


def test_a_function_counts_with_what_it_reads():
    def weighted(weight, table):
        return lambda state: weight * np.sum(state.loss_mw) + table["offset"]

    prints = [fingerprint(weighted(weight, {"offset": offset})) for weight, offset in [(1, 0), (1, 0), (2, 0), (1, 1)]]
    assert prints[0] == prints[1] and len(set(prints)) == 3


def test_a_script_may_change_the_globals_that_its_function_does_not_read():
    script = {"__name__": "__main__", "weight": 1, "cost": 1}
    exec("def objective(state): return weight * state.cost", script)
    prints = [script.update(change) or fingerprint(script["objective"]) for change in ({}, {"cost": 2}, {"weight": 2})]
    assert prints[0] == prints[1] != prints[2]


def test_two_things_cannot_share_a_name():
    with pytest.raises(InputError, match="two different algorithms are both called 'GA'"):
        compare("dispatch-3", [GA(pop_size=10), GA(pop_size=20)], 1, 30, "out")
    with pytest.raises(InputError, match="two different problems are both called 'mahdad-6'"):
        compare(["mahdad-6", get_problem("mahdad-6", objective="loss")], "de", 1, 30, "out")
    names = ["ga", "GA", "g/a", "g_a", "../ga", "..", "nul", "é" * 300]
    assert len(compare("dispatch-3", dict.fromkeys(names, "de"), 1, 30, "out").rows) == len(run_files("out")) == 8
    assert len({file_name(name).lower() for name in names}) == 8


@pytest.mark.parametrize("trouble", ["KeyError('lost')", "SystemExit('lost')"])
def test_a_failed_run_is_recorded_and_tried_again(performed, trouble):
    Path("mine.py").write_text(MINE.replace("= None", f"= {trouble}"))
    for _ in range(2):
        study = compare("dispatch-3", "mine.py:Mine", 3, 30, "out")
    assert [key.seed for key in performed] == [1, 2, 3, 2]
    assert [(row["status"], row["feasible"]) for row in study.rows[1:]] == [("error", False), ("finished", True)]
    assert "lost" in study.rows[1]["error"] and "failed in 1 run" in str(study)
    assert "mine.py" in json.loads(run_files("out")[1].read_text())["traceback"]


def test_an_algorithm_that_never_worked_may_be_mended():
    Path("mine.py").write_text(MINE.replace("TROUBLE and self.seed == 2", "1 / 0"))
    assert compare("dispatch-3", "mine.py:Mine", 1, 30, "out").rows[0]["error"].startswith("ZeroDivisionError")
    Path("mine.py").write_text(MINE)
    assert compare("dispatch-3", "mine.py:Mine", 1, 30, "out").rows[0]["feasible"]


def test_an_interrupted_run_is_not_stored_and_ends_the_study():
    Path("mine.py").write_text(MINE.replace("= None", "= KeyboardInterrupt"))
    assert main(["compare", "dispatch-3", "--algorithm=mine.py:Mine", "--seeds=3", "--evals=30", "--out=out"]) == 130
    assert [path.name for path in run_files("out")] == ["1.json"]


def test_an_algorithm_that_does_not_apply_is_left_out():
    study = compare(["dispatch-3", "mahdad-6"], ["de", "nullspace-ga"], 1, 40, "out")
    assert [row["status"] for row in study.rows] == ["finished", "unsuited", "finished", "finished"]
    data = study.to_dict()
    assert data["friedman"]["problems"] == ["mahdad-6"] and len(data["problems"][0]["algorithms"]) == 1
    with pytest.raises(InputError, match="nullspace-ga does not apply to dispatch-3"):
        compare("dispatch-3", "nullspace-ga", 1, 40, "other")


def test_torn_and_foreign_files_are_not_read_as_runs(performed):
    compare("dispatch-3", "de", 3, 90, "out")
    whole, (first, second, third) = results("out")[0], run_files("out")
    first.write_bytes(first.read_bytes()[:200])
    shutil.copy(third, second)
    shutil.copy(third, third.with_name("3 (copy).json"))
    draft, notes = third.with_name(f".{'0' * 32}.part"), third.with_name("notes.txt")
    draft.touch()
    notes.touch()
    with pytest.warns(UserWarning, match="left out") as warned:
        compare("dispatch-3", "de", 3, 90, "out")
    assert results("out")[0] == whole and [key.seed for key in performed[3:]] == [1, 2] and len(warned) == 3
    assert notes.exists() and not draft.exists()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("results.csv", "mine", "would write over its results.csv"),
        ("study.json", '{"mine": 1}', "is not a study's file"),
        ("study.json", '{"format": 2}', "has format 2"),
    ],
)
def test_a_foreign_folder_is_left_alone(name, text, cause):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=cause):
        compare("dispatch-3", "de", 1, 30, ".")
    assert Path(name).read_text() == text


def test_a_folder_takes_one_command_at_a_time():
    def intrude(done, total):
        with pytest.raises(InputError, match="another comparison is running"):
            compare("dispatch-3", "pso", 1, 30, "out")
        calls.append((done, total))

    calls = []
    compare("dispatch-3", "de", 2, 30, "out", progress=intrude)
    assert calls == [(0, 2), (1, 2), (2, 2)]
    assert len(compare("dispatch-3", "pso", 1, 30, "out").rows) == 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="only a forked child shares a lock")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_that_lives_on_does_not_keep_the_folder_locked():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        compare("dispatch-3", "de", 1, 30, "out", progress=lambda *_: pool.submit(int).result())
        assert len(compare("dispatch-3", "de", 2, 30, "out").rows) == 2


def test_a_setting_or_attribute_that_our_class_gains_counts_only_once_it_is_set():
    def released_as(name, base, **members):
        return type(name, (base,), {"__module__": DE.__module__, **members})

    def start(self, **given):
        DE.__init__(self, **given)
        self.scratch = []

    model = released_as("DESettings", DE.Model, __annotations__={"dither": float}, dither=0.0)
    later = released_as("DE", DE, Model=model, __init__=start)
    marked = later()
    marked.needs_penalty = True
    assert fingerprint(later(scale=0.5)) == fingerprint(later(scale=0.5, dither=0.0)) == fingerprint(DE(scale=0.5))
    assert len({fingerprint(each) for each in (later(), later(dither=0.1), marked)}) == 3


def test_changed_bounds_make_another_problem():
    narrow = get_problem("dispatch-3")
    narrow.xu[0] -= 1
    compare("dispatch-3", "de", 1, 30, "out")
    with pytest.raises(InputError, match="another problem called 'dispatch-3'"):
        compare(narrow, "de", 1, 30, "out")


def test_runs_of_different_versions_are_pointed_out():
    compare("dispatch-3", "de", 1, 30, "out")
    (path,) = run_files("out")
    path.write_text(path.read_text().replace(f'"numpy":"{np.__version__}"', '"numpy":"1.0"'))
    assert "different versions: numpy 1.0 and" in str(compare("dispatch-3", "de", 2, 30, "out"))


def test_a_study_of_format_1_still_opens(performed):
    shutil.copytree(RELEASED / "study", "out")
    Path("two.toml").write_text(TWO_UNITS)
    stored = [row[:6] for row in results("out")[0]]  # the later columns follow the best known values
    compare(["two.toml", "mahdad-6"], "pymoo-de", 2, 40, "out")
    assert not performed and [row[:6] for row in results("out")[0]] == stored
    study = compare("two.toml", "pymoo-de", 3, 40, "out")
    assert len(study.rows) == len(stored) + 1
    assert {row["status"] for row in study.rows} == {"finished", "error", "unsuited"}


def locked_algorithm():
    algorithm = GA()
    algorithm.lock = threading.Lock()
    return algorithm


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"problems": []}, "at least one problem"),
        ({"problems": "rgade"}, "did you mean 'rgade-30'"),
        ({"problems": get_problem("dispatch-3"), "objective": "loss"}, "already built"),
        ({"algorithms": GA}, r"as in GA\(\)"),
        ({"algorithms": 3}, "not int"),
        ({"algorithms": {"": "de"}}, "not empty"),
        ({"algorithms": get_algorithm("de").setup(get_problem("dispatch-3"))}, "already set up"),
        ({"algorithms": locked_algorithm()}, "cannot be copied"),
        ({"seeds": 0}, "seeds must be a whole number"),
        ({"evals": 1e4}, "evals must be a whole number"),
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"out": ""}, "path of a folder"),
        ({"out": __file__}, "is a file"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(change, cause):
    with pytest.raises(InputError, match=cause):
        compare(**{"problems": "dispatch-3", "algorithms": "de", "seeds": 1, "evals": 30, "out": "out"} | change)
    assert not Path("out").exists()
