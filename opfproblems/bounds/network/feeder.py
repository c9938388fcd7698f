"""The least loss of a feeder that only serves loads, by going through every tree of its switches.

On such a tree, the currents are at least those that the loads alone would draw. Their losses add to the flows and lower
the voltages, which raises the currents again. So each sweep gives a bound, and the bounds rise to the true loss.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Self

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.bounds.objective import Terms
from opfproblems.bounds.tree import Box, Space

from .data import Data

_MOST_WORK = 2e8  # trees times branches; at this, the check takes some seconds
_MOST_CHOICES = 30_000  # of the chains to open
_BATCH = 512
_SWEEPS = 12
_MARGIN = 1e-9  # for rounding


class Feeder:
    """It needs no multipliers. `chains` lists the switches that lie on the same loops, so that one at most is open."""

    n_coupling = n_multipliers = 0
    space = Space(Box(np.zeros(0), np.zeros(0)), np.zeros(0), np.zeros(0), np.zeros(0))

    def __init__(self, data: Data, terms: Terms) -> None:
        assert data.devices.switches
        self.data, self.weight, grid = data, terms.loss, data.grid
        self.left_out = [*data.left_out, "any limit on the slack's output, on angles or on MW flows"]
        at = np.eye(grid.n_bus)
        self.fed = ~grid.is_slack
        self.load, self.slack = data.load[self.fed] / data.base, data.mismatch.sum()
        self.highest = data.vm[1, grid.is_slack].max() ** 2
        self.into = at[grid.to_bus][:, self.fed], at[grid.from_bus][:, self.fed]
        incidence = self.into[0] - self.into[1]
        # `paths` carries the loads along one tree, and each other branch closes one of the `loops`.
        tree = _spanning_tree(*(np.where(self.fed[end], end, -1) for end in (grid.from_bus, grid.to_bus)))
        self.paths = np.zeros(incidence.shape)
        self.paths[tree] = np.linalg.inv(incidence[tree].T).round()
        self.loops = (np.eye(len(tree)) - self.paths @ incidence.T)[:, ~tree]
        chains = defaultdict(list)
        for row in data.devices.switches.branches.tolist():
            if (loops := self.loops[row]).any():
                chains[(loops * loops[loops.nonzero()[0][0]] + 0.0).tobytes()].append(row)
        self.chains = list(chains.values())
        with np.errstate(over="ignore"):
            self.trees = float(np.linalg.det(incidence.T @ incidence))
        self._least: float | None = None

    @classmethod
    def of(cls, data: Data, terms: Terms) -> Self | None:
        """None unless the objective is the loss of such a feeder, whose trees are few enough."""
        if not data.only_feeds_loads or any(terms.shapes.values()) or data.grid.n_bus**2 > _MOST_WORK / 100:
            return None
        feeder = cls(data, terms)
        choices = math.comb(len(feeder.chains), feeder.loops.shape[1])
        return feeder if feeder.trees * len(feeder.loops) <= _MOST_WORK and choices <= _MOST_CHOICES else None

    def parts(self, coupling: Floats) -> tuple[float, list[Self]]:
        return 0.0, [self]

    def lagrangian(self, box: Box, multipliers: Floats, weight: float) -> float:
        if self._least is None:
            self._least = math.inf
            for opened, shifts in self._trees():
                if len(opened := self._promising(opened, shifts, self._least)):
                    self._least = self._swept(opened, shifts, self._least)
        least = self._least * (1 - _MARGIN)
        return least if least == math.inf else weight * self.weight * self.data.base * least

    def _trees(self) -> Iterator[tuple[Ints, Floats]]:
        """Batches of trees: the open switches of each, and the loops by which the flow of each goes round."""
        for chosen in combinations(self.chains, self.loops.shape[1]):
            cut = self.loops[[chain[0] for chain in chosen]]
            if abs(np.linalg.det(cut)) > 0.5:
                shifts, sizes = (self.loops @ np.linalg.inv(cut)).round().T, [len(chain) for chain in chosen]
                places = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
                opened = np.array([np.take(chain, at) for chain, at in zip(chosen, places, strict=True)], int)
                opened = opened.reshape(places.shape).T
                for start in range(0, len(opened), _BATCH):
                    yield opened[start : start + _BATCH], shifts

    def _promising(self, opened: Ints, shifts: Floats, least: float) -> Ints:
        """The trees in which the loads alone, at the highest voltage, lose less than `least`."""
        r, along = self.data.branches.impedance.real, self.paths @ self.load
        refused = along[opened] * shifts[np.arange(len(shifts)), opened]
        change = (refused @ ((shifts * r) @ shifts.T) - 2 * (shifts * r) @ along) * refused.conj()
        squares = r @ np.abs(along) ** 2 * (1 - _MARGIN) + change.real.sum(axis=1)
        return opened[squares < (math.sqrt(least * self.highest) + self.slack * math.sqrt(2 * r.sum())) ** 2]

    def _swept(self, opened: Ints, shifts: Floats, least: float) -> float:
        """The least of `least` and these trees' losses. A tree is dropped once it shows to be worse, or infeasible."""
        start, end, impedance, _, _, ratings = self.data.branches
        signs = shifts[np.arange(len(shifts)), opened]

        def flows(drawn: np.ndarray) -> np.ndarray:
            """From the from bus to the to bus, if the buses draw this."""
            along = np.broadcast_to(drawn @ self.paths.T, (len(opened), len(start)))
            return along - (np.take_along_axis(along, opened, 1) * signs) @ shifts

        way, w = np.sign(flows(np.ones(len(self.load))).round()), np.full((len(opened), len(self.fed)), self.highest)
        current = np.zeros(way.shape)
        for _ in range(_SWEEPS):
            lost = sum((current * impedance * (way == sign)) @ at for sign, at in zip((1, -1), self.into, strict=True))
            sent = way * flows(self.load + lost) - self.slack * (1 + 1j)
            # The drops add up along the paths on which the flows are carried.
            drop = way * (2 * (impedance.conj() * sent).real - np.abs(impedance) ** 2 * current)
            np.put_along_axis(drop, opened, -(drop @ shifts.T) * signs, 1)
            w[:, self.fed] = self.highest - drop @ self.paths
            square = np.maximum(sent.real, 0) ** 2 + np.maximum(sent.imag, 0) ** 2
            current = square / np.maximum(np.maximum(w[:, start], w[:, end]), 1e-9)
            kept = (current @ impedance.real < least) & (square <= ratings.max(axis=0) ** 2).all(axis=1)
            kept &= (w >= self.data.vm[0] ** 2 - _MARGIN).all(axis=1)
            if not kept.any():
                return least
            opened, signs, way, w, current = opened[kept], signs[kept], way[kept], w[kept], current[kept]
        return float((current @ impedance.real).min())


def _spanning_tree(start: Ints, end: Ints) -> np.ndarray:
    group, tree = np.arange(max(start.max(), end.max()) + 2), np.zeros(len(start), bool)
    for row, (one, other) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        tree[row] = group[one] != group[other]
        group[group == group[one]] = group[other]
    return tree
