"""Fronts, against weighted sums, closed forms and complete enumeration."""

import itertools

import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from opfproblems import get_problem
from opfproblems.algorithms import Memetic
from opfproblems.errors import Unsuited
from opfproblems.study.running.run import run


def undominated(F):
    return F[NonDominatedSorting().do(F, only_non_dominated_front=True)]


def widest_gap(F):
    scaled = F / np.ptp(F, axis=0)
    return np.sort(np.linalg.norm(scaled[:, None] - scaled, axis=2), axis=1)[:, 1].max()


def test_the_front_of_cost_and_emission_reaches_both_optima(capsys):
    problem = get_problem("biswas-30", objective=["cost", "emission"])
    result = minimize(problem, Memetic(pop_size=40), seed=1, verbose=True)
    assert len(undominated(result.F)) == 40 and widest_gap(result.F) < 0.07
    assert result.F.min(axis=0) == pytest.approx([800.4111, 0.204817], rel=1e-5)
    for x, values in zip(result.X, result.F, strict=True):
        assert (solution := problem.check(x)).feasible and solution.objective == pytest.approx(values)
    assert "igd" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("biswas-30", {"cost": 1, "emission": 1000, "loss": 20}),
        ("mahdad-6", {"cost": 1, "loss": 80}),
        ("mahdad-6", {"cost": 1, "voltage_deviation": 200}),
    ],
)
def test_a_front_touches_the_optimum_of_a_weighted_sum(name, weights):
    F = minimize(get_problem(name, objective=list(weights)), Memetic(pop_size=40), seed=1).F
    sums, optimum = F @ list(weights.values()), run(get_problem(name, objective=weights), Memetic()).solution.objective
    assert len(undominated(F)) == len(F) >= 30
    assert -1e-6 * optimum <= sums.min() - optimum <= 0.02 * np.ptp(sums)


def test_it_finds_the_parts_that_no_weighted_sum_leads_to(tmp_path):
    (tmp_path / "two.toml").write_text(
        """demand = 100
        unit = [
            { output = [0, 100], cost = [0, 10], valve = [60, 0.1], emission = [0, 3, 0, 0, 0] },
            { output = [0, 100], cost = [0, 20], emission = [0, 1, 0, 0, 0] },
        ]"""
    )
    result = minimize(get_problem(tmp_path / "two.toml", objective=["cost", "emission"]), Memetic(pop_size=15), seed=1)
    p = (result.F[:, 1] - 1) * 50  # the first unit's output; more of it is always cheaper, along concave arcs
    assert result.F[:, 0] == pytest.approx(2000 - 10 * p + np.abs(60 * np.sin(0.1 * p)))
    assert len(p) == 15 and np.diff(np.sort([0, *p, 100])).max() < 14


def test_it_finds_every_point_of_a_feeders_front():
    problem = get_problem("feeder-33-switching", objective=["loss", "voltage_deviation"])
    opened = np.array(list(itertools.combinations(range(1, problem.n_var), 5)))
    X = np.ones((len(opened), problem.n_var))
    np.put_along_axis(X, opened, 0, axis=1)
    trees = X[(problem.applied(X) == X).all(axis=1)]
    F, G = problem.evaluate(trees)
    F = F[(G <= 0).all(axis=1)]
    exact = undominated(F[F[:, 0] <= F[F[:, 1].argmin(), 0]])
    assert len(trees) == 50_751
    assert np.sort(minimize(problem, Memetic(), seed=1).F, axis=0) == pytest.approx(np.sort(exact, axis=0))


@pytest.mark.parametrize("budget", [1, 2, 7, 60])
def test_a_front_keeps_to_its_budget(budget):
    problem = get_problem("mahdad-6", objective=["cost", "loss"])
    result = minimize(problem, Memetic(), ("n_eval", budget), seed=1, return_least_infeasible=True)
    assert result.algorithm.evaluator.n_eval <= budget
    assert problem.evaluate(result.X)[0] == pytest.approx(result.F)


def test_ctrl_c_keeps_the_front_so_far():
    calls = itertools.count()

    def interrupt(assess, X):
        if next(calls) == 31:
            raise KeyboardInterrupt
        return assess(X)

    result = minimize(get_problem("rgade-30", objective=["cost", "loss"]).watched(interrupt), Memetic(), seed=1)
    assert result.algorithm.interrupted and 5 < len(result.F) < 31


def test_objectives_that_agree_have_one_point_and_none_has_an_impossible_problem():
    assert len(minimize(get_problem("rgade-30", objective=["loss", {"loss": 2}]), Memetic(), seed=1).F) == 1
    impossible = get_problem("mahdad-6", objective=["cost", "loss"], limits=lambda flow: flow.loss_mw)
    assert minimize(impossible, Memetic(), seed=1).F is None


def test_it_refuses_four_objectives():
    with pytest.raises(Unsuited, match="up to 3 objectives, not 4"):
        minimize(get_problem("biswas-30", objective=["cost", "loss", "emission", "l_index"]), Memetic())
