"""Evaluated candidates as arrays, and how they compare: the feasible by objective, then the rest by violation."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pymoo.core.individual import default_config
from pymoo.core.population import Population

from opfproblems.arrays import Bools, Floats, Ints
from opfproblems.errors import InputError

EQUALITY_TOLERANCE = default_config()["cv_eq"]["eps"]


@dataclass(frozen=True, slots=True, eq=False)
class Members:
    """One row for each candidate: `X` (n, n_var), `F` (n,), `G` and `H` (n, constraints), total violation `CV` (n,)."""

    X: Floats
    F: Floats
    G: Floats
    H: Floats
    CV: Floats

    @classmethod
    def new(cls, X: Floats, F: Floats, G: Floats, H: Floats | None = None) -> Self:
        """Adds up the violation as pymoo does. A candidate with a NaN comes last."""
        F, H = F.reshape(len(X)), np.empty((len(X), 0)) if H is None else H
        CV = np.maximum(G, 0).sum(axis=1)
        if H.size:
            CV += np.maximum(np.abs(H) - EQUALITY_TOLERANCE, 0).sum(axis=1)
        if (undefined := np.isnan(F) | np.isnan(CV)).any():
            F, CV = np.where(undefined, np.inf, F), np.where(undefined, np.inf, CV)
        return cls(X, F, G, H, CV)

    @classmethod
    def of(cls, pop: Population) -> Self:
        """From an evaluated pymoo population."""
        return cls.new(*(np.asarray(values, float) for values in pop.get("X", "F", "G", "H")))

    def population(self, X: np.ndarray | None = None, F: Floats | None = None) -> Population:
        """As an evaluated pymoo population, with `X`, and `F` of shape (n, n_obj), in place of our own if given."""
        X, F = self.X if X is None else X, self.F[:, None] if F is None else F
        pop = Population.new(X=X, F=F, G=self.G, H=self.H, CV=self.CV[:, None])
        for individual in pop:
            individual.evaluated.update("FGH")
        return pop

    def __len__(self) -> int:
        return len(self.F)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*(values[rows] for values in self._arrays()))

    def join(self, other: Self) -> Self:
        """These members followed by the other's."""
        return type(self)(*map(np.concatenate, zip(self._arrays(), other._arrays(), strict=True)))

    def best(self, n: int = 1) -> Self:
        """The `n` best, in order; of equals, the earlier."""
        rows = order(self)[:n]
        return type(self)(*[values.take(rows, axis=0) for values in self._arrays()])  # twice as fast as indexing

    def challenged_by(self, trials: Self) -> Self:
        """Each member, or the trial in the same row if that is no worse. There may be fewer trials than members."""
        if len(trials) > len(self):
            raise InputError(f"each of the {len(self)} members meets one trial, but there are {len(trials)}")
        rows = np.flatnonzero(~beats(self[: len(trials)], trials))
        kept = [values.copy() for values in self._arrays()]
        for values, new in zip(kept, trials._arrays(), strict=True):
            values[rows] = new[rows]
        return type(self)(*kept)

    def _arrays(self) -> tuple[Floats, ...]:
        return self.X, self.F, self.G, self.H, self.CV


def order(members: Members) -> Ints:
    """Rows from the best to the worst."""
    return np.lexsort((members.F, members.CV))


def ranks(members: Members) -> Ints:
    """Each member's place in `order`, from 0."""
    places = np.empty(len(members), np.int64)
    places[order(members)] = np.arange(len(members))
    return places


def beats(first: Members, second: Members) -> Bools:
    """Row by row, whether `first` is strictly better."""
    return np.where(first.CV == second.CV, first.F < second.F, first.CV < second.CV)


def merit(members: Members) -> Floats:
    """One number to minimise: the objective if feasible, else the worst feasible objective plus the violation."""
    feasible = members.CV <= 0
    worst = members.F[feasible].max() if feasible.any() else 0.0
    return np.fmax(np.fmin(np.where(feasible, members.F, worst + members.CV), 1e300), -1e300)


def fitness(members: Members) -> Floats:
    """1 / (1 + merit), in (0, 1], as Ionescu and Saadawi (eq. 9) have it.

    Where the best merit is negative, all are first raised until it is as far above 0 as it was below.
    """
    values = merit(members)
    return 1 / (1 + (values - 2 * min(values.min(), 0)))
