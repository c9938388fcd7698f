"""One objective of a problem."""

from collections.abc import Callable, Iterator

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.scoring.program import Instruction, Op, assembled, totals

from .functions import UserFunction
from .names import ObjectiveSpec, named_weights, objective_name
from .states import Columns, State, tabled
from .terms import Expansion, Peak, Term


class Objective:
    """A weighted sum of terms. `terms_of` gives those that make up a named quantity."""

    def __init__(self, spec: ObjectiveSpec, terms_of: Callable[[str], list[Term]]) -> None:
        parts = named_weights(spec)
        self.terms: list[tuple[float, Term]] = [
            (weight, term)
            for _, weight, key in parts
            for term in ([UserFunction(key)] if callable(key) else terms_of(key))
        ]
        self.has_cost = any(key == "cost" for _, _, key in parts)
        self.name = objective_name(parts)
        self.needs = {need for _, term in self.terms for need in term.needs}

    def instructions(self, columns: Columns, place: int = 0) -> Iterator[Instruction]:
        """Those that put all but a user's functions into column `place` of F."""
        for weight, term in self.terms:
            yield from term.instructions(columns)
            yield Op.FINISH, place, weight

    def of_functions(self, state: State) -> Floats | float:
        """The part that a user's functions make up."""
        return sum(weight * term.value(state) for weight, term in self.terms if isinstance(term, UserFunction))

    def value(self, state: State) -> Floats:
        values, columns = tabled(state, {"pg"} | self.needs - {"everything"})
        return totals(assembled(self.instructions(columns)), values) + self.of_functions(state)

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        parts = [(weight, term.expand(state, rates, inside)) for weight, term in self.terms]
        return Expansion(
            sum(weight * part.value for weight, part in parts),
            np.asarray(sum(weight * part.gradient for weight, part in parts)),
            [Peak(weight * peak.values, weight * peak.rates) for weight, part in parts for peak in part.peaks],
        )
