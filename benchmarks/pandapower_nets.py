"""The largest difference from `runpp` in a complex voltage, on each network that pandapower builds without arguments.

python benchmarks/pandapower_nets.py [NAME ...]
"""

import inspect
import sys
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandapower as pp
import pandapower.networks

from opfproblems.errors import InputError
from opfproblems.flow.solver import LoadFlow
from opfproblems.network import read_network

TOLERANCE = 1e-6  # p.u.


def builders() -> dict[str, Callable[[], pp.pandapowerNet]]:
    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }


def compared(net: pp.pandapowerNet) -> tuple[str, str]:
    try:
        network = read_network(net).in_service()
        pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=30)
    except InputError as error:
        return "refused", str(error)
    except pp.LoadflowNotConverged:
        return "runpp diverges", ""
    ours, own = LoadFlow(network).solve(), np.isin(network.buses.number, net.bus.index)
    theirs = net.res_bus.loc[network.buses.number[own]]
    voltages = ours.vm[0, own] * np.exp(1j * np.radians(ours.va[0, own]))
    difference = abs(voltages - (theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree))).to_numpy()).max()
    return "agrees" if difference < TOLERANCE else "differs", f"{difference:.0e}"


def main() -> None:
    warnings.simplefilter("ignore")
    counts: Counter[str] = Counter()
    for name, build in builders().items():
        if name in (sys.argv[1:] or [name]):
            outcome, detail = compared(build())
            counts[outcome] += 1
            print(f"{name:46}{outcome} {detail}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main()
