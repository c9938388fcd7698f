"""The batched load flow, against PYPOWER and closed forms."""

import sys

import numba
import numpy as np
import pytest

from opfproblems import get_problem
from opfproblems.flow import fallback
from opfproblems.flow.grid import Inputs, Kind, with_inputs
from opfproblems.flow.readout import Probe
from opfproblems.flow.solver import LoadFlow
from opfproblems.network import read_network
from tests.helpers.peer import assert_same_state, candidates, load_flow, matpower_case, with_controls


def chain(reactances, load_mw, load_mvar=0.0):
    """A slack bus that feeds one load over lossless branches in a row."""
    n = len(reactances) + 1
    bus = np.array([[k + 1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9] for k in range(n)], float)
    bus[0, 1], bus[-1, 2], bus[-1, 3] = 3, load_mw, load_mvar
    branch = np.array([[k + 1, k + 2, 0, x, 0, 0, 0, 0, 0, 0, 1, -360, 360] for k, x in enumerate(reactances)], float)
    return {
        "baseMVA": 100.0,
        "bus": bus,
        "branch": branch,
        "gen": np.array([[1, 0, 0, 999, -999, 1, 100, 1, 999, 0.0]]),
    }


@pytest.mark.parametrize("name", ["case14", "case57", "case118", "case300", "case1354pegase", "case24_ieee_rts"])
def test_random_candidates_agree_with_pypower(name):
    case = matpower_case(name)
    problem = get_problem(case)
    case["gen"][:, 3:5] = case["gen"][:, 3:5].clip(-9999, 9999)  # PYPOWER shares an infinite range out as NaN
    X = candidates(problem, 4, spread=0.02)
    state = problem.flow.solve(X)
    for row, x in enumerate(X):
        solved = load_flow(with_controls(case, dict(zip(problem.names, x, strict=True))))
        assert_same_state(state, row, solved)


def test_two_buses_follow_the_closed_form():
    state = LoadFlow(read_network(chain([0.2], 150))).solve()
    angle = np.arcsin(2 * 1.5 * 0.2) / 2
    assert state.vm[0, 1] == pytest.approx(np.cos(angle), abs=1e-9)
    assert state.va[0, 1] == pytest.approx(-np.degrees(angle), abs=1e-7)
    assert state.l_index[0, 1] == pytest.approx(np.tan(angle), abs=1e-9)


@pytest.mark.parametrize("shift", [-12.0, 7.5])
def test_every_kind_of_input_agrees_with_pypower(shift):
    case = matpower_case("case14")
    case["branch"][2, 9], case["branch"][7, 9], case["bus"][4, 4] = 3.0, -2.0, 4.0
    kinds = [Kind.OUTPUT, Kind.VOLTAGE, Kind.TAP, Kind.TAP, Kind.SHIFT, Kind.SHIFT, Kind.SUSCEPTANCE, Kind.INJECTION]
    flow = LoadFlow(read_network(case), Inputs(np.array(kinds), np.array([1, 2, 7, 8, 8, 9, 8, 13])))
    controls = {"pg_2": 55, "vg_3": 1.02, "tap_4_7": 1.04, "tap_4_9": 0.93, "shift_4_9": shift, "shift_5_6": -shift}
    controls |= {"qc_9": -6, "qc_14": 8}
    assert_same_state(flow.solve([list(controls.values())]), 0, load_flow(with_controls(case, controls, [14])))


def test_a_zero_pivot_falls_back_to_pivoting(monkeypatch):
    # A series capacitor cancels its neighbour, so buses 2 and 3 have no admittance of their own.
    case = chain([0.1, -0.1, 0.1, 0.1], 40, 10)
    case["branch"] = np.vstack([case["branch"], [4, 1, 0, 0.3, 0, 0, 0, 0, 0, 0, 1, -360, 360]])
    assert_same_state(LoadFlow(read_network(case)).solve(), 0, load_flow(case))
    monkeypatch.setattr(fallback, "solve_with_pivoting", lambda *_: None)
    assert not LoadFlow(read_network(case)).solve().converged[0]


def test_the_fallback_switches_as_the_kernel_does():
    problem = get_problem("messaoudi-30-c")
    state = problem.assess(X := candidates(problem, 5), with_state=True).state
    assert (state.x != X).any()
    for x, vm in zip(X, state.vm, strict=True):
        network = with_inputs(problem.network, problem.flow.inputs, x)
        solved = fallback.solve_with_pivoting(problem.flow.grid, network, problem.flow.start, switching=True)
        np.testing.assert_allclose(solved[0], vm, atol=1e-8)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["rgade-30", "messaoudi-30-b", "saadawi-118", "dispatch-15", "dispatch-16-areas"])
def test_a_result_does_not_depend_on_its_batch(name, threads):
    problem = get_problem(name)
    X = np.vstack([candidates(problem, 4500), candidates(problem, 500, spread=0.02)])
    before = numba.get_num_threads()
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    try:
        F, G = problem.evaluate(X)
    finally:
        numba.set_num_threads(before)
    for row in (0, 7, 501, 999, 4321, 4999):
        f, g = problem.evaluate(X[row])
        assert np.array_equal(f, F[row]) and np.array_equal(g, G[row])


def test_a_diverging_candidate_is_graded_and_harms_no_other():
    problem = get_problem("rgade-30")
    X = candidates(problem, 20)
    F, G = problem.evaluate(X)
    X[[3, 4, 5], 0] = 5e3, 5e4, 1e300
    spoilt_F, spoilt_G = problem.evaluate(X)
    others = np.delete(np.arange(20), [3, 4, 5])
    assert np.array_equal(F[others], spoilt_F[others]) and np.array_equal(G[others], spoilt_G[others])
    assert np.isfinite(spoilt_F).all() and np.isfinite(spoilt_G).all()
    violation = np.maximum(spoilt_G, 0).sum(axis=1)
    for values in (spoilt_F[:, 0], violation, problem.in_penalty_form().evaluate(X)[:, 0]):
        assert values[others].max() < values[3] < values[4] < values[5]


def test_units_on_one_bus_stay_within_their_own_ranges():
    case = chain([0.1], 50, 60)
    case["gen"] = np.array([[1, 0, 0, high, low, 1, 100, 1, 99, 0] for low, high in ((0, 10), (5, 5), (-20, np.inf))])
    state = LoadFlow(read_network(case)).solve()
    assert state.qg.sum() == pytest.approx(state.qf[0, 0])
    assert 0 <= state.qg[0, 0] <= 10 and state.qg[0, 1] == pytest.approx(5)


@pytest.mark.parametrize("short", [1e-4, 1e-7, 1e-9])
def test_branches_of_almost_no_impedance_do_not_stop_convergence(short):
    """Single precision loses the long lines' admittances beside theirs."""
    flow = LoadFlow(
        read_network(chain([0.1, short, 0.1, short], 0)), Inputs(np.array([Kind.GENERATION]), np.array([4]))
    )
    flow.start_from(np.array([[-50.0]]))
    loads = np.linspace(0.1, 2.4, 9)
    angle = np.arcsin(2 * loads * (0.2 + 2 * short)) / 2
    np.testing.assert_allclose(flow.solve(-100 * loads[:, None]).vm[:, 4], np.cos(angle), atol=1e-5)


@pytest.mark.parametrize("name", ["pes2014-57", "pes2014-300", "messaoudi-30-c", "feeder-33-switching"])
def test_every_row_is_the_same_among_any_neighbours(name):
    problem, rng = get_problem(name), np.random.default_rng(2)
    X = np.vstack([candidates(problem, 40, spread) for spread in (0.001, 0.03, 0.2, 1, 2)])
    order = rng.permutation(len(X))[:-3]
    for table, shuffled in zip(problem.evaluate(X), problem.evaluate(X[order]), strict=True):
        assert np.array_equal(table[order], shuffled)


@pytest.mark.parametrize("load, diverges", [(10.0, False), (1e4, True)])
def test_one_candidate_makes_few_calls(load, diverges):
    inputs, events = Inputs(np.array([Kind.GENERATION]), np.array([13])), []
    flow = LoadFlow(read_network(matpower_case("case14")), inputs, outages=[3])
    arguments = np.array([[-load]]), flow.readout([Probe("vm", np.arange(14))]), np.empty((1, 14)), np.empty((1, 0))
    assert (flow.read(*arguments)[0] > 0) == diverges == np.isnan(arguments[2]).all()
    sys.setprofile(lambda frame, event, argument: events.append(event))
    flow.read(*arguments)
    sys.setprofile(None)
    assert events.count("call") + events.count("c_call") - 1 <= 4
