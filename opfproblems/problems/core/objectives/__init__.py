"""What can be minimised: the terms, a user's functions, and their weighted sums."""

from .functions import Function, UserFunction
from .names import UNITS, ObjectiveSpec, named_weights, objective_name, unit_of, with_unit
from .objective import Objective
from .states import Columns, State, laid_out, tabled
from .terms import CurveCost, Emission, Expansion, LIndex, Loss, Peak, Term, TieCost, UncertainCost, VoltageDeviation

__all__ = [
    "Columns",
    "CurveCost",
    "Emission",
    "Expansion",
    "Function",
    "LIndex",
    "Loss",
    "Objective",
    "ObjectiveSpec",
    "Peak",
    "State",
    "Term",
    "TieCost",
    "UNITS",
    "UncertainCost",
    "UserFunction",
    "VoltageDeviation",
    "laid_out",
    "named_weights",
    "objective_name",
    "tabled",
    "unit_of",
    "with_unit",
]
