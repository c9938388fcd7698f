"""`opfproblems report`: from stored runs, and from runs made elsewhere."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from opfproblems import compare, get_algorithm, get_problem
from opfproblems.errors import InputError
from opfproblems.study.reporting.sources import runs_table
from tests.helpers.commands import command, refusal
from tests.helpers.paths import RELEASED
from tests.helpers.studies import no_figures  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")

RUNS = "problem,algorithm,seed,objective,feasible\np,a,1,1801.5,true\np,a,2,1799.25,false\np,b,1,0.125,true\n"
READ = [("a", 1, 1801.5), ("a", 2, None), ("b", 1, 0.125)]


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def report(*words, out="out"):
    outcome = command("report", *words, "--out", out, "--json")
    assert outcome.status == 0, outcome.notes
    return outcome.json


def small(name):
    return get_algorithm(name, pop_size=10)


def test_a_choice_at_a_smaller_budget_is_the_study_that_would_have_been_made():
    compare(["dispatch-3", "mahdad-6"], {name: small(name) for name in ("de", "ep", "rga")}, 3, 150, "long")
    short = compare("mahdad-6", {"de": small("de")}, 3, 45, "short").to_dict()
    before = {path: path.read_bytes() for path in Path("long").rglob("*.*")}
    data = report("long", "--algorithm", "rga", "de", "--problem", "mahdad-6", "--evals", 45, "--against", "de")
    assert [run["algorithm"] for run in data["runs"]] == ["rga"] * 3 + ["de"] * 3
    assert (data["evals"], data["against"], data["problems"][0]["against"][0]["first"]) == (45, "de", "rga")
    for key in ("objective", "feasible", "n_eval"):
        assert [run[key] for run in data["runs"][3:]] == pytest.approx([run[key] for run in short["runs"]])
    assert {run["seconds"] for run in data["runs"]} == {None}
    assert "first 45 evaluations of runs of 150" in Path("out/summary.md").read_text("utf-8")
    assert all(path.read_bytes() == content for path, content in before.items())


def test_fronts_at_a_smaller_budget_and_on_a_users_scales():
    problem, nsga2 = get_problem("mahdad-6", objective=["cost", "loss"]), {"n": small("pymoo-nsga2")}
    for evals in (60, 120):
        compare(problem, nsga2, 2, evals, str(evals))
    Path("front.csv").write_text("loss (MW);cost\n4,5;4000\n9,0;3000\n")
    Path("front.pf").write_text("3000  9\n4e3\t4.5\n")
    Path("front.json").write_text('{"objective_names": ["loss", "cost"], "F": [[4.5, 4000], [9, 3000]]}')
    short = report("60", "--front", "front.csv")
    assert (short["problems"][0]["ideal"], short["problems"][0]["nadir"]) == ([3000, 4.5], [4000, 9])
    for front in ("mahdad-6=front.pf", "front.json"):
        cut = report("120", "--evals", 60, "--front", front)
        for key in ("hypervolume", "igd_plus"):
            assert [run[key] for run in cut["runs"]] == pytest.approx([run[key] for run in short["runs"]])
    points = np.array(json.loads(Path("60/runs/n/mahdad-6/1.json").read_text())["front_F"])
    distances = [np.hypot(*(np.maximum(points - end, 0) / [1000, 4.5]).T).min() for end in ([3000, 9], [4000, 4.5])]
    assert short["runs"][0]["igd_plus"] == pytest.approx(np.mean(distances))
    assert report("60", "--ideal", "0,0", "--nadir", "5000,20")["problems"][0]["nadir"] == [5000, 20]

    for name, text in {"half.csv": "loss,fuel\n1,2\n2,1", "wide.csv": "1,2,3\n2,1,3", "one.csv": "1,2"}.items():
        Path(name).write_text(text)
    for words, cause in {
        "60 --front half.csv": "name each of cost, loss",
        "60 --front wide.csv": "line 1: should hold cost, loss",
        "60 --front one.csv": "span a range",
        "60 --ideal 0,0": "both --ideal and --nadir",
        "60 --ideal 0,9 --nadir 1,1": "below",
        "60 --ideal 0 --nadir 1,1": "a number for each of cost, loss",
        "60/results.csv": "several objectives",
    }.items():
        assert cause in refusal("report", *words.split(), "--out", "out")


def test_a_studys_own_csv_gives_its_statistics():
    study = compare(["dispatch-3", "mahdad-6"], {"=de": small("de"), "n": "nullspace-ga"}, 4, 60, "study").to_dict()
    data = report("study/results.csv")
    assert data["standings"] == study["standings"] and data["evals"] is None
    for ours, theirs in zip(data["problems"], study["problems"], strict=True):
        assert (ours["pairs"], ours["against"]) == (theirs["pairs"], theirs["against"])
        for key in ("mean", "std", "gap_percent", "reached", "seconds", "mean_rank"):
            assert [cell[key] for cell in ours["algorithms"]] == [cell[key] for cell in theirs["algorithms"]]


def test_a_study_of_the_first_release_is_reported():
    shutil.copytree(RELEASED / "study", "old")
    outcome = command("report", "old", "--out", "out")
    assert outcome.status == 0 and "An earlier release" in outcome.out and "IGD+" in outcome.out
    assert "only the last front" in refusal("report", "old", "--evals", 5, "--out", "out")


@pytest.mark.parametrize(
    "text",
    [
        RUNS,
        "My runs\n\n" + RUNS.replace(",", ";").replace(".", ",").replace("true", "WAHR") + ";;;;\n",
        RUNS.replace(",", "\t").replace("1801.5", "1,801.5").replace("seed", "Run").replace("\n", "\r\n"),
        RUNS.replace(",", "   ").replace("objective", "fitness") + "# the end\n",
        RUNS.replace("p,b", RUNS.splitlines()[0] + "\np,b"),
        ",Method,Cost ($/h),Problem\n0,a,1.8015e3,p\n1,a,inf,p\n2,b,.125,p\n",
        "| problem | algorithm | objective |\n|---|---|--:|\n| p | a | 1801.5 |\n| p | a | |\n| p | b | 0.125 |\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_of_runs_is_read_as_people_write_it(text, encoding):
    Path("runs.csv").write_bytes(text.encode(encoding))
    assert [(run["algorithm"], run["seed"], run["objective"]) for run in report("runs.csv")["runs"]] == READ


def test_a_workbook_of_runs_is_read():
    book = openpyxl.Workbook()
    book.active.append(["My notes"])
    sheet = book.create_sheet("runs")
    for row in ([], ["problem", "algorithm", "seed", "objective", "feasible"]):
        sheet.append(row)
    for algorithm, seed, value in READ:
        sheet.append(["p", algorithm, seed, value or 1799.25, value is not None])
    book.save("runs.xlsx")
    assert [(run["algorithm"], run["seed"], run["objective"]) for run in report("runs.xlsx")["runs"]] == READ
    sheet["D4"] = "failed"
    book.save("runs.xlsx")
    assert "line 4: objective must be a finite number" in refusal("report", "runs.xlsx", "--out", "out")
    book.copy_worksheet(sheet)
    book.save("runs.xlsx")
    assert "could each be meant" in refusal("report", "runs.xlsx", "--out", "out")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("p,a,2", "p,a,1", "line 3: a on p with seed 1 is on line 2 too"),
        ("1801.5", "", "line 2: the run is feasible, but"),
        ("1801.5", "1801,5", "line 2: has more cells"),
        ("1801.5", '"1,801"', "may mean 1.801 or 1801"),
        ("1801.5", "1e308", "too large"),
        ("1801.5", "-inf", "finite"),
        ("false", "maybe", "line 3: feasible must be true or false"),
        ("p,b", ",b", "line 4: the problem has no name"),
        ("b,1", "b,1.5", "whole number"),
        ("objective", "result", "has no column objective"),
        ("objective,feasible", "cost,fitness", "cost and fitness could each be the objective"),
        (RUNS, "hello", "neither a study's folder nor a table"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(old, new, cause):
    Path("runs.csv").write_text(RUNS.replace(old, new))
    assert cause in refusal("report", "runs.csv", "--out", "out") and not Path("out").exists()


def test_limits_and_near_names(monkeypatch):
    Path("runs.csv").write_text(RUNS + "p,A,1,5,true\n")
    assert command("report", "runs.csv", "--out", "out").notes == [
        "warning: runs.csv: 'a' and 'A' count as two algorithms"
    ]
    for kind in ("algorithm", "run"):
        monkeypatch.setitem(runs_table.MOST, kind, 2)
        assert f"{kind}s" in refusal("report", "runs.csv", "--out", "out")


@pytest.mark.filterwarnings("ignore:.*count as two")
def test_a_damaged_table_is_refused_or_read():
    draw, refused = random.Random(1), 0
    for _ in range(300):
        text = list(RUNS)
        for _ in range(draw.randint(1, 3)):
            text[draw.randrange(len(text))] = draw.choice(["", '"', ",", "\n", "\0", "e999", "٣", "-", "#", " "])
        Path("runs.csv").write_text("".join(text), "utf-8")
        try:
            records = runs_table.read_runs(Path("runs.csv"))[1]
        except InputError:
            refused += 1
        else:
            assert all(np.isfinite(record.objectives[0]) for record in records if record.feasible)
    assert 100 < refused < 300


def test_a_report_replaces_only_a_report():
    compare("dispatch-3", {"de": small("de"), "ep": small("ep")}, 1, 20, "study")
    Path("mine").mkdir()
    Path("mine/results.csv").write_text(RUNS)
    report("study"), report("mine/results.csv"), report("study", "--against", "ep", out="study")
    for words, cause in {
        "mine/results.csv --out mine": "would write over its results.csv",
        "out/results.csv --out out": "is an input",
        "study --algorithm de --out study": "holds a study",
        "mine/results.csv --out study": "holds a study",
        "mine --out out": "not a study's folder",
        "study --evals 21 --out out": "more than the study's budget of 20",
        "mine/results.csv --evals 5 --out out": "needs a study's folder",
        "study --algorithm dee --out out": "did you mean 'de'",
        "study --front x.csv --out out": "several objectives",
    }.items():
        assert cause in refusal("report", *words.split())
    assert Path("mine/results.csv").read_text() == RUNS


def test_a_run_whose_status_says_that_it_failed_is_not_feasible():
    rows = [f"p,a,5,{status}" for status in ("OK", "Infeasible", "FAILED", "diverged")]
    Path("runs.csv").write_text("\n".join(["problem,algorithm,objective,status", *rows]))
    assert [run["feasible"] for run in report("runs.csv")["runs"]] == [True, False, False, False]
    Path("runs.csv").write_text(RUNS.replace("feasible", "is_feasible"))
    assert [(run["algorithm"], run["seed"], run["objective"]) for run in report("runs.csv")["runs"]] == READ


def test_a_report_takes_away_the_last_ones_tables_but_not_a_users():
    Path("runs.csv").write_text(RUNS + "q,a,1,5,true\n")
    report("runs.csv")
    assert Path("out/tables/q-results.tex").exists()
    Path("out/tables/q-mine.tex").write_text("mine")
    report("runs.csv", "--problem", "p")
    assert [path.name for path in Path("out/tables").glob("q*")] == ["q-mine.tex"]


def test_what_the_first_release_did_not_count_is_not_shown_as_zero():
    runs = [run for run in report(RELEASED / "study")["runs"] if run["status"] == "finished"]
    assert {(run["n_load_flows"], run["n_estimates"]) for run in runs} == {(None, None)}
    assert None not in {run["n_derivatives"] for run in runs}


@pytest.mark.parametrize("count", ["15000", "15000.000", "15,000", "15.000", "1.500e+04"])
def test_whole_numbers_in_any_notation(count):
    Path("runs.csv").write_text(f'problem,algorithm,seed,objective,n_eval\np,a,1.2000000e+01,0.5,"{count}"\n')
    assert [(run["seed"], run["n_eval"]) for run in report("runs.csv")["runs"]] == [(12, 15000)]
