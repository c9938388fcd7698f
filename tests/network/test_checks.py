"""What is refused at load time, and which buses are slacks."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ext2int, makeYbus

from opfproblems.errors import InputError
from opfproblems.network import read_network
from opfproblems.network.checks import check_costs, check_for_flow, check_limits, check_network
from opfproblems.network.formats.matpower.writing import to_case
from opfproblems.network.model import ISOLATED
from opfproblems.network.topology import islands, slack_rows
from tests.helpers.samples import MATPOWER, TEXT, edited, read_content, sample_dict

# Two islands, each with a generator: buses 1 and 2, and buses 30 and 4.
SPLIT = "mpc.branch(2:3, 11) = 0; mpc.gencost = []; mpc.gen(3, :) = mpc.gen(2, :); mpc.gen(3, 1) = 4;"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.02 0.2", "0 0", r"line 16: branch row 2 \(bus 2 to 30\) has zero impedance"),
        ("  4 1 40", "  2 1 40", r"line 8: bus row 4 \(bus 2\) has the same bus number as row 2"),
        ("  4 1 40", "  4.5 1 40", "line 8: bus row 4 has 4.5 as its bus number"),
        ("  4 1 40", "  -4 1 40", "line 8: .*negative bus number"),
        ("  4 1 40", "  4 5 40", "line 8: .*has type 5"),
        ("  4 1 40", "  4 1 NaN", r"line 8: .*has NaN in column 3 \(pd\)"),
        ("  4 1 40", "  4 1 Inf", r"line 8: .*has inf in column 3"),
        ("  4 1 40", "  4 40", "line 8: this row has 12 values, but those above have 13"),
        ("30 4 0.04", "30 7 0.04", "line 18: branch row 4 .* names bus 7, which is not in the bus table"),
        ("2 60", "9 60", "line 12: gen row 2 .* names bus 9"),
        ("1.01", "0", "line 12: .*voltage set-point of 0"),
        ("100 1 80", "100 NaN 80", "line 12: gen row 2 has NaN as its status"),
        (" 1.1 0.9", "", "line 5: bus has 11 columns; it needs at least 13"),
        ("1 -30 30", "2 -30 30", "line 15: branch row 1 has 2 as its status"),
        ("MVA = 100", "MVA = 0", "line 3: baseMVA is 0"),
        ("MVA = 100", "MVA = [1 2]", "line 3: baseMVA must be a single number"),
        ("'2'", "'3'", "line 2: .*version '3'"),
        ("0.04 0.1 0 0 0 0 0 0 1", "0.04 0.1 0 0 0 0 0 0 0", "line 8: .*links the load at bus 4 to a slack"),
    ],
)
def test_fault_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=rf"sample\.m, {message}"):
        read_content(edited(old, new))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.branch(2, 3:4) = 0;", "line 24: branch row 2"),
        ("mpc.branch(:, 3:4) = 0;", "line 15: branch row 1"),
        ("mpc.branch(1, :) = []; mpc.branch(:, 3:4) = 0;", "line 16: branch row 1"),
        ("mpc.gen(:, 8) = 0;", "no generator is in service"),
        ("mpc.bus(:, 2) = 4;", "no generator is in service"),
        ("mpc.bus = [];", "line 24: the bus table is empty"),
        ("mpc.branch(:, 13) = [];", "no maximum"),
        (SPLIT, "the load at buses 30, 4 to a slack"),
        (SPLIT + "mpc.bus(3:4, 3:4) = 0;", "the generation at bus 4 to a slack"),
        (SPLIT + "mpc.bus(3, 2) = 3; mpc.gen(3, 8) = 0;", "the load at buses 30, 4 to a slack"),
    ],
)
def test_fault_that_a_statement_brings(code, message):
    with pytest.raises(InputError, match=message):
        read_content(TEXT + code)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("80 10", "8 10", "line 12: .*minimum output of 10, above its maximum of 8"),
        ("80 10", "Inf Inf", r"line 12: .*column 10 \(pmin\)"),
        ("50 -50", "-50 50", "line 12: .*minimum reactive output of 50"),
        ("1.1 0.9", "0.9 1.1", r"line 5: .*minimum voltage of 1.1, above its maximum of 0.9 \(3 more like it\)"),
        ("-30 30", "30 -30", "line 15: .*minimum angle difference"),
        ("0.02 100", "0.02 -100", "line 15: .*negative rating"),
        ("2 0 0 3 0.02 15 50;", "", "line 21: gencost has 1 row for 2 generators"),
        ("2 0 0 3 0.02", "3 0 0 3 0.02", "line 22: gencost row 2 has model 3"),
        ("2 0 0 3 0.02", "2 0 0 4 0.02", "line 22: .*announces 4 coefficients, but only 3"),
        ("2 0 0 3 0.02", "2 0 0 3 NaN", r"line 22: gencost row 2 holds NaN"),
        ("1.1 0.9", "0 0", "line 5: Vmax is 0 at buses 1, 2, 30, 4"),
        ("0.02 100", "0.02 NaN", r"line 15: .*NaN in column 6 \(rate_a\)"),
        ("15 50;\n];", "15 50;\n]; mpc.gencost(1, 1:8) = [1 0 0 2 5 0 5 9];", "line 23: .*do not increase"),
        ("15 50;", "15 50; 2 0 0 1 0 0 0; 7 0 0 0 0 0 0", "line 22: gencost row 4 has model 7"),
    ],
)
def test_fault_that_no_load_flow_meets_waits_for_a_problem(old, new, message):
    network = read_content(edited(old, new))
    check_for_flow(network)
    with pytest.raises(InputError, match=rf"sample\.m, {message}"):
        check_limits(network)
        check_costs(network)


def test_reactive_limits_matter_to_a_flow_that_holds_them():
    with pytest.raises(InputError, match="line 12: .*minimum reactive output of 50"):
        check_for_flow(read_content(edited("50 -50", "-50 50")), reactive_limits=True)


def test_faulty_cost_does_not_matter_once_it_is_replaced_or_its_unit_is_off():
    network = read_content(TEXT + "mpc.gencost(:, 1) = 7; mpc.gen(1, 8) = 0;")
    for case in (network, network.in_service()):
        check_costs(case, replaced=[0])
        with pytest.raises(InputError, match="gencost row 2 has model 7"):
            check_costs(case)


def test_empty_cells_that_nothing_uses():
    gaps = "mpc.bus(:, [7:11]) = NaN; mpc.gen(:, [3 11:21]) = NaN; mpc.gen(1, 2) = NaN; mpc.branch(:, 7:8) = NaN;"
    network = read_content(TEXT + gaps)
    check_limits(network)
    assert network == read_content(TEXT + gaps)
    assert (network.buses.vm.tolist(), network.generators.pg.tolist()) == ([1] * 4, [0, 60])
    with pytest.raises(InputError, match=r"gen row 2 .* NaN in column 2 \(pg\)"):
        read_content(TEXT + "mpc.gen(2, 2) = NaN;")


def test_two_set_points_at_a_bus():
    network = read_content(TEXT + "mpc.gen(2, 1) = 1;")
    with pytest.warns(UserWarning, match="line 11: .*bus 1 have the set-points 1.02 and 1.01 p.u.; the last one"):
        check_for_flow(network)


@pytest.mark.parametrize("row", ["0 0 0 0 0 0", "0.3 0 0 0 0 0", "0.3 0 0 0 0.95 3"])
def test_branch_from_a_bus_to_itself_keeps_pypowers_admittance_matrix(row):
    def admittances(case):
        case = ext2int(case)
        return makeYbus(case["baseMVA"], case["bus"], case["branch"])[0].toarray()

    case = sample_dict()
    case["branch"] = np.vstack([case["branch"], np.fromstring(f"30 30 0.01 0.05 {row} 1 -360 360", sep=" ")])
    with pytest.warns(UserWarning, match="branch row 5 joins bus 30 to itself"):
        network = read_network(case)
    assert not network.branches.on[4]
    np.testing.assert_allclose(admittances(to_case(network)), admittances(case), atol=1e-12)


def test_elements_that_are_off_need_not_be_sound():
    network = read_content(
        TEXT + "mpc.gen(2, 8:10) = [-1 0 5]; mpc.gencost(2, :) = 0; mpc.branch(1, [3 4 5 11]) = [0 0 NaN 0];"
        "mpc.bus(4, [2 12]) = [4 0]; mpc.branch(4, 3:4) = 0;"
    )
    live = network.in_service()
    assert (len(live.buses), len(live.generators), len(live.branches)) == (3, 1, 2)


def test_island_with_neither_load_nor_generator_is_marked_isolated():
    network = read_content(TEXT + "mpc.branch(2:3, 11) = 0; mpc.bus(3:4, 3:4) = 0;")
    assert network.buses.kind.tolist() == [3, 2, ISOLATED, ISOLATED]


def test_a_single_bus_is_a_network():
    live = read_content(TEXT + "mpc.bus(2:4, :) = []; mpc.gen(:, 1) = 1; mpc.branch = [];").in_service()
    assert (islands(live).tolist(), slack_rows(live).tolist()) == ([0], [0])


@pytest.mark.parametrize(
    ("code", "slacks"),
    [
        ("", [1]),
        ("mpc.bus(2, 2) = 3;", [1, 2]),
        ("mpc.gen(1, 8) = 0;", [2]),
        ("mpc.bus(1, 2) = 1;", [2]),
        ("mpc.bus(:, 2) = 1;", [1]),
        (SPLIT + "mpc.bus(4, 2) = 3;", [1, 4]),
        (SPLIT + "mpc.bus(3, 2) = 3;", [1, 4]),
        (SPLIT + "mpc.bus(1, 2) = 1;", [2, 4]),
    ],
)
def test_slacks(code, slacks):
    live = read_content(TEXT + code).in_service()
    assert live.buses.number[slack_rows(live)].tolist() == slacks


def test_the_three_feeders_of_case16ci():
    live = read_network(MATPOWER / "data/case16ci.m").in_service()
    assert islands(live).tolist() == [0, 1, 2, 0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2]
    assert slack_rows(live).tolist() == [0, 1, 2]


def test_network_changed_in_code():
    network = read_content(TEXT)
    with pytest.raises(InputError, match="differ in length"):
        check_network(replace(network, buses=replace(network.buses, pd=network.buses.pd[:2])))
    network.buses.pd[3] = network.buses.qd[3] = network.branches.on[3] = 0
    with pytest.raises(InputError, match="^no branch in service links bus 4 to a slack"):
        check_network(network)
