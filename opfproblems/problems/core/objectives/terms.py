"""The quantities that can be minimised, each with its value for a batch and its expansion around one candidate.

`rates` is a state with a row for each control, which holds the derivatives with respect to it; with no rows, an
expansion gives values alone.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import InputError, listing
from opfproblems.problems.core.curves import Curves, is_convex_polyline
from opfproblems.problems.core.scoring.program import Instruction, Op
from opfproblems.problems.core.units import Units

from .states import Columns, State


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
