"""Finding the prices that give a dispatch its highest bound in a box."""

from typing import NamedTuple

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.bounds.costs import Parabolas
from opfproblems.bounds.search import Answer
from opfproblems.bounds.tree import Box

from .relaxation import PLAY, Dispatch

_GRID = np.linspace(0, 1, 9)
_ROUNDS = 40
_CLOSE = 1e-10  # of the objective


class Offers(NamedTuple):
    """What the units do at several sets of prices: a row for each set, and a column for each area or unit."""

    prices: Floats
    cost: Floats
    surplus: Floats  # after demand and loss
    outputs: Floats


class Pricing:
    """The search for one relaxation's multipliers, which needs no conic solver."""

    def __init__(self, dispatch: Dispatch) -> None:
        self.dispatch = dispatch

    def __call__(self, box: Box, parent: Floats | None) -> Answer:
        dispatch, count = self.dispatch, len(self.dispatch.demand)
        cells = dispatch.parabolas(box)
        if cells is None:
            return Answer(np.ones(1 + dispatch.n_multipliers))
        centre = (box.lower + box.upper) / 2 if parent is None or not dispatch.has_losses else parent[1 + count :]
        centre = centre.clip(*box)
        best, prices, outputs = self._clear(cells, centre, None if parent is None else parent[1 : 1 + count])
        # The losses are expanded about `centre`, whose best place is at the outputs that it leads to.
        stride = 1.0
        for _ in range(_ROUNDS * dispatch.has_losses):
            move = outputs - centre
            if not stride * self._missed(prices, move).sum() > 10 * _CLOSE * abs(best):
                break
            value, *found = self._clear(cells, centre + stride * move, prices)
            if value > best:
                best, (prices, outputs), centre = value, found, centre + stride * move
            else:
                stride /= 2

        row = np.concatenate([[1.0], prices, centre if dispatch.has_losses else []])
        if dispatch.lagrangian(box, row[1:], 0.0) > 0:
            return Answer(np.concatenate([[0.0], row[1:]]))
        # What a unit's cost at the mixed outputs exceeds the bound's share of it by is what branching there can gain.
        outputs, priced = outputs.clip(*box), dispatch.priced(cells, prices, centre)
        first, z = cells.first, outputs
        added = (priced.a - cells.a)[first] + ((priced.b - cells.b)[first] + (priced.c - cells.c)[first] * z) * z
        gains = dispatch.costs.at(z) + dispatch.tilt * z + added - priced.least()[0]
        return Answer(row, outputs, gains + self._missed(prices, outputs - centre))

    def _missed(self, prices: Floats, move: Floats) -> Floats:
        """Each unit's share of the cost that the losses' expansion misses, at outputs this far from its centre."""
        dispatch = self.dispatch
        worth = prices[dispatch.area_of] + dispatch.loss_weight
        return worth * move * (dispatch.b @ move - dispatch.losses(worth, move)[2] * move)

    def _offers(self, cells: Parabolas, prices: Floats, centre: Floats) -> Offers:
        dispatch = self.dispatch
        values, outputs = dispatch.priced(cells, prices, centre).least()
        a, b, c = dispatch.losses(prices[:, dispatch.area_of] + dispatch.loss_weight, centre)
        delivered = (outputs - a - (b + c * outputs) * outputs) @ dispatch.members
        cost = values @ dispatch.members + prices * delivered + dispatch.loss_weight * dispatch.b00
        return Offers(prices, cost, delivered - dispatch.b00 - dispatch.demand, outputs)

    def _clear(self, cells: Parabolas, centre: Floats, guess: Floats | None) -> tuple[float, Floats, Floats]:
        """The highest bound, its prices, and the mix of the units' offers that balances."""
        dispatch, count = self.dispatch, len(self.dispatch.demand)
        steepest = max(np.abs([cells.b + 2 * cells.c * end for end in (cells.low, cells.high)]).max(), 1e-9)
        wide = (steepest + dispatch.loss_weight + dispatch.tie_prices.sum()) * np.array([1e6, 1e3, 10, 1, 0.3, 0.1])
        prices = np.concatenate([-wide, [0.0], wide[::-1]])[:, None] + np.zeros(count)
        if guess is not None:
            prices = np.sort(np.vstack([prices, guess * np.array([[0.99], [1.01]])]).clip(-wide[0], wide[0]), axis=0)
        offers = self._offers(cells, prices, centre)
        settle = self._settle_areas if len(dispatch.tie_prices) else self._settle_apart
        value, prices, shares, offers = settle(cells, centre, offers)
        return value, prices, (shares[:, dispatch.area_of] * offers.outputs).sum(axis=0)

    def _settle_apart(self, cells: Parabolas, centre: Floats, offers: Offers) -> tuple[float, Floats, Floats, Offers]:
        """Without ties: close in on each area's price from both sides."""
        areas = np.arange(offers.cost.shape[1])
        for _ in range(_ROUNDS):
            surplus = offers.surplus + PLAY * np.sign(offers.prices)
            values = offers.cost - offers.prices * surplus
            above = (surplus < 0).sum(axis=0).clip(1, len(surplus) - 1)
            sides = np.array([above - 1, above])
            (low, high), (short, over) = offers.prices[sides, areas], surplus[sides, areas]
            cheap, dear = offers.cost[sides, areas]
            span = np.maximum(over - short, 1e-300)
            share, best = (-short.clip(-span, 0) / span), values.max(axis=0)
            if (cheap + share * (dear - cheap) - best).sum() <= _CLOSE * abs(best.sum()):
                break
            crossing = (dear - cheap).clip(low * span, high * span) / span  # where the two offers are equally good
            prices = np.sort(np.vstack([np.outer(1 - _GRID, low) + np.outer(_GRID, high), crossing]), axis=0)
            last, offers = offers, self._offers(cells, prices, centre)
        else:
            offers = last
        shares = np.zeros_like(values)
        shares[sides, areas] = 1 - share, share
        return float(best.sum()), offers.prices[values.argmax(axis=0), areas], shares, offers

    def _settle_areas(self, cells: Parabolas, centre: Floats, offers: Offers) -> tuple[float, Floats, Floats, Offers]:
        """With ties: a linear program mixes the offers, and its prices call for new ones."""
        from scipy.optimize import linprog  # slow to import, and only tie lines need it

        dispatch, count, dearest = self.dispatch, offers.cost.shape[1], offers.prices.max() / 100
        eye, (lower, upper) = np.eye(count), dispatch.ties
        # Flows either way on each tie, then power from and to nowhere, which shows an area that cannot balance.
        others = np.hstack([-dispatch.leaving, dispatch.leaving, eye, -eye])
        other_costs = np.concatenate([dispatch.tie_prices, dispatch.tie_prices, np.full(2 * count, dearest)])
        ranges = np.maximum(np.hstack([[lower, upper], [-upper, -lower], [[0.0] * 2 * count, [np.inf] * 2 * count]]), 0)
        value, prices, shares = -np.inf, np.zeros(count), np.ones_like(offers.cost) / len(offers.cost)
        for _ in range(_ROUNDS):
            mix = np.tile(eye, len(offers.cost))
            found = linprog(
                np.concatenate([offers.cost.ravel(), other_costs]),
                A_eq=np.block([[mix * offers.surplus.ravel(), others], [mix, np.zeros_like(others)]]),
                b_eq=np.repeat([0.0, 1.0], count),
                bounds=np.hstack([np.tile([[0.0], [np.inf]], offers.cost.size), ranges]).T,
            )
            if not found.success:
                break
            value, shares = found.fun, found.x[: offers.cost.size].reshape(-1, count)
            prices, levels = np.split(found.eqlin.marginals, 2)
            reach = np.abs(np.where(shares > 0, offers.prices - prices, 0)).max(axis=0).clip(max=np.abs(prices))
            new = self._offers(cells, prices + np.outer(2 * _GRID - 1, reach), centre)
            middle = len(_GRID) // 2
            if (levels - new.cost[middle] + prices * new.surplus[middle]).sum() <= 100 * _CLOSE * abs(value):
                break
            offers = Offers(*map(np.vstack, zip(offers, new, strict=True)))
        return value, prices, shares, Offers(*(table[: len(shares)] for table in offers))
