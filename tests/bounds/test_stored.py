"""The certificates in cases/bounds prove the bounds beside them."""

import json
import re

import pytest

from opfproblems import catalogue, get_problem, list_problems
from opfproblems.bounds import Certificate, check
from opfproblems.bounds.figures import gap_percent
from tests.helpers.paths import DOCS
from tests.helpers.peer import FILES

STORED = sorted((catalogue.folder() / "bounds").glob("*.json"))


def stored_problem(path):
    record = json.loads(path.read_bytes())
    parts = (part.rpartition(" ") for part in record["objective"].split(" + "))
    return get_problem(record["problem"], objective={name: float(weight or 1) for weight, _, name in parts})


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_certificate_proves_its_bound_which_is_below_the_best_known(path):
    problem = stored_problem(path)
    proven = check(problem, Certificate.read(path.with_suffix(".npz")))
    assert problem.lower_bound <= proven <= problem.pareto_front()[0, 0]
    assert problem.lower_bound == pytest.approx(proven, rel=1e-7)


def test_every_problem_has_a_bound_and_the_manual_gives_each_gap_that_is_open():
    assert set(list_problems()) <= {path.stem for path in STORED}
    rows = re.findall(
        r"(?m)^\| `([\w-]+)` \| ([\w +]*?) ?\| ([\d.]+) \| ([\d.]+) \|", (DOCS / "bounds.md").read_text("utf-8")
    )
    listed = {
        catalogue.stored_path("bounds", name, key).stem: (float(bound), float(gap)) for name, key, bound, gap in rows
    }
    for path in STORED:
        record = json.loads(path.read_bytes())
        file, key = FILES[record["problem"]], record["objective"]
        best = file["best_known"] if path.stem == record["problem"] else file["best_known_for"][key]
        gap = gap_percent(best, record["lower_bound"])
        assert (gap >= 0.01) == (path.stem in listed), path.stem
        if path.stem in listed:
            assert listed[path.stem] == (pytest.approx(record["lower_bound"], 1e-4), pytest.approx(gap, 0.05))
