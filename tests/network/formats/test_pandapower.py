"""pandapower's nets, against its own runpp and runopp."""

import json
import random
import sys
from copy import deepcopy

import numpy as np
import pandapower as pp
import pytest
from pymoo.optimize import minimize

from opfproblems import get_algorithm, get_problem
from opfproblems.errors import InputError
from opfproblems.flow.solver import LoadFlow
from opfproblems.network import read_network
from opfproblems.network.checks import check_costs
from opfproblems.network.model import Cost
from tests.helpers.samples import read_content
from tests.network.formats.test_damage import mutated

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*become shunts")


@pytest.fixture(scope="module")
def original():
    """Its first line binds, so that the dear generator must run."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, vn_kv=10, index=[3, 7, 8, 20], name=list("abcd"), min_vm_pu=0.94, max_vm_pu=1.06)
    pp.create_ext_grid(net, 3, vm_pu=1.03, min_p_mw=0, max_p_mw=9, min_q_mvar=-4, max_q_mvar=4)
    for start, end, ka in ((3, 7, 0.09), (7, 8, 0.2), (8, 20, 0.2), (3, 20, 0.2)):
        pp.create_line_from_parameters(net, start, end, 2, 0.3, 0.33, 12, ka, max_loading_percent=100)
        pp.create_load(net, end, 0.7, 0.25)
    net.line.loc[3, "in_service"] = False
    limits = {"min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 1, "controllable": True}
    pp.create_gen(net, 20, 0.5, 1.0, **limits)
    pp.create_sgen(net, 8, 0.2, 0.05, **limits | {"max_p_mw": 0.3})
    for element, price in (("ext_grid", 30), ("gen", 55), ("sgen", 40)):
        pp.create_poly_cost(net, 0, element, price)
    return net


@pytest.fixture
def net(original):
    return deepcopy(original)


def assert_as_runpp(net):
    network = read_network(net).in_service()
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    theirs = net.res_bus.reindex(network.buses.number)
    own, ours = theirs.vm_pu.notna().to_numpy(), LoadFlow(network).solve()
    np.testing.assert_allclose(np.vstack([ours.vm, ours.va]).T[own], theirs[["vm_pu", "va_degree"]][own], atol=1e-7)
    return network


def test_net_keeps_its_indices_names_and_open_lines_and_is_left_alone(net, original):
    network = read_network(net)
    assert pp.toolbox.nets_equal(net, original)
    assert (network.buses.number.tolist(), network.buses.name.tolist()) == ([3, 7, 8, 20], list("abcd"))
    assert network.branches.on.tolist() == [True, True, True, False] and network.current_ratings
    assert_as_runpp(net)


def test_transformers_switches_and_equivalents(net):
    low, twin, high, middle = pp.create_buses(net, 4, [0.4, 0.4, 110, 20])
    pp.create_transformer(net, 8, low, "0.4 MVA 10/0.4 kV", tap_pos=1)
    pp.create_transformer3w(net, high, middle, 7, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, low, twin, "b")
    pp.create_load(net, twin, 0.2, 0.1)
    pp.create_xward(net, middle, 0.1, 0.1, 0.1, 0.1, 1, 9, 1.01)
    net.line["in_service"] = True
    pp.create_switch(net, 20, 3, "l", closed=False)
    assert "1 merged through closed switches into the lowest index; 3 added" in assert_as_runpp(net).account


def test_options_of_its_load_flow(net):
    high, middle = pp.create_buses(net, 2, [110, 20])
    pp.create_transformer3w(net, high, middle, 7, "63/25/38 MVA 110/20/10 kV")
    pp.set_user_pf_options(net, trafo3w_losses="lv", enforce_q_lims=True)
    net.gen[["min_q_mvar", "max_q_mvar"]] = -9.0, 9.0
    assert "enforce_q_lims needs flow --reactive-limits" in assert_as_runpp(net).account


def test_what_pandapower_leaves_out_of_an_opf(net):
    pp.create_ext_grid(net, 8, 1.01, va_degree=-0.5)
    pp.create_asymmetric_load(net, 7, 0.1, 0.2, 0.3)
    pp.create_load(net, 7, 0.3, 0.1, controllable=True, min_p_mw=0, max_p_mw=0.5, min_q_mvar=0, max_q_mvar=0.2)
    pp.create_sgen(net, 3, 0.1, controllable=True)
    assert_as_runpp(net)


def test_least_cost_is_that_of_runopp(net):
    result = minimize(get_problem(net), get_algorithm("interior-point"), seed=1)
    pp.runopp(net, numba=False)
    assert net.res_line.loading_percent[0] == pytest.approx(100, abs=0.1)
    assert result.F[0] == pytest.approx(net.res_cost, rel=1e-5)


def test_costs_of_both_kinds_and_of_units_that_are_off(net):
    net.poly_cost = net.poly_cost.iloc[1:]
    net.gen["in_service"] = False
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 2, 10], [2, 9, 20]])
    load = pp.create_load(net, 7, 0.3, controllable=True, min_p_mw=0, max_p_mw=0.5)
    pp.create_poly_cost(net, load, "load", -60, cp2_eur_per_mw2=2)
    costs = [Cost((), ((0, 0), (2, 20), (9, 160))), Cost((0, 40, 0)), Cost((0, 60, 2))]
    assert read_network(net).generators.cost.tolist() == costs
    net.pwl_cost.at[0, "points"] = [[0, 2, 10], [3, 9, 20]]
    with pytest.raises(InputError, match="gencost row 1"):
        check_costs(read_network(net))


def test_net_without_limits_gets_none_of_the_placeholders(net):
    for name in ("bus", "ext_grid", "gen"):
        net[name] = net[name].drop(columns=net[name].filter(regex="^(min|max)_").columns)
    network = read_network(net)
    assert network.generators.pmax[:2].tolist() == [np.inf, 0.5] and network.generators.qmin[1] == -np.inf
    assert network.buses.vmax.tolist() == [1.03, 1.1, 1.1, 1.1] and "0.9 to 1.1" in network.account


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_dcline(net, 3, 8, 1, 1, 0, 1, 1), r"a DC line \(dcline 0\)"),
        (lambda net: pp.create_svc(net, 8, 1, -10, 1, 130), r"a FACTS device \(svc 0\)"),
        (lambda net: pp.create_bus_dc(net, 100), r"a DC grid \(bus_dc 0\)"),
        (lambda net: pp.create_load(net, 8, 1, const_z_p_percent=30), r"depends on the voltage \(load 4\)"),
        (lambda net: pp.create_impedance(net, 3, 8, 0.1, 0.1, 1, xtf_pu=0.2), r"by direction \(impedance 0\)"),
        (lambda net: pp.set_user_pf_options(net, distributed_slack=True), "distributed_slack"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no ext_grid"),
        (lambda net: net.bus.drop(20, inplace=True), "pandapower cannot convert the net"),
    ],
)
def test_refusal_names_the_element(net, change, message):
    change(net)
    with pytest.raises(InputError, match=message):
        read_network(net)


def test_saved_net(net, monkeypatch):
    pp.control.ConstControl(net, "load", "p_mw", [0])
    saved = read_content(text := pp.to_json(net), "net.json")
    assert saved == read_network(net) and "1 controller not run" in saved.account
    with pytest.raises(InputError, match="holds no pandapower net"):
        read_content('{"bus": 1}', "net.json")
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match=r"pip install 'opfproblems\[pandapower\]'"):
        read_content(text, "net.json")


def test_a_saved_net_imports_nothing(net, tmp_path, monkeypatch):
    (tmp_path / "a_users_module.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing, saved = {"_module": "a_users_module", "_class": "Thing", "_object": "{}"}, json.loads(pp.to_json(net))
    table = json.loads(saved["_object"]["line"]["_object"])
    table["data"][0][0] = saved["_object"]["extra"] = saved["_object"]["std_types"]["mine"] = thing
    saved["_object"]["line"]["_object"] = json.dumps(table)
    assert read_content(json.dumps(saved), "net.json") == read_network(net)
    assert "a_users_module" not in sys.modules


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_file_is_refused_or_right(net):
    saved = json.loads(pp.to_json(net))
    saved["_object"] = {name: value for name, value in saved["_object"].items() if '"data":[]' not in str(value)}
    del saved["_object"]["std_types"]
    content, rng, right = json.dumps(saved).encode(), random.Random(0), read_network(net)
    outcomes = set()
    for _ in range(25):
        try:
            outcomes.add(read_content(mutated(content, rng), "net.json") == right)
        except InputError as error:
            outcomes.add("net.json" in str(error) and "refused")
    assert "refused" in outcomes and False not in outcomes
