"""Checkpoints: those that commit d0afd80 pickled, and today's."""

import gzip
import json
import pickle
import pickletools

import numpy as np
import pytest

from opfproblems import DispatchProblem, InputError, OPFProblem, get_algorithm, get_problem, load_checkpoint
from tests.helpers.paths import RELEASED

EXPECTED = json.loads((RELEASED / "checkpoints" / "expected.json").read_text())
REVISED = ("decomposed-ga", "nullspace-ga", "memetic")  # their later steps need not be those of that release


def opened(name, folder):
    path = folder / "checkpoint.pkl"
    path.write_bytes(gzip.decompress((RELEASED / "checkpoints" / f"{name}.pkl.gz").read_bytes()))
    return load_checkpoint(path)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "result"])
def test_an_old_checkpoint_opens_and_runs_to_its_end(name, tmp_path):
    algorithm, expected = opened(name, tmp_path), EXPECTED[name]
    assert type(algorithm.problem) in (OPFProblem, DispatchProblem)
    assert algorithm.problem.names == get_problem(expected["problem"]).names
    assert (algorithm.evaluator.n_eval, algorithm.opt[0].F[0]) == (expected["n_eval"], expected["best"])
    algorithm = pickle.loads(pickle.dumps(algorithm))
    while algorithm.has_next():
        algorithm.next()
    assert algorithm.opt[0].F[0] == pytest.approx(expected["final"], rel=0.03 if name in REVISED else 1e-8)


def test_an_old_result_opens_with_its_problems_options(tmp_path):
    result = opened("result", tmp_path)
    assert result.F[0] == EXPECTED["result"]["best"]
    assert result.problem.n_ieq_constr == 0 and result.problem.evaluate(result.X) == pytest.approx(result.F)


def test_any_protocol_opens_and_a_problem_keeps_its_controls(tmp_path):
    held = opened("two_slack_units", tmp_path)  # in protocol 0
    problem, solution = held["problem"], held["solution"]
    assert problem.names == list(solution.controls) and problem.names[0] == "pg_1_2"
    assert problem.solution(problem.x0).objective == pytest.approx(solution.objective, rel=1e-9)
    assert held["twin"].n_ieq_constr == 0 and "pg_1_2" in str(solution)


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("memetic", "feeder-33-siting"),
        ("memetic", "biswas-30-valve"),
        ("nullspace-ga", "pes2014-57"),
        ("decomposed-ga", "rgade-30"),
    ],
)
def test_todays_checkpoint_resumes_to_the_same_result(name, problem, tmp_path):
    algorithm = get_algorithm(name).setup(get_problem(problem), termination=("n_gen", 4), seed=1)
    algorithm.next(), algorithm.next()
    (tmp_path / "run.pkl").write_bytes(pickle.dumps(algorithm))
    resumed = load_checkpoint(tmp_path / "run.pkl")
    algorithm.run(), resumed.run()
    assert np.array_equal(resumed.opt[0].X, algorithm.opt[0].X)


def high_voltage(state):
    return state.vm[:, 3] - 1.04


@pytest.mark.parametrize(
    "name, options",
    [
        ("messaoudi-30-a", {"discrete": False, "limits": high_voltage}),
        ("dispatch-16-areas", {"constraints": "penalty"}),
    ],
)
def test_a_problem_pickles_as_its_definition(name, options, tmp_path):
    problem = get_problem(name, **options)
    problem.note, problem.xu[0] = "mine", problem.xu[0] - 1
    (tmp_path / "p.pkl").write_bytes(data := pickle.dumps(problem))
    words = {word for _, word, _ in pickletools.genops(data) if isinstance(word, str)}
    assert {word for word in words if word.startswith("opfproblems.")} <= {"opfproblems.network.model"}
    X = np.random.default_rng(1).uniform(problem.xl, problem.xu, (20, problem.n_var))
    for again in (pickle.loads(data), load_checkpoint(tmp_path / "p.pkl")):
        assert (again.note, again.xu[0]) == ("mine", problem.xu[0])
        assert np.array_equal(again.evaluate(X, return_values_of=["F"]), problem.evaluate(X, return_values_of=["F"]))


def test_a_later_format_is_refused_by_its_number():
    state = get_problem("dispatch-3").__getstate__() | {"format": 99}
    with pytest.raises(InputError, match="format 99"):
        object.__new__(DispatchProblem).__setstate__(state)


@pytest.mark.parametrize("content", [None, b"", b"text", pickle.dumps(list(range(99)))[:-20]])
def test_what_is_no_checkpoint_is_refused_by_name(content, tmp_path):
    if content is not None:
        (tmp_path / "bad.pkl").write_bytes(content)
    with pytest.raises(InputError, match="bad.pkl"):
        load_checkpoint(tmp_path / "bad.pkl")
