"""What a run can see of the work that a problem does for an algorithm."""

from collections.abc import Callable

from opfproblems.arrays import Floats

from .assessment import Assessment

# Stands between a problem and its load flows: it gets the function that evaluates a batch, and the batch.
Observer = Callable[[Callable[[Floats], Assessment], Floats], Assessment]
