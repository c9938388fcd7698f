"""Branch exchange: close an open switch, and open another on the loop that this makes. A tree stays a tree."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from opfproblems.arrays import Floats
from opfproblems.problems.opf.problem import OPFProblem


class Trees:
    def __init__(self, problem: OPFProblem) -> None:
        switches = problem.wiring.switches
        assert switches is not None
        self.columns, self.ends, self.n_sections = (
            problem.wiring.switch_columns,
            switches.ends.tolist(),
            switches.n_sections,
        )
        self.is_free = (problem.xl < problem.xu)[self.columns]
        self.freedom = len(self.columns) - self.n_sections + 1

    def neighbours(self, x: Floats) -> Floats:
        return self._exchanged(x, list(self._exchanges(x)))

    def random_neighbour(self, x: Floats, random_state: Generator) -> Floats:
        exchanges = list(self._exchanges(x))
        return self._exchanged(x, [exchanges[random_state.integers(len(exchanges))]])[0] if exchanges else x

    def _exchanged(self, x: Floats, exchanges: list[tuple[int, int]]) -> Floats:
        X = np.tile(x, (len(exchanges), 1))
        X[np.arange(len(X))[:, None], self.columns[np.array(exchanges, int).reshape(-1, 2)]] = 1, 0
        return X

    def _exchanges(self, x: Floats) -> Iterator[tuple[int, int]]:
        """Pairs of a switch to close and one to open."""
        closed = x[self.columns] > 0.5
        paths = self._paths(closed)
        for tie in np.flatnonzero(~closed & self.is_free).tolist():
            one, other = self.ends[tie]
            yield from ((tie, switch) for switch in sorted(paths[one] ^ paths[other]) if self.is_free[switch])

    def _paths(self, closed: np.ndarray) -> dict[int, frozenset[int]]:
        """For each section, the switches between it and the first."""
        adjacent: list[list[tuple[int, int]]] = [[] for _ in range(self.n_sections)]
        for switch in np.flatnonzero(closed).tolist():
            one, other = self.ends[switch]
            adjacent[one].append((other, switch))
            adjacent[other].append((one, switch))
        paths: dict[int, frozenset[int]] = {0: frozenset()}
        reached = [0]
        for section in reached:
            for further, switch in adjacent[section]:
                if further not in paths:
                    paths[further] = paths[section] | {switch}
                    reached.append(further)
        return paths
