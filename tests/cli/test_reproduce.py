"""`opfproblems reproduce`."""

import json
from pathlib import Path

import pytest
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem
from opfproblems.cli import main
from opfproblems.study.papers.experiments import experiments
from opfproblems.study.papers.figures import draw_experiment as draw
from opfproblems.study.papers.reproduction import reproduce


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def experiment(problem, **changes):
    return next(each for each in experiments() if each.problem == problem).model_copy(update=changes)


def test_every_experiment_has_a_printed_result_and_one_number_of_generations():
    assert {each.paper for each in experiments()} == {"ionescu", "mahdad", "messaoudi", "rgade", "saadawi"}
    for each in experiments():
        assert each.printed in [printed.label for printed in get_problem(each.problem).definition.printed]
        assert (each.generations is None) != (get_algorithm(each.algorithm, preset="paper").termination is None)


def test_the_runs_are_those_of_the_papers_settings(capsys):
    assert main(["reproduce", "rgade", "--seeds", "2", "--out", "figures", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["experiments"]
    assert [(each["algorithm"], each["printed"], each["n_eval"], each["reproduced"]) for each in found] == [
        ("rga", 805.453, 80 * 200, True),
        ("de", 804.169, 80 * 200, True),
        ("rga-de", 803.446, 80 * 200, True),
    ]
    values = [minimize(get_problem("rgade-30"), get_algorithm("de", preset="paper"), seed=k).F[0] for k in (1, 2)]
    assert (found[1]["by_seed"], found[1]["best"], found[1]["median"]) == (values, min(values), sum(values) / 2)
    assert all(Path(each["figure"]).read_bytes().startswith(b"\x89PNG") for each in found)


def test_what_does_not_reproduce_is_shown(capsys):
    assert main(["reproduce", "saadawi", "--seeds", "1"]) == 0
    text = capsys.readouterr().out
    (row,) = (line for line in text.splitlines() if line.startswith("  saadawi-30 "))
    assert "801.4400" in row and " no: " in row and "below the best known feasible value: saadawi-30" in text
    assert len(list(Path("reproduction").iterdir())) == 2


def test_a_printed_cost_is_not_taken_for_the_whole_objective():
    figures = reproduce(experiment("messaoudi-30-b"), 1).figures
    assert (figures["printed"], figures["printed_feasible"], figures["n_eval"]) == (802.738, True, 10 * 100)
    assert figures["printed_objective"] == pytest.approx(804.641, abs=1e-3)


def test_an_infeasible_run_reproduces_nothing():
    outcome = reproduce(experiment("saadawi-118", algorithm="pso", generations=1), 2)
    assert [outcome.figures[key] for key in ("feasible", "best", "median", "reproduced")] == [0, None, None, False]
    assert "0 of 2 runs feasible" in draw(outcome).get_suptitle()


def test_the_figure_has_the_panels_that_the_problem_allows():
    for problem, titles in {"mahdad-6": ["Voltage profile", "Dispatch"], "mahdad-15": ["Dispatch"]}.items():
        figure = draw(reproduce(experiment(problem, generations=3), 1))
        assert [axes.get_title("left") for axes in figure.axes] == ["Convergence", *titles]


def test_an_unknown_paper_is_refused(capsys):
    assert main(["reproduce", "mahdat"]) == 2
    assert "did you mean 'mahdad'" in capsys.readouterr().err and not Path("reproduction").exists()
