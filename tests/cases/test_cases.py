"""The built-in problem files and networks, and their description in docs/problems.md."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import opfproblems
from opfproblems import DispatchProblem, catalogue, list_problems
from tests.helpers.doc_tables import rows_by_name
from tests.helpers.peer import matpower_case

get_problem = cache(opfproblems.get_problem)

FROM_PAPERS = {
    "saadawi-30": 24,
    "saadawi-118": 75,
    "ionescu-30": 10,
    **{f"messaoudi-30-{case}": 24 for case in "abcd"},
    "mahdad-6": 7,
    **{f"mahdad-30-{curve}": 15 for curve in ("quadratic", "piecewise", "valve")},
    **{f"mahdad-30-{curve}-svc": 23 for curve in ("quadratic", "piecewise", "valve")},
    "mahdad-15": 15,
    "rgade-30": 15,
}
CONTROLS = {
    **FROM_PAPERS,
    **{f"biswas-30{curve}": 24 for curve in ("", "-piecewise", "-valve")},
    "biswas-57": 33,
    "biswas-118": 130,
    **{f"dispatch-{units}": units for units in (3, 6, 10, 13, 15, 40, 140)},
    "dispatch-16-areas": 22,
    **{f"pes2014-{buses}": count for buses, count in ((57, 31), (118, 130), (300, 213))},
    **{f"pes2014-{buses}-loss": count for buses, count in ((57, 25), (118, 77), (300, 145))},
    "biswas-orpd-30": 19,
    "biswas-orpd-57": 27,
    "biswas-30-renewable": 11,
    **{f"feeder-{buses}-siting": 6 for buses in (33, 69)},
    **{f"feeder-{buses}-switching": buses + 4 for buses in (33, 69)},
    "dispatch-5-day": 120,
    "dispatch-10-day": 216,
}
STEPPED = {
    **{f"messaoudi-30-{case}": 13 for case in "ab"},
    **{f"pes2014-{buses}{loss}": n for buses, n in ((57, 18), (118, 23), (300, 76)) for loss in ("", "-loss")},
    "biswas-orpd-30": 13,
    "biswas-orpd-57": 20,
    **{f"feeder-{buses}-siting": 3 for buses in (33, 69)},
    **{f"feeder-{buses}-switching": buses + 4 for buses in (33, 69)},
}
PAGE = rows_by_name("problems.md", "name")


def lines(name):
    branches = get_problem(name).network.branches
    return np.column_stack([branches.from_bus, branches.to_bus, branches.r, branches.x, branches.b])


def test_there_are_44_problems_and_the_page_lists_them():
    assert len(CONTROLS) == 44
    assert set(list_problems()) == set(CONTROLS) == set(PAGE)


@pytest.mark.parametrize("name", CONTROLS)
def test_a_problem_has_its_controls_and_a_start_with_a_load_flow(name):
    problem = get_problem(name)
    assert problem.n_var == len(set(problem.names)) == CONTROLS[name]
    assert np.count_nonzero(problem.steps) == STEPPED.get(name, 0)
    assert np.all((problem.xl <= problem.x0) & (problem.x0 <= problem.xu))
    assert problem.solution(problem.x0).converged


def test_the_seed_of_saadawi_118_is_feasible():
    problem = get_problem("saadawi-118")
    assert problem.solution(problem.x0).feasible


@pytest.mark.parametrize("name", CONTROLS)
def test_a_problem_says_where_it_comes_from(name):
    problem = get_problem(name)
    file = problem.definition
    assert all([file.title, file.description, file.source, file.citation, file.best_known])
    if name in FROM_PAPERS:
        assert all([file.departures, file.printed, file.penalty])
    for entry in file.printed:
        assert entry.note
        assert set(entry.controls) <= set(problem.names)


@pytest.mark.parametrize("name", CONTROLS)
def test_the_page_agrees_with_the_problem(name):
    problem, row = get_problem(name), PAGE[name]
    file = problem.definition
    assert int(row["controls"]) == problem.n_var
    assert float(row["best known"]) == file.best_known
    if "objective" in row:
        assert (row["network"], row["objective"]) == (Path(getattr(file, "network", "")).stem, file.objective)
        return
    if isinstance(problem, DispatchProblem):
        assert float(row["demand, MW"]) == np.sum(file.demand)
        return
    assert row["network"] == Path(file.network).stem
    assert row["generator V"] == "{:.2f}–{:.2f}".format(*file.limits.generator_voltage)
    assert row["load V"] == "{:.2f}–{:.2f}".format(*file.limits.load_voltage)
    assert row["ratings"].lower() == file.limits.ratings
    assert ("fixed shunts" in row["notes"]) == problem.network.buses.bs.any()
    assert ("injections" in row["notes"]) == any(item.kind == "injection" for item in file.compensator)


def test_the_page_gives_the_best_known_values_of_other_objectives():
    rows = rows_by_name("problems.md", "objective")
    page = {name: {key: float(row[name]) for key, row in rows.items() if row[name]} for name in list(rows["loss"])[1:]}
    assert page == {name: known for name in CONTROLS if (known := get_problem(name).definition.best_known_for)}


def test_the_page_and_the_files_name_the_same_reconstructions():
    rows = rows_by_name("problems.md", "numbers").values()
    page = {name.strip(" `") for row in rows for name in row["used by"].split(",")}
    assert page == {
        name for name in CONTROLS if "recalled by a language model" in get_problem(name).definition.description
    }


def test_every_network_is_used():
    used = {row["network"] for row in PAGE.values() if row.get("network")}
    assert used == {path.stem for path in (catalogue.folder() / "networks").glob("*.m")}


@pytest.mark.parametrize(
    ("name", "case"),
    [("biswas-30", "case_ieee30"), ("biswas-57", "case57"), ("biswas-118", "case118"), ("saadawi-118", "case118")],
)
def test_the_lines_are_those_of_the_ieee_case(name, case):
    assert np.array_equal(lines(name), matpower_case(case)["branch"][:, :5])


def test_the_30_bus_networks_differ_only_where_the_page_says():
    ours, ieee, without_charging = lines("rgade-30"), lines("biswas-30"), lines("ionescu-30")
    assert ours[(ours != ieee).any(axis=1), :4].tolist() == [
        [1, 3, 0.0452, 0.1852],
        [16, 17, 0.0824, 0.1932],
        [15, 18, 0.107, 0.2185],
    ]
    assert np.array_equal(without_charging, ours * [1, 1, 1, 1, 0])


@pytest.mark.parametrize(
    ("name", "mw", "mvar"),
    [
        ("rgade-30", 283.4, 126.2),
        ("ionescu-30", 283.4, 126.2),
        ("biswas-30", 283.4, 126.2),
        ("mahdad-6", 600, 140),
        ("saadawi-118", 3678, 1438),
    ],
)
def test_the_loads_sum_to_the_printed_totals(name, mw, mvar):
    buses = get_problem(name).network.buses
    assert (buses.pd.sum(), buses.qd.sum()) == approx((mw, mvar))


def test_the_penalised_optimum_of_ionescu_30_is_nearly_feasible():
    problem = get_problem("ionescu-30", constraints="penalty")

    def penalised(x):
        F, dF = problem.evaluate(x, return_values_of=["F", "dF"])
        return F[0], dF[0]

    bounds, options = np.transpose(problem.bounds()), {"ftol": 1e-14, "maxiter": 2000}
    solution = problem.solution(minimize(penalised, problem.x0, jac=True, bounds=bounds, options=options).x)
    assert solution.objective == approx(problem.definition.best_known, abs=1e-3)
    assert solution.violations[0].what == "voltage"
    assert solution.violations[0].excess == approx(4e-5, abs=5e-6)
