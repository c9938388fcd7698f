"""The tables across problems, and the notes beside them."""

import re

import pytest

from opfproblems import compare, get_problem
from opfproblems.errors import InputError
from opfproblems.study.reporting.layout import fixed
from opfproblems.study.reporting.markup import as_text
from opfproblems.study.reporting.report import summary_text
from opfproblems.study.reporting.tables.notes import study_notes
from opfproblems.study.reporting.tables.problem import problem_section
from opfproblems.study.reporting.tables.study import means_section, settings_section
from tests.helpers.studies import no_figures  # noqa: F401

from .helpers import summary_of

FIVE = [1, 2, 3, 4, 5]
SIX_ALGORITHMS = {
    "p": {
        "low": [0.5] * 5,
        "mine": FIVE,
        "near": [1.5, 2.5, 3.5, 4.5, 5.5],
        "high": [10 + value for value in FIVE],
        "never": [None] * 5,
        "lucky": [0.25, None, None, None, None],
    },
    "q": {"low": [9] * 5, "mine": FIVE, "near": FIVE, "high": FIVE, "never": [None] * 5, "lucky": FIVE},
}


def test_means_are_signed_against_one_algorithm_with_holm_over_its_pairs_alone():
    summary = summary_of(SIX_ALGORITHMS, against="mine")
    (table,) = means_section(summary).tables
    assert table.heads == ["problem", "", "low", "mine", "near", "high", "never", "lucky"]
    assert table.rows[0] == ["p", "mean", "0.50000", "3.00000", "3.50000", "13.00000", "-", "0.25000"]
    assert table.rows[1][2:5] == ["0", "1.58", "1.58"] and table.rows[2][-2:] == ["0/5", "1/5"]
    assert [table.marks.get((0, k)) for k in range(2, 8)] == ["+", None, "=", "−", "−", "="]
    assert table.rows[-1] == ["+/=/−", "", "1/0/1", "", "0/2/0", "0/1/1", "0/0/2", "0/2/0"]
    assert {place for place in table.bold if place[0] == 0} == {(0, 2)}
    assert summary.contests["p"].duels[0].p_holm == pytest.approx(5 * 2 / 252)
    assert not any(standing.wins for standing in summary.standings)
    assert "only the tests against mine" in study_notes(summary)[-1]
    with pytest.raises(InputError, match="did you mean 'mine'"):
        summary_of(SIX_ALGORITHMS, against="mien")


def test_ranks_are_places_and_their_mean():
    table = means_section(summary_of(SIX_ALGORITHMS)).details["Ranks"]
    assert [row[:4] for row in table.rows] == [["p", "1", "2", "3"], ["q", "5", "2.5", "2.5"]] + [
        ["mean rank", "3.00", "2.25", "2.75"]
    ]


def test_fronts_are_signed_by_both_measures():
    good, poor = ([[[k + shift, 9], [9, k + shift]] for k in range(4)] for shift in (0, 4))
    volume, distance = means_section(summary_of({"p": {"poor": poor, "good": good}})).tables
    assert volume.marks == distance.marks == {(0, 3): "+"} and volume.bold == distance.bold == {(0, 3)}
    assert volume.rows[0][3] > volume.rows[0][2] and distance.rows[0][3] < distance.rows[0][2]


def test_a_wide_table_goes_on_below_and_loses_nothing():
    names = [f"algorithm-{k}" for k in range(24)]
    text = as_text(means_section(summary_of({"p": {name: [k + 1] for k, name in enumerate(names)}})))
    assert max(map(len, text.splitlines())) <= 130
    assert re.findall(r"algorithm-\d+", text)[:24] == names
    assert re.findall(r"(\d+)\.00000", text) == [str(k + 1) for k in range(24)]


def test_values_of_any_size_keep_their_digits():
    assert [fixed(value, 4) for value in (0, -801.5, 3.21e-30, 1e100)] == [
        "0.0000",
        "-801.5000",
        "3.21e-30",
        "1.000e+100",
    ]


def test_advantages_are_noted_by_the_tables():
    more = {"a": {"n_derivatives": 3, "used_start": True}, "b": {"n_estimates": 9, "penalty_form": True}}
    summary = summary_of({"p": {"a": [1], "b": [2], "c": [3]}}, more=more)
    for table in (means_section(summary).tables[0], problem_section(summary.contests["p"]).tables[0]):
        notes = "\n".join(table.notes)
        assert all(
            re.search(pattern, notes) for pattern in ("derivatives.*: a.", "x0: a.", "estimates.*: b.", "penalty.*: b.")
        )
    assert summary_text(summary).count("Used derivatives") == 1


def test_equal_runs_are_pointed_out_but_equal_results_are_not():
    summary = summary_of({"p": {"stuck": [1] * 4, "steady": [1] * 4}}, more={"stuck": {"curve": [(7, 1.0)]}})
    (note,) = study_notes(summary)
    assert note.startswith("stuck made the same run with every seed on p")


def test_an_error_names_its_place_and_its_traceback():
    error = {"status": "error", "error": "KeyError: 3", "place": "mine.py, line 12", "traceback": "..."}
    (note,) = study_notes(summary_of({"p": {"a": [None]}}, more={"a": error}))
    assert re.search(r"mine.py, line 12: KeyError: 3. The traceback is in out.runs.a.p.1.json", note)


def test_fitted_settings_stand_with_the_others():
    (table,) = settings_section(summary_of({"p": {"a": [1]}}, more={"a": {"fitted": {"epoch": 39}}})).tables
    assert table.rows == [["a", "epoch = 39 (fitted to the budget)"]]


@pytest.mark.usefixtures("no_figures")
def test_the_best_runs_are_feasible_as_printed(tmp_path):
    study = compare("rgade-30", ["pso", "memetic"], 2, 400, tmp_path)
    assert f"No feasible value is below {get_problem('rgade-30').lower_bound:.9g}"[:-2] in str(study)
    problem, text = get_problem("rgade-30"), (tmp_path / "tables" / "rgade-30-best.tex").read_text()
    lines = (line.replace("\\", "").split("&") for line in text.splitlines() if "&" in line)
    rows = {name.strip(): values for name, *values in lines}
    for k, algorithm in enumerate(["pso", "memetic"]):
        solution = problem.check({name: float(rows[name][k]) for name in problem.names})
        best = min(row["objective"] for row in study.rows if row["algorithm"] == algorithm and row["feasible"])
        assert solution.feasible and solution.objective == pytest.approx(best, rel=1e-9)
        printed = [float(rows[name][k]) for name in ("cost ($$$/h)", "loss (MW)")]
        assert printed == pytest.approx([best, solution.loss_mw], abs=1e-6)
