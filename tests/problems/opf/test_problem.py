"""Network problems: agreement with PYPOWER, the penalty form, and pymoo's interface."""

import copy
import json
import pickle

import numpy as np
import pytest

from opfproblems import InputError, get_problem
from tests.helpers.peer import (
    FILES,
    NETWORK_PROBLEMS,
    assert_same_state,
    candidates,
    judge,
    load_flow,
    matpower_case,
    with_controls,
)


@pytest.mark.parametrize("name", NETWORK_PROBLEMS)
def test_random_candidates_agree_with_pypower(name):
    problem = get_problem(name)
    X = candidates(problem, 4, spread=0.03 if "118" in name or "300" in name else 1.0)
    F, G = problem.evaluate(X)
    state = problem.assess(X, with_state=True).state
    for row, x in enumerate(X):
        solution = problem.solution(x)
        peer = judge(name, solution.controls)
        assert_same_state(state, row, peer.solved)
        assert F[row, 0] == solution.objective == pytest.approx(peer.objective, rel=1e-8, abs=1e-7)
        assert solution.feasible == (G[row].max() <= 0) == (peer.worst <= 1e-6)
        if not solution.feasible:
            assert G[row].max() + 1e-6 == pytest.approx(peer.worst, abs=1e-8) == solution.violations[0].excess


def test_switching_at_reactive_limits_agrees_with_pypower():
    problem = get_problem("messaoudi-30-c")
    state = problem.assess(X := candidates(problem, 8), with_state=True).state
    assert (state.x != X).any(axis=1).sum() > 4
    for row, x in enumerate(X):
        peer = judge("messaoudi-30-c", dict(zip(problem.names, x, strict=True)), switching=True)
        assert_same_state(state, row, peer.solved)


def test_every_objective_agrees_with_pypower():
    names = ["cost", "loss", "voltage_deviation", "voltage_deviation_squared", "emission", "l_index"]
    problem = get_problem("biswas-30", objective=[*names, {"cost": 1, "loss": 40}])
    X = candidates(problem, 3)
    for x, f in zip(X, problem.evaluate(X)[0], strict=True):
        peer = judge("biswas-30", dict(zip(problem.names, x, strict=True))).quantities
        assert f == pytest.approx([*(peer[name] for name in names), peer["cost"] + 40 * peer["loss"]], rel=1e-7)


@pytest.mark.parametrize("name", ["saadawi-30", "ionescu-30", "messaoudi-30-d"])
def test_the_penalty_form_adds_the_papers_penalty(name):
    problem, penalty = get_problem(name, constraints="penalty"), FILES[name]["penalty"]
    kinds = {"voltage": "voltage", "branch flow": "flow", "active output": "active", "reactive output": "reactive"}
    assert problem.n_ieq_constr == 0
    X = candidates(problem, 30)
    solutions = [problem.solution(x) for x in X]
    assert not all(solution.feasible for solution in solutions)
    for x, solution in zip(X, solutions, strict=True):
        power = 2 if penalty["form"] == "quadratic" else 1
        added = sum(penalty.get(kinds[v.what], penalty["weight"]) * v.excess**power for v in solution.violations)
        assert problem.evaluate(x)[0] == pytest.approx(solution.objective + added)


def test_discrete_controls_are_snapped():
    problem = get_problem("messaoudi-30-a")
    values = dict(zip(problem.names, problem.x0, strict=True)) | {"tap_6_9": 0.9749, "qc_10": 2.51}
    applied = problem.solution(values).controls
    assert (applied["tap_6_9"], applied["qc_10"]) == (0.97, 3.0)
    assert get_problem("messaoudi-30-a", discrete=False).solution(values).controls["tap_6_9"] == 0.9749
    assert get_problem("saadawi-30", discrete=True).solution(values).controls["tap_6_9"] == 0.97


def test_check_repairs_nothing():
    problem = get_problem("messaoudi-30-a")
    values = dict(zip(problem.names, problem.x0, strict=True)) | {"tap_6_9": 0.9749, "pg_2": 81.0}
    solution = problem.check(values)
    found = {v.where: (v.what, v.limit) for v in solution.violations}
    assert found["tap_6_9"] == ("control off its step", 0.97) and found["pg_2"] == ("control out of bounds", 80)
    assert solution.controls["tap_6_9"] == 0.9749
    assert "tap_6_9" not in {v.where for v in problem.check(values, tolerance=0.005).violations}


def test_a_control_out_of_bounds_shows_in_g():
    problem = get_problem("rgade-30")
    x = problem.x0.copy()
    x[0] = problem.xu[0] + 1
    assert problem.evaluate(x)[1][1] == pytest.approx(0.01, abs=1e-5)


def test_arrays_lists_and_dicts_give_the_same():
    problem = get_problem("rgade-30")
    X = candidates(problem, 3)
    dicts = [dict(zip(problem.names, x, strict=True)) for x in X]
    F = problem.evaluate(X)[0]
    for form in (X.tolist(), dicts, np.array(dicts), np.asfortranarray(X)):
        assert np.array_equal(problem.evaluate(form)[0], F)
    assert problem.evaluate(dicts[1])[0] == F[1]
    assert problem.evaluate(X[:0])[0].shape == (0, 1)


@pytest.mark.parametrize("name", ["messaoudi-30-a", "dispatch-6"])
def test_copies_evaluate_alike(name):
    problem = get_problem(name)
    X = candidates(problem, 3)
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert all(map(np.array_equal, twin.evaluate(X), problem.evaluate(X)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: get_problem("rgade30"), "did you mean 'rgade-30'"),
        (lambda p: get_problem("rgade-30", objectve="loss"), "did you mean 'objective'"),
        (lambda p: get_problem("rgade-30", objective="los"), "did you mean 'loss'"),
        (lambda p: get_problem("rgade-30", objective="emission"), "no emission curve"),
        (lambda p: get_problem("rgade-30", objective={"cost": -1}), "weight of cost"),
        (lambda p: get_problem("dispatch-3", objective="l_index"), "without a network"),
        (lambda p: get_problem("rgade-30", constraints="penalties"), "did you mean 'penalty'"),
        (lambda p: p.evaluate(np.ones((2, 14))), r"shape \(2, 14\), but there are 15 controls"),
        (lambda p: p.evaluate(np.where(np.arange(15) == 5, np.nan, p.x0)), "vg_1 is NaN"),
        (lambda p: p.solution({"tap_69": 1}), "unknown control 'tap_69'.*'tap_6_9'.*missing controls: pg_2"),
        (lambda p: p.solution(None), "return_least_infeasible"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(get_problem("rgade-30"))


def test_a_users_objective_and_limit_see_converged_candidates():
    def spread(flow):
        return flow.vm.max(axis=1) - flow.vm.min(axis=1)

    def weak_bus(flow):
        return 1.2 - flow.vm[:, flow.bus(30)]

    problem = get_problem("rgade-30", objective=spread, limits=[weak_bus])
    X = candidates(problem, 3)
    X[1, 0] = 1e5
    F, G = problem.evaluate(X)
    vm = judge("rgade-30", dict(zip(problem.names, X[2], strict=True))).solved["bus"][:, 7]
    assert F[2, 0] == pytest.approx(np.ptp(vm)) and G[2, -1] == pytest.approx(1.2 - vm[29] - 1e-6)
    assert F[1, 0] > 1e15 and problem.best_known is None
    assert "weak_bus" in [violation.what for violation in problem.solution(X[2]).violations]


def test_a_solution_is_plain_json_even_when_diverged():
    problem = get_problem("rgade-30")
    for x, converged in ((problem.x0, True), (problem.x0 * 100, False)):
        solution = problem.solution(x)
        data = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
        assert data["converged"] is converged and ("diverged" in str(solution)) is not converged


def test_a_case_is_a_problem_with_its_free_outputs_and_voltages():
    case = matpower_case("case9")
    case["gen"] = np.vstack([case["gen"], case["gen"]])
    case["gencost"] = np.vstack([case["gencost"], case["gencost"]])
    case["gen"][3:, 1], case["gen"][4, 7], case["gen"][5, 8:10] = 20, 0, 15
    case["bus"][1, 1] = 1  # typed PQ, yet it holds its voltage in a problem
    problem = get_problem(case)
    assert problem.names == ["pg_2", "pg_3", "pg_1_2", "vg_1", "vg_2", "vg_3"]
    solution = problem.solution(problem.x0)
    case["bus"][1, 1], case["gen"][5, 1] = 2, 15
    running = case["gen"][:, 7] > 0
    pg = load_flow(with_controls(case, solution.controls))["gen"][running, 1]
    assert solution.cost == pytest.approx(sum(map(np.polyval, case["gencost"][running, 4:], pg)))


def test_a_generator_with_one_reactive_value_does_not_hold_its_voltage():
    case = matpower_case("case9")
    case["gen"][2, 3:5] = 7
    problem = get_problem(case)
    assert "vg_3" not in problem.names
    assert problem.solution(problem.x0).tables["generators"][2]["qg"] == pytest.approx(7)


def test_angle_limits_are_limits():
    case = matpower_case("case9")
    case["branch"][0, 11:13] = -1, 1
    problem = get_problem(case)
    (violation,) = problem.solution(problem.x0).violations
    va = load_flow(case)["bus"][:, 8]
    assert (violation.where, violation.value) == ("branch 1-4", pytest.approx(va[0] - va[3]))
    assert violation.excess == pytest.approx(np.radians(va[0] - va[3] - 1))


def test_costs_of_a_case():
    case = matpower_case("case9Q")
    gen = load_flow(case)["gen"]
    problem = get_problem(case)
    expected = sum(map(np.polyval, case["gencost"][:, 4:], np.concatenate([gen[:, 1], gen[:, 2]])))
    assert problem.solution(problem.x0).cost == pytest.approx(expected)

    case = matpower_case("case30pwl")
    points, case["gen"][1, 1] = case["gencost"][:, 4:], 50
    expected = sum(map(np.interp, load_flow(case)["gen"][:, 1], points[:, 0::2], points[:, 1::2]))
    problem = get_problem(case)
    assert problem.solution(problem.x0).cost == pytest.approx(expected)

    del case["gencost"]
    with pytest.raises(InputError, match="no cost data"):
        get_problem(case)
    assert get_problem(case, objective="loss").solution(problem.x0).cost is None
