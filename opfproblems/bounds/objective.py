"""A problem's objective and units, in the terms that a relaxation can take."""

from dataclasses import dataclass, field

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError, listing
from opfproblems.problems.core import objectives
from opfproblems.problems.core.limits import TOLERANCE
from opfproblems.problems.core.problem import PowerProblem

from .costs import Priced
from .shapes import Convex, CostCurve, Deviation, EmissionCurve, Shape

Shapes = dict[int, list[tuple[float, Shape]]]

_FEATURES = {
    *("outages", "siting", "switching", "hours", "uncertain"),
    *("reactive controls", "capability curves", "power factors", "current ratings"),
}


@dataclass
class Terms:
    """`shapes` holds the weighted functions of one quantity, by its field of the state and then its element."""

    shapes: dict[str, Shapes] = field(default_factory=lambda: {"pg": {}, "qg": {}, "vm": {}})
    loss: float = 0.0
    tie_prices: Floats | float = 0.0
    left_out: list[str] = field(default_factory=list)

    def add(self, quantity: str, element: int, weight: float, shape: Shape) -> None:
        self.shapes[quantity].setdefault(element, []).append((weight, shape))


def read_terms(problem: PowerProblem) -> Terms:
    """Refuses what it cannot bound. Types must match exactly, since a subclass may compute anything."""
    if len(problem.objectives) != 1:
        count = len(problem.objectives)
        raise InputError(f"a bound is for one objective, but the problem has {count}; choose one, or give them weights")
    if strange := sorted(problem.features - _FEATURES):
        raise InputError(f"no bound is known for a problem with {listing(strange)}")
    terms, weighted = Terms(), problem.objectives[0].terms
    for weight, term in weighted:
        if type(term) is objectives.CurveCost:
            for unit, curve in enumerate(term.curves.curves):
                terms.add(term.quantity, unit, weight, CostCurve(curve))
        elif type(term) is objectives.UncertainCost:
            for unit, plant in term.plants.items():
                terms.add("pg", unit, weight, Convex(plant.expected))
        elif type(term) is objectives.Emission:
            for unit, coefficients in enumerate(term.coefficients.T.tolist()):
                terms.add("pg", unit, weight, EmissionCurve(*coefficients))
        elif type(term) is objectives.VoltageDeviation:
            for bus in term.load_buses.tolist():
                terms.add("vm", bus, weight, Deviation(term.squared))
        elif type(term) is objectives.Loss:
            terms.loss += weight
        elif type(term) is objectives.TieCost:
            terms.tie_prices = terms.tie_prices + weight * term.prices
        elif type(term) is objectives.LIndex and len(weighted) > 1:
            terms.left_out.append("the L-index, which counts as 0")
        else:
            name = "l_index" if isinstance(term, objectives.LIndex) else getattr(term, "name", type(term).__name__)
            raise InputError(
                f"the objective {name} cannot be bounded; cost, loss, emission, the voltage deviations and their "
                "weighted sums can"
            )
    terms.left_out += [f"the limit function {function.name}" for function, _ in problem.limits.functions]
    return terms


def control_ranges(problem: PowerProblem) -> tuple[Floats, Floats]:
    """The bounds of the controls as they stand, widened by what "feasible" allows."""
    play = TOLERANCE / problem.controls.per_unit
    return np.asarray(problem.xl, float) - play, np.asarray(problem.xu, float) + play


def priced_units(problem: PowerProblem, terms: Terms, lower: Floats, upper: Floats) -> list[Priced]:
    """The units, with these ranges of output."""
    play = TOLERANCE * problem.limits.base_mva
    return [
        Priced(
            float(lower[k]),
            float(upper[k]),
            terms.shapes["pg"].get(k, ()),
            [(low + play, high - play) for low, high in unit.zones if high - low > 2 * play],
        )
        for k, unit in enumerate(problem.units.each)
    ]
