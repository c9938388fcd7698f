"""A `Network` from the few columns that a plain table has, with the usual values for all others."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from opfproblems.network import columns
from opfproblems.network.model import PQ, REFERENCE, Branches, Buses, Generators, Network
from opfproblems.network.origin import Provenance

VOLTAGES = (0.9, 1.1)
ASSUMED_LIMITS = "a problem keeps voltages within {:g} to {:g} p.u.".format(*VOLTAGES)


def assemble(base_mva: float, bus: Mapping[str, Any], branch: Mapping[str, Any], provenance: Provenance) -> Network:
    """`bus` and `branch` have columns by their names in the model. `bus` may also have those of a generator.

    Each bus that holds its voltage gets a generator. Only a slack's output is free, and a reactive range of 0 is none.
    Generation at any other bus is taken off its load.
    """
    usual = {"area": 1.0, "zone": 1.0, "vm": 1.0, "vmin": VOLTAGES[0], "vmax": VOLTAGES[1], "name": ""}
    at = _filled(usual | dict(bus), (*columns.BUS, "name", "pg", "qg", "qmin", "qmax"))
    holds = at["kind"] != PQ
    at["pd"], at["qd"] = at["pd"] - np.where(holds, 0, at["pg"]), at["qd"] - np.where(holds, 0, at["qg"])
    at["name"] = at["name"].astype(object)
    unit = {name: column[holds] for name, column in at.items()}
    is_slack, unlimited = unit["kind"] == REFERENCE, (unit["qmin"] == 0) & (unit["qmax"] == 0)
    gen = {
        "bus": unit["number"],
        "pg": unit["pg"],
        "qg": unit["qg"],
        "qmax": np.where(unlimited, np.inf, unit["qmax"]),
        "qmin": np.where(unlimited, -np.inf, unit["qmin"]),
        "vg": unit["vm"],
        "mbase": base_mva,
        "on": True,
        "pmax": np.where(is_slack, np.inf, unit["pg"]),
        "pmin": np.where(is_slack, -np.inf, unit["pg"]),
        "cost": None,
        "reactive_cost": None,
    }
    return Network(
        base_mva,
        Buses(**{name: at[name] for name in (*columns.BUS, "name")}),
        Generators(**_filled(gen, tuple(gen)), extra=np.zeros((holds.sum(), columns.GEN_EXTRA))),
        Branches(**_filled({"on": True, "angmin": -360.0, "angmax": 360.0} | dict(branch), columns.BRANCH)),
        provenance=provenance,
    )


def _filled(given: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    count = len(given[names[0]])
    return {name: np.array(np.broadcast_to(given.get(name, 0.0), count)) for name in names}
