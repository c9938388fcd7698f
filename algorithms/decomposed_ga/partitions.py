"""Partitions of the generators, their shares of the demand, and what each contributes to a solution."""

from dataclasses import dataclass

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import Unsuited
from opfproblems.problems.core.curves import Curves
from opfproblems.problems.core.problem import PowerProblem
from opfproblems.problems.core.solution import Rows, Solution

from ..base.members import Members


@dataclass
class Part:
    """A sub-population that varies some `columns` of X, while the others stay at the best solution's values.

    `slack` is the range, in MW, of the slack units among its generators. It is None for controls other than outputs.
    """

    columns: Ints
    slack: float | None
    members: Members


def partition(problem: PowerProblem, count: int | None) -> list[Ints]:
    """Runs of consecutive generators, as rows of `problem.units`. Units with a fixed output are left out."""
    movable = np.flatnonzero(problem.units.lower < problem.units.upper)
    if count is None:
        count = round((1.5 * len(movable)) ** 0.5)  # the paper's 2, 3 and 5 partitions of 4, 6 and 15 units
    elif count > max(len(movable), 1):
        raise Unsuited(f"setting partitions should be at most {len(movable)}, the number of units that can move")
    return np.array_split(movable, max(count, 1))


def active_parts(problem: PowerProblem, partitions: list[Ints], first: Members) -> list[Part]:
    """A sub-population for each partition that has a choice, and last, one over all their units."""
    units, everyone, parts = problem.units, np.concatenate(partitions), []
    for group in [*partitions, everyone] if len(partitions) > 1 else [everyone]:
        columns, spans = units.columns[group], (units.upper - units.lower)[group]
        if len(group) > 1 and (columns >= 0).any():  # a lone unit has no choice in how to meet its share
            # A slack may have no limits, but it cannot take over more than the others can give.
            slack = min(spans[columns < 0].sum(), spans[columns >= 0].sum())
            parts.append(Part(columns[columns >= 0], slack, first))
    return parts


def meet_share(P: Floats, low: Floats, high: Floats, share: float, turns: Ints) -> Floats:
    """Outputs (n, units) that add up to `share`: in the order of `turns`, each unit makes up what it can."""
    missing = share - P.sum(axis=1, keepdims=True)
    room = np.where(missing > 0, high - P, P - low)
    rows, before = np.arange(len(P))[:, None], np.empty_like(room)
    before[rows, turns] = room[rows, turns].cumsum(axis=1) - room[rows, turns]
    return np.clip(P + np.sign(missing) * np.clip(np.abs(missing) - before, 0, room), low, high)


def results(problem: PowerProblem, partitions: list[Ints], solution: Solution) -> Rows:
    """For each partition, its units, its share of the demand (eqs. 22 and 23) and its fuel cost, if it has one."""
    rows = solution.tables.get("generators") or solution.tables.get("units")
    if not rows:  # the load flow diverged
        return []
    pg, found = np.array([row["pg"] for row in rows]), []
    for group in filter(len, partitions):
        units = [problem.units.each[k] for k in group]
        curves = [unit.curve for unit in units if unit.curve]
        cost = Curves(curves).total(pg[None, group]).item() if len(curves) == len(units) else None
        found.append({"units": [unit.label for unit in units], "share_mw": pg[group].sum().item(), "cost": cost})
    return found
