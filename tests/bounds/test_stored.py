"""The certificates in cases/bounds prove the bounds beside them."""

import json

import pytest

from opfproblems import catalogue, get_problem
from opfproblems.bounds import Certificate, check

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
