"""Which problems can be stated exactly as a program."""

from opfproblems.problems.core.curves import is_convex_polyline
from opfproblems.problems.core.objectives import CurveCost
from opfproblems.problems.opf.problem import OPFProblem

from .objectives import WRITERS


def refusal(problem: object) -> str | None:
    """Why this one cannot, as a clause to follow the method's name."""
    if not isinstance(problem, OPFProblem):
        return "needs a problem on a network, from get_problem"
    terms = [term for objective in problem.objectives for _, term in objective.terms]
    if problem.limits.functions or any(type(term) not in WRITERS for term in terms):
        return "needs second derivatives, which your own functions do not give"
    reactive = [term.curves.curves for term in terms if isinstance(term, CurveCost) and term.quantity == "qg"]
    if any(len(curve) > 1 and not is_convex_polyline(curve) for curves in reactive for curve in curves):
        return "needs piecewise linear costs of reactive power to be convex"
    return None
