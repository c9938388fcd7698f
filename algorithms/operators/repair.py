"""Rounding discrete variables to their steps."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from opfproblems.arrays import Floats
from opfproblems.errors import InputError

from ..base.steps import round_to_steps, stepped_bounds, steps_of


class StepRepair(Repair):
    """Rounds each variable to xl + k step, within bounds. A step of 0 leaves it continuous.

    `steps` is one number or one for each variable; by default they are the problem's own.
    """

    def __init__(self, steps: ArrayLike | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.steps = None if steps is None else np.asarray(steps)
        if self.steps is not None and (
            self.steps.dtype.kind not in "iuf" or not (np.isfinite(self.steps) & (self.steps >= 0)).all()
        ):
            raise InputError(f"steps should be finite numbers of at least 0, not {steps!r}")

    def _do(self, problem: Problem, X: Floats, **kwargs: Any) -> Floats:
        steps = steps_of(problem) if self.steps is None else self.steps
        if steps.shape not in ((), (problem.n_var,)):
            raise InputError(f"there are {steps.size} steps for {problem.n_var} variables")
        lower, upper = stepped_bounds(problem) if self.steps is None else problem.bounds()
        return round_to_steps(X, lower, upper, steps)
