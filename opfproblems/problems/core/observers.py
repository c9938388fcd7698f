"""What a run can see of the work that a problem does for an algorithm."""

from collections.abc import Callable
from dataclasses import dataclass

from opfproblems.arrays import Floats

from .assessment import Assessment

# Stands between a problem and its load flows: it gets the function that evaluates a batch, and the batch.
Observer = Callable[[Callable[[Floats], Assessment], Floats], Assessment]


@dataclass
class Tally:
    """What an algorithm has had from a problem beside evaluations. Copies of a problem keep one tally together."""

    load_flows: int = 0  # one for each state of each evaluation on a network
    derivatives: int = 0  # candidates that were linearised
    estimates: int = 0  # candidates that were judged without a load flow
    iterations: int = 0  # of a method that works on the network's equations themselves
    used_start: bool = False  # whether `x0` or `starts()` was read
