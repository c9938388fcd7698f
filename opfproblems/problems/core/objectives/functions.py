"""A user's own objective or limit."""

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.problems.core.scoring.program import Instruction

from .states import Columns, State
from .terms import Expansion

Function: TypeAlias = Callable[[State], Any]


class UserFunction:
    """A user's objective or limit. It sees the whole state, of converged candidates only."""

    needs: tuple[str, ...] = ("everything",)

    def __init__(self, function: Function) -> None:
        self.function = function
        self.name = getattr(function, "__name__", type(function).__name__)

    def table(self, state: State) -> Floats:
        """Its values, shape (n, k)."""
        n = len(state.converged)
        values = np.asarray(self.function(state), float)
        if values.ndim not in (1, 2) or len(values) != n:
            raise InputError(f"{self.name} must return a row for each of {n} candidates, not shape {values.shape}")
        if not np.isfinite(values[state.converged]).all():
            raise InputError(f"{self.name} returned NaN or infinity for a candidate whose load flow converged")
        return values.reshape(n, -1)

    def table_rates(self, state: State, rates: State) -> Floats:
        """Derivatives, shape (controls, k), by central differences on the linearised state: they need no load flow."""
        step, n = 1e-5, len(rates.converged)
        ahead, behind = (
            self.table(_moved(state, rates, length)) if n else self.table(state)[:0] for length in (step, -step)
        )
        return (ahead - behind) / (2 * step)

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        return ()  # `Objective.of_functions` calls it instead

    def value(self, state: State) -> Floats:
        values = self.table(state)
        if values.shape[1] != 1:
            raise InputError(f"{self.name} must return one value for each candidate, not {values.shape[1]}")
        return values[:, 0]

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        return Expansion(self.value(state)[0], self.table_rates(state, rates)[:, 0])


def _moved(state: State, rates: State, length: float) -> State:
    names = [field.name for field in fields(state) if field.name not in ("network", "converged", "lost")]
    moved = {
        name: tuple(_moved(*pair, length) for pair in zip(value, change, strict=True))
        if isinstance(value, tuple)  # the states after outages
        else value + length * change
        for name in names
        for value, change in [(getattr(state, name), getattr(rates, name))]
    }
    return replace(rates, **moved)
