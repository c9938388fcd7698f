"""The quantities that can be minimised, each with its value for a batch and its expansion around one candidate.

A `State` is a `FlowResult` or a `DispatchResult`. `rates` is a state with a row for each control, which holds the
derivatives with respect to it; with no rows, an expansion gives values alone.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import InputError, listing, unknown

from .curves import Curves, is_convex_polyline
from .scoring.program import Instruction, Op, totals
from .units import Units

State: TypeAlias = Any
Function: TypeAlias = Callable[[State], Any]
Columns: TypeAlias = Mapping[str, range]
ObjectiveSpec: TypeAlias = str | Function | Mapping[Any, float]

UNITS = {
    "cost": "$/h",
    "loss": "MW",
    "voltage_deviation": "p.u.",
    "voltage_deviation_squared": "p.u.²",
    "emission": "t/h",
    "l_index": "",
}


_OVER_HOURS = {"cost": "$", "loss": "MWh", "emission": "t"}


def unit_of(objective: str, hours: int = 1) -> str:
    """The unit of a named objective, or of its sum over several hours. Weights and functions have none."""
    return (UNITS if hours == 1 else _OVER_HOURS).get(objective, "")


def with_unit(objective: str, hours: int = 1) -> str:
    """An objective's name, with its unit if it has one."""
    return f"{objective} ({unit})" if (unit := unit_of(objective, hours)) else objective


class Peak(NamedTuple):
    """The largest of several smooth `values`, whose derivatives are the columns of `rates`."""

    values: Floats
    rates: Floats


class Expansion(NamedTuple):
    """A smooth part, with its gradient, plus a sum of peaks."""

    value: float
    gradient: Floats
    peaks: Sequence[Peak] = ()

    def total_gradient(self) -> Floats:
        return self.gradient + sum(peak.rates[:, peak.values.argmax()] for peak in self.peaks)


class Term(Protocol):
    needs: tuple[str, ...]  # the fields of the state that it reads

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        """Those that add up its value, from a table that has each field in these columns."""

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        """Expand around the one candidate of `state`, on the pieces of cost that hold at the outputs `inside`."""


def _absolute(values: Floats, rates: Floats) -> list[Peak]:
    sides = np.array([1.0, -1.0])
    return [Peak(value * sides, np.outer(rate, sides)) for value, rate in zip(values, rates.T, strict=True)]


class CurveCost:
    """The cost curves of the units, over their active or their reactive output."""

    def __init__(self, curves: Curves, quantity: str = "pg") -> None:
        self.curves, self.quantity = curves, quantity
        self.needs: tuple[str, ...] = (quantity,)
        self._polylines = np.array([is_convex_polyline(curve) for curve in curves.curves])

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        return self.curves.instructions(columns[self.quantity].start)

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        outputs, changes = getattr(state, self.quantity)[0], getattr(rates, self.quantity)
        values, slopes = self.curves.smooth(outputs, *self.curves.locate(inside if self.quantity == "pg" else outputs))
        peaks = []
        for unit in np.flatnonzero(self._polylines):
            lines, gradients = self.curves.smooth(outputs[unit], np.arange(*self.curves.first[unit : unit + 2]), 0.0)
            peaks.append(Peak(lines, np.outer(changes[:, unit], gradients)))
        return Expansion(values[~self._polylines].sum(), changes @ (slopes * ~self._polylines), peaks)


class UncertainCost:
    """The expected cost of reserve and of unused power at the wind and solar `plants`, by their units' numbers."""

    needs: tuple[str, ...] = ("pg",)

    def __init__(self, units: Units) -> None:
        self.plants = {k: unit.uncertainty for k, unit in enumerate(units.each) if unit.uncertainty}

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        return [each for k, plant in self.plants.items() for each in plant.instructions(columns["pg"][k])]

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        values, slopes, _ = np.transpose([plant.expected(state.pg[0, k]) for k, plant in self.plants.items()])
        return Expansion(values.sum(), rates.pg[:, list(self.plants)] @ slopes)


class TieCost:
    """A price on the flow of each tie line, either way."""

    needs: tuple[str, ...] = ("ties",)

    def __init__(self, prices: Floats) -> None:
        self.prices = prices

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        return [(Op.DISTANCE, column, 0, price) for column, price in zip(columns["ties"], self.prices, strict=True)]

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        return Expansion(
            0.0, np.zeros(len(rates.ties)), _absolute(state.ties[0] * self.prices, rates.ties * self.prices)
        )


class Loss:
    needs: tuple[str, ...] = ("loss_mw",)

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        return [(Op.QUADRATIC, columns["loss_mw"].start, 0, 1, 0)]

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        return Expansion(state.loss_mw[0], rates.loss_mw)


class Emission:
    """Σ α + βp + γp² + ω exp(μp) in t/h, with p in units of 100 MW."""

    needs: tuple[str, ...] = ("pg",)

    def __init__(self, units: Units) -> None:
        if missing := [unit.label for unit in units.each if unit.emission is None]:
            raise InputError(f"emission cannot be the objective: there is no emission curve for {listing(missing)}")
        self.coefficients = np.array([unit.emission for unit in units.each], float).T

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        for column, (alpha, beta, gamma, omega, mu) in zip(columns["pg"], self.coefficients.T, strict=True):
            yield Op.QUADRATIC, column, alpha, beta / 100, gamma / 100**2
            yield Op.EXPONENTIAL, column, omega, mu / 100

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        alpha, beta, gamma, omega, mu = self.coefficients
        p = state.pg[0] / 100
        steep = omega * np.exp(mu * p)
        slopes = (beta + 2 * gamma * p + mu * steep) / 100
        return Expansion((alpha + beta * p + gamma * p * p + steep).sum(), rates.pg @ slopes)


class VoltageDeviation:
    """Σ |V - 1|, or Σ (V - 1)², over the load buses."""

    needs: tuple[str, ...] = ("vm",)

    def __init__(self, load_buses: Ints, squared: bool) -> None:
        self.load_buses, self.squared = load_buses, squared

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        op = Op.SQUARED_DISTANCE if self.squared else Op.DISTANCE
        return [(op, columns["vm"][bus], 1, 1) for bus in self.load_buses]

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        deviation, changes = state.vm[0, self.load_buses] - 1, rates.vm[:, self.load_buses]
        if self.squared:
            return Expansion(deviation @ deviation, 2 * changes @ deviation)
        return Expansion(0.0, np.zeros(len(changes)), _absolute(deviation, changes))


class LIndex:
    """The largest L-index of any bus (Kessel and Glavitsch, 1986): 0 without load, 1 at voltage collapse."""

    needs: tuple[str, ...] = ("l_index",)

    def instructions(self, columns: Columns) -> Iterable[Instruction]:
        return [(Op.LARGEST, column) for column in columns["l_index"]]

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        return Expansion(0.0, np.zeros(len(rates.l_index)), [Peak(state.l_index[0], rates.l_index)])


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


def laid_out(widths: Mapping[str, int]) -> Columns:
    """The columns of fields that stand side by side."""
    ends = np.cumsum([0, *widths.values()]).tolist()
    return {name: range(start, end) for name, start, end in zip(widths, ends, ends[1:], strict=False)}


def tabled(state: State, names: Iterable[str]) -> tuple[Floats, Columns]:
    """These fields of a state side by side, and their columns."""
    parts = {name: np.column_stack([getattr(state, name)]) for name in names}
    return np.hstack([*parts.values()]), laid_out({name: part.shape[1] for name, part in parts.items()})


def named_weights(spec: ObjectiveSpec) -> list[tuple[str, float, Any]]:
    """The parts of an objective that count: each one's name, weight, and name or function."""
    if not isinstance(spec, str | Mapping) and not callable(spec):
        raise InputError(f"an objective is a name, a function or a dict of weights, not {spec!r}")
    parts: list[tuple[str, float, Any]] = []
    for key, weight in spec.items() if isinstance(spec, Mapping) else [(spec, 1.0)]:
        if not callable(key) and key not in UNITS:
            raise unknown("objective", key, UNITS)
        name = UserFunction(key).name if callable(key) else key
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise InputError(f"the weight of {name} must be a finite number, 0 or more, not {weight!r}")
        if weight:
            parts.append((name, float(weight), key))
    if not parts:
        raise InputError("the objective needs at least one weight above 0")
    return parts


def objective_name(parts: Iterable[tuple[str, float, Any]]) -> str:
    return " + ".join(name if weight == 1 else f"{weight:g} {name}" for name, weight, _ in parts)


class Objective:
    """A weighted sum of terms. `terms_of` gives those that make up a named quantity."""

    def __init__(self, spec: ObjectiveSpec, terms_of: Callable[[str], list[Term]]) -> None:
        parts = named_weights(spec)
        self.terms: list[tuple[float, Term]] = [
            (weight, term)
            for _, weight, key in parts
            for term in ([UserFunction(key)] if callable(key) else terms_of(key))
        ]
        self.has_cost = any(key == "cost" for _, _, key in parts)
        self.name = objective_name(parts)
        self.needs = {need for _, term in self.terms for need in term.needs}

    def instructions(self, columns: Columns, place: int = 0) -> Iterator[Instruction]:
        """Those that put all but a user's functions into column `place` of F."""
        for weight, term in self.terms:
            yield from term.instructions(columns)
            yield Op.FINISH, place, weight

    def of_functions(self, state: State) -> Floats | float:
        """The part that a user's functions make up."""
        return sum(weight * term.value(state) for weight, term in self.terms if isinstance(term, UserFunction))

    def value(self, state: State) -> Floats:
        values, columns = tabled(state, {"pg"} | self.needs - {"everything"})
        return totals(self.instructions(columns), values) + self.of_functions(state)

    def expand(self, state: State, rates: State, inside: Floats) -> Expansion:
        parts = [(weight, term.expand(state, rates, inside)) for weight, term in self.terms]
        return Expansion(
            sum(weight * part.value for weight, part in parts),
            np.asarray(sum(weight * part.gradient for weight, part in parts)),
            [Peak(weight * peak.values, weight * peak.rates) for weight, part in parts for peak in part.peaks],
        )
