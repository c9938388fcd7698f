"""What one pass over a batch gives, and the modes in which it can be made."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats

from .objectives import State
from .scoring.program import DIVERGED_F as DIVERGED_F
from .scoring.program import DIVERGED_G as DIVERGED_G


class Mode(Enum):
    APPLIED = auto()  # controls are snapped to their steps, a dispatch is balanced, and switches make a tree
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
