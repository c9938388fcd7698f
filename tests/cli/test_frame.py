"""What all commands share: start-up, refusals, pipes and terminals; and `list` and `init`."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version

import pytest

from opfproblems import get_problem, list_algorithms, list_problems
from opfproblems.cli import terminal
from opfproblems.network import read_network, write_network
from tests.helpers.commands import command, refusal
from tests.helpers.peer import MATPOWER, matpower_case


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_and_list_import_nothing_heavy():
    script = (
        "import sys; from opfproblems.cli import main\n"
        "for words in (['--help'], ['solve', '-h'], ['list'], ['list', '--json']): assert main(words) == 0\n"
        "sys.exit(' '.join({'numpy', 'numba', 'pymoo', 'scipy', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("word", ["list", "--help"])
def test_a_closed_pipe_is_quiet(word):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "opfproblems", word], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_version_and_bare_command():
    assert command("--version").out == f"opfproblems {version('opfproblems')}\n"
    assert command().out.startswith("Usage: opfproblems")


@pytest.mark.parametrize(
    "words, cause",
    [
        ("solve rgade30", "'rgade-30'"),
        ("solve rgade-30 --algoritm de", "did you mean '--algorithm'"),
        ("solve rgade-30 --algorithm pymo-de", "'pymoo-de'"),
        ("solve rgade-30 --algorithm de --set popsize=9", "'pop_size'"),
        ("solve rgade-30 --set pop_size", "name=value"),
        ("solve rgade-30 --set a=1 --set a=2", "twice"),
        ("solve rgade-30 --set seed=2", "--seed"),
        ("solve rgade-30 --evals 0", "--evals"),
        ("solve rgade-30 --time nan", "time"),
        ("solve rgade-30 --objective los", "'loss'"),
        ("solve rgade-30 --objective cost,loss=40", "every name a weight"),
        ("solve rgade-30 --objective cost=-1", "weight"),
        ("solve rgade-30 --objective cost --objective cost", "twice"),
        ("solve rgade-30 --objective cost,loss --algorithm de", "pymoo-nsga2"),
        ("solve rgade-30 --constraints penalti", "'penalty'"),
        ("solve missing.m", "missing.m: cannot be read"),
        ("flow x.m --method newtn", "'newton'"),
        ("flow x.m --method fast-decoupled --reactive-limits", "newton"),
        ("list memtic", "'memetic'"),
        ("check rgade-30", "SOLUTION"),
        ("slove", "slove"),
    ],
)
def test_bad_input_is_one_line_and_status_2(words, cause):
    assert cause in refusal(*words.split())


@pytest.mark.parametrize(
    "error", ["ZeroDivisionError()", "EOFError()", "SystemExit(1)", "MemoryError()", "BrokenPipeError(32, 'pipe')"]
)
def test_no_crash_looks_like_an_infeasible_result(error, monkeypatch):
    def crash(*_, **__):
        raise eval(error)

    monkeypatch.setattr("opfproblems.study.running.run.run", crash)
    outcome = command("solve", "dispatch-3")
    assert (outcome.status, outcome.out) == (3, "") and outcome.notes[0].startswith("Traceback")
    assert outcome.notes[-1].startswith(error.partition("(")[0])


def test_help_is_whole_and_plain():
    root = command("--help").out
    assert "130" in root and "..." not in root.partition("Commands:")[2]
    for name in re.findall(r"(?m)^  (\w+)", root.partition("Commands:")[2]):
        outcome = command(name, "--help")
        assert outcome.status == 0 and not re.search(r"<(list|str|path|int|float)|[{}]", outcome.out), outcome.out


def test_a_file_without_its_suffix_is_suggested():
    shutil.copy(MATPOWER / "case9.m", ".")
    assert "did you mean 'case9.m'" in refusal("flow", "case9")


def test_names_from_files_stay_text(tmp_path):
    hostile = "[red]x\x1b[2J\n$\\frac{$"
    case = matpower_case("case9") | {"bus_name": [hostile] * 9}
    write_network(read_network(case), "case.m")
    name = "[bold]$x^{$.toml"
    (tmp_path / name).write_text('network = "case.m"\ntitle = "[red]x\\u001b[2J"\ndescription = "\\u001b[2J"')
    for words in (["flow", "case.m"], ["list", name]):
        out = command(*words).out
        assert "[red]x\\x1b[2J" in out and "\x1b" not in out
    assert command("solve", name, "--plot", "x.svg").out.startswith("[bold]$x^{$: feasible")
    assert "[bold]$x^{$" in (tmp_path / "x.svg").read_text()
    assert "\x1b" not in refusal("flow", "\x1b[2J.m")


def test_the_progress_bar_shows_on_a_terminal_only(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for is_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=is_terminal: answer)
        with terminal.progress_bar("[red]mine", 10) as advance:
            advance(5, "half {way}")
        out, err = capsys.readouterr()
        assert out == "" and ("[red]mine" in err and "half {way}" in err) == is_terminal


def test_compiling_is_announced_once(capsys):
    from numba import njit

    double = njit(lambda x: 2 * x)
    with terminal.computing():
        assert (double(1), double(1.5)) == (2, 3.0)
    assert re.fullmatch("compiling .*\n", capsys.readouterr().err)
    with terminal.computing():
        double(2)
    assert capsys.readouterr().err == ""


def test_list_agrees_with_the_real_problems():
    listed, text = command("list", "--json").json, command("list").out
    assert [row["name"] for row in listed["problems"]] == list_problems()
    assert listed["algorithms"] == list_algorithms() and all(name in text for name in list_algorithms())
    blocks = {block.lower().rpartition("source\n")[2].partition("\n")[0]: block for block in text.split("\n\n")}
    for row in listed["problems"]:
        assert f"  {row['name']} " in blocks[row["family"].lower() or "other problems"]
        problem = get_problem(row["name"])
        kinds = problem.controls.kinds
        assert row["buses"] == (len(problem.network.buses) if hasattr(problem, "network") else None)
        assert (row["units"], row["n_var"]) == (len(problem.units.each) // problem.hours, problem.n_var)
        assert row["kinds"] == {kind: kinds.count(kind) for kind in kinds}
        assert set(row["stepped"]) == {kind for kind, step in zip(kinds, problem.steps, strict=True) if step}
        assert re.search(rf"{row['name']} .* {re.escape(problem.objectives[0].name)} .*{row['source']}", text)


def test_list_shows_one_problem_or_algorithm_in_full():
    problem, record = get_problem("messaoudi-30-a"), command("list", "messaoudi-30-a", "--json").json
    assert [(row["name"], row["min"], row["max"], row["step"] or 0) for row in record["controls"]] == list(
        zip(problem.names, problem.xl, problem.xu, problem.steps, strict=True)
    )
    text = command("list", "messaoudi-30-a").out
    assert all(part in text for part in ("tap_28_27", "Belkacemi", "Departures", "PSO: cost", "best known: 799.07"))
    assert "prohibited zone (12)" in command("list", "dispatch-6").out
    assert command("list", "de", "--json").json["settings"]["variant"] == "rand/1"
    assert {"pop_size", "CR", "F"} <= command("list", "pymoo-de", "--json").json["settings"].keys()
    assert "pop_size" in command("list", "pymoo.algorithms.soo.nonconvex.ga:GA").out
    assert "outages: branch 8-9" in command("list", "pes2014-57").out


@pytest.mark.parametrize("name", ["case14", "case57", "case33bw", "case89pegase", "case4gs"])
def test_init_works_as_written_and_with_every_suggestion(tmp_path, name):
    (tmp_path / 'my "cases"').mkdir()
    (tmp_path / "work").mkdir()
    case = shutil.copy(MATPOWER / f"{name}.m", tmp_path / 'my "cases"')
    path = tmp_path / "work" / "mine.toml"
    assert command("init", case, "--out", path).status == 0
    text = path.read_text(encoding="utf-8")
    assert tomllib.loads(text)["network"] == f'../my "cases"/{name}.m'
    assert get_problem(path).names == get_problem(case, objective="loss").names

    path.write_text(re.sub("(?m)^# ", "", text), encoding="utf-8")
    problem, branch = get_problem(path), matpower_case(name)["branch"]
    kinds, start = problem.controls.kinds, dict(zip(problem.names, problem.x0, strict=True))
    assert [kinds.count(kind) for kind in ("tap", "shift", "qc")] == [*(branch[:, 8:10] != 0).sum(axis=0), 1]
    taps = [value for control, value in start.items() if control.startswith("tap")]
    assert taps == pytest.approx(branch[branch[:, 8] != 0, 8], abs=0.0125 / 2 + 1e-9)


def test_init_never_overwrites_unasked(tmp_path):
    (tmp_path / "case9.toml").write_text("mine")
    assert "--force" in refusal("init", MATPOWER / "case9.m")
    assert ".toml" in refusal("init", MATPOWER / "case9.m", "--out", "x.m", "--force")
    assert (tmp_path / "case9.toml").read_text() == "mine"
    assert command("init", MATPOWER / "case9.m", "--force").status == 0
    assert command("solve", "case9.toml", "--json").json["cost"] == pytest.approx(5296.69, abs=0.01)  # MATPOWER's
