"""The penalty form: a problem's limits folded into its objectives."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.definition import schema

from .assessment import Assessment
from .limits import CONVERGENCE, TOLERANCE, Limits


class Penalty:
    """Σ weights × violation^power over the columns of G."""

    def __init__(self, limits: Limits, settings: schema.Penalty) -> None:
        self.weights = limits.weights(settings)
        self.power = 1 if settings.form == "linear" else 2

    def slopes(self, g: Floats) -> Floats:
        """The penalty's derivative with respect to each column of one row of G."""
        return np.where(g > 0, self.power * (g + TOLERANCE) ** (self.power - 1), 0) * self.weights


def default_penalty(start: Assessment) -> schema.Penalty:
    """A linear penalty is exact once its weight passes the limits' multipliers, which grow with the objective."""
    size = np.abs(start.objectives).max() if start.G[0, CONVERGENCE] <= 0 else 100 * np.abs(start.X).sum()
    return schema.Penalty(weight=100 * max(float(size), 1.0))
