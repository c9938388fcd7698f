"""What one unit adds to the objectives, by its declared curves. It serves to propose; only the problem judges."""

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.problems.core.objectives import CurveCost, Emission, Term, UncertainCost
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.scoring.program import Op, assembled, totals
from opfproblems.problems.core.units import Unit, Units


def unit_values(problem: PowerProblem, weights: Floats, unit: Unit, outputs: Floats) -> Floats:
    """Its share in the objectives' weighted sum, at each of `outputs`. Terms that are no unit's own are left out."""
    alone, instructions = Units([unit], [0]), []
    for outer, objective in zip(weights, problem.objectives, strict=True):
        for inner, term in objective.terms:
            if own := _own(term, alone):
                instructions += [*own.instructions({"pg": range(1)}), (Op.FINISH, 0, outer * inner)]
    return totals(assembled(instructions), np.array(outputs, float).reshape(-1, 1)).reshape(outputs.shape)


def is_sum_of_units(problem: PowerProblem) -> bool:
    """Whether the units' own curves make up all of the objectives."""
    alone = Units(problem.units.each[:1], [0])
    return all(_own(term, alone) for objective in problem.objectives for _, term in objective.terms)


def _own(term: Term, alone: Units) -> Term | None:
    if isinstance(term, CurveCost) and term.quantity == "pg" and alone.costs:
        return CurveCost(alone.costs)
    return type(term)(alone) if isinstance(term, Emission | UncertainCost) else None
