"""The controls that change the network itself: taps, shifters, compensators, switches, and units to place."""

from collections import defaultdict

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.bounds.objective import control_ranges
from opfproblems.bounds.tree import Box, Space
from opfproblems.errors import InputError, listing
from opfproblems.flow.grid import Kind
from opfproblems.problems.core.limits import TOLERANCE
from opfproblems.problems.opf.problem import OPFProblem

from .radial import settle_switches

SITE, SIZE = -1, -2  # beside the values of `Kind`
_DEVICES = (Kind.TAP, Kind.SHIFT, Kind.SUSCEPTANCE, Kind.INJECTION, Kind.STATUS, SITE, SIZE)
_PLACED = {Kind.GENERATION, Kind.INJECTION, Kind.SUSCEPTANCE}


class Devices:
    """They stand in a box from position `first` on. A site is the place of its bus among those that it may take."""

    def __init__(self, problem: OPFProblem, first: int) -> None:
        wiring, count = problem.wiring, len(problem.wiring.placements)
        self.first, self.placements, self.switches = first, wiring.placements, wiring.switches
        self.n_bus = len(problem.network.buses)
        self.site_rows = [problem.network.buses.rows_of(placement.buses) for placement in self.placements]
        kinds = np.append(wiring.inputs.kinds[: wiring.n_direct], np.repeat([SITE, SIZE], count))
        elements = np.append(wiring.inputs.elements[: wiring.n_direct], np.tile(np.arange(count), 2))
        known = np.isin(kinds, [*_DEVICES, Kind.OUTPUT, Kind.VOLTAGE, Kind.REACTIVE])
        known[wiring.sites] = [placement.effects.keys() <= _PLACED for placement in self.placements]
        if not known.all():
            raise InputError(f"no bound is known for the controls {listing(np.array(problem.names)[~known], 3)}")

        columns = np.flatnonzero(np.isin(kinds, _DEVICES))
        self.kinds, self.elements = kinds[columns], elements[columns]
        self.ranges, self.steps = np.array(control_ranges(problem))[:, columns], problem.steps[columns]
        self.origins, self.play = problem.controls.origin[columns], TOLERANCE / problem.controls.per_unit[columns]
        if (self.ranges[0, self.kinds == Kind.TAP] <= 0).any():
            raise InputError("a bound needs the taps' lower bounds to be above 0")
        # Evaluation may move a site or a switch, and always to a whole number.
        whole = np.isin(self.kinds, [SITE, Kind.STATUS])
        self.ranges[:, whole], self.origins[whole], self.play[whole] = [[0.0], [1.0]], 0.0, 0.0
        self.ranges[1, self.kinds == SITE] = [len(rows) - 1 for rows in self.site_rows]
        changed = [problem.names[k] for k in columns[whole] if problem.names[k] in problem.changed_bounds]
        self.left_out = [f"the changed bounds of {listing(changed)}"] if changed else []

    def of(self, kind: int) -> tuple[Ints, Ints]:
        """Where the devices of a kind stand in a box, and their rows in the network."""
        chosen = np.flatnonzero(self.kinds == kind)
        return self.first + chosen, self.elements[chosen]

    def reach(self, kind: Kind) -> Floats:
        """The most MW or MVAr, either way, that the devices give each bus as an input of this kind."""
        most, own = np.abs(self.ranges).max(axis=0), self.kinds == kind
        reach = np.bincount(self.elements[own], most[own], self.n_bus).astype(float)
        for placement, rows, size in zip(self.placements, self.site_rows, most[self.kinds == SIZE], strict=True):
            reach[rows] += size * abs(placement.effects.get(kind, 0.0))
        return reach

    def space(self, before: Box) -> Space:
        """The space of these devices, after continuous quantities with the ranges `before`."""
        alike: dict[object, list[int]] = defaultdict(list)
        for site, size, placement in zip(self.of(SITE)[0], self.of(SIZE)[0] - self.first, self.placements, strict=True):
            alike[placement.buses.tobytes(), *placement.effects.items(), *self.ranges[:, size], self.steps[size]] += [
                site
            ]
        steps, origins, play = np.hstack([np.zeros((3, self.first)), [self.steps, self.origins, self.play]])
        return Space(
            Box(*np.hstack([before, self.ranges])),
            steps,
            origins,
            play,
            twins=[np.array(sites) for sites in alike.values() if len(sites) > 1],
            implications=self._settle if self.switches else None,
        )

    def _settle(self, box: Box) -> None:
        assert self.switches
        at = self.of(Kind.STATUS)[0]
        closed, usable = settle_switches(
            self.switches.ends, self.switches.n_sections, box.lower[at] > 0, box.upper[at] > 0
        )
        box.lower[at], box.upper[at] = closed, usable
