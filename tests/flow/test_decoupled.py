"""The fast-decoupled load flow, against Newton's and PYPOWER's."""

from dataclasses import replace

import numpy as np
import pytest

from opfproblems.flow.decoupled import decoupled_state, solve_decoupled
from opfproblems.flow.solver import LoadFlow
from opfproblems.network.formats.reading import read_network
from opfproblems.network.model import PV, REFERENCE
from tests.helpers.peer import MATPOWER, assert_same_state, load_flow, matpower_case


def network_of(name):
    return read_network(MATPOWER / f"{name}.m").in_service()


@pytest.mark.parametrize("name", ["case14", "case57", "case118", "case300", "case1354pegase", "case33bw"])
def test_it_reaches_newtons_solution(name):
    network = network_of(name)
    flow = LoadFlow(network)
    newton = flow.solve()
    vm, va = decoupled_state(flow.grid, flow.start)
    assert vm == pytest.approx(newton.vm[0], abs=1e-8)
    assert va == pytest.approx(np.radians(newton.va[0]), abs=1e-8)
    assert np.abs(solve_decoupled(network).vm[0] - vm).max() < 1e-15  # no step of Newton's has touched it


def test_flows_and_outputs_agree_with_pypower():
    assert_same_state(solve_decoupled(network_of("case30")), 0, load_flow(matpower_case("case30")))


def test_a_network_without_load_buses():
    network = network_of("case5")
    generators = replace(network.generators, bus=network.buses.number, vg=np.ones(5))
    buses = replace(network.buses, kind=np.where(network.buses.kind == REFERENCE, REFERENCE, PV))
    network = replace(network, buses=buses, generators=generators)
    assert solve_decoupled(network).pf == pytest.approx(LoadFlow(network).solve().pf, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_load_beyond_collapse_does_not_converge():
    network = network_of("case14")
    result = solve_decoupled(replace(network, buses=replace(network.buses, pd=10 * network.buses.pd)))
    assert not result.converged[0] and np.isnan(result.vm).all() and np.isnan(result.loss_mw).all()
