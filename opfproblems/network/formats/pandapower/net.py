"""A pandapower net as a case: the network of its `runpp`, with the limits and costs of its `runopp`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any
from warnings import catch_warnings

import numpy as np

from opfproblems.arrays import Floats, Ints
from opfproblems.errors import InputError, listing
from opfproblems.network import columns
from opfproblems.network.formats.matpower.case import Case
from opfproblems.network.formats.tables.assembly import ASSUMED_LIMITS, VOLTAGES
from opfproblems.network.model import ISOLATED, PQ
from opfproblems.network.origin import Origin
from opfproblems.text import counted

from .costs import cost_table

_NOT_MODELLED = {
    "a DC line": ("dcline",),
    "a FACTS device": ("svc", "ssc", "tcsc"),
    "a DC grid": ("bus_dc", "line_dc", "load_dc", "source_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"),
}
_OPTIONS_PASSED = ("calculate_voltage_angles", "trafo_model", "switch_rx_ratio")
_OPTIONS_REFUSED = ("distributed_slack", "tdpf", "consider_line_temperature", "neglect_open_switch_branches")
_ENDLESS = 1e9  # pandapower's MW or MVAr for no limit
_SLACK = 1e-9  # it widens every range by less than this
_VMAX, _VMIN = columns.BUS.index("vmax"), columns.BUS.index("vmin")


def is_net(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def net_case(net: Any, origin: Origin) -> tuple[Case, str]:
    """The case, with the net's own bus indices as numbers, and an account of it. The net is left unchanged."""
    with pandapower_at_work(origin):
        _refuse_unmodelled(net, origin)
        net = deepcopy(net)
        costs = net.poly_cost, net.pwl_cost
        net.poly_cost, net.pwl_cost = (table.iloc[:0] for table in costs)
        _complete_limits(net)
        bus, gen, branch = _tables(net)
        number, names, merged = _bus_numbers(net, len(bus))
        gencost = cost_table(net, *costs, len(gen))
    is_own = number <= net.bus.index.max()
    used = is_own | (bus[:, 1] != ISOLATED) | np.isin(np.arange(len(bus)), [*gen[:, 0], *branch[:, :2].flat])
    unlimited = (bus[:, _VMIN] == 0) & (bus[:, _VMAX] == 2)
    # A bus that pandapower adds, as at an open switch, is no place to hold a limit.
    bus[unlimited & is_own, _VMIN], bus[unlimited & is_own, _VMAX] = VOLTAGES
    bus[unlimited & ~is_own, _VMAX] = np.inf
    _tidy(bus, gen, branch)
    for table, ends in ((bus, 1), (gen, 1), (branch, 2)):
        table[:, :ends] = number[table[:, :ends].astype(int)]
    fields = {"version": "2", "baseMVA": net.sn_mva, "bus": bus[used, : len(columns.BUS)], "gen": gen, "branch": branch}
    fields |= {"gencost": gencost, "bus_name": names[used].tolist(), "internal": {"branch_is": []}}

    added, controllers = (used & ~is_own).sum(), len(net.controller) + int(net.get("dropped_controllers", 0))
    return Case(fields, origin), origin.account(
        f"a pandapower net of {counted(len(net.bus), 'bus', 'buses')}, numbered by their index",
        f"{merged:,} merged through closed switches into the lowest index" if merged else "",
        f"{added:,} added from {net.bus.index.max() + 1}, for open switches and inner nodes" if added else "",
        f"{counted(controllers, 'controller')} not run, as in runpp" if controllers else "",
        "enforce_q_lims needs flow --reactive-limits" if net.user_pf_options.get("enforce_q_lims") else "",
        "ratings limit the current",
        f"where it has no limits, {ASSUMED_LIMITS}" if (unlimited & is_own).any() else "",
    )


@contextmanager
def pandapower_at_work(origin: Origin) -> Iterator[None]:
    """Keep pandapower's remarks on its own OPF quiet, and turn whatever it raises on a faulty net into our error."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except ImportError:
        raise origin.error("a pandapower net needs pandapower: pip install 'opfproblems[pandapower]'") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise origin.error(f"pandapower cannot convert the net ({cause}); does its runpp work?") from error
    finally:
        logger.setLevel(level)


def _refuse_unmodelled(net: Any, origin: Origin) -> None:
    def refuse(what: str, name: str, rows: Any) -> None:
        if len(indices := net[name].index[rows & net[name].in_service.astype(bool)]):
            raise origin.error(f"the net has {what} ({name} {listing(indices, 5)}), which opfproblems does not model")

    for what, names in _NOT_MODELLED.items():
        for name in names:
            if len(net.get(name, ())):
                refuse(what, name, True)
    shares = net.load.filter(regex="^const_[zi]_").fillna(0)
    refuse("a load that depends on the voltage", "load", shares.any(axis=1))
    lines = net.impedance
    refuse(
        "an impedance that differs by direction",
        "impedance",
        (lines.rft_pu != lines.rtf_pu) | (lines.xft_pu != lines.xtf_pu),
    )
    for option in filter(net.user_pf_options.get, _OPTIONS_REFUSED):
        raise origin.error(f"the net sets {option} in user_pf_options, which opfproblems does not model")
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        raise origin.error("the net has no ext_grid or slack generator in service")


def _complete_limits(net: Any) -> None:
    """Without limits, an output stays as it is, unless it balances the net or holds a voltage."""
    for name in ("ext_grid", "gen", "sgen", "load", "storage"):
        table = net[name]
        if "controllable" in table:
            table["controllable"] = table.controllable.astype(object).fillna(name == "gen").astype(bool)
        for quantity in ("p_mw", "q_mvar"):
            is_free = name == "ext_grid" or (name == "gen" and (quantity == "q_mvar" or table.slack.astype(bool)))
            present = table[quantity] * table.scaling if quantity in table else 0.0
            for side, endless in (("min", -_ENDLESS), ("max", _ENDLESS)):
                given = np.asarray(table.get(f"{side}_{quantity}", np.nan), dtype=float)
                table[f"{side}_{quantity}"] = np.where(np.isnan(given), np.where(is_free, endless, present), given)


def _tables(net: Any) -> tuple[Floats, Floats, Floats]:
    """Converted for an OPF, but with a load flow's slacks and loads: for an OPF, pandapower leaves some of them out."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    options = {name: net.user_pf_options[name] for name in _OPTIONS_PASSED if name in net.user_pf_options}
    # to_ppc sets the options, but its result lacks the elements out of service, open tie lines among them.
    to_ppc(net, init="flat", mode="pf", **options)
    net._options["trafo3w_losses"] = net.user_pf_options.get("trafo3w_losses", "hv")
    flow = _pd2ppc(net)[0]["bus"]
    net._options["mode"] = "opf"
    whole = _pd2ppc(net)[0]
    bus, gen, branch = (np.real(whole[name]).copy() for name in ("bus", "gen", "branch"))
    bus[:, 1:4] = flow[:, 1:4]
    for element, (first, end) in net._gen_order.items():
        if element.endswith("controllable"):  # these were part of the load, and are generators now
            np.add.at(bus[:, 2:4], gen[first:end, 0].astype(int), gen[first:end, 1:3])
    return bus, gen, branch


def _bus_numbers(net: Any, count: int) -> tuple[Ints, np.ndarray, int]:
    """The number and the name of each row of the converted buses, and how many of the net's share another's row."""
    buses = net.bus.sort_index()
    rows, first = np.unique(net._pd2ppc_lookups["bus"][buses.index], return_index=True)
    number, names = np.full(count, -1), np.full(count, "", dtype=object)
    number[rows], names[rows] = buses.index[first], buses.name.astype(object).fillna("").map(str).iloc[first]
    # Rows in service come first, so those that are dropped leave no gap among the added numbers.
    number[number < 0] = buses.index.max() + 1 + np.arange((number < 0).sum())
    return number, names, len(buses) - len(rows)


def _tidy(bus: Floats, gen: Floats, branch: Floats) -> None:
    """Take out what pandapower's converter puts in for its own solver."""
    pmin, pmax, qmin, qmax = map(columns.GEN.index, ("pmin", "pmax", "qmin", "qmax"))
    for table, low, high in ((gen, pmin, pmax), (gen, qmin, qmax), (bus, _VMIN, _VMAX)):
        fixed = abs(table[:, high] - table[:, low]) < _SLACK
        table[fixed, low] = table[fixed, high] = np.round(table[fixed, low] / 2 + table[fixed, high] / 2, 12)
        table[table[:, low] <= -_ENDLESS, low], table[table[:, high] >= _ENDLESS, high] = -np.inf, np.inf
    at, set_point = gen[:, 0].astype(int), columns.GEN.index("vg")
    gen[:, set_point] = np.where(bus[at, 1] == PQ, gen[:, set_point], bus[at, columns.BUS.index("vm")])
    rating = columns.BRANCH.index("rate_a")
    branch[:, rating] = np.nan_to_num(branch[:, rating], posinf=0)
