"""Moves of the discrete controls: taps, shifters, shunts and sizes."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.flow.grid import Kind

from ..ledger import GAIN, Outcome
from ..pieces import Region
from .rounding import rounded

if TYPE_CHECKING:
    from ..refiner import Refiner

_COARSE = 3  # a control with no more steps than this, such as a shunt that is on or off


def onto_steps(refiner: "Refiner", region: Region, outcome: Outcome) -> Outcome:
    """Round the discrete controls of a relaxed optimum. The coarse go first, while the fine can make up for them."""
    controls, loose = refiner.controls, refiner.stepped
    coarse = (controls.upper - controls.lower)[loose] < (_COARSE + 0.5) * controls.steps[loose]

    def nearest(relaxed: Outcome) -> tuple[Floats, Floats]:
        return controls.nearest_allowed(relaxed.x[None])[0], controls.steps

    for group in (loose[coarse], loose[~coarse]):
        region, outcome = rounded(refiner.descent, region, outcome, group, nearest)
    return outcome


def mirrored(refiner: "Refiner", region: Region, outcome: Outcome) -> Outcome:
    """The best of a relaxed optimum and those with two parallel transformers' taps swapped.

    Unequal taps drive a current round the two, which can go either way: each way has an optimum of its own.
    """
    for pair in _parallel_taps(refiner):
        x = outcome.x.copy()
        x[pair] = x[pair[::-1]].clip(region.lower[pair], region.upper[pair])
        if (np.abs(x - outcome.x)[pair] > 2 * refiner.controls.steps[pair]).all() and not refiner.descent.is_weary():
            other = refiner.descent.onward(region, refiner.descent.onward(region.holding(pair, x), outcome))
            outcome = other if other.beats(outcome, GAIN) else outcome
    return outcome


def next_steps(refiner: "Refiner", direction: int) -> Iterator[bool]:
    """Try each discrete control on its next step, unless its multiplier says that this cannot pay."""
    for column in refiner.stepped:
        assert refiner.best is not None
        if (x := _stepped(refiner, column, direction)) is not None and _promises(refiner.best, x):
            yield refiner.hold(refiner.pieces.choice_at(refiner.best.pg), x)


def _parallel_taps(refiner: "Refiner") -> list[Ints]:
    """Pairs of columns of discrete taps between the same two buses."""
    flow, between = refiner.ledger.problem.flow, defaultdict(list)
    for column, row in zip(*flow.inputs.of(Kind.TAP), strict=True):
        if refiner.controls.steps[column]:
            between[flow.grid.from_bus[row], flow.grid.to_bus[row]].append(column)
    return [np.array(pair) for columns in between.values() for pair in combinations(columns, 2)]


def _stepped(refiner: "Refiner", column: int, direction: int) -> Floats | None:
    assert refiner.best is not None
    x = refiner.best.x.copy()
    x[column] += direction * refiner.controls.steps[column]
    x = refiner.controls.nearest_allowed(x[None])[0]
    lower, upper = refiner.pieces.bounds
    return x if x[column] != refiner.best.x[column] and lower[column] <= x[column] <= upper[column] else None


def _promises(best: Outcome, x: Floats) -> bool:
    """The optimum is about convex in a held control, so it gains no more than its slope says."""
    return (
        best.optimum is None or bool(best.violation) or best.optimum.slopes @ (best.x - x) > GAIN * abs(best.objective)
    )
