"""Units whose reactive output is more than a share of their bus's: priced, under a curve, or at a power factor."""

import warnings
from collections.abc import Iterator

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.errors import InputError, listing
from opfproblems.flow.readout import Probe
from opfproblems.flow.tables import generator_labels
from opfproblems.network.model import Generators, Network
from opfproblems.problems.core.limits import Limit


def power_factor_ratios(generators: Generators) -> Floats:
    """MVAr for each MW of a dispatchable load, NaN for other units. MATPOWER reads it from the limit that is not 0."""
    limit = np.where(generators.qmin == 0, generators.qmax, generators.qmin)
    is_load = (generators.pmin < 0) & (generators.pmax == 0) & (generators.qmin < generators.qmax)
    one_sided = ((generators.qmin == 0) | (generators.qmax == 0)) & np.isfinite([limit, generators.pmin]).all(axis=0)
    return np.divide(limit, generators.pmin, out=np.full(len(generators), np.nan), where=is_load & one_sided)


def warn_of_free_loads(generators: Generators, held: Bools) -> None:
    loose = (generators.pmin < 0) & (generators.pmax == 0) & (generators.qmin < generators.qmax) & ~held
    if loose.any():
        warnings.warn(
            f"the power factor of the dispatchable load at bus {listing(np.unique(generators.bus[loose]))} is not "
            "held, only its box limits: that needs one reactive limit of 0, finite limits, and a slack beside it",
            stacklevel=2,
        )


def capability_limits(network: Network) -> Iterator[Limit]:
    """The sloped sides of MATPOWER's capability curves, wherever they cut into a unit's box."""
    generators, labels = network.generators, generator_labels(network)
    pc1, pc2, low1, high1, low2, high2 = generators.extra[:, :6].T
    curved = np.flatnonzero((pc1 != pc2) & ((low1 != low2) | (high1 != high2)))
    for unit in curved[~(pc1 < pc2)[curved] | ~np.isfinite(generators.extra[curved, :6]).all(axis=1)]:
        raise InputError(f"the capability curve of the {labels[unit]} needs finite numbers, with Pc1 below Pc2")
    for side, first, second, box in ((-1, low1, low2, generators.qmin), (1, high1, high2, generators.qmax)):
        slope = (second - first)[curved] / (pc2 - pc1)[curved]
        at_zero = first[curved] - slope * pc1[curved]
        at_ends = at_zero + slope * np.array([generators.pmin[curved], generators.pmax[curved]])
        cuts = (slope != 0) & (side * at_ends < side * box[curved]).any(axis=0)
        if len(units := curved[cuts]):
            places, other = [labels[unit] for unit in units], Probe("pg", units, -slope[cuts])
            yield Limit("capability curve", "reactive", "MVAr", "qg", units, places, at_zero[cuts], side, other)


def steered_units(network: Network, regulating: Bools) -> Bools:
    """Those whose reactive output is a control: where it matters how a bus's MVAr is shared, all but the widest."""
    generators = network.generators
    matters = np.array(
        [bool(cost and (cost.points or any(cost.coefficients[1:]))) for cost in generators.reactive_cost]
    )
    for limit in capability_limits(network):
        matters[limit.elements] = True
    span = generators.qmax - generators.qmin
    sharing, steered = regulating & (span > 0), np.zeros(len(generators), bool)
    for bus in np.unique(generators.bus[sharing & matters]):
        units = np.flatnonzero(sharing & (generators.bus == bus))
        steered[np.delete(units, span[units].argmax())] = True
    return steered
