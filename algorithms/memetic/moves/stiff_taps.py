"""Keeping a stepped tap on a branch of almost no impedance near the case's setting, where that costs next to nothing.

Moving such a tap far gives plain Newton a huge first mismatch. Our load flow copes, but another program that starts
from the case's state diverges, and could not confirm the result.
"""

from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.flow.grid import Kind

if TYPE_CHECKING:
    from ..refiner import Refiner

_MOST_MISMATCH = 150.0  # p.u.: the change of a tap over its branch's impedance
_AFFORDABLE = 1e-4  # of the objective


def restrain_stiff_taps(refiner: "Refiner", x: Floats) -> None:
    """Narrow the bounds of the refiner's regions, if the optimum without steps hardly suffers."""
    interior, problem, whole = refiner.descent.in_use, refiner.ledger.problem, refiner.pieces.whole()
    if interior is None or refiner.layout.freedom:
        return
    columns, rows = problem.flow.inputs.of(Kind.TAP)
    branches, steps = problem.network.branches, problem.steps[columns]
    reach = _MOST_MISMATCH * np.hypot(branches.r, branches.x)[rows]
    centre, lower, upper = branches.ratio[rows], whole.lower.copy(), whole.upper.copy()
    with np.errstate(all="ignore"):  # a continuous tap has no steps to drop
        below, above = (
            np.where(steps > 0, steps * np.ceil((distance - reach).clip(0) / steps), 0)
            for distance in (centre - lower[columns], upper[columns] - centre)
        )
    lower[columns], upper[columns] = (lower[columns] + below).round(12), (upper[columns] - above).round(12)
    if not (below + above).any() or (lower > upper).any():
        return
    free = interior.solve(whole, x)
    held = interior.solve(whole._replace(lower=lower, upper=upper), x)
    if not held.violation and not free.beats(held, _AFFORDABLE):
        refiner.pieces.bounds[0][columns], refiner.pieces.bounds[1][columns] = lower[columns], upper[columns]
