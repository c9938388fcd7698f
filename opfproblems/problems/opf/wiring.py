"""From a candidate's controls to the inputs of the load flow.

The first `n_direct` controls are the first inputs. Sites and sizes follow among the controls; among the inputs follow
the reactive power of loads at a fixed power factor, then what may be placed at each bus.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.compiling import compiled
from opfproblems.flow.grid import Inputs, Kind
from opfproblems.network.model import Network
from opfproblems.problems.core.controls import Controls
from opfproblems.problems.core.limits import CONVERGENCE

from .siting import Placement
from .switches import Switches

_SITE, _SIZE, _FIRST_BUS, _LAST_BUS, _FIRST_INPUT, _SCALE = range(6)
_HELD_CLOSED, _CLOSED, _OPEN, _HELD_OPEN = range(4)  # a switch is held by its bounds
_WHOLE = 1e-6  # how near a site must be to a bus, and a switch to 0 or 1


class Wiring:
    """`ratios` holds the MVAr for each MW of the units that keep a power factor, and NaN for the others.

    `sites` and `sizes` are the columns of the `placements`, and `switch_columns` those of the `switches`.
    """

    def __init__(
        self,
        network: Network,
        direct: Inputs,
        ratios: Floats,
        placements: Sequence[Placement],
        switches: Switches | None,
    ) -> None:
        self.ratios, self.placements, self.switches, self.n_direct = ratios, placements, switches, len(direct.kinds)
        self.sites = self.n_direct + np.arange(len(placements))
        self.sizes = self.sites + len(placements)
        self.switch_columns = direct.of(Kind.STATUS)[0]
        wired = list(zip(direct.kinds.tolist(), direct.elements.tolist(), strict=True))
        links = []
        for column, unit in zip(*direct.of(Kind.OUTPUT), strict=True):
            if not np.isnan(ratios[unit]):
                links.append((len(wired), column, ratios[unit]))
                wired.append((Kind.REACTIVE, unit))
        effects: list[tuple[Any, ...]] = []
        buses: list[int] = []
        first_inputs: dict[tuple[Kind, bytes], int] = {}  # units that may stand at the same buses share their inputs
        for site, size, placement in zip(self.sites, self.sizes, placements, strict=True):
            for kind, scale in placement.effects.items():
                if (key := (kind, placement.buses.tobytes())) not in first_inputs:
                    first_inputs[key] = len(wired)
                    wired += [(kind, row) for row in network.buses.rows_of(placement.buses).tolist()]
                effects.append(
                    (site, size, len(buses), len(buses) + len(placement.buses) - 1, first_inputs[key], scale)
                )
            buses += placement.buses.tolist()
        self.inputs = Inputs(*np.array(wired, int).reshape(-1, 2).T.copy())
        self.is_direct = len(wired) == self.n_direct and not switches
        tree: Any = np.column_stack([self.switch_columns, switches.ends])[switches.preference] if switches else []
        # What `wire` takes first.
        self.arrays = (
            np.array(links, float).reshape(-1, 3),
            np.array(effects, float).reshape(-1, 6),
            np.array(buses, float),
            np.array(tree, int).reshape(-1, 3),
            switches.n_sections if switches else 0,
            self.n_direct,
        )

    def applied(self, controls: Controls, X: Floats, repairing: bool = True) -> tuple[Floats, Floats]:
        """The controls as applied, and the inputs."""
        X = controls.snapped(X) if repairing else np.array(X, float, order="C")
        inputs = np.empty((len(X), len(self.inputs.kinds)))
        wire(*self.arrays, controls.table, repairing, X, inputs, np.empty((len(X), 1)))
        return X, inputs

    def rates(self, x: Floats) -> Floats:
        """The derivatives of the inputs, (controls, inputs). A site has none."""
        links, effects, buses, *_ = self.arrays
        rates = np.zeros((len(x), len(self.inputs.kinds)))
        rates[: self.n_direct, : self.n_direct] = np.eye(self.n_direct)
        for target, column, ratio in links:
            rates[int(column), int(target)] = ratio
        for site, size, first, last, first_input, scale in effects:
            place = np.abs(buses[int(first) : int(last) + 1] - x[int(site)]).argmin()
            rates[int(size), int(first_input) + place] = scale
        return rates

    def fault(self, x: Floats, controls: Controls) -> tuple[str, str] | None:
        """What keeps a candidate from describing a network at all, and where."""
        for column, placement in zip(self.sites, self.placements, strict=True):
            if np.abs(placement.buses - x[column]).min() > _WHOLE:
                return "no unit can be placed there", f"{placement.site.name} = {x[column]:g}"
        for k in np.append(self.sites, self.switch_columns) if controls.changed_bounds() else ():
            if not controls.lower[k] <= x[k] <= controls.upper[k]:
                return "the bounds leave no valid feeder", f"{controls.names[k]} = {x[k]:g}"
        if not self.switches:
            return None
        settings = x[self.switch_columns]
        for k in np.flatnonzero(np.minimum(abs(settings), abs(settings - 1)) > _WHOLE):
            return "a switch is neither open nor closed", f"{self.switches.names[k]} = {settings[k]:g}"
        return self.switches.fault(settings)


@compiled
def _root(parent: Ints, section: int) -> int:
    while parent[section] != section:
        parent[section] = parent[parent[section]]
        section = parent[section]
    return section


@compiled
def wire(
    links: Floats,
    effects: Floats,
    buses: Floats,
    tree: Ints,
    n_sections: int,
    n_direct: int,
    controls: Floats,
    repairing: bool,
    X: Floats,
    inputs: Floats,
    G: Floats,
) -> None:
    """Fill `inputs`. With `repairing`, move the sites of X to allowed buses and make its switches a tree.

    A repair keeps to the bounds in `controls`, which is `Controls.table`. The first column of G becomes 1 for a
    candidate that describes no network or that no such repair mends, and else 0.
    """
    parent = np.empty(n_sections, np.int64)
    for row in range(len(X)):
        unusable = False
        for column in range(inputs.shape[1]):
            inputs[row, column] = X[row, column] if column < n_direct else 0.0
        for k in range(len(links)):
            inputs[row, int(links[k, 0])] = links[k, 2] * X[row, int(links[k, 1])]
        for k in range(len(effects)):
            site, first, last = int(effects[k, _SITE]), int(effects[k, _FIRST_BUS]), int(effects[k, _LAST_BUS])
            wanted, low, high = X[row, site], first, last
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if buses[middle] <= wanted else (low, middle)
            place = low if wanted - buses[low] <= buses[high] - wanted else high
            least, most = controls[0, site], controls[1, site]
            if least <= wanted <= most and not least <= buses[place] <= most:
                place = low + high - place
                unusable |= not least <= buses[place] <= most
            if repairing and buses[first] <= wanted <= buses[last]:
                X[row, site] = buses[place]
            unusable |= abs(X[row, site] - buses[place]) > _WHOLE
            size = X[row, int(effects[k, _SIZE])]
            inputs[row, int(effects[k, _FIRST_INPUT]) + place - first] += effects[k, _SCALE] * size
        # Kruskal's method: take the closed switches that form no loop, then the open ones that feed a further section.
        for section in range(n_sections):
            parent[section] = section
        for turn in (_HELD_CLOSED, _CLOSED, _OPEN, _HELD_OPEN):
            for k in range(len(tree)):
                column = tree[k, 0]
                if X[row, column] >= 0.5:
                    state = _HELD_CLOSED if controls[0, column] > 0 else _CLOSED
                else:
                    state = _HELD_OPEN if controls[1, column] < 1 else _OPEN
                if state == turn:
                    one, other = _root(parent, tree[k, 1]), _root(parent, tree[k, 2])
                    parent[one] = other
                    inputs[row, column] = one != other
                    unusable |= turn == (_HELD_CLOSED if one == other else _HELD_OPEN)
        for k in range(len(tree)):
            if repairing:
                X[row, tree[k, 0]] = inputs[row, tree[k, 0]]
            unusable |= abs(X[row, tree[k, 0]] - inputs[row, tree[k, 0]]) > _WHOLE
        G[row, CONVERGENCE] = unusable


@compiled
def follow_voltages(columns: Ints, values: Floats, mismatch: Floats, X: Floats) -> None:
    """Give X the voltages at which buses ended after reaching a reactive limit. `columns` pairs X's with `values`'."""
    for row in range(len(X)):
        if mismatch[row] == 0:
            for k in range(len(columns)):
                X[row, columns[k, 0]] = values[row, columns[k, 1]]
