"""The derivatives against differences, and the factorisation against dense algebra."""

import numpy as np
import pytest

from opfproblems import get_problem
from opfproblems.algorithms.interior_point.model.whole import Form, Model, Region

from .samples import MIXED, SAMPLES, with_devices


def model_at_a_random_point(problem, capped=()):
    model, rng = Model(problem, Form((1.0,) * problem.n_obj, capped, ())), np.random.default_rng(0)
    pieces = np.array([each[len(each) // 2] for each in problem.pieces()])
    model.restrict(Region(problem.xl, problem.xu, *pieces.T, np.ones(problem.n_obj), True))
    program = model.program
    return model, program.start + rng.uniform(0, 0.02, len(program.start)), rng.normal(size=len(program.constants))


@pytest.mark.parametrize("build", [*SAMPLES.values(), lambda: get_problem("biswas-30-valve")], ids=[*SAMPLES, "valves"])
def test_first_and_second_derivatives_are_exact(build):
    model, x, multipliers = model_at_a_random_point(build())
    program, direction, step = model.program, np.random.default_rng(1).normal(size=len(x)), 1e-6
    ahead, behind = ((program.evaluate(x + d * direction), program.gradient(multipliers)) for d in (step, -step))
    program.evaluate(x)
    assert program.along(direction) == pytest.approx((ahead[0] - behind[0]) / (2 * step), rel=1e-6, abs=1e-6)
    model.system.assemble(multipliers, np.zeros(len(multipliers)), 0.0)
    model.system.factorise(0.0, 0.0)
    assert model.system.curved(direction) == pytest.approx((ahead[1] - behind[1]) / (2 * step), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize(("shift", "is_convex"), [(0.0, False), (1e6, True)])
def test_the_factors_solve_the_system_and_tell_its_inertia(shift, is_convex):
    problem = with_devices("outages = [[2, 4]]", objective=[MIXED, "loss"])
    model, x, multipliers = model_at_a_random_point(problem, capped=(1,))
    program, system, rng = model.program, model.system, np.random.default_rng(2)
    weights = np.zeros(len(multipliers))
    weights[program.inequalities] = 10 ** rng.uniform(-6, 0, len(program.inequalities))
    program.evaluate(x)
    system.assemble(100 * multipliers, weights, 1e-4)
    assert system.factorise(shift, 0.1) == is_convex

    free = np.eye(len(x))[~program.held]
    jacobian, hessian = (np.array([*map(product, free)]).T for product in (program.along, system.curved))
    equal = jacobian[program.equalities]
    matrix = np.block(
        [[free @ hessian + jacobian.T * weights @ jacobian, equal.T], [equal, -1e-4 * np.eye(len(equal))]]
    )
    assert ((np.linalg.eigvalsh(matrix) < 0).sum() == len(equal)) == is_convex
    right = rng.normal(size=len(matrix))
    dx, dy = system.solve(right[: len(free)] @ free, right[len(free) :])
    assert matrix @ np.append(free @ dx, dy) == pytest.approx(right, abs=1e-5) and not dx[program.held].any()
