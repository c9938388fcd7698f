"""Power balance without a network: hours, areas, tie lines, and losses by Kron's formula."""

from dataclasses import dataclass, fields, replace

import numpy as np

from opfproblems.arrays import Bools, Floats, Ints
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError
from opfproblems.problems.core.objectives import laid_out
from opfproblems.problems.core.units import Units

from . import repair


@dataclass(frozen=True, eq=False)
class DispatchResult:
    """The state of a batch, in MW: a row for each candidate, and a column for each unit, tie line or area.

    Over many hours, the columns of the first hour come first, then those of the second, and so on.
    """

    x: Floats  # the controls
    converged: Bools  # always true
    pg: Floats
    ties: Floats  # from the first area to the second
    area_loss: Floats
    imbalance: Floats  # generation less demand, loss and export
    loss_mw: Floats  # one for each candidate
    ramps: Floats  # each output less that of the hour before, from the second hour on

    def __setstate__(self, state: dict[str, Floats]) -> None:
        vars(self).update({"ramps": state["pg"][:, :0]} | state)  # the first release had one hour

    def take(self, candidates: Bools | Ints) -> "DispatchResult":
        """The result of only these candidates."""
        return replace(self, **{field.name: getattr(self, field.name)[candidates] for field in fields(self)})


class System:
    """`demand` is (hours, areas); `lower`, `upper` and `columns`, those of X, are (hours, units).

    `area_of`, `b0` and the ramps `up` and `down` have a value for each unit, and `b00` for each area. `b` is symmetric,
    and 0 between areas. `leaving` is (areas, ties): 1 where a tie leaves an area, and -1 where it arrives.
    """

    def __init__(self, definition: schema.DispatchFile, units: Units) -> None:
        hourly = definition.hourly_demand
        self.demand = np.array(hourly, float)[:, None] if hourly else np.array(definition.demand, float, ndmin=2)
        (self.hours, n_areas), n = self.demand.shape, len(definition.unit)
        _check_areas(definition, n_areas)
        self.lower, self.upper, self.columns = (
            each.reshape(-1, n) for each in (units.lower, units.upper, units.columns)
        )
        self.area_of = np.array([unit.area for unit in definition.unit]) - 1
        self.members = self.area_of == np.arange(n_areas)[:, None]
        ramps = [(unit.ramp.up, unit.ramp.down) if unit.ramp else (np.inf, np.inf) for unit in definition.unit]
        self.up, self.down = np.array(ramps).T

        self.b, self.b0, self.b00 = np.zeros((n, n)), np.zeros(n), np.zeros(n_areas)
        for losses in definition.losses:
            members = self.members[losses.area - 1]
            self.b[np.ix_(members, members)] = (np.array(losses.b) + np.array(losses.b).T) / 2
            self.b0[members], self.b00[losses.area - 1] = losses.b0 or 0.0, losses.b00

        ends = np.array([tie.areas for tie in definition.tie], int).reshape(-1, 2) - 1
        self.tie_limits = np.array([tie.limit for tie in definition.tie])
        self.leaving = np.zeros((n_areas, len(ends)))
        self.leaving[ends.T, np.arange(len(ends))] = [[1], [-1]]
        self.safe_ties = self._safe_ties()

        size, places = units.lower.size, self.demand.size
        widths = {"pg": size, "ties": len(ends), "area_loss": places, "imbalance": places, "loss_mw": 1}
        self.layout = laid_out(widths | {"ramps": size - n})
        self.width = self.layout["ramps"].stop
        each_hour = np.tile([self.area_of, self.b0, self.up, self.down], self.hours)
        self._units = np.column_stack([units.columns, units.lower, *each_hour, units.lower])
        b = self.b if self.b.any() else np.zeros((0, n))
        # What `repair.dispatch` takes first.
        self.arrays = self._units, b, np.column_stack([ends, self.safe_ties]), self.demand, self.b00

    def fall_back_on(self, schedule: Floats) -> None:
        """Set the outputs towards which a day is drawn if its ramps cannot follow the load."""
        self._units[:, repair.SAFE] = schedule.ravel()

    def losses(self, pg: Floats) -> Floats:
        """Each area's loss, for outputs of shape (n, units)."""
        return ((pg @ self.b + self.b0) * pg) @ self.members.T + self.b00

    def delivered_shares(self, pg: Floats) -> Floats:
        """The part of each unit's next MW that is not lost, for outputs of shape (n, units)."""
        return 1 - 2 * pg @ self.b - self.b0

    def _safe_ties(self) -> Floats:
        """Tie flows at which every area can balance, with what margin there is: none flowing, if that will do."""
        n, ends = len(self.tie_limits), np.array([self.lower[0], self.upper[0]])
        least, most = ends @ self.members.T - self.losses(ends) - self.demand[0]
        if not n or ((least < 0) & (most > 0)).all():
            return np.zeros(n)
        from scipy.optimize import linprog  # slow to import, and seldom needed

        margin = (most > least)[:, None]
        rows = np.block([[self.leaving, margin], [-self.leaving, margin]])
        bounds = [*zip(-self.tie_limits, self.tie_limits, strict=True), (None, self.tie_limits.sum())]
        best = linprog([*np.zeros(n), -1], rows, np.concatenate([most, -least]), bounds=bounds)
        return best.x[:n] if best.success else np.zeros(n)

    def result(self, x: Floats, values: Floats) -> DispatchResult:
        """The state in a table that `repair.dispatch` has filled."""
        parts = {name: values[:, columns.start : columns.stop] for name, columns in self.layout.items()}
        return DispatchResult(x, np.ones(len(x), bool), **parts | {"loss_mw": parts["loss_mw"][:, 0]})

    def rates(self, pg: Floats, d_x: Floats) -> DispatchResult:
        """The derivatives of the state with outputs `pg`, given those of its controls."""
        columns, n = self.columns.ravel(), len(d_x)
        d_pg, d_ties = np.zeros((n, len(columns))), d_x[:, d_x.shape[1] - len(self.tie_limits) :]
        d_pg[:, columns >= 0] = d_x[:, columns[columns >= 0]]
        by_hour, shares = d_pg.reshape(n, *self.columns.shape), self.delivered_shares(pg.reshape(self.columns.shape))
        delivered = (by_hour * shares) @ self.members.T
        loss = (by_hour @ self.members.T - delivered).reshape(n, self.demand.size)
        imbalance = (delivered - (d_ties @ self.leaving.T)[:, None]).reshape(loss.shape)
        ramps = d_pg[:, len(self.b) :] - d_pg[:, : -len(self.b)]
        return DispatchResult(d_x, np.ones(n, bool), d_pg, d_ties, loss, imbalance, loss.sum(axis=1), ramps)


def _check_areas(definition: schema.DispatchFile, count: int) -> None:
    named = [
        *((("unit", k), unit.area) for k, unit in enumerate(definition.unit)),
        *((("losses", k), losses.area) for k, losses in enumerate(definition.losses)),
        *((("tie", k), max(tie.areas)) for k, tie in enumerate(definition.tie)),
    ]
    for location, area in named:
        if area > count and definition.hourly_demand:
            raise EntryError(location, f"there is no area {area}: a dispatch over many hours has one area")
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
