"""A net's `poly_cost` and `pwl_cost` as MATPOWER's cost table.

pandapower's own conversion cannot mix the two kinds, and gives the cost of a unit that is off to another.
"""

from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.network.formats.matpower.writing import cost_matrix
from opfproblems.network.model import Cost

_POLYNOMIALS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
_DRAWING = ("load", "storage")  # their power is the negative of a generator's


def cost_table(net: Any, polynomials: Any, pieces: Any, count: int) -> Floats | None:
    """For the `count` generators of a net that has been converted. A unit that the tables leave out is free."""
    if not len(polynomials) and not len(pieces):
        return None
    free = Cost((0.0,))
    costs = {power: [free] * count for power in _POLYNOMIALS}
    for entry in polynomials.itertuples():
        if (row := _row(net, entry)) >= 0:
            sign = -1 if entry.et in _DRAWING else 1
            for power, names in _POLYNOMIALS.items():
                terms = [getattr(entry, name) * sign**degree for degree, name in enumerate(names)]
                costs[power][row] = Cost(tuple(terms)) if any(terms) else free
    for entry in pieces.itertuples():
        if (row := _row(net, entry)) >= 0:
            start, end, slope = np.array(entry.points, dtype=float).T
            outputs = np.append(start[0], end) * (-1 if entry.et in _DRAWING else 1)
            values = np.cumsum(np.append(start[0] * slope[0], (end - start) * slope))
            values = np.where(np.array_equal(start[1:], end[:-1]), values, np.nan)  # gaps are a fault of this cost
            costs[entry.power_type][row] = Cost((), tuple(sorted(zip(outputs.tolist(), values.tolist(), strict=True))))
    return cost_matrix([*costs["p"], *costs["q"] * any(cost is not free for cost in costs["q"])])


def _row(net: Any, entry: Any) -> int:
    """The generator that a cost belongs to, or -1 if its element is off or not controllable."""
    rows = net._pd2ppc_lookups.get(entry.et if entry.et in ("gen", "ext_grid") else f"{entry.et}_controllable")
    return int(rows[int(entry.element)]) if rows is not None and 0 <= entry.element < len(rows) else -1
