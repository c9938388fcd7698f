"""The controls that the first release gave a case, as today's.

That release let the first unit at the reference bus balance, shared reactive power by range, and let a dispatchable
load hold a voltage.
"""

from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.grid import Kind
from opfproblems.problems.core.assessment import Mode

if TYPE_CHECKING:
    from .problem import OPFProblem


def translated(X: Floats, earlier: "OPFProblem", today: "OPFProblem", mode: Mode) -> Floats:
    """A control that both have keeps its value. A new one takes that which the earlier load flow gives it."""
    state, current = earlier.assess(X, True, mode).state, np.tile(today.controls.start, (len(X), 1))
    for kind, solved in ((Kind.OUTPUT, state.pg), (Kind.VOLTAGE, state.vm), (Kind.REACTIVE, state.qg)):
        for column, element in zip(*today.flow.inputs.of(kind), strict=True):
            if column < today.wiring.n_direct:
                current[state.converged, column] = solved[state.converged, element]
    given = dict(zip(earlier.names, X.T, strict=True))
    for column, name in enumerate(today.names):
        current[:, column] = given.get(name, current[:, column])
    return current
