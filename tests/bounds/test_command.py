"""`opfproblems bound`, what it refuses, and what a bound says of a printed figure."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from opfproblems import InputError, catalogue, get_problem
from opfproblems.bounds import Certificate, possible, prove
from opfproblems.bounds.figures import rounded_down
from tests.helpers.commands import command, refusal


def test_the_bound_of_a_built_in_problem_with_its_gap():
    status, out, _ = command("bound", "dispatch-3")
    assert status == 0 and "cost is at least 8234.069" in out and "gap 0.0000 %, optimal" in out
    record = command("bound", "rgade-30", "--json").json
    assert record["gap"] == pytest.approx(1 - record["lower_bound"] / record["best_known"])
    assert record["best_known"] == pytest.approx(800.8598) and record["optimal"]


def test_a_certificate_is_written_and_checked(tmp_path):
    path = tmp_path / "proof.npz"
    made = command("bound", "dispatch-13", "--out", path, "--json").json
    assert command("bound", "dispatch-13", "--certificate", path, "--json").json["lower_bound"] == made["lower_bound"]
    status, out, _ = command("bound", "rgade-30", "--certificate", path)
    assert status == 1 and "no bound is proven" in out
    assert "neither --time nor --out" in refusal("bound", "dispatch-13", "--certificate", path, "--time", 1)


def test_an_infeasible_problem_is_called_so(tmp_path):
    (path := tmp_path / "short.toml").write_text("demand = 300\nunit = [{ output = [0, 100], cost = [0, 2] }]")
    status, out, _ = command("bound", path)
    assert status == 1 and out.startswith("short: infeasible")
    record = command("bound", path, "--json").json
    assert (record["infeasible"], record["lower_bound"], record["gap"]) == (True, None, None)


@pytest.mark.parametrize("name", ["dispatch-40", "dispatch-5-day", "biswas-57"])
def test_no_time_still_gives_a_true_bound(name):
    record = command("bound", name, "--time", 1e-6, "--json").json
    assert record["lower_bound"] < get_problem(name).lower_bound


def test_progress_only_rises():
    seen = []
    found = prove(get_problem("dispatch-3"), progress=lambda bound, leaves: seen.append(bound))
    assert seen == sorted(seen) and seen[0] < seen[-1] == pytest.approx(found.lower_bound)


@pytest.mark.parametrize(
    "words, cause",
    [
        (["--objective", "l_index"], "the objective l_index cannot be bounded"),
        (["--objective", "cost,loss"], "a bound is for one objective"),
        (["--time", 0], "seconds above 0"),
        (["--time", "nan"], "seconds above 0"),
        (["--certificate", __file__], "is not a certificate"),
    ],
)
def test_refusals(words, cause):
    assert cause in refusal("bound", "rgade-30", *words)


def test_a_users_objective_is_refused_by_name_and_a_users_limit_is_left_out():
    def spread(state):
        return np.ptp(state.pg, axis=1) - 100

    with pytest.raises(InputError, match="the objective spread cannot be bounded"):
        prove(get_problem("dispatch-3", objective={"cost": 1, spread: 2}))
    assert prove(get_problem("dispatch-3", limits=spread)).left_out == ["the limit function spread"]
    found = prove(get_problem("mahdad-6", objective={"cost": 1, "l_index": 100}))
    assert found.left_out == ["the L-index, which counts as 0"] and found.lower_bound == pytest.approx(7868.757)


def test_what_is_not_known_is_refused_or_left_out():
    problem = get_problem("mahdad-6")
    problem.limits.ranges.append(problem.limits.ranges[0]._replace(what="bus angle", quantity="va"))
    assert prove(problem).left_out == ["the limits on bus angle"]
    problem.features = frozenset(["storage"])
    with pytest.raises(InputError, match="a problem with storage"):
        prove(problem)


def test_without_clarabel_only_the_search_on_a_network_is_refused():
    code = f"""
import sys
sys.modules["clarabel"] = None
from opfproblems.cli import main
stored = {str(catalogue.stored_path("bounds", "rgade-30").with_suffix(".npz"))!r}
print([main(["bound", *words]) for words in (["dispatch-3"], ["rgade-30", "--certificate", stored], ["rgade-30"])])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("[0, 0, 2]\n") and "opfproblems[bounds]" in done.stderr


def test_a_damaged_file_is_refused_or_read(tmp_path):
    path, rng = tmp_path / "proof.npz", np.random.default_rng(0)
    certificate = prove(get_problem("dispatch-3")).certificate
    certificate.write(path)
    whole = path.read_bytes()
    for at in rng.integers(len(whole), size=150):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :] if at % 3 else whole[:at])
        try:
            assert np.array_equal(Certificate.read(path).rows, certificate.rows)
        except InputError as error:
            assert "proof.npz" in str(error)
    replace(certificate, rows=certificate.rows[0]).write(path)
    with pytest.raises(InputError, match="wrong shapes"):
        Certificate.read(path)
    np.savez(path, format=2, **vars(certificate))
    with pytest.raises(InputError, match="has format 2"):
        Certificate.read(path)


@pytest.mark.parametrize(
    "printed, is_possible",
    [("799.1", True), ("799.10", False), (799.10, True), ("799", True), (799.0, True), ("799.0", False), ("8e2", True)],
)
def test_a_printed_figure_stands_for_all_that_rounds_to_it(printed, is_possible):
    assert possible(printed, 799.12) is is_possible


@pytest.mark.parametrize("printed", ["", "799,1", "nan", "inf", "1e999", "sNaN"])
def test_what_is_no_figure_is_refused(printed):
    with pytest.raises(InputError, match="finite number"):
        possible(printed, 1.0)


def test_a_bound_is_rounded_down():
    assert (rounded_down(1.9999999999), rounded_down(-1.0000000001)) == (1.99999999, -1.00000001)
