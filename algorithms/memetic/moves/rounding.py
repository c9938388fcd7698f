"""From a relaxed optimum to allowed values, a few controls at a time, while the rest make up for it."""

from collections.abc import Callable

import numpy as np

from opfproblems.arrays import Floats, Ints

from ..descents.descent import Descent
from ..ledger import Outcome
from ..pieces import Region

# Gives each control's allowed value next to an outcome, and the spacing of such values.
Nearest = Callable[[Outcome], tuple[Floats, Floats]]

_SETBACKS = 6  # holds that may fail and be taken back


def rounded(
    descent: Descent, region: Region, outcome: Outcome, loose: Ints, nearest: Nearest, spare: int = 0
) -> tuple[Region, Outcome]:
    """Hold the third of the `loose` controls that lie nearest to allowed values, descend, and repeat.

    If that leaves no feasible point, fewer are held, and at last a single one on its other side. With `spare`, so many
    stay loose, and so does whatever cannot be held.
    """
    share, setbacks = 3, 0
    while len(loose) > spare:
        targets, spacing = nearest(outcome)
        distance = np.abs(outcome.x - targets)[loose] / spacing[loose]
        loose = loose[np.argsort(distance, kind="stable")]
        count = min(max(1 + len(loose) // share, int((distance < 1e-3).sum())), len(loose) - spare)
        trial = descent.onward(held := region.holding(loose[:count], targets), outcome)
        if trial.violation and not outcome.violation and (setbacks := setbacks + 1) <= _SETBACKS:
            if count > 1 + (distance < 1e-3).sum():
                share *= 3
                continue
            column = loose[count - 1]
            beyond = outcome.x.copy()
            beyond[column] = targets[column] + np.sign(outcome.x - targets)[column] * spacing[column]
            targets[column] = nearest(outcome._replace(x=beyond))[0][column]
            trial = descent.onward(held := region.holding(loose[:count], targets), outcome)
        if trial.violation and spare:
            break
        region, outcome, loose, share = held, trial, loose[count:], 3
    return region, outcome
