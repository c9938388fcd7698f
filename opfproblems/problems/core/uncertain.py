"""Wind and solar plants, which pay for the reserve that covers a shortfall and for a surplus that goes unused."""

import math
from collections.abc import Callable
from typing import NamedTuple

from opfproblems.definition import schema

from .scoring.availability import solar_available, solar_shortfall, wind_shortfall
from .scoring.program import Instruction, Op


class Uncertainty(NamedTuple):
    """With available power W and scheduled output S: reserve × E[max(S - W, 0)] + penalty × E[max(W - S, 0)] $/h.

    That is convex in S, and smooth from 0 to the plant's rating.
    """

    op: Op
    plant: tuple[float, ...]
    reserve: float
    penalty: float
    mean: float  # E[W]

    def expected(self, output: float) -> tuple[float, float, float]:
        """The cost at this output, its slope and its curvature."""
        shortfall, chance, density = _SHORTFALLS[self.op](float(output), *self.plant)
        both = self.reserve + self.penalty  # the expected surplus is the shortfall + E[W] - S
        return both * shortfall + self.penalty * (self.mean - output), both * chance - self.penalty, both * density

    def instructions(self, column: int) -> list[Instruction]:
        return [
            (self.op, column, self.reserve + self.penalty, *self.plant),
            (Op.QUADRATIC, column, self.penalty * self.mean, -self.penalty, 0),
        ]


_SHORTFALLS: dict[Op, Callable[..., tuple[float, float, float]]] = {Op.WIND: wind_shortfall, Op.SOLAR: solar_shortfall}


def uncertainty_of(entry: schema.Curves) -> Uncertainty | None:
    plant: tuple[float, ...]
    if wind := entry.wind:
        plant = wind.rated, wind.scale, wind.shape, wind.cut_in, wind.rated_speed, wind.cut_out
        mean = wind.rated - wind_shortfall(wind.rated, *plant)[0]
        return Uncertainty(Op.WIND, plant, wind.reserve, wind.penalty, mean)
    if solar := entry.solar:
        plant = solar.rated, solar.mu, solar.sigma, solar.standard, solar.knee
        return Uncertainty(Op.SOLAR, plant, solar.reserve, solar.penalty, solar_available(math.inf, *plant))
    return None
