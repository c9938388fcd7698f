"""From a batch's solved quantities to F and G."""

from collections.abc import Iterator, Sequence

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.controls import Controls
from opfproblems.problems.core.limits import TOLERANCE, Limits
from opfproblems.problems.core.objectives import Columns, Objective, State, tabled
from opfproblems.problems.core.scoring.program import DIVERGED_F, Instruction, assembled, score


class Scorer:
    """Built-in terms and zones become instructions for one compiled pass. A user's functions are added afterwards.

    `needs` holds the fields of the state that the instructions read.
    """

    def __init__(self, objectives: Sequence[Objective], limits: Limits) -> None:
        self.objectives, self.limits = objectives, limits
        needs = {need for objective in objectives for need in objective.needs}
        self.has_functions = bool(limits.functions) or "everything" in needs
        self.needs = needs - {"everything"} | ({"pg"} if len(limits.units.zone_unit) else set())

    def instructions(self, columns: Columns) -> Iterator[Instruction]:
        for place, objective in enumerate(self.objectives):
            yield from objective.instructions(columns, place)
        yield from self.limits.zone_instructions(columns)

    def add_functions(self, state: State, F: Floats, G: Floats) -> None:
        """Add a user's objectives and limits, for the candidates that converged."""
        if self.has_functions and (rows := state.converged).any():
            state = state if rows.all() else state.take(rows)
            with np.errstate(all="ignore"):  # a value that is not finite is refused by name instead
                for function, columns in self.limits.functions:
                    G[rows, columns] = function.table(state) - TOLERANCE
                for place, objective in enumerate(self.objectives):
                    F[rows, place] = np.fmin(F[rows, place] + objective.of_functions(state), DIVERGED_F)

    def of_state(self, state: State, controls: Controls) -> tuple[Floats, Floats]:
        """F and G of a state that no load flow has read out."""
        values, columns = tabled(state, self.needs | {"pg"})
        X, values = np.ascontiguousarray(state.x), np.ascontiguousarray(values)
        F, G = np.empty((len(X), len(self.objectives))), np.empty((len(X), self.limits.size))
        G[:, self.limits.range_columns] = self.limits.of_ranges(state)
        score(assembled(self.instructions(columns)), controls.table, False, X, values, np.zeros(len(X)), F, G)
        self.add_functions(state, F, G)
        return F, G
