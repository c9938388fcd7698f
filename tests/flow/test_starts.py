"""Starting voltages, and what is said of a load flow that diverges or ends at a doubtful solution."""

import numpy as np
import pytest

from opfproblems import get_problem
from opfproblems.flow.decoupled import solve_decoupled
from opfproblems.flow.diagnosis import divergence_cause, low_voltage_warning
from opfproblems.flow.grid import Inputs, Kind
from opfproblems.flow.solver import LoadFlow
from opfproblems.network import read_network
from tests.flow.test_solver import chain
from tests.helpers.peer import load_flow, matpower_case


def flow_of(case, **options):
    return LoadFlow(read_network(case).in_service(), **options)


@pytest.mark.parametrize("shifts", [(30, 30), (150, 150), (-30, 330), (180, -180), (-90, -90)])
def test_a_flat_case_solves_behind_phase_shifts(shifts):
    case = matpower_case("case14")
    case["bus"][:, 7:9] = 1, 0
    plain = load_flow(case)
    case["branch"][[7, 8, 9], 9] = *shifts, shifts[0]  # every transformer between the two voltage levels
    problem = get_problem(case)
    at_x0 = problem.flow.solve(problem.flow_inputs(problem.x0[None]))
    for state in (flow_of(case).solve(), solve_decoupled(read_network(case)), at_x0):
        turned = np.radians(state.va[0] - plain["bus"][:, 8] + shifts[0] * (np.arange(14) >= 5))
        np.testing.assert_allclose(np.exp(1j * turned), 1, atol=0.01)
        np.testing.assert_allclose(state.vm[0], plain["bus"][:, 7], atol=0.035)  # the problem clips its set-points
        assert not low_voltage_warning(state)


def test_set_points_and_ratios_carry_to_the_load_buses():
    case = chain([0.8, 0.01], 90, 40)
    case["gen"][0, 5], case["branch"][0, 8] = 110, 10
    state = flow_of(case).solve()
    case["bus"][:, 7] = 110, 11, 11
    np.testing.assert_allclose(state.vm[0], load_flow(case)["bus"][:, 7], atol=1e-8)


def test_a_stored_low_voltage_solution_is_told_and_left():
    case, angle = chain([0.2], 150), np.arcsin(2 * 1.5 * 0.2) / 2
    case["bus"][1, 7:9] = np.sin(angle), np.degrees(angle) - 90
    flow = flow_of(case)
    assert "bus 2 is at 0.316 p.u." in low_voltage_warning(flow.solve())
    assert flow.start_from().all() and flow.sound_start
    assert flow.solve().vm[0, 1] == pytest.approx(np.cos(angle)) and not low_voltage_warning(flow.solve())


def test_an_angle_past_a_quarter_turn_is_told_though_all_voltages_are_held():
    case = chain([0.2], 250)
    case["gen"] = case["gen"][[0, 0]]
    case["gen"][1, 0], case["bus"][1, [1, 8]] = 2, (2, -150)
    flow = flow_of(case)
    assert "branch 1-2 is past 90°" in low_voltage_warning(flow.solve())
    flow.start_from()
    assert flow.solve().va[0, 1] == pytest.approx(-30)


def scaled(name, table, columns, factor, capacity=1):
    case = matpower_case(name)
    case[table][:, columns] *= factor
    case["gen"][:, 8] *= capacity
    return case


@pytest.mark.parametrize(
    "case, words",
    [
        (
            scaled("case69", "bus", [2, 3], 1000),
            "load is 3,802.1 MW, and the generators can give 10 MW; are the loads in kW?",
        ),
        (scaled("case69", "bus", [2, 3], 1000, np.inf), "are the loads in kW?"),
        (scaled("case33bw", "branch", [2, 3], 12.66**2 / 10), "are they in ohms?"),
        (scaled("case9", "branch", [2, 3], 345**2 / 100), "are they in ohms"),
        (scaled("case9", "bus", [2, 3], 3), "the load is 945 MW, and the generators can give 820 MW"),
        (scaled("case9", "gen", [1], 8), "leave -1,669 MW to the slack"),
        (chain([0.15], 530), "carries only 62 % of its 530 MW of load; the voltage is then lowest at bus 2"),
    ],
)
def test_a_divergence_has_a_likely_cause(case, words):
    flow = flow_of(case)
    assert not flow.start_from().any() and words in divergence_cause(flow)


def test_inputs_outages_and_reactive_limits_can_be_the_cause():
    flow = flow_of(matpower_case("case14"), inputs=Inputs(np.array([Kind.TAP, Kind.VOLTAGE]), np.array([7, 2])))
    assert not flow.solve([[0, 1], [1, 0], [1, -1]]).converged.any()
    assert "branch 4-7 has a tap of 0" in divergence_cause(flow, np.array([0, 1.0]))
    assert "bus 3 has a voltage of 0" in divergence_cause(flow, np.array([1, 0.0]))
    case = scaled("case14", "bus", [2, 3], 3)
    assert "after the loss of branch 1-2" in divergence_cause(flow_of(case, outages=[0, 19]))
    assert "reactive limits" in divergence_cause(flow_of(case, switching=True))
