"""What a stage ranks its candidates by, where that is not the problem's own F and G."""

from collections.abc import Callable

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.problems.core.assessment import Assessment
from opfproblems.problems.core.problem import PowerProblem

# From a problem and an assessment with its state, the F and G by which a stage ranks.
Aim = Callable[[PowerProblem, Assessment], tuple[Floats, Floats]]


def reactive_limits(problem: PowerProblem) -> Bools:
    """The columns of G that limit a generator's reactive output."""
    return np.array(problem.limits.kinds) == "reactive"


def without_reactive_limits(problem: PowerProblem, assessment: Assessment) -> tuple[Floats, Floats]:
    """Eq. 25 has no term for them: section 5.2.2 leaves them to the second stage."""
    return problem.outputs(assessment._replace(G=np.where(reactive_limits(problem), 0.0, assessment.G)))


def loss(problem: PowerProblem, assessment: Assessment) -> tuple[Floats, Floats]:
    """Eq. 20."""
    return assessment.state.loss_mw, assessment.G


def voltage_deviation(problem: PowerProblem, assessment: Assessment) -> tuple[Floats, Floats]:
    """Eq. 21, with 1 p.u. as the desired voltage."""
    return np.abs(assessment.state.vm[:, problem.load_buses] - 1).sum(axis=1), assessment.G


REACTIVE_AIMS: dict[str | None, Aim] = {"loss": loss, "voltage_deviation": voltage_deviation}
