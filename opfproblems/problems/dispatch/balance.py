"""Power balance without a network: losses by Kron's formula, tie lines, and the rule that balances a dispatch."""

from dataclasses import dataclass, fields, replace

import numpy as np

from opfproblems.arrays import Bools, Floats, Ints
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError
from opfproblems.problems.core.objectives import row_sums
from opfproblems.problems.core.units import Units

_BALANCED = 1e-9  # MW; a dispatch this close is left exactly as it is


@dataclass(frozen=True, eq=False)
class DispatchResult:
    """The state of a batch, in MW: a row for each candidate, and a column for each unit, tie line or area."""

    x: Floats  # the controls
    converged: Bools  # always true
    pg: Floats
    ties: Floats  # from the first area to the second
    area_loss: Floats
    imbalance: Floats  # generation less demand, loss and export
    loss_mw: Floats  # one for each candidate

    def take(self, candidates: Bools | Ints) -> "DispatchResult":
        """The result of only these candidates."""
        return replace(self, **{field.name: getattr(self, field.name)[candidates] for field in fields(self)})


class Area:
    """Units that serve one demand. Sums avoid BLAS, whose rounding depends on the size of the batch."""

    def __init__(self, members: Ints, units: Units, demand: float, losses: schema.Losses | None) -> None:
        self.members, self.demand = members, demand
        self.lower, self.upper = units.lower[members], units.upper[members]
        self.b = None if losses is None else (np.array(losses.b) + np.array(losses.b).T) / 2
        self.b0 = np.array(losses.b0) if losses and losses.b0 else np.zeros(len(members))
        self.b00 = losses.b00 if losses else 0.0
        ends = np.array([self.lower, self.upper])
        self.least_export, self.most_export = row_sums(ends) - self.loss(ends) - demand

    def _times_b(self, p: Floats) -> Floats:
        return np.zeros_like(p) if self.b is None else np.einsum("nj,ij->ni", np.ascontiguousarray(p), self.b)

    def loss(self, p: Floats) -> Floats:
        return np.zeros(len(p)) if self.b is None else row_sums((self._times_b(p) + self.b0) * p) + self.b00

    def delivered_share(self, p: Floats) -> Floats:
        """The part of each unit's next MW that is not lost."""
        return 1 - 2 * self._times_b(p) - self.b0

    def correction(self, p: Floats, export: Floats) -> tuple[Floats, Floats]:
        """p + fraction × room balances the area: all units go the same fraction of the way to their limits."""
        surplus = row_sums(p) - self.loss(p) - self.demand - export
        room = np.where(surplus[:, None] < 0, self.upper, self.lower) - p
        # The surplus after the move is surplus + slope × fraction - bend × fraction².
        slope, bend = row_sums(self.delivered_share(p) * room), row_sums(self._times_b(room) * room)
        with np.errstate(all="ignore"):
            fraction = -2 * surplus / (slope + np.copysign(np.sqrt(slope * slope + 4 * bend * surplus), slope))
        fraction = np.where((fraction >= 0) & (fraction < 1), fraction, 1.0)
        return np.where(np.abs(surplus) < _BALANCED, 0.0, fraction)[:, None], room


class System:
    """Areas and the tie lines between them."""

    def __init__(self, definition: schema.DispatchFile, units: Units) -> None:
        demands = definition.demand if isinstance(definition.demand, list) else [definition.demand]
        _check_areas(definition, len(demands))
        area_of = np.array([unit.area for unit in definition.unit]) - 1
        losses = {item.area - 1: item for item in definition.losses}
        self.areas = [
            Area(np.flatnonzero(area_of == k), units, demand, losses.get(k)) for k, demand in enumerate(demands)
        ]
        self.tie_limits = np.array([tie.limit for tie in definition.tie])
        self.leaving = np.zeros((len(demands), len(definition.tie)))
        for column, tie in enumerate(definition.tie):
            self.leaving[np.array(tie.areas) - 1, column] = 1, -1
        self._least = np.array([area.least_export for area in self.areas])
        self._most = np.array([area.most_export for area in self.areas])
        self.safe_ties = self._safe_ties()

    def exports(self, ties: Floats) -> Floats:
        return (ties[:, None, :] * self.leaving).sum(axis=2)

    def _safe_ties(self) -> Floats:
        """Tie flows at which every area can balance, with what margin there is: none flowing, if that will do."""
        n = len(self.tie_limits)
        if not n or ((self._least < 0) & (self._most > 0)).all():
            return np.zeros(n)
        from scipy.optimize import linprog  # slow to import, and seldom needed

        margin = (self._most > self._least)[:, None]
        rows = np.block([[self.leaving, margin], [-self.leaving, margin]])
        bounds = [*zip(-self.tie_limits, self.tie_limits, strict=True), (None, self.tie_limits.sum())]
        best = linprog([*np.zeros(n), -1], rows, np.concatenate([self._most, -self._least]), bounds=bounds)
        return best.x[:n] if best.success else np.zeros(n)

    def _reach(self, ties: Floats) -> tuple[Floats, Floats]:
        """For each area, the change of export from the safe flows to `ties`, and the part of it that it can follow."""
        safe = self.exports(self.safe_ties[None])
        change = self.exports(ties) - safe
        room = np.where(change > 0, self._most, self._least) - safe
        too_far = (np.abs(change) > _BALANCED) & ((change - room) * np.sign(change) > _BALANCED)
        return change, np.divide(room, change, out=np.ones_like(change), where=too_far).clip(0, 1)

    def balanced(self, pg: Floats, ties: Floats) -> tuple[Floats, Floats]:
        """The tie flows drawn back until every area can follow them, and the outputs moved so that each does."""
        if ties.size:
            reach = self._reach(ties)[1].min(axis=1, keepdims=True)
            ties = np.where(reach < 1, self.safe_ties + reach * (ties - self.safe_ties), ties)
        pg = pg.copy()
        for area, export in zip(self.areas, self.exports(ties).T, strict=True):
            p = pg[:, area.members]
            fraction, room = area.correction(p, export)
            pg[:, area.members] = p + fraction * room
        return pg, ties

    def balanced_rates(self, pg: Floats, ties: Floats, d_pg: Floats, d_ties: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `balanced` at one candidate, given those of its arguments with a row for each control."""
        new_pg, new_ties = self.balanced(pg, ties)
        change, reach = (values[0] for values in self._reach(ties))
        if reach[k := reach.argmin()] < 1:
            d_ties = reach[k] * (d_ties - np.outer(d_ties @ self.leaving[k] / change[k], ties[0] - self.safe_ties))
        d_pg = d_pg.copy()
        for area, export, d_export in zip(self.areas, self.exports(new_ties).T, self.exports(d_ties).T, strict=True):
            fraction, room = (values[0] for values in area.correction(pg[:, area.members], export))
            share = area.delivered_share(new_pg[:, area.members])[0]
            kept = (1 - fraction) * d_pg[:, area.members]
            can_follow = share @ room != 0 and area.least_export - 1e-6 <= export[0] <= area.most_export + 1e-6
            d_pg[:, area.members] = kept + (
                np.outer((d_export - kept @ share) / (share @ room), room) if can_follow else 0
            )
        return d_pg, d_ties

    def state(self, x: Floats, pg: Floats, ties: Floats) -> DispatchResult:
        loss = np.column_stack([area.loss(pg[:, area.members]) for area in self.areas])
        surplus = np.column_stack([row_sums(pg[:, area.members]) - area.demand for area in self.areas])
        imbalance = surplus - loss - self.exports(ties)
        return DispatchResult(x, np.ones(len(x), bool), pg, ties, loss, imbalance, row_sums(loss))

    def rates(self, pg: Floats, d_x: Floats, d_pg: Floats, d_ties: Floats) -> DispatchResult:
        """The derivatives of `state` at one candidate."""
        moved = np.column_stack([d_pg[:, area.members].sum(axis=1) for area in self.areas])
        delivered = np.column_stack([d_pg[:, a.members] @ a.delivered_share(pg[:, a.members])[0] for a in self.areas])
        loss, imbalance = moved - delivered, delivered - self.exports(d_ties)
        return DispatchResult(d_x, np.ones(len(d_x), bool), d_pg, d_ties, loss, imbalance, loss.sum(axis=1))


def _check_areas(definition: schema.DispatchFile, count: int) -> None:
    named = [
        *((("unit", k), unit.area) for k, unit in enumerate(definition.unit)),
        *((("losses", k), losses.area) for k, losses in enumerate(definition.losses)),
        *((("tie", k), max(tie.areas)) for k, tie in enumerate(definition.tie)),
    ]
    for location, area in named:
        if area > count:
            raise EntryError(location, f"there is no area {area}: demand has {count} value{'s' * (count > 1)}")
    for k, tie in enumerate(definition.tie):
        if tie.areas[0] == tie.areas[1]:
            raise EntryError(("tie", k), f"joins area {tie.areas[0]} to itself")
    for k, losses in enumerate(definition.losses):
        n = sum(unit.area == losses.area for unit in definition.unit)
        if any(other.area == losses.area for other in definition.losses[:k]):
            raise EntryError(("losses", k), f"area {losses.area} already has its losses")
        if not n or any(len(row) != n for row in (losses.b, *losses.b, losses.b if losses.b0 is None else losses.b0)):
            raise EntryError(
                ("losses", k), f"area {losses.area} has {n} units, so b must be {n} by {n} and b0 {n} long"
            )
