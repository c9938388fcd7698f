"""The `compare` command, and what a study writes for its reader."""

import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

from opfproblems import compare, get_problem, list_problems
from opfproblems.cli import main
from opfproblems.study.running.sets import members
from tests.helpers.studies import TWO_UNITS, no_figures  # noqa: F401

BUDGET = ["--seeds", "2", "--evals", "100", "--out", "out"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(Path("out/report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def csv_rows():
    with open("out/results.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_folder_holds_tables_figures_and_a_report_whose_names_stay_text():
    name = r'=<script>a&b</script> $\x{ 5%_|"#,'
    study = compare({name: "dispatch-3"}, {name: "de", "_pso": "pso"}, 2, 100, "out")
    assert [(row["algorithm"], float(row["objective"])) for row in csv_rows()][:2] == [
        (f"'{name}", row["objective"]) for row in study.rows[:2]
    ]
    page = Page()
    assert name in page.texts and "script" not in page.tags
    assert sorted({link[:2] for link in page.links}) == ["#s", "da"]
    assert sum(link.startswith("data:image/png") for link in page.links) == 5
    starts = {(path.suffix, path.read_bytes()[1:4]) for path in Path("out/figures").iterdir()}
    assert starts == {(".png", b"PNG"), (".pdf", b"PDF")}
    latex, markdown = (Path(f"out/summary.{kind}").read_text("utf-8") for kind in ("tex", "md"))
    latex = latex.replace(r"\allowbreak{}", "")
    assert not any(b"/Type3" in path.read_bytes() for path in Path("out/figures").glob("*.pdf"))
    assert r"a\&b\textless{}/script\textgreater{} $\$$\textbackslash{}x\{ 5\%\_\textbar{}" in latex
    assert r"=&lt;script&gt;a&amp;b&lt;/script&gt; \$\\x{ 5%\_\|" in markdown
    for table in re.findall(r"(?:^\|.*\n)+", markdown, re.MULTILINE):
        assert len({len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines()}) == 1
    best = f"{min(row['objective'] for row in study.rows):.3f}"
    assert best in latex and best in markdown and best in page.texts and best in str(study)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("names", ["--algorithm de pso", "--algorithm de --algorithm pso", "--algorithm=de pso de"])
def test_algorithms_follow_one_flag_or_several(names, capsys):
    assert main(["compare", "dispatch-3", *names.split(), *BUDGET, "dispatch-6", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert [problem["problem"] for problem in data["problems"]] == ["dispatch-3", "dispatch-6"]
    assert [run["algorithm"] for run in data["runs"]] == ["de", "de", "pso", "pso"] * 2


def test_fronts_are_compared_by_hypervolume(capsys):
    words = ["mahdad-6", "--objective", "cost,loss", "--algorithm", "pymoo-nsga2", "de", "--json"]
    assert main(["compare", *words, *BUDGET]) == 0
    data = json.loads(capsys.readouterr().out)
    (problem,) = data["problems"]
    volumes = []
    for path in sorted(Path("out/runs/pymoo-nsga2").rglob("*.json")):
        spans = list(zip(problem["ideal"], problem["nadir"], strict=True))
        front = json.loads(path.read_text())["front_F"]
        points = [[(f - low) / (high - low) for f, (low, high) in zip(F, spans, strict=True)] for F in front]
        ends = [x for x, _ in points[1:]] + [1.1]
        volumes.append(sum((end - x) * (1.1 - y) for (x, y), end in zip(points, ends, strict=True)))
    assert [run["hypervolume"] for run in data["runs"][:2]] == pytest.approx(volumes)
    assert problem["algorithms"][0]["best"] == pytest.approx(max(volumes))
    assert data["runs"][2]["status"] == "unsuited"
    assert {path.stem for path in Path("out/figures").iterdir()} == {"mahdad-6-box", "mahdad-6-front-1-2"}


def test_a_study_without_a_feasible_run_says_so(capsys):
    impossible = get_problem("mahdad-6", limits=lambda state: state.loss_mw + 1)
    study = compare(impossible, ["de", "pso"], 2, 30, "out")
    assert {(row["objective"], row["feasible"]) for row in csv_rows()} == {("", "False")}
    assert all(row["violation"] > 1 for row in study.rows) and "0/2" in Page().texts
    assert not re.search(r"\b(nan|inf)\b", str(study) + json.dumps(study.to_dict(), allow_nan=False))


@pytest.mark.usefixtures("no_figures")
def test_exit_statuses(capsys):
    Path("two.toml").write_text(TWO_UNITS)
    Path("mine.py").write_text("from pymoo.algorithms.soo.nonconvex.ga import GA\nprint('hi')\nbad = GA(sampling=3)")
    assert main(["compare", "two.toml", "--algorithm", "de", *BUDGET]) == 0
    assert "The target is 0.1 % above the best found" in capsys.readouterr().out
    assert main(["compare", "two.toml", "--algorithm", "mine.py:bad", *BUDGET, "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["runs"][-1]["status"] == "error"
    assert main(["compare", "two.toml", "--algorithm", "de", *BUDGET, "--evals", "7"]) == 2
    assert capsys.readouterr().err == "error: out: holds a study of 100 evaluations a run, not 7; use another folder\n"


def test_named_sets():
    papers = {name for name in list_problems() if get_problem(name).definition.printed}
    assert set(members("papers")) <= papers and len(members("papers")) == 16
    assert len(members("dispatch")) == 8 and members("all") == list_problems()
