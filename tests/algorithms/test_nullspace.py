"""Saadawi's nullspace, tap update and estimates, and the algorithm built on them."""

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.optimize import minimize
from scipy.linalg import null_space

from opfproblems import get_problem
from opfproblems.algorithms import NullspaceGA
from opfproblems.algorithms.nullspace_ga.linearisation import Linearisation, tap_jacobian_change
from opfproblems.errors import Unsuited
from opfproblems.flow.grid import Kind, with_inputs
from opfproblems.problems.core.assessment import Mode
from tests.helpers.peer import MATPOWER
from tests.helpers.samples import sample_dict

# A phase shifter and a tap on one branch, both kinds of compensator, and several units on a bus, the slack's too.
EVERY_CONTROL = """
network = "case.m"
tap = [{ branch = [3, 24], range = [0.9, 1.1] }, { branch = [9, 11], range = [0.9, 1.1] }]
shifter = [{ branch = [3, 24], range = [-5, 9] }]
compensator = [{ bus = 6, range = [-20, 30] }, { bus = 2, range = [0, 9], kind = "injection" }]
start = { shift_3_24 = 4 }
"""


@pytest.fixture(scope="module", params=["saadawi-30", "saadawi-118", "every control"])
def model(request, tmp_path_factory):
    source = request.param
    if source == "every control":
        source = tmp_path_factory.mktemp("nullspace") / "problem.toml"
        source.write_text(EVERY_CONTROL)
        source.with_name("case.m").write_bytes((MATPOWER / "case24_ieee_rts.m").read_bytes())
    problem = get_problem(source, objective={"cost": 1, "loss": 10, "l_index": 100})
    return linearised(problem)


def linearised(problem):
    return Linearisation(problem, problem.assess(problem.x0[None], with_state=True, mode=Mode.AS_GIVEN).state)


def voltage_of(state):
    va, vm = state.reshape(2, -1)
    return vm * np.exp(1j * va)


def admittance_at(model, x):
    flow = model.problem.flow
    return flow.grid.admittance(with_inputs(flow.grid.network, flow.inputs, x))


def direction(model, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, model.problem.n_var) * (model.problem.xu - model.problem.xl)


def test_the_basis_spans_the_nullspace_of_the_load_rows(model):
    grid, x = model.problem.flow.grid, model.reference.x
    jacobian = grid.jacobian(admittance_at(model, x[0]), voltage_of(model.states(x)[0])).toarray()
    load_rows = jacobian[np.tile(~grid.holds_voltage, 2)]
    assert np.abs(load_rows @ model.basis.T).max() < 1e-9
    # Left out are the direction that turns all angles alike, and the output of any synchronous condenser.
    condensers = np.count_nonzero(grid.network.generators.pmax == 0)
    assert np.linalg.matrix_rank(model.basis) == null_space(load_rows).shape[1] - 1 - condensers


def test_a_nullspace_step_changes_load_bus_power_only_to_second_order(model):
    problem, x = model.problem, model.reference.x
    step = direction(model) * np.isin(problem.controls.kinds, ["pg", "vg"])
    voltages = [voltage_of(model.states(x + length * step)[0]) for length in (0, 1e-3, 1e-2)]
    at_rest, near, far = ((v * (admittance_at(model, x[0]) @ v).conj())[problem.load_buses] for v in voltages)
    assert np.linalg.norm(far - at_rest) / np.linalg.norm(near - at_rest) == pytest.approx(100, rel=0.05)


def test_the_tap_update_equals_a_recomputed_jacobian(model):
    flow, x = model.problem.flow, model.reference.x[0]
    grid, (columns, taps) = flow.grid, flow.inputs.of(Kind.TAP)
    voltage, moved = voltage_of(model.states(x[None])[0]), x.copy()
    moved[columns] = np.random.default_rng(1).uniform(0.9, 1.1, len(taps))
    admittances = grid.branch_admittances(with_inputs(grid.network, flow.inputs, x))[:, taps]
    start, end = grid.from_bus[taps], grid.to_bus[taps]
    changes = tap_jacobian_change(admittances, x[None, columns] / moved[columns], voltage[start], voltage[end])[0]
    updated = grid.jacobian(admittance_at(model, x), voltage).toarray()
    for change, *ends in zip(changes, start, end, strict=True):
        places = [*ends, *np.add(ends, grid.n_bus)]
        updated[np.ix_(places, places)] += change
    np.testing.assert_allclose(updated, grid.jacobian(admittance_at(model, moved), voltage).toarray(), atol=1e-10)


def test_estimates_are_exact_at_the_reference_and_err_to_second_order(model):
    assert_second_order(model)


def test_estimates_cover_outages(tmp_path):
    (tmp_path / "case.m").write_bytes((MATPOWER / "case24_ieee_rts.m").read_bytes())
    (tmp_path / "problem.toml").write_text(f"{EVERY_CONTROL}outages = [[9, 11], [1, 2]]")
    assert_second_order(linearised(get_problem(tmp_path / "problem.toml")))


def test_estimates_cover_reactive_controls():
    case = sample_dict()
    case["gen"] = np.array(case["gen"])[[0, 1, 1]]
    case["gencost"] = np.array(case["gencost"])[[0, 1, 1, 0, 0, 1]]  # the last three price reactive power
    problem = get_problem(case)
    assert "reactive controls" in problem.features
    assert_second_order(linearised(problem))


def assert_second_order(model):
    X = model.reference.x + np.outer([0, 1e-3, 1e-2], direction(model))
    truth = model.problem.assess(X, mode=Mode.AS_GIVEN)
    for estimated, true in zip(model.judge(X), (truth.objectives, truth.G), strict=True):
        at_rest, near, far = np.abs(estimated - true).max(axis=1)
        assert at_rest < 1e-8 and far > 50 * near
        assert near < 0.02 * np.abs(true[1] - true[0]).max()


def test_projection_keeps_the_controls_and_zeroes_the_reference(model):
    problem = model.problem
    X = np.random.default_rng(2).uniform(problem.xl, problem.xu, (3, problem.n_var))
    assert model.controls(model.project(X)) == pytest.approx(X)
    assert not model.project(model.reference.x)[0, : len(model.basis)].any()


def test_load_flows_estimates_and_derivatives_are_counted_and_the_load_flows_are_shown(monkeypatch):
    flows, judged, judge, seen, told, models = [], [], Linearisation.judge, [], [], set()
    monkeypatch.setattr(
        Linearisation, "judge", lambda self, X: models.add(self) or judged.append(len(X)) or judge(self, X)
    )
    problem = get_problem("saadawi-30").watched(lambda assess, X: flows.append(X) or assess(X))
    problem.callback = lambda X, out: told.append(X)
    evaluator = Evaluator(callback=seen.append)
    minimize(problem, NullspaceGA(evaluator=evaluator), ("n_eval", 200), seed=1, copy_algorithm=False)
    assert [sum(map(len, batches)) for batches in (flows, seen, told)] == [200] * 3 and evaluator.n_eval == 200
    assert problem.tally.estimates == sum(judged) > 1500
    assert problem.tally.derivatives == len(models) > 1
    assert np.array_equal(flows[0][0], problem.x0)


def test_the_elite_matters_at_the_papers_settings():
    problem, ends = get_problem("saadawi-30", "penalty"), []
    for elite in (0, 0.05, 0.5):
        ends.append(minimize(problem, NullspaceGA(preset="paper", elite=elite), seed=1).pop.get("X").tobytes())
    assert len(set(ends)) == 3


def test_a_confirmed_member_competes_with_its_true_values():
    problem = get_problem("saadawi-30")
    algorithm = minimize(problem, NullspaceGA(preset="paper"), ("n_gen", 3), seed=1).algorithm
    model, X = algorithm.model, algorithm.members.X
    X = np.vstack([X, (X + problem.xu) / 2])
    estimated, true = model.judge(X)[0][:, 0], problem.evaluate(X)[0][:, 0]
    assert np.abs(estimated - true)[:20].max() > 1e-6
    judged = algorithm._judged(model, model.project(X)).F
    assert judged == pytest.approx([*true[:20], *estimated[20:]], abs=1e-9)


def test_the_papers_rule_relinearises_on_a_gain_of_one_percent():
    references = []

    def note(algorithm):
        if algorithm.model and algorithm.model not in references:
            references.append(algorithm.model)

    problem = get_problem("saadawi-30", constraints="penalty")
    minimize(problem, NullspaceGA(relinearise_on_stall=False, generations=1), ("n_gen", 40), seed=1, callback=note)
    values = problem.evaluate(np.vstack([model.reference.x for model in references]))[:, 0]
    assert len(values) > 1 and (values[1:] <= 0.99 * values[:-1]).all()


def test_it_searches_on_while_nothing_has_a_load_flow():
    problem = get_problem("saadawi-118")
    start = np.tile(problem.xl, (20, 1))
    result = minimize(problem, NullspaceGA(sampling=start), ("n_eval", 150), seed=1)
    assert result.algorithm.opt[0].CV[0] < np.maximum(problem.evaluate(problem.xl)[1], 0).sum() > 1e9


def test_a_dispatch_problem_is_refused():
    with pytest.raises(Unsuited, match="needs an OPF problem"):
        minimize(get_problem("dispatch-3"), NullspaceGA(), ("n_gen", 2))
