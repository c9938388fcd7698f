"""The random searches, each of which proposes batches until it has candidates that are worth refining."""

from typing import Protocol

from numpy.random import Generator

from opfproblems.arrays import Floats

from ...base.members import Members


class Explorer(Protocol):
    members: Members  # what pymoo shows as the population

    def propose(self, random_state: Generator) -> Floats: ...

    def accept(self, offspring: Members) -> Floats | None:
        """Take in the proposals. At the end of a round, give the candidates to refine."""
