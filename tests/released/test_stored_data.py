"""The files in `format_1` were written by commit d0afd80. They are never written again."""

import json
import shutil

import pytest
from pymoo.core.algorithm import Algorithm

from opfproblems import compare, get_algorithm, get_problem
from opfproblems.algorithms import DE, EP, PSO, RGA, RGADE, DecomposedGA, Memetic, NullspaceGA
from opfproblems.study.storage.fingerprint import fingerprint
from tests.helpers.commands import command
from tests.helpers.paths import RELEASED

SOLUTION = json.loads((RELEASED / "solution.json").read_text())


def test_a_problem_file_keeps_its_meaning():
    problem = get_problem(RELEASED / "problem.toml")
    solution = problem.check(SOLUTION["controls"])
    assert problem.names == list(SOLUTION["controls"]) and solution.feasible
    assert solution.objective == pytest.approx(SOLUTION["objective"], rel=1e-9)


@pytest.mark.parametrize("suffix", ["json", "csv", "m"])
def test_a_solution_is_still_accepted(suffix):
    outcome = command("check", RELEASED / "problem.toml", RELEASED / f"solution.{suffix}")
    assert outcome.status == 0 and "7908.006" in outcome.out


def test_the_named_problems_keep_their_definitions():
    stored = json.loads((RELEASED / "fingerprints.json").read_text())
    assert {name: fingerprint(get_problem(name)) for name in stored} == stored


def test_a_study_goes_on_with_more_seeds_and_keeps_its_old_runs(tmp_path, monkeypatch):
    def noting_the_seed(algorithm, problem, **options):
        ready = setup(algorithm, problem, **options)  # a refusal ends here, and is no run
        seeds.add(options.get("seed"))
        return ready

    seeds, setup = set(), Algorithm.setup
    monkeypatch.setattr(Algorithm, "setup", noting_the_seed)
    folder = shutil.copytree(RELEASED / "study_of_objects", tmp_path / "study")
    before = {path: path.read_bytes() for path in folder.glob("runs/*/*/*.json")}
    objects = [DE(pop_size=10), RGA(pop_size=10), RGADE(preset="paper"), EP(), PSO()]
    objects += [NullspaceGA(), DecomposedGA(), Memetic()]
    entrants = {type(each).__name__: each for each in objects} | {"de": "de", "memetic": "memetic"}
    entrants["stock"] = get_algorithm("pymoo-de", CR=0.5)
    entrants["by-module"] = "opfproblems.algorithms.stock_cmaes:StockCMAES"
    study = compare(["mahdad-6", "dispatch-3"], entrants, 2, 40, folder)
    assert len(before) == 24 and len(study.rows) == 48 and seeds == {2}
    assert all(path.read_bytes() == content for path, content in before.items())
