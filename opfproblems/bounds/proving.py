"""Finding a bound with its certificate."""

import math
from dataclasses import dataclass, field

import numpy as np

from opfproblems.errors import InputError
from opfproblems.problems.core.problem import PowerProblem

from .certificate import Certificate, proven, relaxed
from .dispatch.ramps import search_hours
from .dispatch.relaxation import Hours
from .network.feeder import Feeder
from .search import Answer, Effort, Progress, Search

_CLOSE_ENOUGH = 5e-5  # of the best known value, on a network, where each further leaf is dear


@dataclass(frozen=True)
class Bound:
    """No feasible point has an objective below `lower_bound`, which is infinite if there is no such point.

    It is what `certificate` proves. `left_out` names what the bound takes no account of, or only a part.
    """

    lower_bound: float
    method: str
    left_out: list[str]
    certificate: Certificate = field(repr=False)

    @property
    def infeasible(self) -> bool:
        return self.lower_bound == math.inf


def prove(
    problem: PowerProblem, seconds: float | None = None, progress: Progress | None = None, leaves: int | None = None
) -> Bound:
    """A lower bound on a problem's objective.

    Args:
        seconds: when to stop with the best bound so far. By default, the first relaxation is solved however long
            that takes, and branching ends after 30 s.
        progress: is called with the bound so far and the number of leaves.
        leaves: the most that a tree may have. Given without `seconds`, it is the only limit, so a run repeats exactly.
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"the time must be a number of seconds above 0, not {seconds}")
    effort, whole, coupling = Effort(seconds, leaves, progress), relaxed(problem), np.zeros(0)
    if isinstance(whole, Hours):
        (coupling, searches), method = search_hours(whole, effort), "Lagrangian relaxation"
    elif isinstance(whole, Feeder):
        searches, method = [Search(whole, lambda box, parent: Answer(np.ones(1)))], "enumeration of the radial networks"
    else:
        from .conic.solving import search_network  # scipy's sparse matrices are the solver's need, not the check's

        if (best := best_known(problem)) is not None:
            effort.target = best - _CLOSE_ENOUGH * abs(best)
        search, method = search_network(whole, effort)
        searches = [search]
    certificate = Certificate.of(searches, coupling)
    return Bound(proven(whole, certificate), method, whole.left_out, certificate)


def reviewed(problem: PowerProblem, certificate: Certificate) -> Bound:
    """The bound of a certificate that was made before."""
    whole = relaxed(problem)
    return Bound(proven(whole, certificate), "certificate checked", whole.left_out, certificate)


def best_known(problem: PowerProblem) -> float | None:
    front = problem.pareto_front()
    return None if front is None else float(front[0, 0])
