"""`opfproblems solve`, its files and its pictures."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from pypower.api import totcost

from opfproblems import get_algorithm, get_problem
from opfproblems.network import read_network, write_network
from opfproblems.study.plots.run import run_figure
from opfproblems.study.result import Findings
from opfproblems.study.running.run import run
from tests.helpers.commands import command, refusal
from tests.helpers.peer import MATPOWER, judge, load_flow, matpower_case

QUICK = ("--algorithm", "de", "--evals", 1500, "--set", "pop_size=20")


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(case, name="case.m"):
    write_network(read_network(case), name)
    return name


def test_the_default_solves_the_newcomers_problem():
    outcome = command("solve", "rgade-30", "--json", "--out", "x.json")
    result = outcome.json
    assert (outcome.status, outcome.notes, outcome.out) == (0, [], Path("x.json").read_text())
    assert [result[key] for key in ("problem", "algorithm", "seed", "feasible")] == ["rgade-30", "memetic", 1, True]
    assert result["n_eval"] > 0 and result["n_derivatives"] + result["n_iterations"] > 0 and result["seconds"] > 0
    peer = judge("rgade-30", result["controls"])
    assert result["objective"] == pytest.approx(peer.objective) == pytest.approx(800.86, abs=0.01)
    assert result["loss_mw"] == pytest.approx(peer.quantities["loss"]) and peer.worst < 1.1e-6
    text = command("solve", "rgade-30").out
    assert re.search(r"gap [+-]0\.000\d %", text) and re.search(
        r"\d+ load flows?, \d+ (derivative evaluation|interior-point iteration)s", text
    )
    assert "tap_28_27" in text and "Most loaded branches" in text


def test_options_reach_the_problem_and_the_algorithm():
    options = ("rgade-30", *QUICK, "--seed", 0, "--objective", "cost=1,loss=40", "--discrete", "--json")
    result = command("solve", *options, "--constraints", "penalty").json
    problem = get_problem("rgade-30", "penalty", {"cost": 1, "loss": 40}, discrete=True)
    assert result["controls"] == run(problem, get_algorithm("de", pop_size=20), 0, 1500).solution.controls
    assert result["objective"] == pytest.approx(result["cost"] + 40 * result["loss_mw"])
    assert (result["n_eval"], result["stopped_by"], result["best_known"]) == (1500, "evals", None)
    tap = command("solve", "messaoudi-30-a", *QUICK, "--continuous", "--json").json["controls"]["tap_6_9"]
    assert tap != round(tap, 6)
    assert command("solve", "dispatch-3", "--algorithm", "de", "--time", 0.05, "--json").json["stopped_by"] == "time"


def test_an_algorithm_takes_a_label_and_settings():
    words = ("solve", "dispatch-13", "--algorithm", "small=de(pop_size=20)", "--evals", 1500)
    result = command(*words, "--json").json
    assert [result[key] for key in ("algorithm", "label", "settings")] == ["de", "small", {"pop_size": 20}]
    assert result["controls"] == command("solve", "dispatch-13", *QUICK, "--json").json["controls"]
    assert "small, seed 1: 1,500 evaluations" in command(*words).out
    assert "twice" in refusal(*words, "--set", "pop_size=9")


def test_what_an_algorithm_prints_stays_out_of_the_json():
    Path("mine.py").write_text(
        "from opfproblems import get_algorithm\nchatty = get_algorithm('de', callback=lambda _: print('hello'))"
    )
    outcome = command("solve", "dispatch-3", "--algorithm", "mine.py:chatty", "--evals", 500, "--json")
    assert outcome.json["feasible"] and set(outcome.notes) == {"hello"}


def test_ctrl_c_reports_the_best_so_far():
    Path("mine.py").write_text(
        "from opfproblems import get_algorithm\n"
        "def press(algorithm):\n"
        "    if algorithm.evaluator.n_eval >= 100: raise KeyboardInterrupt\n"
        "def interrupted(): return get_algorithm('de', pop_size=20, callback=press)\n"
    )
    result = command("solve", "dispatch-13", "--algorithm", "mine.py:interrupted", "--json").json
    assert (result["stopped_by"], result["n_eval"], result["feasible"]) == ("interrupt", 100, True)
    assert result["controls"] == command("solve", "dispatch-13", *QUICK, "--evals", 100, "--json").json["controls"]


def test_broken_limits_are_told_from_divergence():
    tight, heavy = matpower_case("case30"), matpower_case("case30")
    tight["branch"][:, 5] = 1
    heavy["bus"][:, 2:4] *= 20
    outcome = command("solve", written(tight), *QUICK)
    worst = command("solve", "case.m", *QUICK, "--json").json["violations"][0]
    assert outcome.status == 1 and "diverged" not in outcome.out and len(outcome.out.splitlines()) < 60
    assert worst["what"] == "branch flow" and worst["where"] in outcome.out.split("worst first\n")[1].splitlines()[1]

    outcome = command("solve", written(heavy), *QUICK, "--out", "x.json", "--out", "x.m", "--plot", "x.png")
    assert outcome.status == 1 and "diverged" in outcome.out and "diverged" in Path("x.m").read_text()
    assert command("check", "case.m", "x.json", "--json").json["objective"] is None


def test_a_large_case_gives_a_short_text():
    outcome = command("solve", MATPOWER / "case1354pegase.m", "--algorithm", "de", "--evals", 20)
    assert "of 260" in outcome.out and len(outcome.out.splitlines()) < 60


def test_a_front_is_written_plotted_and_checked():
    front = ("--objective", "cost", "--objective", "emission")
    outcome = command(
        "solve", "biswas-30", *front, "--evals", 1500, "--out", "f.csv", "--out", "f.json", "--plot", "f.svg"
    )
    assert outcome.status == 0 and "memetic" in outcome.out and "emission (t/h)" in Path("f.svg").read_text()
    lines = Path("f.csv").read_text().splitlines()
    rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(lines)]
    cost, emission = np.array([[row.pop("cost"), row.pop("emission")] for row in rows]).T
    assert len(rows) > 2 and (np.diff(cost) > 0).all() and (np.diff(emission) < 0).all()
    assert judge("biswas-30", rows[-1]).quantities["emission"] == pytest.approx(emission[-1])
    for name in ("f.csv", "f.json"):
        checked = command("check", "biswas-30", name, "--objective", "cost,emission", "--json")
        assert (checked.status, checked.notes) == (0, [])
        assert [point["objective"][0] for point in checked.json["front"]] == pytest.approx(cost)


@pytest.mark.parametrize(
    "words, cause",
    [
        ("case9.m --out case9.m", "is an input"),
        ("mine.toml --out ./case9.m", "is an input"),
        ("case9.m --out x.txt", ".json, .csv or .m"),
        ("case9.m --out nowhere/x.json", "cannot be written"),
        ("case9.m --plot nowhere/x.png", "cannot be written"),
        ("case9.m --plot x.bmp", ".png"),
        ("dispatch-3 --out x.m", "no network"),
        ("case9.m --objective cost,loss --out x.m", "front"),
    ],
)
def test_outputs_are_checked_before_the_run(words, cause, monkeypatch):
    shutil.copy(MATPOWER / "case9.m", ".")
    Path("mine.toml").write_text('network = "case9.m"')
    monkeypatch.setattr("opfproblems.study.running.run.run", lambda *_, **__: pytest.fail("the run started"))
    assert cause in refusal("solve", *words.split())
    assert sorted(path.name for path in Path().iterdir()) == ["case9.m", "mine.toml"]


def plain_case(path):
    """A written case, read without our reader."""
    text = Path(path).read_text(encoding="utf-8")
    tables = re.findall(r"mpc\.(\w+) = \[(.*?)\];", text, re.DOTALL)
    case = {name: np.array([row.split() for row in body.split(";")[:-1]], float) for name, body in tables}
    return case | {"version": "2", "baseMVA": float(re.search(r"baseMVA = (.*);", text)[1])}


def awkward_case():
    """A generator on a PQ bus, a second unit at the slack, one of fixed MVAr, a unit and a branch that are off."""
    case = matpower_case("case14")
    case["bus"][5, 1] = 1
    case["gen"] = np.vstack([case["gen"], case["gen"][[1, 1, 1]]])
    case["gen"][5:, 0], case["gen"][5, 5], case["gen"][6, 3:5], case["gen"][7, 7] = [1, 14, 4], 1.06, 3, 0
    case["gencost"] = case["gencost"][[0, 1, 2, 3, 4, 1, 2, 3]]
    case["branch"][5, 10] = 0
    return written(case)


def changed_costs():
    Path("costs.toml").write_text(f"""
        network = "{written(matpower_case("case30"))}"
        generator = [
            {{ bus = 1, cost = [5, 2, 0.01] }},
            {{ bus = 2, points = [[0, 0], [30, 60], [80, 260]] }},
            {{ bus = 22, valve = [10, 0.3], zones = [[10, 20]] }},
        ]
        shifter = [{{ branch = [6, 9], range = [-5, 5], step = 1 }}]
        compensator = [{{ bus = 5, range = [0, 9] }}, {{ bus = 5, range = [0, 3], kind = "injection" }}]
    """)
    return "costs.toml"


@pytest.mark.parametrize(
    "source",
    [
        "messaoudi-30-a",  # steps, switching and constant injections
        "mahdad-30-valve-svc",
        "biswas-30-piecewise",
        MATPOWER / "case24_ieee_rts.m",  # several units at a bus
        MATPOWER / "case30pwl.m",
        awkward_case,
        changed_costs,
    ],
)
def test_the_solved_case_gives_the_same_state_and_cost_in_pypower(source):
    source = source() if callable(source) else source
    files = ["x.m", "x.json", "x.csv"]
    result = command("solve", source, *QUICK, "--json", *(f"--out={name}" for name in files)).json
    case = plain_case("x.m")
    on, stored = case["gen"][:, 7] > 0, case["bus"][:, 7:9].copy()
    holding = np.isin(case["gen"][:, 0], case["bus"][case["bus"][:, 1] > 1, 0])
    case["bus"][:, 7:9], case["gen"][holding & (case["gen"][:, 3] > case["gen"][:, 4]), 2] = [1, 0], 0  # a flat start
    solved = load_flow(case)
    np.testing.assert_allclose(solved["bus"][:, 7:9], [[bus["vm"], bus["va"]] for bus in result["buses"]], atol=1e-6)
    np.testing.assert_allclose(solved["bus"][:, 7:9], stored, atol=1e-6)
    np.testing.assert_allclose(solved["gen"][on, 1:3], [[g["pg"], g["qg"]] for g in result["generators"]], atol=1e-5)
    assert totcost(case["gencost"][on], solved["gen"][on, 1]).sum() == pytest.approx(result["cost"], abs=1e-4)
    for name in files:
        checked = command("check", source, name, "--json")
        assert checked.notes == [] and checked.json["feasible"] == result["feasible"]
        assert checked.json["controls"] == pytest.approx(result["controls"], abs=1e-9)


def test_the_cost_table_is_exact_where_it_can_be_and_says_where_not():
    command("solve", changed_costs(), *QUICK, "--out", "x.m")
    costs, head = plain_case("x.m")["gencost"], Path("x.m").read_text().split("mpc.version")[0]
    assert costs[0, :7].tolist() == [2, 0, 0, 3, 0.01, 2, 5]
    assert costs[1, :10].tolist() == [1, 0, 0, 3, 0, 0, 30, 60, 80, 260]
    assert "curve of: generator at bus 22." in head and "prohibited zones" in head


def test_a_case_is_written_without_costs_if_some_unit_has_none():
    Path("p.toml").write_text(
        f'network = "{(MATPOWER / "case4gs.m").as_posix()}"\nobjective = "loss"\ngenerator = [{{bus = 1, cost = [1]}}]'
    )
    command("solve", "p.toml", *QUICK, "--out", "x.m")
    assert "gencost" not in plain_case("x.m") and load_flow(plain_case("x.m")) is not None


def test_the_panels_draw_the_result():
    problem = get_problem("rgade-30")
    result = run(problem, get_algorithm("de", pop_size=20), evals=1500)
    peer = judge("rgade-30", result.solution.controls).solved
    convergence, voltages, dispatch, loading = run_figure(problem, result, Findings(), "title").axes
    assert convergence.lines[0].get_xydata()[-1].tolist() == [1500, pytest.approx(result.solution.objective)]
    assert voltages.lines[0].get_ydata() == pytest.approx(peer["bus"][:, 7])
    assert dispatch.lines[0].get_ydata() == pytest.approx(peer["gen"][:, 1])
    assert [bar.get_y() + bar.get_height() for bar in dispatch.patches] == pytest.approx(peer["gen"][:, 8])
    branch = peer["branch"]
    percent = 100 * np.hypot(branch[:, [13, 15]], branch[:, [14, 16]]).max(axis=1) / branch[:, 5]
    assert [bar.get_width() for bar in loading.patches] == pytest.approx(np.sort(percent)[-12:])


def test_a_dispatch_is_plotted():
    assert command("solve", "dispatch-15", *QUICK, "--plot", "x.PNG").status == 0
    assert Path("x.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_name_in_any_script_is_drawn_without_a_warning():
    shutil.copy(MATPOWER / "case9.m", "北京.m")
    assert command("solve", "北京.m", *QUICK, "--plot", "x.pdf").notes == []
