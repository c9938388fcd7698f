"""What `solve` and `check` tell beyond a solution: the compromise, prices, limits that must give, and proof."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pypower.api import ppoption, runopf

from opfproblems import get_problem
from opfproblems.cli import terminal
from opfproblems.network import read_network, write_network
from opfproblems.problems import loading
from opfproblems.solutions.aspects import best_compromise
from tests.helpers.commands import command, refusal
from tests.helpers.peer import MATPOWER, matpower_case


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_best_compromise_has_the_greatest_membership():
    # The sums of memberships are 1, 0.8 + 0.75, 0.5 + 0.9 and 1; the third objective is the same for all.
    F = np.array([[800, 0.4, 7], [820, 0.25, 7], [850, 0.22, 7], [900, 0.2, 7]])
    assert best_compromise(F[:, :2]) == (1, pytest.approx(1.55 / 4.95))
    assert best_compromise(F).point == 1 and best_compromise(F[:1]) == (0, 1)


def test_a_front_names_its_compromise_whose_controls_can_be_checked():
    words = ("mahdad-6", "--objective", "cost,loss")
    outcome, result = command("solve", *words), command("solve", *words, "--json").json
    chosen = result["compromise"]
    F = np.array([point["objective"] for point in result["front"]])
    assert result["algorithm"] == "memetic" and chosen["point"] == 1 + ((F - F.min(0)) / np.ptp(F, 0)).sum(1).argmin()
    assert re.search(rf"(?m)^ +{chosen['point']} .* best compromise$", outcome.out)
    Path("x.txt").write_text(outcome.out)
    checked = command("check", *words, "x.txt", "--json")
    assert checked.status == 0 and checked.json["objective"] == pytest.approx(F[chosen["point"] - 1])


def test_prices_reach_the_json_the_text_and_the_plot():
    peer = runopf(matpower_case("case30"), ppoption(VERBOSE=0, OUT_ALL=0))
    result = command("solve", MATPOWER / "case30.m", "--json").json
    assert result["prices"] == pytest.approx({str(int(bus[0])): bus[13] for bus in peer["bus"]}, abs=2e-3)
    rating = next(each for each in result["binding"] if each["where"].startswith("branch 6-8"))
    assert (rating["limit"], rating["worth"]) == (32, pytest.approx(peer["branch"][9, 17:19].sum(), rel=5e-3))
    out = command("solve", MATPOWER / "case30.m", "--plot", "x.svg", "--out", "x.m").out
    assert re.search(rf"\n +8 +{result['prices']['8']:.4f} ", out) and "Binding limits" in out
    assert (
        "Nodal prices" in Path("x.svg").read_text() and f"{result['prices']['8']:.3f}"[:-1] in Path("x.m").read_text()
    )
    for words in (("--objective", "loss"), ("--algorithm", "de", "--evals", 100)):
        assert "prices" not in command("solve", MATPOWER / "case30.m", *words, "--json").json


def test_the_limit_that_would_have_to_give_is_named():
    case = matpower_case("case9")
    case["branch"][3, 5], case["gen"][2, 9] = 40, 60  # unit 3 must give 60 MW, and has only this branch
    write_network(read_network(case), "tight.m")
    outcome = command("solve", "tight.m")
    (limit,) = {each["where"].partition(" at ")[0] for each in command("solve", "tight.m", "--json").json["must_give"]}
    assert outcome.status == 1 and limit in outcome.out.partition("would have to give")[2]
    assert limit == "branch 3-6"


def test_a_log_gets_lines_of_progress(monkeypatch, capsys):
    clock = iter([0, 29, 31, 32])
    monkeypatch.setattr(terminal, "monotonic", lambda: next(clock))
    with terminal.progress_bar("de", None) as advance:
        for remark in ("one", "two", "three"):
            advance(0, remark)
    assert capsys.readouterr().err == "progress: de, 31 s: two\n"


@pytest.fixture
def bounded(monkeypatch):
    """dispatch-3, whose best known value is 8234.07, with a bound of our choice."""

    def give(bound):
        problem = get_problem("dispatch-3")
        problem.options = replace(problem.options, lower_bound=bound)
        monkeypatch.setattr(loading, "get_problem", lambda *_, **__: problem)

    return give


@pytest.mark.parametrize(("bound", "words"), [(8234, "(proven gap 0.0009 %: optimal)"), (8200, "(proven gap 0.414 %)")])
def test_the_proven_gap_is_shown(bounded, bound, words):
    bounded(bound)
    result = command("solve", "dispatch-3", "--json", "--out", "x.json").json
    assert result["proven_gap_percent"] == pytest.approx(100 * (1 - bound / result["objective"]))
    assert result["optimal"] == ("optimal" in words)
    assert all(words in command(*each).out for each in (("solve", "dispatch-3"), ("list", "dispatch-3")))
    assert "proven gap" not in command("check", "dispatch-3", "x.json", "--tolerance", 0.1).out


@pytest.mark.parametrize(
    ("figure", "status", "words"),
    [
        ("8230.3", 1, "is impossible"),
        ("8230.00", 1, "it is 0.4 $/h below the bound"),
        ("8230", 0, "only as the rounded form"),
        ("8232", 0, "is not ruled out"),
        ("8234.07", 0, "is possible"),
    ],
)
def test_a_printed_value_is_held_against_the_bound(bounded, figure, status, words):
    bounded(8230.4)
    outcome = command("check", "dispatch-3", "--value", figure)
    assert outcome.status == status and words in outcome.out
    assert command("check", "dispatch-3", "--value", figure, "--json").json["possible"] == (status == 0)


def test_a_bound_is_proven_for_a_users_problem():
    units = "[[unit]]\noutput = [0, 80]\ncost = [0, 1, 0.01]\n" * 2  # 50 MW each cost 150 $/h
    Path("two.toml").write_text(f"demand = 100\n{units}")
    assert [command("check", "two.toml", "--value", value).status for value in ("149.9", "150.0")] == [1, 0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("x.json --value 1", "either"),
        ("--value nan", "finite number"),
        ("--value 1 --tolerance 1", "--tolerance"),
        ("--value 1 --objective cost,loss", "several"),
    ],
)
def test_a_value_that_cannot_be_judged_is_refused(words, cause):
    assert cause in refusal("check", "mahdad-6", *words.split())
