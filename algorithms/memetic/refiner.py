"""Local search over pieces, steps and layouts, with a descent to judge each."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.problems.core.limits import Violation

from .descents.descent import Descent
from .ledger import GAIN, Ledger, Outcome
from .moves.branching import branch_locally
from .moves.corners import next_corners, round_to_valve_points
from .moves.knapsack import recombine
from .moves.layout import Layout, next_layouts
from .moves.steps import mirrored, next_steps, onto_steps
from .moves.stiff_taps import restrain_stiff_taps
from .pieces import Pieces, Region

if TYPE_CHECKING:
    from opfproblems.problems.opf.prices import Prices

_ATTEMPTS = 6
_MANY = 30  # controls
_FINE = 1e-12  # the relative accuracy of the last descent
_SWEEPS = 3  # moves of many steps are an explorer's work


class Refiner:
    """`best` is the best refined candidate, on its steps. A move's `settle` or `hold` tells whether that gained."""

    def __init__(self, ledger: Ledger, gap: float) -> None:
        problem = ledger.problem
        self.ledger, self.gap, self.controls = ledger, gap, problem.controls
        self.pieces, self.layout = Pieces(problem), Layout(problem)
        self.stepped = np.setdiff1d(np.flatnonzero(self.controls.steps), self.layout.columns)
        self.has_corners = bool((self.pieces.counts > 1).any())
        self.has_choices = self.has_corners or bool(self.controls.steps.any())
        self.descent = Descent(ledger, problem.n_var - len(self.layout.columns), self.has_corners)
        self.forget()

    def forget(self, effort: float = 1.0) -> None:
        """Start afresh, for another goal. `effort` limits the neighbours that the interior-point method tries."""
        self.best: Outcome | None = None
        self._relaxed: dict[bytes, Outcome] = {}
        self._tried: set[bytes] = set()
        if self.descent.in_use:
            self.descent.in_use.renew(effort)

    def begin(self, x: Floats) -> None:
        """Refine a first candidate, which need not have a load flow."""
        descent, preferred = self.descent, self.descent.in_use
        if len(self.stepped) and self.ledger.problem.n_obj == 1:
            restrain_stiff_taps(self, x)
        self._try_first(x)
        # A guess at pieces or a layout that has no feasible point is no fault of the method.
        is_guess = self.has_corners or self.layout.freedom
        if (self.best is None or (self.best.violation and not is_guess)) and descent.change_method():
            self._try_first(x)
            if not self.is_hopeless() and (is_guess or not self.is_feasible()):
                descent.in_use = preferred
        if self.best is not None and "hours" not in self.ledger.problem.features:
            sum(recombine(self))

    def refine(self, x: Floats) -> bool:
        """Improve on a candidate within its pieces. Tells whether `best` gained."""
        before = self.best
        start = self.ledger.judge(x := self.layout.climb(self.ledger, x))
        if start.converged:
            self._keep(start)
        if start.converged or self.descent.in_use:
            choice = self.pieces.choice_at(start.pg) if start.converged else self._choice_of(x)
            known = self._relaxed.get(self._key(choice, x))
            self.settle(choice, start.x, again=start.beats(known, GAIN) or bool(known and known.violation))
            if len(self.stepped) and not self.descent.in_use:
                self.hold(choice, start.x)
        return self.best is not None and self.best.beats(before, GAIN)

    def search_neighbours(self) -> None:
        if self.is_hopeless():
            return
        for _ in range(_SWEEPS):
            if self.best is None or self.is_done() or not sum(self._affordable(self._neighbours())):
                break
        if self.best is not None and len(self.stepped) and self.descent.in_use:
            sum(self._affordable(branch_locally(self)))

    def polish(self) -> None:
        """Descend once more, to the last digits. With many controls, the usual accuracy only compares pieces."""
        best = self.best
        if best and not best.violation and self.has_corners and len(best.x) > _MANY and not self.descent.in_use:
            self.finish(self.descent.solve(self._region_of(best), best.x, accuracy=_FINE))

    def is_feasible(self) -> bool:
        return self.best is not None and not self.best.violation

    def is_hopeless(self) -> bool:
        """Whether some limits have been found to contradict one another, whatever the pieces and steps."""
        return bool(self.descent.in_use and self.descent.in_use.must_give and not self.layout.freedom)

    def is_done(self) -> bool:
        """Whether there is a single smooth piece, and nothing more to find in it."""
        if self.best is None or self.best.violation or self.has_corners or self.layout.freedom:
            return False
        return not len(self.stepped) or self._exhausted(self.pieces.counts - 1, self.best.x)

    def prices(self) -> "Prices | None":
        best, interior = self.best, self.descent.interior
        if best is None or best.violation or interior is None:
            return None
        return interior.prices(self._region_of(best), best)

    def must_give(self) -> list[Violation]:
        interior = self.descent.interior
        return interior.diagnosis(self.pieces.whole()) if interior and not self.layout.freedom else []

    def region(self, choice: Ints, x: Floats) -> Region:
        return self.pieces.region(choice).holding(self.layout.columns, x)

    def settle(self, choice: Ints, x: Floats, again: bool = False, move: tuple[int, ...] = ()) -> bool:
        """Descend within these pieces with the discrete controls relaxed, and round them if that shows promise.

        A piece between valve points has an optimum at each end, so each `move` into it gets a descent of its own.
        """
        key = self._key(choice, x) + np.array(move, int).tobytes()
        known = self._relaxed.get(key)
        if known is not None and not again:
            return False
        region, doubtful = self.region(choice, x), known is not None and known.violation > 0
        outcome = self.descent.solve(region, x, attempts=_ATTEMPTS if again else 1, doubtful=doubtful)
        if len(self.stepped) and not outcome.violation:
            outcome = mirrored(self, region, outcome)
        self._relaxed[key] = outcome._replace(optimum=None)
        if len(self.stepped) and outcome.beats(self.best, GAIN):
            outcome = onto_steps(self, region, outcome)
        return self.finish(outcome)

    def hold(self, choice: Ints, x: Floats) -> bool:
        """Descend within these pieces with the discrete controls as they are in `x`."""
        key = self._key(choice, x) + x[self.stepped].tobytes()
        if key in self._tried or self._exhausted(choice, x):
            return False
        self._tried.add(key)
        assert self.best is not None
        region = self.region(choice, x).holding(self.stepped, x)
        return self.finish(self.descent.onward(region, self.best._replace(x=x), self.best))

    def finish(self, relaxed: Outcome) -> bool:
        """Have the problem judge the end of a descent, if that would be the best so far."""
        if not relaxed.beats(self.best):
            return False
        judged = self.ledger.judge(relaxed.x)._replace(optimum=relaxed.optimum)
        return judged.converged and self._keep(judged)

    def _try_first(self, x: Floats) -> None:
        if self.descent.in_use and self.has_corners:
            x = round_to_valve_points(self, x)
        elif self.descent.in_use and not self.layout.freedom:
            self.settle(self.pieces.counts - 1, x, again=True)
            if self.best is not None:
                return
        if not self.is_hopeless():
            self.refine(x)

    def _key(self, choice: Ints, x: Floats) -> bytes:
        return choice.tobytes() + x[self.layout.columns].tobytes()

    def _region_of(self, outcome: Outcome) -> Region:
        return self.region(self.pieces.choice_at(outcome.pg), outcome.x).holding(self.stepped, outcome.x)

    def _choice_of(self, x: Floats) -> Ints:
        """Without a load flow, the slack units' outputs can only be guessed."""
        units = self.ledger.problem.units
        return self.pieces.choice_at(np.where(units.columns >= 0, x[units.columns], (units.lower + units.upper) / 2))

    def _exhausted(self, choice: Ints, x: Floats) -> bool:
        """No setting of the discrete controls can beat the optimum without steps, so `gap` is all that is left."""
        bound = self._relaxed.get(self._key(choice, x))
        return bound is not None and not bound.violation and not bound.beats(self.best, self.gap)

    def _keep(self, outcome: Outcome) -> bool:
        gained = outcome.beats(self.best, GAIN)
        if outcome.beats(self.best):
            self.best = outcome
        return gained

    def _affordable(self, tries: Iterator[bool]) -> Iterator[bool]:
        while not self.descent.is_weary() and (gained := next(tries, None)) is not None:
            yield gained

    def _neighbours(self) -> Iterator[bool]:
        yield from next_layouts(self)
        for direction in (-1, 1):
            if "hours" not in self.ledger.problem.features:  # there, a unit cannot move without its other hours
                yield from next_corners(self, direction)
            yield from next_steps(self, direction)
