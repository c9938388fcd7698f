"""The operating points from which an algorithm for power systems starts."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.problem import PowerProblem


def seeded(X: Floats, problem: PowerProblem) -> Floats:
    """`X` led by the case's own point and, since that need not have a load flow, by one that covers the load."""
    seeds = problem.starts()[::-1]
    return np.vstack([seeds, X[len(seeds) :]])
