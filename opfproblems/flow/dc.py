"""A lossless linear model of the network, for starting points where a case's own has no load flow."""

import numpy as np
from scipy import sparse

from opfproblems.arrays import Floats
from opfproblems.network.model import Network

from .grid import Grid
from .starts import laplacian_factors, unloaded_start


class DCModel:
    """A branch carries its angle difference over |z|. Series capacitors count as reactors, so this always solves."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.base = grid, grid.network.base_mva
        buses, branches, unknown = grid.network.buses, grid.network.branches, ~grid.is_slack
        ends = sparse.eye_array(grid.n_bus, format="csr")
        incidence = ends[grid.from_bus] - ends[grid.to_bus]
        strength = 1 / np.hypot(branches.r, branches.x)
        laplacian = incidence.T @ sparse.diags_array(strength) @ incidence
        self.factors = laplacian_factors(laplacian[unknown][:, unknown])
        self.load = (buses.pd + buses.gs) / self.base
        weight = self.load.clip(0) + 1e-12
        self.load_share = weight / np.bincount(grid.island, weight)[grid.island]

    def start(self, network: Network) -> Floats:
        """The unloaded start of a variant of the network, with the angles that its generators' outputs add."""
        start = unloaded_start(self.grid, network)
        start[1] += self._solve(self._injections(network.generators.pg)[0])
        return start

    def local_dispatch(self, lower: Floats, upper: Floats, losses: float) -> Floats:
        """Outputs in MW that cover the load and the share `losses` of it with the least transfer, Σ |z| P²."""
        from scipy.optimize import minimize  # slow to import, and few cases need it

        grid = self.grid
        wanted = losses * np.bincount(grid.island, self.load)

        def strain(pg: Floats) -> tuple[float, Floats]:
            power, surplus = self._injections(pg * self.base)
            angles = self._solve(power)
            angles -= np.bincount(grid.island, angles * self.load_share)[grid.island]
            miss = surplus - wanted
            return power @ angles + miss @ miss, 2 * (angles + miss[grid.island])[grid.generator_bus]

        bounds = np.column_stack([lower, upper]) / self.base
        rough = {"maxiter": 100}  # a start need not be the best
        return (
            minimize(strain, bounds.mean(axis=1), jac=True, bounds=bounds, method="L-BFGS-B", options=rough).x
            * self.base
        )

    def _injections(self, pg: Floats) -> tuple[Floats, Floats]:
        """Net injections, and each island's surplus. The loads take that up, since a slack's link may be weak."""
        power = self.grid.by_bus(pg) / self.base - self.load
        surplus = np.bincount(self.grid.island, power).astype(float)
        return power - surplus[self.grid.island] * self.load_share, surplus

    def _solve(self, power: Floats) -> Floats:
        angles = np.zeros(len(power))
        angles[~self.grid.is_slack] = self.factors.solve(power[~self.grid.is_slack])
        return angles
