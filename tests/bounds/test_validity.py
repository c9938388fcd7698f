"""On small random problems, no feasible point lies below the bound, whatever is done to the certificate."""

from dataclasses import replace

import numpy as np
import pytest
from pymoo.optimize import minimize

from opfproblems import get_algorithm
from opfproblems.bounds import prove
from opfproblems.bounds.certificate import proven, relaxed
from tests.bounds.cases import FEATURES, random_dispatch, random_network


def least_found(problem, known=np.inf):
    """By the default solver, and by sampling."""
    result = minimize(problem, get_algorithm("memetic"), ("n_eval", 400), seed=1, return_least_infeasible=True)
    X = np.random.default_rng(0).uniform(problem.xl, problem.xu, (3000, problem.n_var))
    F, G = problem.evaluate(np.vstack([X, result.X]))
    return F[(G <= 0).all(axis=1)].min(initial=known)


def damaged(certificate, rng):
    """Variants of a certificate, from slightly wrong to absurd."""
    splits, points, rows, coupling = certificate.splits, certificate.points, certificate.rows, certificate.coupling

    def spoilt(array, values):
        return np.where(rng.random(array.shape) < 0.15, rng.choice(values, array.shape), array)

    for size in (1e-4, 0.03, 3):
        yield replace(certificate, rows=rows * rng.normal(1, size, rows.shape), coupling=coupling * (1 + size))
        yield replace(certificate, rows=rows + rng.normal(0, size, rows.shape), coupling=coupling - size)
    for factor in (-1, 1.01, 1e15):
        yield replace(certificate, rows=rows.astype(float) * factor, coupling=coupling * factor)
    yield replace(certificate, rows=np.column_stack([0 * rows[:, 0], rows[:, 1:]]))  # claims that there is no point
    yield replace(certificate, rows=spoilt(rows, [np.nan, np.inf, 1e300]), coupling=spoilt(coupling, [np.nan, 1e300]))
    yield replace(certificate, rows=spoilt(rows, [0, 1e25, -1e25]))
    yield replace(certificate, rows=rows[::-1])
    yield replace(certificate, rows=rows[:-1])
    yield replace(certificate, rows=rows[:, :-1])
    yield replace(certificate, points=points + rng.normal(0, 5, points.shape))
    yield replace(certificate, points=rng.choice([np.nan, np.inf, -1e9, 1e9], points.shape))
    yield replace(certificate, splits=spoilt(splits, [-7, -1, 0, 1, 999]))
    yield replace(certificate, splits=splits[:-1])
    yield replace(certificate, splits=splits[1:], points=points[1:])


def assert_proves_no_more(problem, certificate, least):
    whole = relaxed(problem)
    for variant in damaged(certificate, np.random.default_rng(0)):
        assert proven(whole, variant) <= least


@pytest.mark.parametrize("seed", range(16))
def test_a_random_dispatch(seed):
    problem = random_dispatch(seed)
    found, least = prove(problem, leaves=30), least_found(problem)
    assert 0.97 * least <= found.lower_bound <= least
    assert_proves_no_more(problem, found.certificate, least)


@pytest.mark.parametrize("feature", FEATURES)
def test_a_random_network(feature):
    problem, x = random_network(feature, seed=0)
    assert problem.solution(x).feasible
    found, least = prove(problem, leaves=3), least_found(problem, problem.solution(x).objective)
    assert 0.6 * least <= found.lower_bound <= least
    assert_proves_no_more(problem, found.certificate, least)


@pytest.mark.parametrize("feature", FEATURES)
def test_bounds_that_leave_one_point_keep_it(feature):
    """Many limits bind there, so a row that is slightly wrong cuts it off."""
    problem, x = random_network(feature, seed=1)
    problem.xl = problem.xu = x
    assert problem.solution(x).feasible
    assert 0.7 * problem.solution(x).objective <= prove(problem, leaves=1).lower_bound <= problem.solution(x).objective
