"""The states after outages, against PYPOWER; and bridges, against removing each branch in turn."""

import numpy as np
import pytest

from opfproblems.flow.bridges import bridges
from opfproblems.flow.grid import Inputs, Kind, with_outage
from opfproblems.flow.readout import Probe
from opfproblems.flow.solver import LoadFlow
from opfproblems.network import read_network
from opfproblems.network.topology import cut_off
from tests.flow.test_solver import chain
from tests.helpers.peer import load_flow, load_flow_with_switching, matpower_case, with_controls

INPUTS = Inputs(np.array([Kind.OUTPUT, Kind.VOLTAGE, Kind.TAP]), np.array([1, 2, 7]))
X = np.random.default_rng(1).uniform([20, 0.99, 0.95], [60, 1.03, 1.05], (37, 3))


def assert_same_without(branch, state, row, case, solve=load_flow):
    case = with_controls(case, {})
    case["branch"][branch, 10] = 0
    solved = solve(case)
    assert state.lost == branch and state.converged[row]
    np.testing.assert_allclose(state.vm[row], solved["bus"][:, 7], atol=1e-8)
    np.testing.assert_allclose([state.pg[row], state.qg[row]], solved["gen"][:, 1:3].T, atol=1e-6)
    flows = [state.pf[row], state.qf[row], state.pt[row], state.qt[row]]
    np.testing.assert_allclose(flows, solved["branch"][:, 13:17].T, atol=1e-6)
    assert state.angle[row, branch] == 0


@pytest.mark.parametrize("switching, outages", [(False, [*range(13), *range(14, 20)]), (True, [2, 7, 9])])
def test_each_outage_agrees_with_pypower(switching, outages):
    case = matpower_case("case14")
    flow = LoadFlow(read_network(case), INPUTS, switching, outages)
    flow.start_from(X)
    state = flow.solve(X).take(np.array([36, 5]))
    case = with_controls(case, dict(zip(["pg_2", "vg_3", "tap_4_7"], X[5], strict=True)))
    for branch, after in zip(outages, state.outages, strict=True):
        assert_same_without(branch, after, 1, case, load_flow_with_switching if switching else load_flow)


def test_the_limits_of_all_states_fill_one_table_whatever_the_batch():
    flow = LoadFlow(read_network(matpower_case("case14")), INPUTS, outages=[3, 7, 12])
    flow.start_from(X)
    current = Probe("sf", np.array([0, 3]), 2.0, -1.0, other=Probe("vm", np.array([4, 5]), np.array([-3.0, 7.0])))
    probes = [Probe("vm", np.array([13])), current]
    readout = flow.readout([Probe("pg", np.array([0]))], probes, first_limit=2)
    values, limits = np.empty((len(X), 1)), np.full((len(X), 15), 9.0)
    assert not flow.read(X, readout, values, limits).any()
    whole = flow.solve(X)
    expected = [probe.scaled(state) + probe.offset for state in (whole, *whole.outages) for probe in probes]
    np.testing.assert_allclose(limits[:, 2:14], np.hstack(expected), atol=1e-10)
    assert (limits[:, [0, 1, 14]] == 9).all() and np.array_equal(values, whole.pg[:, :1])
    for row in (0, 17, 36):
        alone = np.full((1, 15), 9.0)
        flow.read(X[row : row + 1], readout, values[:1], alone)
        assert np.array_equal(alone[0], limits[row])


def test_a_candidate_diverges_with_any_of_its_states_and_tells_which():
    case = chain([0.2], 0)
    case["branch"] = case["branch"][[0, 0]]
    case["branch"][1, 3] = 1.0  # alone it carries 50 MW at most; the two together, 300
    flow = LoadFlow(read_network(case), Inputs(np.array([Kind.GENERATION]), np.array([1])), outages=[1, 0])
    state = flow.solve([[-40], [-60], [-400]])
    assert state.converged.tolist() == [True, False, False]
    assert [state.diverged_outages(row) for row in range(3)] == [[], [0], []]
    assert np.isnan([each.vm[:, 1] for each in (state, *state.outages)]).tolist() == [[0, 0, 1], [0, 0, 1], [0, 1, 1]]


@pytest.mark.parametrize("remedy", [False, True], ids=["in every state", "after the outage only"])
def test_a_zero_pivot_falls_back_to_pivoting(remedy):
    case = chain([0.1, -0.1, 0.1, 0.1], 40, 10)
    more = [(4, 1, 0.3), (5, 1, 0.4), *[(2, 3, 0.5)] * remedy]
    case["branch"] = np.vstack([case["branch"], *([a, b, 0, x, 0, 0, 0, 0, 0, 0, 1, -360, 360] for a, b, x in more)])
    outages = range(4, len(case["branch"]))
    state = LoadFlow(read_network(case), outages=outages).solve()
    assert state.converged[0]
    for branch, after in zip(outages, state.outages, strict=True):
        assert_same_without(branch, after, 0, case)


@pytest.mark.parametrize("name, slacks", [("case33bw", []), ("case118", []), ("case118", [9]), ("case300", [])])
def test_bridges_are_the_branches_whose_loss_cuts_buses_off(name, slacks):
    case = matpower_case(name)
    case["bus"][slacks, 1] = 3
    network = read_network(case).in_service()
    lost = (np.flatnonzero(cut_off(with_outage(network, row).in_service())) for row in range(len(network.branches)))
    expected = {row: buses.tolist() for row, buses in enumerate(lost) if len(buses)}
    assert {row: sorted(buses) for row, buses in bridges(network).items()} == expected
