"""The points from which an algorithm starts: a user's, or the operating points of a power system."""

from typing import TYPE_CHECKING

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from opfproblems.arrays import Floats
from opfproblems.errors import InputError

if TYPE_CHECKING:
    from opfproblems.problems.core.problem import PowerProblem


def starting_rows(sampling: np.ndarray, problem: Problem, most: int | None = None) -> Floats:
    """The candidates of an array or a population, checked and brought within bounds."""
    rows = np.atleast_2d(sampling.get("X") if isinstance(sampling, Population) else sampling)
    fits = rows.dtype.kind in "biuf" and rows.shape[1:] == (problem.n_var,) and len(rows) <= (most or len(rows))
    if not fits or not np.isfinite(rows).all():
        count = f"up to {most} rows" if most else "rows"
        raise InputError(f"setting sampling should hold {count} of {problem.n_var} finite numbers")
    return np.clip(rows, problem.xl, problem.xu)


def seeded(X: Floats, problem: "PowerProblem") -> Floats:
    """`X` led by the case's own point and, since that need not have a load flow, by one that covers the load."""
    seeds = problem.starts()[::-1]
    return np.vstack([seeds, X[len(seeds) :]])
