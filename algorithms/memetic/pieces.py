"""The intervals of each unit's output within which a problem is smooth."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import InputError, listing
from opfproblems.problems.core.problem import PowerProblem

ON_CORNER = 1e-3  # MW


class Region(NamedTuple):
    """A smooth part of a problem: bounds on the controls, equal where one is held, and on each unit's output."""

    lower: Floats
    upper: Floats
    least_output: Floats
    most_output: Floats
    ripples: bool = True  # False leaves the valve points out, which only the interior-point method can

    def holding(self, columns: Ints, x: Floats) -> "Region":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = x[columns]
        return self._replace(lower=lower, upper=upper)


class Pieces:
    """A choice is an array with the index of one piece for each unit."""

    def __init__(self, problem: PowerProblem) -> None:
        self.each = problem.pieces()
        self.counts = np.array([len(pieces) for pieces in self.each])
        if barred := [unit.label for unit, count in zip(problem.units.each, self.counts, strict=True) if not count]:
            raise InputError(f"the bounds leave {listing(barred)} no output outside the prohibited zones")
        self.columns = problem.units.columns
        self.rippled = np.array([any(part.ripples for part in unit.curve or ()) for unit in problem.units.each])
        self.bounds = problem.xl.copy(), problem.xu.copy()

    def choice_at(self, outputs: Floats) -> Ints:
        """The piece that holds each output, or the nearest one."""
        distances = (np.maximum(ends[:, 0] - p, p - ends[:, 1]) for ends, p in zip(self.each, outputs, strict=True))
        return np.array([distance.clip(0).argmin() for distance in distances])

    def region(self, choice: Ints) -> Region:
        least, most = np.array([pieces[index] for pieces, index in zip(self.each, choice, strict=True)]).T
        lower, upper, free = self.bounds[0].copy(), self.bounds[1].copy(), self.columns >= 0
        lower[self.columns[free]], upper[self.columns[free]] = least[free], most[free]
        return Region(lower, upper, least, most)

    def whole(self) -> Region:
        """All pieces as one, without what parts them."""
        least, most = np.array([(pieces[0, 0], pieces[-1, 1]) for pieces in self.each]).T
        return Region(*self.bounds, least, most, ripples=False)

    def moved(self, x: Floats, outputs: Floats, unit: int, direction: int) -> tuple[Ints, Floats] | None:
        """The choice and controls with a unit at its next valve point, or at the far end of its next piece, if any.

        From the near end, a descent would stay on the valve point that it came from.
        """
        choice, x, free = self.choice_at(outputs), x.copy(), self.columns >= 0
        near_end = self.each[unit][choice[unit], int(direction < 0)]
        if not (self.rippled[unit] and abs(outputs[unit] - near_end) < ON_CORNER):
            choice[unit] += direction
        if not 0 <= choice[unit] < self.counts[unit]:
            return None
        far_end = self.each[unit][choice[unit], int(direction > 0)]
        # The others make up for it within their pieces. That leads a slack unit to its end, or leaves it where it is.
        region = self.region(choice)
        room = (region.least_output if direction > 0 else region.most_output) - outputs
        room[unit] = 0
        wanted = outputs + room * min((outputs[unit] - far_end) / (room[free].sum() or np.inf), 1.0)
        wanted[unit] = far_end
        x[self.columns[free]] = wanted[free]
        return choice, x

    def corners(self) -> Floats:
        """The ends of the pieces of each unit that is a control, in order; short rows repeat their last."""
        ends = [np.unique(pieces) for pieces, column in zip(self.each, self.columns, strict=True) if column >= 0]
        ends = [row[np.diff(row, prepend=-np.inf) > 1e-5] for row in ends]
        width = max(map(len, ends), default=1)
        return np.array([np.pad(row, (0, width - len(row)), "edge") for row in ends]).reshape(-1, width)
