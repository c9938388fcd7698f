"""The sample case is sound as it stands."""

import numpy as np

from opfproblems.network import read_network
from tests.helpers.samples import TEXT, read_content, sample_dict


def test_each_column_lands_in_its_field():
    network = read_content(TEXT)
    buses, generators, branches = network.buses, network.generators, network.branches
    assert network == read_network(sample_dict())
    assert network.base_mva == 100
    assert (buses.number[2], buses.kind[2], buses.pd[2], buses.qd[2], buses.bs[2]) == (30, 1, 90, 30, 19)
    assert (buses.base_kv[0], buses.vmax[0], buses.vmin[0]) == (230, 1.1, 0.9)
    assert (generators.pg[1], generators.qmin[1], generators.vg[1], generators.pmin[1]) == (60, -50, 1.01, 10)
    assert generators.cost[0].coefficients == (100, 20, 0.01)
    assert (branches.r[2], branches.x[2], branches.tap[2], branches.shift[2]) == (0.03, 0.3, 0.98, 2)
    assert branches.rating.tolist() == [100, np.inf, np.inf, np.inf]
    assert (branches.b[0], branches.angmin[0], branches.angmax[0]) == (0.02, -30, 30)
