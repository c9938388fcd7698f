"""Moves of the discrete controls: taps, shifters, shunts and sizes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats, Ints

from ..ledger import GAIN, Outcome
from ..pieces import Region
from .rounding import rounded

if TYPE_CHECKING:
    from ..refiner import Refiner

_COARSE = 3  # a control with no more steps than this, such as a shunt that is on or off


def onto_steps(refiner: "Refiner", region: Region, outcome: Outcome, loose: Ints) -> Outcome:
    """Round the `loose` controls of a relaxed optimum. The coarse go first, while the fine can make up for them."""
    controls, coarse = refiner.controls, _is_coarse(refiner, loose)

    def nearest(x: Floats) -> tuple[Floats, Floats]:
        return controls.nearest_allowed(x[None])[0], controls.steps

    for group in (loose[coarse], loose[~coarse]):
        region, outcome = rounded(refiner.descent, region, outcome, group, nearest)
    return outcome


def next_steps(refiner: "Refiner", direction: int) -> Iterator[bool]:
    """Try each discrete control on its next step, unless its multiplier says that this cannot pay."""
    for column in refiner.stepped:
        assert refiner.best is not None
        if (x := _stepped(refiner, column, direction)) is not None and _promises(refiner.best, x):
            yield refiner.hold(refiner.pieces.choice_at(refiner.best.pg), x)


def _is_coarse(refiner: "Refiner", columns: Ints) -> np.ndarray:
    controls = refiner.controls
    return (controls.upper - controls.lower)[columns] < (_COARSE + 0.5) * controls.steps[columns]


def _stepped(refiner: "Refiner", column: int, direction: int) -> Floats | None:
    assert refiner.best is not None
    x = refiner.best.x.copy()
    x[column] += direction * refiner.controls.steps[column]
    x = refiner.controls.nearest_allowed(x[None])[0]
    return x if x[column] != refiner.best.x[column] else None


def _promises(best: Outcome, x: Floats) -> bool:
    """The optimum is about convex in a held control, so it gains no more than its slope says."""
    return (
        best.optimum is None or bool(best.violation) or best.optimum.slopes @ (best.x - x) > GAIN * abs(best.objective)
    )
