"""Finding prices for the ramps of a day, by cutting planes within a trust region."""

import math

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.bounds.search import Answer, Effort, Search
from opfproblems.bounds.tree import Box

from .prices import Pricing
from .relaxation import Dispatch, Hours

_ACCURACY = 1e-8
_ROUGH = 1e-4  # the accuracy of an hour while the ramps' prices are sought
_ROUNDS = 25


def search_hours(whole: Hours, effort: Effort) -> tuple[Floats, list[Search]]:
    """The best prices found for the ramps, and each hour's tree at those."""
    coupled = bool(np.isfinite(whole.ramps).any())
    met: list[list[Floats]] = [[] for _ in whole.costs]
    best, coupling = -math.inf, np.zeros(whole.n_coupling)
    kept: tuple[Floats, list[Search]] = coupling, []
    reach = 0.0
    for _ in range(_ROUNDS if coupled else 1):
        constant, hours = whole.parts(coupling)
        searches = [_recording_search(hour, points) for hour, points in zip(hours, met, strict=True)]
        if (bound := effort.grow(searches, _ROUGH if coupled else _ACCURACY, constant)) >= best:
            best, kept = bound, (coupling, searches)
        else:
            reach /= 1.5
        if not (coupled and math.isfinite(best) and all(met) and effort.goes_on()):
            break
        reach = reach or 0.2 * np.abs([search.lowest.row[1] for search in searches]).mean()
        coupling, hoped = _next_prices(whole, met, kept[0], reach)
        if hoped - best < 2 * _ROUGH * abs(best):
            break
    effort.grow(kept[1], _ROUGH / 10 if coupled else _ACCURACY, whole.parts(kept[0])[0])
    return kept


def _recording_search(hour: Dispatch, points: list[Floats]) -> Search:
    """Every balanced dispatch that the search meets goes to `points`, with its objective in front."""
    pricing = Pricing(hour)

    def solve(box: Box, parent: Floats | None) -> Answer:
        answer = pricing(box, parent)
        if len(pg := answer.points):
            cost = hour.costs.at(pg).sum() + hour.loss_weight * ((pg @ hour.b + hour.b0) @ pg + hour.b00.sum())
            points.extend([np.append(cost, pg)] if cost < math.inf else [])
        return answer

    return Search(hour, solve)


def _next_prices(whole: Hours, met: list[list[Floats]], centre: Floats, reach: float) -> tuple[Floats, float]:
    """The prices near `centre` that would be best if the dispatches met were all, and the bound that they promise."""
    from scipy import optimize, sparse  # slow to import, and only a day needs them

    tables, n, count = [np.unique(points, axis=0) for points in met], len(whole.system.area_of), whole.n_coupling
    outputs = sparse.block_diag([table[:, 1:] for table in tables], format="csc")
    rises = outputs[:, n:] - outputs[:, :-n]
    of_hour = sparse.block_diag([np.ones((len(table), 1)) for table in tables])
    # The variables are each hour's bound, then the prices on rises, then those on falls.
    limits = np.concatenate([whole.ramps[1], -whole.ramps[0]])
    most = np.where(np.isfinite(limits), np.maximum(np.append(centre, -centre) + reach, 0), 0)
    least = np.maximum(np.append(centre, -centre) - reach, 0)
    found = optimize.linprog(
        np.append(-np.ones(len(tables)), np.where(np.isfinite(limits), limits, 0)),
        sparse.hstack([of_hour, -rises, rises]),
        np.concatenate([table[:, 0] for table in tables]),
        bounds=[*[(None, None)] * len(tables), *zip(least, most, strict=True)],
    )
    if not found.success:
        return centre, -math.inf
    return found.x[-2 * count : -count] - found.x[-count:], -found.fun
