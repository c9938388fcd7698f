"""A power network as tables of columns, in MATPOWER's units: MW, MVAr, p.u. and degrees."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from opfproblems.arrays import Bools, Floats, Ints

from .origin import Origin, Provenance

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, one row for each element."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, column.name), getattr(other, column.name)) for column in fields(self)
        )

    def take(self, rows: Bools | Ints) -> Self:
        """A copy that holds only these rows."""
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)})

    def put(self, rows: Bools, other: Self) -> Self:
        """A copy in which these rows are those of `other`."""
        changed = self.take(np.ones(len(self), bool))
        for column in fields(self):
            getattr(changed, column.name)[rows] = getattr(other, column.name)
        return changed


def _same(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return np.array_equal(ours, theirs, equal_nan=ours.dtype.kind == theirs.dtype.kind == "f")


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """`gs` is MW drawn and `bs` MVAr injected at 1 p.u.; `name` is an object array of str, empty where unnamed."""

    number: Ints
    kind: Ints
    pd: Floats
    qd: Floats
    gs: Floats
    bs: Floats
    area: Floats
    vm: Floats
    va: Floats
    base_kv: Floats
    zone: Floats
    vmax: Floats
    vmin: Floats
    name: np.ndarray

    def rows_of(self, numbers: Ints) -> Ints:
        """The rows of the buses with these numbers, all of which must exist."""
        order = np.argsort(self.number)
        return order[np.searchsorted(self.number, numbers, sorter=order)]


@dataclass(frozen=True)
class Cost:
    """A row of MATPOWER's cost table, in $/h.

    Either `coefficients` of a polynomial, the constant first, or the (MW, $/h) `points` of a piecewise linear curve.
    """

    coefficients: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()
    startup: float = 0.0
    shutdown: float = 0.0


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """`cost` and `reactive_cost` are object arrays of `Cost`, or of None where the case gives none.

    `extra` holds columns 11 to 21 of MATPOWER's table (capability curve, ramp rates, participation), zero if absent.
    """

    bus: Ints
    pg: Floats
    qg: Floats
    qmax: Floats
    qmin: Floats
    vg: Floats
    mbase: Floats
    on: Bools
    pmax: Floats
    pmin: Floats
    extra: Floats
    cost: np.ndarray
    reactive_cost: np.ndarray


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """Values as the file has them: a `tap` of 0 marks a line and a rating of 0 no limit. `b` is the whole charging."""

    from_bus: Ints
    to_bus: Ints
    r: Floats
    x: Floats
    b: Floats
    rate_a: Floats
    rate_b: Floats
    rate_c: Floats
    tap: Floats
    shift: Floats
    on: Bools
    angmin: Floats
    angmax: Floats

    @property
    def ratio(self) -> Floats:
        """The turns ratio at the from bus."""
        return np.where(self.tap == 0, 1.0, self.tap)

    @property
    def rating(self) -> Floats:
        """The long-term rating, infinite where there is none."""
        return np.where(self.rate_a == 0, np.inf, self.rate_a)

    @property
    def angle_limits(self) -> tuple[Floats, Floats]:
        """Limits on the from bus's angle less the to bus's. Two zeros, or a full turn, mean none."""
        unset = (self.angmin == 0) & (self.angmax == 0)
        return (
            np.where(unset | (self.angmin <= -360), -np.inf, self.angmin),
            np.where(unset | (self.angmax >= 360), np.inf, self.angmax),
        )


@dataclass(frozen=True)
class Network:
    """Everything in a case, elements out of service included. Generators and branches name buses by number.

    With `current_ratings`, a rating is the MVA that the branch's largest current carries at 1 p.u., as in pandapower.
    """

    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    current_ratings: bool = False
    provenance: Provenance = field(default=Provenance(), compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Checkpoints name no class of ours but those of this module."""
        return vars(self) | {"provenance": vars(self.provenance) | {"origin": vars(self.provenance.origin)}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        found = state.get("provenance", {})
        vars(self).update(state, provenance=Provenance(**found | {"origin": Origin(**found.get("origin", {}))}))

    @property
    def account(self) -> str:
        """One line on how the source was understood: its columns, units and total load. Empty for a MATPOWER case."""
        return self.provenance.account

    def live_rows(self) -> tuple[Bools, Bools, Bools]:
        """Which buses, generators and branches take part in a load flow."""
        live = self.buses.kind != ISOLATED
        rows_of = self.buses.rows_of
        return (
            live,
            self.generators.on & live[rows_of(self.generators.bus)],
            self.branches.on & live[rows_of(self.branches.from_bus)] & live[rows_of(self.branches.to_bus)],
        )

    def in_service(self) -> "Network":
        """A copy without isolated buses and without elements that are off."""
        buses, generators, branches = self.live_rows()
        return replace(
            self,
            buses=self.buses.take(buses),
            generators=self.generators.take(generators),
            branches=self.branches.take(branches),
            provenance=self.provenance.of_part(generators),
        )

    def with_in_service(self, live: "Network") -> "Network":
        """A copy in which what is in service comes from `live`, a variant of `in_service()`."""
        buses, generators, branches = self.live_rows()
        return replace(
            self,
            buses=self.buses.put(buses, live.buses),
            generators=self.generators.put(generators, live.generators),
            branches=self.branches.put(branches, live.branches),
        )
