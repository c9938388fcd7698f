"""Switches, injected power, given reactive outputs and the balancing unit, against PYPOWER; and all derivatives."""

import numpy as np
import pytest

from opfproblems.flow import fallback
from opfproblems.flow.grid import Grid, Inputs, Kind, with_inputs
from opfproblems.flow.readout import QUANTITIES
from opfproblems.flow.sensitivities import sensitivities
from opfproblems.flow.solver import LoadFlow
from opfproblems.network import read_network
from tests.helpers.peer import assert_same_state, load_flow, matpower_case


def inputs_of(*pairs):
    return Inputs(*np.array(pairs).T)


def random_tree(grid, rng):
    part, closed = np.arange(grid.n_bus), np.zeros(len(grid.from_bus))
    for branch in rng.permutation(len(closed)):
        start, end = part[grid.from_bus[branch]], part[grid.to_bus[branch]]
        closed[branch] = start != end
        part[part == start] = end
    return closed


def test_a_switched_feeder_converges_wherever_pypower_does_from_a_flat_start():
    case = matpower_case("case33bw")
    usual, case["branch"][:, 10] = case["branch"][:, 10].copy(), 1
    flow = LoadFlow(read_network(case), inputs_of(*((Kind.STATUS, row) for row in range(37))))
    assert flow.start_from(usual[None]).all()
    rng = np.random.default_rng(1)
    X = np.array([usual, *(random_tree(flow.grid, rng) for _ in range(24))])
    state = flow.solve(X)
    assert state.loss_mw[0] == pytest.approx(0.2026771, abs=1e-7)
    for row, closed in enumerate(X):
        case["branch"][:, 10] = closed
        solved = load_flow(case)
        assert state.converged[row] == (solved is not None)
        if solved:
            np.testing.assert_allclose(state.vm[row], solved["bus"][:, 7], atol=1e-8)
            np.testing.assert_allclose(state.pf[row], solved["branch"][:, 13], atol=1e-7)
            assert not state.sf[row, closed == 0].any() and not state.angle[row, closed == 0].any()


def with_more_units():
    """case14 with a second unit at the slack and at PV bus 2, and one at PQ bus 9."""
    case = matpower_case("case14")
    del case["gencost"]
    case["gen"] = case["gen"][[0, 1, 2, 3, 4, 0, 1, 1]]
    case["gen"][5:, 1], case["gen"][7, 0] = 5, 9
    return case


def test_given_powers_act_as_negative_loads():
    case = with_more_units()
    inputs = inputs_of(
        *((Kind.REACTIVE, unit) for unit in (5, 6, 7)), *((Kind.GENERATION, bus) for bus in (0, 1, 13, 13))
    )
    flow = LoadFlow(read_network(case), inputs)
    state = flow.solve([x := np.array([3.0, -7, 11, 10, 20, 4, 2])])
    case["gen"] = case["gen"][:5]
    case["bus"][[0, 1, 8], 2] -= 5
    case["bus"][[0, 1, 8], 3] -= x[:3]
    case["bus"][[0, 1, 13], 2] -= 10, 20, 6
    solved = load_flow(case)
    np.testing.assert_allclose(state.vm[0], solved["bus"][:, 7], atol=1e-9)
    np.testing.assert_allclose(state.pg[0], [*solved["gen"][:, 1], 5, 5, 5], atol=1e-6)
    np.testing.assert_allclose(state.qg[0], [*solved["gen"][:, 2], *x[:3]], atol=1e-6)
    pivoted = fallback.solve_with_pivoting(flow.grid, with_inputs(flow.grid.network, inputs, x), flow.start, False)
    np.testing.assert_allclose(pivoted[0], state.vm[0], atol=1e-9)


def test_the_derivatives_of_every_state_agree_with_differences():
    pairs = {
        (Kind.OUTPUT, 1): 30,
        (Kind.VOLTAGE, 2): 1.02,
        (Kind.TAP, 7): 0.97,
        (Kind.SHIFT, 8): 3,
        (Kind.SUSCEPTANCE, 8): 5,
        (Kind.INJECTION, 12): 4,
        (Kind.STATUS, 7): 1,
        (Kind.STATUS, 3): 0.6,
        (Kind.GENERATION, 13): 6,
        (Kind.GENERATION, 0): 6,
        (Kind.REACTIVE, 6): -7,
        (Kind.REACTIVE, 7): 11,
    }
    flow = LoadFlow(read_network(with_more_units()), inputs_of(*pairs), outages=[4, 7, 8])
    x, step = np.array(list(pairs.values())), 1e-4 * np.eye(len(pairs))
    rates = sensitivities(flow.grid, flow.inputs, flow.solve([x]), flow.grid.holds_voltage, with_l_index=True)
    for exact, above, below in zip(
        *((each, *each.outages) for each in (rates, flow.solve(x + step), flow.solve(x - step))), strict=True
    ):
        for name in QUANTITIES:
            differences = (getattr(above, name) - getattr(below, name)) / 2e-4
            np.testing.assert_allclose(getattr(exact, name), differences, rtol=2e-3, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("order, widest", [([0, 1, 2, 3], 0), ([3, 1, 2, 0], 3)])
def test_the_unit_with_most_room_balances_whatever_its_row(order, widest):
    case = matpower_case("case9")
    del case["gencost"]
    gen = case["gen"][[0, 1, 2, 0]]
    gen[3, [1, 8, 9]] = 0
    case["gen"] = gen[order]
    network = read_network(case)
    assert Grid(network).balancing_units.tolist() == [widest]
    assert LoadFlow(network).solve().pg[0, 3 - widest] == 0
    assert_same_state(LoadFlow(network, first_balances=True).solve(), 0, load_flow(case))
