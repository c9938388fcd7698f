"""The papers' printed results, put through our problems: the findings of docs/audit.md."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import opfproblems
from opfproblems.bounds.figures import possible
from opfproblems.study.papers.experiments import experiments
from tests.helpers.doc_tables import rows_by_name
from tests.helpers.paths import ROOT

get_problem = cache(opfproblems.get_problem)

# The slack's output is no control, so it is not among a file's printed controls.
PRINTED_SLACK = {
    "rgade-30": 174.993,
    "saadawi-30": 170.32,
    "saadawi-118": 110.96,
    "mahdad-6": 120.44,
    "mahdad-30-quadratic": 178.34,
    "mahdad-30-piecewise": 139.95,
    "mahdad-30-valve": 199.24,
    "mahdad-30-quadratic-svc": 178.07,
    "mahdad-30-piecewise-svc": 139.36,
    "mahdad-30-valve-svc": 198.12,
}
CORRECTIONS = {"mahdad-30-quadratic": {"pg_2": 47.14}, "mahdad-30-piecewise": {"pg_11": 19.16}}
AUDIT = rows_by_name("audit.md", "problem")
REPRODUCED = rows_by_name("audit.md", "experiment")


def printed(name, label=None):
    return next(entry for entry in get_problem(name).definition.printed if label in (None, entry.label))


def replay(name, label=None, **changes):
    """The printed controls, judged as given. Those that the paper leaves out are taken from x0."""
    problem = get_problem(name)
    return problem.check(dict(zip(problem.names, problem.x0, strict=True)) | printed(name, label).controls | changes)


def outputs(name, label=None, slack=None, **changes):
    """Every unit's printed output, the slack's first. Mahdad's Table 8 changes only the slack's."""
    base = name.removesuffix("-svc")
    controls = printed(base, label).controls | (CORRECTIONS.get(base, {}) if base != name else {}) | changes
    others = [controls[control] for control in get_problem(name).names if control.startswith("pg_")]
    return np.array([slack or PRINTED_SLACK[name], *others] if name in PRINTED_SLACK else others)


def price(name, pg):
    return get_problem(name).objectives[0].value(SimpleNamespace(pg=pg[None]))[0]


def column(solution, table, key):
    return [row[key] for row in solution.tables[table]]


def broken(solution):
    return [(violation.what, violation.where) for violation in solution.violations]


def test_the_page_covers_every_problem_of_the_five_papers():
    assert set(AUDIT) == set(REPRODUCED) == {each.problem for each in experiments()}


@pytest.mark.parametrize("name", AUDIT)
def test_the_page_calls_out_of_reach_what_lies_below_the_bound(name):
    # For the voltage profile Messaoudi prints the cost alone, whose bound is that of the same controls without it.
    bound = get_problem(
        {"messaoudi-30-b": "messaoudi-30-a", "messaoudi-30-d": "messaoudi-30-c"}.get(name, name)
    ).lower_bound
    below = not possible(AUDIT[name]["printed"], bound)
    assert (
        below == AUDIT[name]["in short"].startswith("out of reach") == (REPRODUCED[name]["verdict"] == "out of reach")
    )


@pytest.mark.parametrize("name", ["mahdad-30-valve", "mahdad-30-valve-svc", "saadawi-30"])
def test_the_page_gives_those_bounds(name):
    page = (ROOT / "docs" / "audit.md").read_text(encoding="utf-8")
    assert f"the bound of {np.floor(100 * get_problem(name).lower_bound) / 100:.2f}" in page


@pytest.mark.parametrize("name", AUDIT)
def test_the_page_gives_what_we_compute(name):
    row, entry = AUDIT[name], printed(name)
    if row["how"] == "replayed":
        assert set(entry.controls) == set(get_problem(name).names)
        computed = replay(name).loss_mw if entry.quantity == "loss" else replay(name).cost
    else:
        computed = price(name, outputs(name))
    assert f"{computed:.{len(row['we compute'].split('.')[1])}f}" == row["we compute"]
    assert float(row["printed"]) == entry.value
    assert float(row["best known"]) == get_problem(name).definition.best_known


@pytest.mark.parametrize(
    ("case", "slack", "cost", "loss", "objective"),
    [
        ("a", 177.726, 799.374, 8.758, 799.374),
        ("b", 176.810, 802.739, 9.616, 804.641),
        ("c", 176.659, 799.254, 8.672, 799.254),
        ("d", 176.232, 802.637, 9.567, 804.636),
    ],
)
def test_messaoudis_table_4_replays_and_is_feasible(case, slack, cost, loss, objective):
    solution = replay(f"messaoudi-30-{case}")
    found = column(solution, "generators", "pg")[0], solution.cost, solution.loss_mw, solution.objective
    assert found == approx((slack, cost, loss, objective), abs=5e-4)
    assert solution.feasible
    is_misprint = abs(solution.cost - printed(f"messaoudi-30-{case}").value) > 0.005
    assert is_misprint == (case == "d")


def test_ionescus_start_is_x0_and_loses_a_little_more_than_printed():
    problem = get_problem("ionescu-30")
    assert printed("ionescu-30", "Initial conditions").controls == dict(zip(problem.names, problem.x0, strict=True))
    assert replay("ionescu-30", "Initial conditions").loss_mw == approx(6.058, abs=5e-4)


def test_ionescus_optimum_breaks_a_voltage_limit():
    solution = replay("ionescu-30")
    assert solution.loss_mw == approx(5.169, abs=5e-4)
    assert broken(solution) == [("voltage", "bus 27")]
    assert (solution.violations[0].value, solution.violations[0].limit) == approx((1.0564, 1.05), abs=5e-5)


def test_saadawis_cost_needs_the_smaller_coefficient_at_bus_8():
    pg = outputs("saadawi-30")
    cost, value = price("saadawi-30", pg), printed("saadawi-30").value
    assert cost == approx(value, abs=0.01)
    assert cost + (0.0834 - 0.00834) * pg[3] ** 2 > value + 28


def test_saadawis_30_bus_outputs_cover_less_loss_than_any_taps_and_shunts_give():
    problem, given = get_problem("saadawi-30", objective="loss"), printed("saadawi-30").controls
    low, high = (
        np.array([given.get(name, bound) for name, bound in zip(problem.names, bounds, strict=True)])
        for bounds in problem.bounds()
    )

    def loss(share):
        F, dF = problem.evaluate(low + share * (high - low), return_values_of=["F", "dF"])
        return F[0], dF[0] * (high - low)

    least = minimize(loss, np.full(len(low), 0.5), jac=True, bounds=[(0, 1)] * len(low)).fun
    assert least == approx(9.641, abs=5e-4)
    assert outputs("saadawi-30").sum() - 283.4 == approx(8.749)


def test_saadawis_118_bus_outputs_cover_more_loss_than_we_find():
    load = get_problem("saadawi-118").network.buses.pd.sum()
    assert outputs("saadawi-118").sum() - load == approx(257.24)
    assert replay("saadawi-118").loss_mw == approx(100, abs=5)


def test_mahdads_six_bus_load_flow_replays_but_for_one_misprint():
    solution = replay("mahdad-6")
    assert solution.feasible
    assert (solution.cost, solution.loss_mw) == approx((7871.67, 6.86), abs=5e-3)
    assert column(solution, "generators", "pg")[0] == approx(120.436, abs=5e-4)
    assert column(solution, "generators", "qg") == approx([59.20, -3.03, 35.76, 47.11], abs=5e-3)
    assert column(solution, "buses", "vm") == approx([1.046, 1.049, 1.012, 1.035, 1.005, 0.999], abs=5e-4)
    assert column(solution, "buses", "va") == approx([0, 2.003, -2.694, -0.210, -2.080, -3.590], abs=5e-4)
    pf, qf = column(solution, "branches", "pf"), column(solution, "branches", "qf")
    assert pf == approx([-39.59, 60.03, 49.67, -7.23, 22.29, 49.84, 80.35], abs=5e-3)  # Table 2 has 22.29 twice
    assert qf == approx([15.62, 23.58, -6.57, 11.73, 4.02, 13.73, 7.16], abs=5e-3)
    assert np.hypot(pf[5], qf[5]) == approx(51.7, abs=0.05)


@pytest.mark.parametrize(("name", "total"), [("mahdad-30-quadratic", 292.60), ("mahdad-30-piecewise", 290.60)])
def test_one_digit_restores_mahdads_total_and_cost(name, total):
    corrected = outputs(name, **CORRECTIONS[name])
    assert abs(outputs(name).sum() - total) > 0.5
    assert corrected.sum() == approx(total)
    assert price(name, corrected) == approx(printed(name).value, abs=5e-5)


@pytest.mark.parametrize("name", ["mahdad-30-valve", "mahdad-30-valve-svc"])
def test_mahdads_valve_point_dispatch_undercuts_the_best_known_from_outside_the_bounds(name):
    assert price(name, outputs(name)) < get_problem(name).definition.best_known
    violations = replay(name, **printed("mahdad-30-valve").controls).violations
    assert ("pg_5", 13.4, 15) in [(violation.where, violation.value, violation.limit) for violation in violations]


def test_mahdads_15_unit_dispatch_is_2_mw_short():
    solution = replay("mahdad-15")
    assert broken(solution) == [("power balance", "system")]
    assert solution.violations[0].value == approx(-2)
    corrected = replay("mahdad-15", pg_7=465)
    assert corrected.feasible
    assert corrected.cost == approx(32471.84, abs=5e-3)


@pytest.mark.parametrize(
    ("label", "slack", "cost"), [("RGA-DE", 174.993, 803.447), ("DE", 186.942, 804.171), ("RGA", 176.103, 805.453)]
)
def test_the_rgade_dispatches_give_their_printed_costs(label, slack, cost):
    assert price("rgade-30", outputs("rgade-30", label, slack)) == approx(cost, abs=5e-4)
    assert printed("rgade-30", label).value == approx(cost, abs=3e-3)
