"""Measuring fronts: the hypervolume and IGD+, on objectives that are scaled from 0 to 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pymoo.indicators.hv import HV
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from opfproblems.arrays import Floats

CORNER = 1.1  # the hypervolume's reference point
MOST_POINTS = 2000  # of a reference front; a denser one is thinned evenly

Points = Sequence[Sequence[float]]


class Given(NamedTuple):
    """What a user fixes for a problem with several objectives."""

    front: Points = ()
    ideal: Sequence[float] = ()
    nadir: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Yardstick:
    """`ideal` is scaled to 0 and `nadir` to 1. What is not fixed comes from the runs, and moves with them."""

    front: Floats
    ideal: Floats
    nadir: Floats
    fixed_front: bool
    fixed_scales: bool

    def hypervolume(self, points: Points) -> float:
        return float(HV(ref_point=np.full(len(self.ideal), CORNER))(self._scaled(points)))

    def igd_plus(self, points: Points) -> float:
        """The mean, over the reference front, of how far the nearest of `points` is worse."""
        return float(IGDPlus(self._scaled(self.front))(self._scaled(points)))

    def _scaled(self, points: Points | Floats) -> Floats:
        return (np.array(points) - self.ideal) / np.where(self.nadir > self.ideal, self.nadir - self.ideal, 1)


def non_dominated(points: Points) -> Floats:
    """In order of the first objective."""
    distinct = np.unique(np.array(points, float), axis=0)
    return distinct[np.sort(NonDominatedSorting().do(distinct, only_non_dominated_front=True))]


def yardstick(found: Points, stored: Points, given: Given) -> Yardstick:
    """From what the user gives, else from the problem's `stored` front, else from the points that the runs `found`."""
    fixed = given.front or stored
    front = non_dominated(fixed or found)
    span = front if fixed else np.array(found)
    return Yardstick(
        front=front[np.linspace(0, len(front) - 1, min(len(front), MOST_POINTS)).round().astype(int)],
        ideal=np.array(given.ideal or span.min(axis=0)),
        nadir=np.array(given.nadir or span.max(axis=0)),
        fixed_front=bool(fixed),
        fixed_scales=bool(fixed or (given.ideal and given.nadir)),
    )
