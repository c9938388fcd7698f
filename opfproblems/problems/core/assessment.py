"""What one pass over a batch gives, and the modes in which it can be made."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats

from .objectives import State

# A diverged candidate gets these times 1 + ln(1 + mismatch): worse than any converged one, and graded.
DIVERGED_F = 1e15
DIVERGED_G = 1e9


class Mode(Enum):
    APPLIED = auto()  # controls are snapped to their steps, and a dispatch is balanced
    AS_GIVEN = auto()  # nothing is snapped or balanced
    RELAXED = auto()  # nor does any bus switch at a reactive limit: the smooth problem that a gradient method needs


class Assessment(NamedTuple):
    """A batch, evaluated: the controls as applied, the objectives without penalty, and G in the explicit form."""

    X: Floats
    objectives: Floats
    G: Floats
    state: State = None
    final: bool = True  # False for a relaxed point, which `evaluate` may judge differently

    def violation(self) -> Floats:
        """pymoo's CV: 0 for a feasible candidate."""
        return np.maximum(self.G, 0).sum(axis=1)
