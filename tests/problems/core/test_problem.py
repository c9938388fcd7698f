"""What every problem shares: its bounds, its observers, and the short path for one candidate."""

import copy
import sys

import numpy as np
import pytest

from opfproblems import InputError, OPFProblem, get_problem, list_problems
from tests.helpers.peer import candidates, judge


def calls_of(function, *arguments):
    """As a profiler counts them, built-in ones included."""
    events = []
    sys.setprofile(lambda frame, event, _: events.append(event))
    function(*arguments)
    sys.setprofile(None)
    return events.count("call") + events.count("c_call") - 1


@pytest.mark.parametrize("name", list_problems())
def test_one_candidate_takes_few_calls_and_gives_what_it_gives_in_a_batch(name):
    explicit = get_problem(name)
    X = candidates(explicit, 21, spread=0.1)
    for problem in (explicit, explicit.in_penalty_form()):
        F, G = problem.evaluate(X, return_values_of=["F", "G"])
        for row in (0, 20):
            f, g = problem.evaluate(X[row], return_values_of=["F", "G"])
            assert np.array_equal(f, F[row]) and np.array_equal(g, G[row])
        assert calls_of(problem.evaluate, problem.x0) <= 20 or problem.features & {"outages", "hours"}


@pytest.mark.parametrize("name", ["rgade-30", "dispatch-3"])
def test_the_short_path_takes_any_array_and_refuses_what_is_no_number(name):
    problem = get_problem(name)
    x = problem.x0.round()
    frozen = np.broadcast_to(x, x.shape)
    for same in (x.astype(int), np.repeat(x, 2)[::2], frozen, x.tolist()):
        assert problem.evaluate(same)[0] == problem.evaluate(x)[0]
    for bad in (np.nan, -np.inf):
        with pytest.raises(InputError, match="pg_. is (NaN|infinite)"):
            problem.evaluate(np.array([bad, *x[1:]]))


def test_a_subclass_has_its_say():
    class Doubled(OPFProblem):
        def _evaluate(self, X, out, *args, **kwargs):
            super()._evaluate(X, out)
            out["F"] = 2 * out["F"]

    plain = get_problem("mahdad-6")
    assert Doubled(plain.definition, plain.case, plain.options).evaluate(plain.x0)[0] == 2 * plain.evaluate(plain.x0)[0]


def test_changed_bounds_hold_everywhere():
    problem = get_problem("rgade-30")
    best, untouched = problem.pareto_set()[0], copy.copy(problem)
    problem.xu[0] = 40
    assert problem.evaluate(best)[1][1] == pytest.approx((best[0] - 40) / 100 - 1e-6)
    assert [(each.where, each.limit) for each in problem.solution(best).violations] == [("pg_2", 40)]
    assert problem.vars["pg_2"].bounds == (20, 40) and problem.pieces()[1].tolist() == [[20, 40]]
    assert problem.changed_bounds == {"pg_2": (20, 40)}
    assert problem.best_known is problem.pareto_front() is problem.lower_bound is None
    assert untouched.solution(best).feasible
    with pytest.raises(InputError, match="xl must be 15 finite numbers"):
        problem.xl = [1, 2]


def test_steps_stay_where_they_are_when_bounds_move():
    problem = get_problem("biswas-orpd-30")
    tap, x = problem.names.index("tap_6_9"), problem.x0.copy()
    problem.xl[tap], problem.xu[tap] = 0.945, 1.015
    assert problem.vars["tap_6_9"].options == [0.96, 0.98, 1.0]
    for x[tap], applied in ((0.945, 0.96), (0.975, 0.98), (1.015, 1.0), (1.016, 1.02)):
        assert problem.solution(x).controls["tap_6_9"] == applied
        assert (problem.evaluate(x)[1][1] > 0) == (applied == 1.02)
    problem.xu[tap] = x[tap] = 0.95  # no step is left
    assert problem.evaluate(x)[1][1] > 0


def test_voltage_deviation_is_reported_beside_the_loss():
    problem = get_problem("biswas-orpd-30")
    solution = problem.solution(problem.x0)
    deviation = judge("biswas-orpd-30", solution.controls).quantities["voltage_deviation"]
    assert solution.to_dict()["voltage_deviation"] == pytest.approx(deviation)
    assert f"voltage_deviation: {solution.voltage_deviation:.9g} p.u." in solution.summary()


def test_a_dispatch_balances_within_changed_bounds_and_judges_bounds_first():
    problem = get_problem("dispatch-3")
    for x in (problem.xu + 5, [700, 300, 100], [700, 50, 100]):
        assert problem.evaluate(x)[1][1] > 0
        assert problem.solution(x).violations[0].what == "control out of bounds"
    problem.xu = [300, 400, 200]
    solution = problem.solution([290, 100, 50])
    assert solution.feasible and solution.controls["pg_1"] <= 300


def test_a_watched_problem_shows_every_load_flow_and_no_answer():
    seen, problem = [], get_problem("rgade-30")
    assert problem.best_known and problem.ideal_point() is not None
    twin = copy.deepcopy(problem.watched(lambda assess, X: seen.append(len(X)) or assess(X)))
    assert not twin.tally.used_start
    twin.solution(twin.x0), twin.check(twin.x0), twin.in_penalty_form().evaluate(candidates(twin, 3))
    twin.evaluate(candidates(twin, 2), return_values_of=["dF", "dG"])
    assert seen == [1, 1, 3, 2]
    assert (twin.tally.load_flows, twin.tally.derivatives, twin.tally.used_start) == (7, 2, True)
    answers = twin.best_known, twin.pareto_front(), twin.pareto_set(), twin.lower_bound, twin.definition.best_known
    assert answers == (None,) * 5 and twin.ideal_point() is None


def test_a_problem_shows_its_name_and_size():
    assert repr(get_problem("dispatch-3")) == "<DispatchProblem 'dispatch-3': cost, 3 controls, 4 constraints>"


@pytest.mark.parametrize("name", ["biswas-118", "dispatch-15"])
def test_printed_controls_are_the_controls(name):
    best = get_problem(name).best_known
    lines = str(best).split("Controls\n")[1].split("\n\n")[0].splitlines()
    assert {name: float(value) for name, value in map(str.split, lines)} == best.controls
