import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls

from opfproblems import get_problem
from opfproblems.algorithms.interior_point import Step
from opfproblems.errors import Unsuited
from opfproblems.network import read_network
from tests.helpers.peer import MATPOWER, matpower_case

from .samples import SAMPLES, with_devices

WITH_CORNERS = ("devices", "polylines", "power factors")


@pytest.mark.parametrize("name", SAMPLES)
def test_the_load_flow_confirms_the_answer(name):
    problem = SAMPLES[name]()
    answer = Step(problem).solve()
    solution = problem.check(answer.x, tolerance=1e-7)
    assert answer.solved and answer.iterations < 40 and solution.feasible
    assert solution.objective == pytest.approx(answer.objective, rel=1e-6)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name not in WITH_CORNERS])
def test_the_load_flows_own_derivatives_find_nothing_to_gain(name):
    problem = SAMPLES[name]()
    x, width = Step(problem).solve().x, problem.xu - problem.xl
    G, dF, dG = problem.evaluate(x, return_values_of=["G", "dF", "dG"])
    each, binding = np.eye(len(x)), np.flatnonzero(G[2:] > -1e-4) + 2
    normals = np.vstack(
        [dG[binding] * width, each[problem.xu - x < 1e-4 * width], -each[x - problem.xl < 1e-4 * width]]
    )
    assert nnls(normals.T, -dF[0] * width)[1] < 1e-4 * np.linalg.norm(dF[0] * width)


# The optima of MATPOWER 8.1's runopf.
@pytest.mark.parametrize(
    ("name", "cost"),
    [("case30pwl", 5835.07), ("case118", 129660.70), ("case300", 719725.11), ("case1354pegase", 74069.35)],
)
def test_it_reaches_matpowers_optimum(name, cost):
    assert Step(get_problem(MATPOWER / f"{name}.m")).solve().objective == pytest.approx(cost, abs=0.02)


def test_it_needs_no_load_flow_to_start_from():
    network = read_network(MATPOWER / "case1951rte.m")
    flat = replace(network.buses, vm=np.ones(len(network.buses)), va=np.zeros(len(network.buses)))
    idle = replace(network.generators, pg=network.generators.pmin, vg=np.ones(len(network.generators)))
    problem = get_problem(replace(network, buses=flat, generators=idle))
    assert not problem.solution(problem.x0).converged
    solution = problem.solution(Step(problem).solve().x)
    assert solution.feasible and solution.objective == pytest.approx(81737.7, abs=0.1)


def test_the_slope_of_a_held_control_is_that_of_the_optimum():
    problem = with_devices()
    step, lower, upper = Step(problem), problem.xl.copy(), problem.xu.copy()
    for name, value, change in (("tap_6_9", 1.0, 1e-4), ("shift_6_9", 3.0, 0.01), ("pg_2", 20.0, 0.01)):
        column, answers = problem.names.index(name), []
        for held in (value - change, value + change, value):
            lower[column] = upper[column] = held
            answers.append(step.solve(lower, upper))
        slope = (answers[1].objective - answers[0].objective) / (2 * change)
        assert answers[2].x[column] == value and answers[2].slopes[column] == pytest.approx(slope, rel=5e-3)


def test_a_warm_start_saves_iterations():
    problem = get_problem("pes2014-57")
    step, lower, upper = Step(problem), problem.xl.copy(), problem.xu.copy()
    first, tap = step.solve(), problem.controls.kinds.index("tap")
    lower[tap] = upper[tap] = problem.controls.snapped(first.x[None])[0, tap]
    cold, warm = step.solve(lower, upper), step.solve(lower, upper, warm=first)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7) and warm.iterations <= cold.iterations / 2


def test_a_cap_and_a_weight_meet_on_the_front():
    problem = get_problem("biswas-30", objective=["cost", "loss"])
    step = Step(problem)
    weighted = problem.evaluate(step.solve(weights=[1, 20]).x)[0]
    capped = step.solve(weights=[1, 0], caps=[np.inf, weighted[1]])
    assert problem.evaluate(capped.x)[0] == pytest.approx(weighted, rel=1e-6)
    assert step.solve(weights=[1, 0], caps=[np.inf, 1.0], diagnose=False).infeasible


def test_it_keeps_to_the_pieces_that_it_is_given():
    problem = get_problem("biswas-30-valve")
    step, best = Step(problem), problem.best_known
    outputs = np.array([row["pg"] for row in best.tables["generators"]])
    least, most = np.transpose(
        [next(one for one in each if p <= one[1]) for each, p in zip(problem.pieces(), outputs, strict=True)]
    )
    answer = step.solve(least_output=least, most_output=most)
    assert answer.solved and problem.solution(answer.x).objective == pytest.approx(best.objective, rel=1e-6)
    assert answer.objective == pytest.approx(best.objective, rel=1e-6)
    assert step.solve(ripples=False).objective == pytest.approx(Step(get_problem("biswas-30")).solve().objective)


def test_a_cutoff_ends_only_what_cannot_beat_it():
    step = Step(get_problem("biswas-57"))
    whole = step.solve()
    beaten, within = (step.solve(diagnose=False, cutoff=whole.objective + gap) for gap in (-10, 0.01))
    assert beaten.infeasible and beaten.iterations < whole.iterations and within.solved


@pytest.mark.parametrize("name", ["feeder-33-siting", "feeder-33-switching"])
def test_sites_and_switches_must_be_held(name):
    problem = get_problem(name)
    best, held = problem.controls.matrix(problem.best_known.controls)[0][0], problem.steps > 0
    answer = Step(problem).solve(np.where(held, best, problem.xl), np.where(held, best, problem.xu))
    assert answer.solved and answer.objective == pytest.approx(problem.best_known.objective, rel=1e-6)
    with pytest.raises(Unsuited, match="every site and switch"):
        Step(problem).solve()


def test_a_step_and_its_answer_can_be_copied():
    step = Step(get_problem("rgade-30"))
    answer = step.solve()
    for twin, kept in (copy.deepcopy((step, answer)), pickle.loads(pickle.dumps((step, answer)))):
        assert twin.prices(kept).active == step.prices(answer).active


def edited(name, table, rows, columns, values):
    case = matpower_case(name)
    case[table][rows, columns] = values
    return case


def one_bus():
    case = edited("case30pwl", "bus", 0, 2, 100)
    case["gen"][:, 0] = 1
    return case | {"bus": case["bus"][:1], "branch": case["branch"][:0]}


def two_islands():
    case, other = matpower_case("case9"), matpower_case("case9")
    other["bus"][:, 0] += 10
    other["gen"][:, 0] += 10
    other["branch"][:, :2] += 10
    return case | {table: np.vstack([case[table], other[table]]) for table in ("bus", "gen", "branch", "gencost")}


AWKWARD = {
    "one bus": one_bus,
    "two islands": two_islands,
    "two references": lambda: edited("case9", "bus", 1, 1, 3),
    "a fixed angle": lambda: edited("case9", "branch", 2, [11, 12], -3),
    "a fixed load voltage": lambda: edited("case9", "bus", 4, [11, 12], 1.0),
    "fixed set-points": lambda: edited("case9", "bus", slice(3), slice(11, 13), 1.0),
    "no output limits": lambda: edited("case9", "gen", slice(3), [3, 4, 8, 9], [np.inf, -np.inf, np.inf, -np.inf]),
    "no voltage limits": lambda: edited("case9", "bus", slice(9), [11, 12], [np.inf, 0]),
    "free power": lambda: edited("case9", "gencost", slice(3), slice(4, 7), 0),
    "a short circuit of a line": lambda: edited("case9", "branch", 1, [2, 3], [0, 1e-8]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_networks_are_solved(name):
    problem = get_problem(AWKWARD[name]())
    answer = Step(problem).solve()
    solution = problem.solution(answer.x)
    assert answer.solved and solution.feasible and solution.objective == pytest.approx(answer.objective, rel=1e-6)
