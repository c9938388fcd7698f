"""The branches whose loss a secure problem must withstand, one at a time."""

import numpy as np

from opfproblems.arrays import Ints
from opfproblems.definition import schema
from opfproblems.definition.locations import EntryError
from opfproblems.errors import listing
from opfproblems.flow.bridges import bridges
from opfproblems.flow.tables import branch_labels
from opfproblems.network.model import Network
from opfproblems.network.topology import loaded

from .setup import chosen_branches


def outage_rows(network: Network, definition: schema.NetworkFile) -> Ints:
    if not definition.outages:
        return np.zeros(0, int)
    if definition.switches:
        raise EntryError(("outages",), "switches keep the network radial, and a radial network survives no outage")
    splitting = bridges(network)
    if definition.outages == "all":
        if len(splitting) == len(network.branches):
            raise EntryError(("outages",), "the network is radial: the loss of any branch cuts off a bus")
        return np.setdiff1d(np.arange(len(network.branches)), list(splitting))
    rows = chosen_branches(network, "outages", definition.outages)
    for index, row in enumerate(rows):
        if row in splitting:
            cut = splitting[row]
            load = f", with {network.buses.pd[cut].sum():g} MW of load" if loaded(network)[cut].any() else ""
            buses = f"bus{'es' * (len(cut) > 1)} {listing(np.sort(network.buses.number[cut]))}"
            raise EntryError(("outages", index), f"the loss of {branch_labels(network)[row]} cuts off {buses}{load}")
    return np.array(rows)
