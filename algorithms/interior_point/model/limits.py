"""A problem's limits in a program: as bounds where they concern a single variable, and otherwise as rows."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.problems.core.controls import per_unit
from opfproblems.problems.core.limits import Limit

from ..program import OBJECTIVE, Draft
from ..terms import Flows, Products, SquaredFlows
from .states import FLOWS, Circuit, State

GIVING = 0.02  # the cost of each p.u. by which an elastic limit gives


class Placed(NamedTuple):
    """Where a limit stands: in the bounds of `columns`, or in `rows`, which are in p.u. near where they bind."""

    limit: Limit
    outage: int | None
    columns: Ints | None = None
    rows: Ints | None = None


def place(circuit: Circuit, state: State, limit: Limit, outage: int | None, elastic: bool) -> Placed:
    """An elastic limit may give, at a cost; `columns` then tell by how much."""
    draft, quantity, elements, side, other = circuit.draft, limit.quantity, limit.elements, limit.side, limit.other
    to_pu = per_unit(limit.unit, circuit.base)
    if quantity in ("pg", "qg", "vm") and not (elastic or other):
        columns = getattr(state, quantity)[elements]
        ends, tighter = (draft.upper, np.minimum) if side > 0 else (draft.lower, np.maximum)
        ends[columns] = tighter(ends[columns], limit.bounds * to_pu)
        return Placed(limit, outage, columns)

    if quantity in ("sf", "st"):
        # (S² - (rating × v)²) / (2 rating), where v is 1 unless the rating is one of current
        ratings, rows = stated(limit) * to_pu, draft.inequalities(-limit.bounds * to_pu / 2)
        flows = state.flows[elements][:, [FLOWS.index(part + quantity[1]) for part in "pq"]]
        draft.add(SquaredFlows(rows[:, None], state.ends[elements], flows / np.sqrt(ratings)[:, None, None]))
        if other:
            draft.add(Products(rows, -ratings / 2, state.vm[other.elements], state.vm[other.elements]))
    elif quantity in FLOWS:
        rows = draft.inequalities(-side * limit.bounds * to_pu)
        flows = side * state.flows[elements][:, [FLOWS.index(quantity)]]
        draft.add(Flows(rows[:, None], state.ends[elements], flows))
    elif quantity == "angle":
        closed = state.closed[elements]
        rows = draft.inequalities(np.where(closed, -side * limit.bounds * to_pu, -1.0))
        draft.linear(rows, state.va[circuit.grid.from_bus[elements]], side * closed)
        draft.linear(rows, state.va[circuit.grid.to_bus[elements]], -side * closed)
    else:
        rows = draft.inequalities(-side * limit.bounds * to_pu)
        draft.linear(rows, getattr(state, quantity)[elements], side)
        if other:
            draft.linear(rows, getattr(state, other.quantity)[other.elements], side * other.scale)
    return Placed(limit, outage, give(draft, rows, GIVING) if elastic else None, rows)


def stated(limit: Limit) -> Floats:
    """Its bounds as a user gave them. A rating of current is declared as S - rating × v ≤ 0."""
    return -np.asarray(limit.other.scale) if limit.other and limit.other.quantity == "vm" else limit.bounds


def give(draft: Draft, rows: Ints, cost: float, sign: float = -1.0) -> Ints:
    """New variables, at least 0, that are added to these rows with this sign."""
    columns = draft.variables(draft.nodes(len(rows)), 0.0, 0.0)
    draft.linear(rows, columns, sign)
    draft.linear(OBJECTIVE, columns, cost)
    return columns
