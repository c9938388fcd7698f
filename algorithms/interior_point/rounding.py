"""Putting the discrete controls of an optimum on their steps."""

from collections.abc import Iterator

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.problems.core.controls import Controls

from .step import Answer, Step, Stop


def rounded(step: Step, answer: Answer, stop: Stop) -> Answer:
    """Hold some of the controls on their steps, let the others make up for it, and repeat."""
    controls, most_held = step.problem.controls, step.problem.n_var
    while answer.solved and len(loose := np.flatnonzero(controls.steps * (answer.region.upper - answer.region.lower))):
        before, (lower, upper, least, most, *_) = answer, answer.region
        for held, values in _holdings(controls, before.x, loose, most_held):
            low, high = lower.copy(), upper.copy()
            low[held] = high[held] = values
            answer = step.solve(low, high, least, most, warm=before, stop=stop, diagnose=False)
            if not answer.infeasible:
                break
        most_held = 2 * len(held)
    return answer


def _holdings(controls: Controls, x: Floats, loose: Ints, most: int) -> Iterator[tuple[Ints, Floats]]:
    """What to try in turn: the third that lie nearest their steps, ever fewer of them, then one on its other side."""
    snapped = controls.nearest_allowed(x[None])[0]
    nearest = loose[np.argsort(np.abs(x - snapped)[loose] / controls.steps[loose], kind="stable")]
    count = min(1 + len(loose) // 3, most)
    while count:
        yield nearest[:count], snapped[nearest[:count]]
        count //= 2
    beyond = controls.nearest_allowed((snapped + np.sign(x - snapped) * controls.steps)[None])[0]
    yield nearest[:1], beyond[nearest[:1]]
