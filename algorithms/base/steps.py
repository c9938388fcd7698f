"""The steps of discrete variables, and rounding to them."""

import numpy as np
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.describing import base_from


def steps_of(problem: Problem) -> Floats:
    """Each variable's step, 0 if it is continuous: `problem.steps`, or 1 throughout a problem of integers."""
    steps = getattr(problem, "steps", None)
    if isinstance(steps, np.ndarray) and steps.shape == (problem.n_var,):
        return steps
    return np.full(problem.n_var, float(problem.vtype in (int, bool)))


def as_evaluated(X: np.ndarray, problem: Problem) -> np.ndarray:
    """The controls that one of our problems really applies for X: on their steps, balanced and repaired."""
    return problem.applied(np.ascontiguousarray(X, float)) if is_ours(problem) and len(X) else X


def is_ours(problem: Problem) -> bool:
    """Whether a problem is from `get_problem`. Importing its class would load the compiler."""
    return base_from(problem, "opfproblems") is not None


def stepped_bounds(problem: Problem) -> Floats:
    """xl and xu. In our problems, a bound that a user has put between two steps goes inwards to the next."""
    bounds = np.array([problem.xl, problem.xu], float)
    return problem.controls.snapped(bounds) if is_ours(problem) else bounds


def round_to_steps(X: Floats, xl: Floats, xu: Floats, steps: Floats) -> Floats:
    """The nearest point within bounds whose discrete variables are xl + k step (Messaoudi, section IV-3)."""
    X = np.clip(X, xl, xu)
    unit = np.where(steps > 0, steps, 1)
    counts = np.minimum(np.rint((X - xl) / unit), np.floor((xu - xl) / unit + 1e-9))
    return np.where(steps > 0, np.minimum(xl + counts * unit, xu), X)
