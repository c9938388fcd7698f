"""The tables of docs/algorithms.md against the code."""

from ast import literal_eval

import pytest

from opfproblems import algorithms, get_algorithm, list_algorithms, list_problems
from opfproblems.algorithms import operators
from tests.helpers.doc_tables import rows_by_name
from tests.helpers.paths import ROOT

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
    defaults, paper, tuned, owner = {}, {}, {}, None
    for first, setting, *cells, _ in table("| algorithm | setting |"):
        if (owner := first or owner) == name:
            for column, cell in zip((defaults, paper, tuned), cells, strict=True):
                column |= {setting: literal_eval(cell)} if cell else {}
    algorithm = get_algorithm(name)
    assert defaults | {"sampling": None} == dict(algorithm.settings)
    assert algorithm.presets == {"paper": paper, "tuned": tuned}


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
