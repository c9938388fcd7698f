"""What a search minimises: the problem's one objective, or one ε-constraint step along its front."""

from typing import NamedTuple, Self

import numpy as np

from opfproblems.arrays import Floats, Ints

from ..base.members import Members

_CAP_TOLERANCE = 1e-4  # of a span: a step that misses its cap by so little still lands where it was meant to


class Goal(NamedTuple):
    """Minimise `weights` @ objectives, with none above its cap. `spans` holds the objectives' ranges along the front.

    `blend` is a weighting that leads to about the same point, for the moves that cannot keep to caps.
    """

    weights: Floats
    caps: Floats
    spans: Floats
    blend: Floats

    @classmethod
    def of(cls, weights: Floats) -> Self:
        """A weighted sum without caps."""
        return cls(weights, np.full(len(weights), np.inf), np.ones(len(weights)), weights)

    @property
    def capped(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.caps))

    def excess(self, F: Floats) -> Floats:
        """The caps as columns of G."""
        return ((F - self.caps) / self.spans - _CAP_TOLERANCE)[..., np.isfinite(self.caps)]

    def members(self, X: Floats, F: Floats, G: Floats) -> Members:
        return Members.new(X, F @ self.weights, np.hstack([G, self.excess(F)]))


SINGLE = Goal.of(np.ones(1))
