"""The tables of docs/algorithms.md against the code, and the targets that they name."""

import runpy
from ast import literal_eval

import pytest

from opfproblems import algorithms, get_algorithm, list_algorithms, list_problems
from opfproblems.algorithms import operators
from tests.helpers.doc_tables import rows_by_name
from tests.helpers.paths import ROOT

BENCHMARK = runpy.run_path(ROOT / "benchmarks" / "algorithms.py")
PAPERS = ["rga", "de", "rga-de", "ep", "pso", "nullspace-ga", "decomposed-ga"]


def table(header):
    """The cells of the table whose first line starts like this, without their backticks."""
    page = (ROOT / "docs" / "algorithms.md").read_text(encoding="utf-8")
    lines = page[page.index(f"\n{header}") :].strip().split("\n\n")[0].splitlines()[2:]
    return [[cell.strip().replace("`", "") for cell in line.split("|")[1:-1]] for line in lines]


def test_names_and_classes():
    rows = table("| name | class |")
    assert [row[0] for row in rows] == list_algorithms()
    assert all(type(get_algorithm(name)) is getattr(algorithms, cls) for name, cls, *_ in rows if cls)


@pytest.mark.parametrize("name", PAPERS)
def test_settings(name):
    defaults, paper, owner = {}, {}, None
    for first, setting, default, printed, _ in table("| algorithm | setting |"):
        if (owner := first or owner) == name:
            defaults |= {setting: literal_eval(default)} if default else {}
            paper |= {setting: literal_eval(printed)} if printed else {}
    algorithm = get_algorithm(name)
    assert defaults | {"sampling": None} == dict(algorithm.settings)
    assert paper == algorithm.presets["paper"]


def test_the_default_solvers_page_has_its_settings_and_every_problem():
    documented = {name: literal_eval(row["default"]) for name, row in rows_by_name("solver.md", "setting").items()}
    assert documented == dict(get_algorithm("memetic").settings)
    assert list(rows_by_name("solver.md", "problem")) == list_problems()


def test_operators():
    rows = table("| operator | settings |")
    assert sorted(row[0] for row in rows) == operators.__all__
    examples = {"prob": 0.5, "prob_var": 0.5, "wheel": "fitness", "competitors": 3}
    for name, settings, _ in rows:
        getattr(operators, name)(**{setting: examples.get(setting, 0.5) for setting in settings.split(", ")})


def test_every_target_is_on_the_page_and_is_met_by_one_of_ten_seeds():
    rows = table("| algorithm | problem | evaluations |")
    for row, target in zip(rows, BENCHMARK["targets"](), strict=True):
        assert row[:4] == [target.algorithm, target.problem, f"{target.evaluations:,}", f"{target.at_most:.3f}"]
        quick = target._replace(evaluations=500) if target.algorithm == "nullspace-ga" else target
        assert any(BENCHMARK["objective"](quick, seed) <= target.at_most for seed in range(1, 11)), target
