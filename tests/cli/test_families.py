"""`solve`, `check` and the plot on feeders, days, outages, and wind and sun."""

import re
from pathlib import Path

import numpy as np
import pytest

from opfproblems import get_algorithm, get_problem, list_problems
from opfproblems.solutions.aspects import outage_rows
from opfproblems.solutions.files import read_points
from opfproblems.study.plots.run import run_figure
from opfproblems.study.result import findings
from opfproblems.study.running.run import run
from tests.helpers.commands import command, refusal
from tests.helpers.peer import MATPOWER, load_flow, matpower_case, with_controls

QUICK = ("--algorithm", "de(pop_size=20)", "--evals", 200)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(text, name="x.txt"):
    Path(name).write_text(text)
    return Path(name)


def panels(problem):
    result = run(problem, get_algorithm("de", pop_size=20), evals=200)
    figure = run_figure(problem, result, findings(problem, result), "de")
    return result.solution, {axes.get_title("left"): axes for axes in figure.axes}


@pytest.mark.parametrize("name", list_problems())
def test_the_printed_controls_are_read_to_the_last_bit(name):
    problem = get_problem(name)
    solution = problem.best_known or problem.solution(problem.x0)
    assert read_points(file(solution.controls_text()), problem) == [solution.controls]


@pytest.mark.parametrize("name", ["rgade-30", "dispatch-5-day", "feeder-33-siting", "feeder-33-switching"])
def test_check_accepts_all_that_solve_prints(name):
    solved = command("solve", name, "--evals", 300, "--out", "x.json")
    assert len(re.findall("(?m)^Controls$", solved.out)) == 1
    printed, written = (command("check", name, path, "--json") for path in (file(solved.out), "x.json"))
    assert (solved.status, printed.status, printed.json) == (0, 0, written.json)


def test_a_tiny_control_is_read():
    text = f"pg_1 {np.format_float_positional(1e-300)}\npg_2 400\npg_3 450"
    assert read_points(file(text), get_problem("dispatch-3"))[0]["pg_1"] == 1e-300


def test_the_open_switches_alone_are_a_solution():
    outcome = command("check", "feeder-33-switching", file("Open switches: 7-8, 9-10; 15-14\n32-33 25-29\n"))
    assert outcome.status == 0 and "the loss falls by 31.1 %" in outcome.out
    assert re.search(r"before +202.677\d +0.9131 +18\n +after +139.551\d +0.9378 +32", outcome.out)
    assert "to open: 7-8, 9-10, 14-15, 32-33\n  to close: 21-8, 9-15, 12-22, 18-33" in outcome.out
    outcome = command("check", "feeder-33-switching", file("open 7-8"))
    assert outcome.status == 1 and "form a loop" in outcome.out
    assert "no switch between buses 7 and 9" in refusal("check", "feeder-33-switching", file("open 7-9"))


def test_switches_may_be_words():
    problem = get_problem("feeder-33-switching")
    start = dict(zip(problem.names, problem.x0, strict=True))
    text = "".join(f"{name},{'closed' if x else 'Open'}\n" for name, x in start.items())
    assert read_points(file(text), problem) == [start]


def test_placed_units_are_read_with_their_units():
    text = "Site 1;14\nSite 2;24\nSite 3;30\nSize 1 (MW);0,754\nSize 2 (MW);1,0994\nSize 3 (MW);1,0714\n"
    outcome = command("check", "feeder-33-siting", file(text))
    assert re.search(r"after +71.457", outcome.out) and re.search(r"2 +24 +1.0994 +MW", outcome.out)
    assert "must be in MW" in refusal("check", "feeder-33-siting", file(text.replace("MW", "kW")))
    assert "has no unit" in refusal("check", "feeder-33-siting", file(text.replace(";14", ";14 MW")))


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_day_is_read_as_a_schedule(separator):
    problem = get_problem("dispatch-5-day")
    controls = problem.solution(problem.x0).controls
    rows = [["Hour", *(f"P{unit} (MW)" for unit in range(1, 6)), "Demand"]]
    rows += [[hour, *(controls[f"pg_{unit}_h{hour}"] for unit in range(1, 6)), 400] for hour in range(24, 0, -1)]
    text = "Table 3\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)
    assert read_points(file(text), problem) == [controls]
    assert "must be in MW" in refusal("check", "dispatch-5-day", file(text.replace("MW", "p.u.")))
    assert "line 27: the hour must be a whole number" in refusal("check", "dispatch-5-day", file(text + "Total"))


def test_a_day_is_printed_and_stacked():
    out = command("solve", "dispatch-5-day", *QUICK).out
    assert re.search(r"cost: [\d.]+ \$\n", out) and re.search(r"(?m)^ +24( +[\d.]+){5} +463.0000 +[\d.]+$", out)
    solution, drawn = panels(get_problem("dispatch-5-day"))
    *layers, demand = (patch.get_data().values for patch in drawn["Schedule"].patches)
    assert len(layers) == 5 and demand[:2].tolist() == [410, 435]
    assert layers[-1] - demand == pytest.approx([hour["loss_mw"] for hour in solution.tables["hours"]], abs=1e-4)


def test_a_feeder_is_drawn_before_and_after():
    solution, drawn = panels(get_problem("feeder-33-siting"))
    before, after, placed = drawn["Voltage profile"].lines
    peer = load_flow(matpower_case("case33bw"))["bus"][:, 7]
    assert before.get_ydata() == pytest.approx(np.insert(peer, [18, 22, 25], np.nan), abs=1e-6, nan_ok=True)
    assert np.nanmin(after.get_ydata()) == min(bus["vm"] for bus in solution.tables["buses"])
    assert [place + 1 for place in placed.get_xdata()] == [solution.controls[f"site_{k}"] for k in (1, 2, 3)]


def test_outages_are_told_with_their_load_flows():
    path = file(f'network = "{(MATPOWER / "case30.m").as_posix()}"\noutages = [[6, 8], [1, 2]]', "n1.toml")
    result, out = command("solve", path, *QUICK, "--json").json, command("solve", path, *QUICK).out
    assert (result["n_eval"], result["n_load_flows"]) == (200, 600)
    assert "200 evaluations, 600 load flows" in out and re.search(r"Outages\n.*\n  none.*\n  branch", out)
    assert sum(row["broken_limits"] for row in result["outages"]) == len(result["violations"]) > 0
    row = next(row for row in result["outages"] if row["outage"] == "branch 6-8")
    case = with_controls(matpower_case("case30"), result["controls"])
    case["branch"][9, 10] = 0
    peer = load_flow(case)
    percent = (
        100 * np.hypot(peer["branch"][:, [13, 15]], peer["branch"][:, [14, 16]]).max(axis=1) / case["branch"][:, 5]
    )
    assert (row["vm_min"], row["loading_percent"]) == pytest.approx((peer["bus"][:, 7].min(), percent.max()))
    problem = get_problem(path)
    solution, drawn = panels(problem)
    assert sorted(bar.get_width() for bar in drawn["Outages"].patches) == pytest.approx(
        sorted(row["loading_percent"] for row in outage_rows(problem, solution))
    )


def test_wind_and_sun_have_their_table():
    out = command("solve", "biswas-30-renewable", *QUICK).out
    assert re.findall(r"(?m)^  generator at bus (\d+) +[\d.]+ +[\d.]+ +[\d.]+$", out) == ["5", "11", "13"]
