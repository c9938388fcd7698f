"""What a search has found, beyond its one solution, and how that stands beside the best known and the bound."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from opfproblems.bounds.figures import OPTIMAL, gap_percent, possible, unrounded
from opfproblems.errors import InputError
from opfproblems.problems.core.limits import Violation
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import FORMAT, Solution
from opfproblems.problems.opf.prices import Prices
from opfproblems.registry import is_adapter
from opfproblems.solutions.aspects import Compromise, best_compromise, outage_rows

from .running.run import Run

_LONG = ("controls", "violations", "must_give", "front", "prices", "reactive_prices", "binding", "outages")


@dataclass(frozen=True)
class Findings:
    """`compromise` and its `solution` are those of a front. `must_give` are limits that no point could hold."""

    compromise: Compromise | None = None
    solution: Solution | None = None
    prices: Prices | None = None
    must_give: list[Violation] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"must_give": list(map(asdict, self.must_give))} if self.must_give else {}
        if self.compromise and self.solution:
            data["compromise"] = {
                "point": self.compromise.point + 1,
                "membership": self.compromise.membership,
                "objective": self.solution.objective,
                "controls": self.solution.controls,
            }
        if self.prices:
            shown = ("what", "where", "limit", "unit", "worth")
            data["prices"] = {str(bus): price for bus, price in self.prices.active.items()}
            data["reactive_prices"] = {str(bus): price for bus, price in self.prices.reactive.items()}
            data["binding"] = [{key: getattr(each, key) for key in shown} for each in self.prices.binding]
        return data


def findings(problem: PowerProblem, run: Run) -> Findings:
    """Prices and the limits that must give are what the algorithm has kept."""
    solution, algorithm = run.solution, run.algorithm
    if not solution.feasible:
        return Findings(must_give=list(getattr(algorithm, "must_give", [])))
    if problem.n_obj > 1:
        compromise = best_compromise(run.front_F)
        return Findings(compromise, problem.solution(run.front_X[compromise.point]))
    prices = getattr(algorithm, "prices", None)
    if not isinstance(prices, Prices) or solution.objective_names != ["cost"]:
        return Findings()
    return Findings(prices=prices if np.allclose(prices.x, list(solution.controls.values()), atol=1e-6) else None)


def fitted_settings(run: Run) -> dict[str, Any]:
    """The settings that an adapter fitted to the budget, such as mealpy's epochs."""
    return dict(run.algorithm.fitted) if is_adapter(run.algorithm) else {}


def best_known(problem: PowerProblem) -> float | None:
    front = problem.pareto_front() if problem.n_obj == 1 else None
    return None if front is None else float(front[0, 0])


def record(problem: PowerProblem, solution: Solution, comparable: bool = True, **more: Any) -> dict[str, Any]:
    """The JSON of `solve` and `check`, with the single values before the long lists.

    A solution that is feasible only by a wider tolerance is not `comparable` with the bound.
    """
    best, bound = best_known(problem), problem.lower_bound
    value = solution.objective if solution.feasible and isinstance(solution.objective, float) else None
    proven = gap_percent(value, bound) if comparable and value is not None and bound is not None else None
    data = solution.to_dict() | {
        "best_known": best,
        "gap_percent": 100 * (value - best) / abs(best) if best and value is not None else None,
        "lower_bound": bound,
        "proven_gap_percent": proven,
        "optimal": proven is not None and proven < OPTIMAL,
    }
    data |= more | ({"outages": rows} if (rows := outage_rows(problem, solution)) else {})
    late = (*_LONG, *solution.tables)
    return dict(sorted(data.items(), key=lambda item: item[0] in late))


def judged_value(problem: PowerProblem, printed: str, progress: Callable[[float, int], None]) -> dict[str, Any]:
    """Whether a printed figure is possible. Without a stored bound, one is proven; None means no feasible point."""
    high = unrounded(printed)[1]
    if problem.n_obj > 1:
        raise InputError("--value is the value of one objective, but the problem has several")
    if (bound := problem.lower_bound) is None:
        from opfproblems.bounds.proving import prove

        bound = prove(problem, progress=progress).lower_bound
    if bound == -math.inf:
        raise InputError(f"no lower bound could be proven for {problem.name()}, so a value cannot be judged")
    best = best_known(problem)
    return {
        "format": FORMAT,
        "problem": problem.name(),
        "objective_names": [problem.objectives[0].name],
        "value": float(printed),
        "possible": possible(printed, bound),
        "reached": best is not None and high >= best,
        "lower_bound": None if bound == math.inf else bound,
        "best_known": best,
    }
