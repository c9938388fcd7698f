"""One descent, by whichever method is the faster on this problem."""

from functools import cached_property
from math import inf
from typing import TYPE_CHECKING

from opfproblems.arrays import Floats

from ..curves import is_sum_of_units
from ..ledger import Ledger, Outcome
from ..pieces import Region

if TYPE_CHECKING:
    from .interior import Interior

_FEW_CONTROLS = 8  # with more, the interior-point method is the faster
_FEW_WITH_CORNERS = 40  # SLSQP stays by the corner that it starts from, which is worth some time
_MODEST = 400  # buses in all states, up to which thousands of load flows are cheap


class Descent:
    """SLSQP works on the controls alone, through load flows. The interior-point method works on the whole state.

    `in_use` is the latter where it is the method, and else None. A day has linear programs in place of SLSQP.
    """

    def __init__(self, ledger: Ledger, n_controls: int, has_corners: bool) -> None:
        self.ledger = ledger
        problem = ledger.problem
        self.by_chords = "hours" in problem.features and is_sum_of_units(problem) and not problem.limits.functions
        self.in_use = self.interior if n_controls > (_FEW_WITH_CORNERS if has_corners else _FEW_CONTROLS) else None

    @cached_property
    def interior(self) -> "Interior | None":
        """None where that method cannot state the problem."""
        if not hasattr(self.ledger.problem, "network"):
            return None
        from .interior import Interior, refusal  # a dispatch need not wait for its imports

        return None if refusal(self.ledger.problem) else Interior(self.ledger)

    @property
    def is_modest(self) -> bool:
        return self.in_use is None or self.in_use.size <= _MODEST

    def solve(
        self, region: Region, x: Floats, attempts: int = 1, doubtful: bool = False, accuracy: float = 1e-9
    ) -> Outcome:
        """The best point that is found from `x`, with the discrete controls that `region` does not hold relaxed."""
        if self.in_use:
            return self.in_use.solve(region, x)
        from . import linear, sqp  # SciPy's optimisers take longer to import than 500 buses take to solve

        if self.by_chords:
            return linear.descend(self.ledger, region, x, accuracy)
        return sqp.descend(self.ledger, region, x, attempts, doubtful, accuracy)

    def onward(self, region: Region, start: Outcome, rival: Outcome | None = None) -> Outcome:
        """Go on from the end of a descent in a region much like this. It may give up if it cannot beat `rival`."""
        if not self.in_use:
            return self.solve(region, start.x)
        return self.in_use.solve(
            region, start.x, start.optimum, rival.objective if rival and not rival.violation else inf
        )

    def change_method(self) -> bool:
        """After a failure, take up the other method if it may do better. Tells whether it did so."""
        if self.in_use and (self.in_use.must_give or not self.is_modest):
            return False
        self.in_use = None if self.in_use else self.interior
        return self.interior is not None

    def is_weary(self) -> bool:
        """Whether so much work has been done for this goal that no more neighbours should be tried."""
        return self.in_use is not None and self.in_use.allowance <= 0
