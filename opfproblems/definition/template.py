"""A commented problem file to start from, written around a case's own elements."""

import os
import textwrap
from pathlib import Path

import numpy as np

from opfproblems.errors import InputError
from opfproblems.network.model import Network
from opfproblems.network.topology import components, islands
from opfproblems.text import printable

from . import schema

_MOST_TRANSFORMERS = 200
_MOST_TRIED = 50  # branches, in search of one whose loss cuts off no bus

_TEMPLATE = """\
## A problem file for opfproblems. As it stands, its controls are the free generator outputs and the generator
## voltages, and its limits are the case's. Remove the "# " before the lines that you want, and edit them.
## Powers are in MW and MVAr, voltages in p.u., angles in degrees.
format = {format}

## The network, by a path relative to this file.
{source}

## cost, loss, voltage_deviation, voltage_deviation_squared, emission or l_index.
## {{ cost = 1, loss = 40 }} is a weighted sum, and ["cost", "loss"] asks for a front.
objective = "{objective}"
{topology}
[limits]
## Voltage ranges that replace the case's.
# generator_voltage = [0.95, 1.1]
# load_voltage = [0.9, 1.1]
## Branch ratings hold in "mva" or "mw", or limit the "current", or "none" hold.
# ratings = "{ratings}"
## A reactive range is a "limit", or makes its bus "switch" from PV to PQ, or "none" holds.
# reactive = "limit"
## "fixed" keeps every active output but the slack's as the case has it, as in reactive power dispatch.
# outputs = "free"

## A switched shunt, here at the bus with the most reactive load. Without a step it is continuous, like an SVC.
# [[compensator]]
# bus = {load_bus}
# range = [0, {mvar:g}]
# step = {mvar_step:g}

## Units whose bus and size are to be chosen: a "generator" in MW, or a capacitor ("susceptance") in MVAr.
# [[siting]]
# kind = "generator"
# count = 1
# size = [0, {mw:g}]

## Changes to a generator. This cost is a + b P + c P² in $/h; see the manual for fuels, valve points, zones,
## wind and solar.
# [[generator]]
# bus = {generator_bus}
# cost = [0, 20, 0.01]
"""
_OUTAGES = """
## Branches whose loss, one at a time, must break no limit; or "all" that cut off no bus.
# outages = [[{}, {}]]
"""
_SWITCHES = """
## Branches that may be opened or closed, with the network kept radial: "all", or a list such as [[{}, {}]].
# switches = "all"
"""


def problem_template(
    case: Network, case_path: Path, path: Path, loads: Path | None = None, base_kv: float | None = None
) -> str:
    """The text of a problem file at `path`. It works as it is, and also with every suggestion switched on."""
    network = case.in_service()
    buses, generators = network.buses, network.generators
    heaviest = buses.qd.argmax()
    mvar = float(f"{buses.qd[heaviest]:.1g}") if buses.qd[heaviest] > 0 else 1.0
    source = [f"network = {_toml_path(case_path, path)}"]
    source += [f"loads = {_toml_path(loads, path)}"] if loads else []
    source += [f"base_kv = {base_kv!r}"] if base_kv else []
    source += textwrap.wrap(case.account, 120, initial_indent="## ", subsequent_indent="## ")
    head = _TEMPLATE.format(
        format=schema.FORMAT,
        source="\n".join(source),
        topology=_topology(case),
        ratings="current" if case.current_ratings else "mva",
        mw=float(f"{buses.pd.sum() / 2:.1g}") if buses.pd.sum() > 0 else 1.0,
        objective="cost" if all(generators.cost) else "loss",
        load_bus=buses.number[heaviest],
        mvar=mvar,
        mvar_step=mvar / 4,
        generator_bus=generators.bus[0],
    )
    return "\n".join([head, *_transformers(network)])


def _topology(case: Network) -> str:
    """Outages suit a meshed network, and switches a radial one that has open lines."""
    network = case.in_service()
    buses, branches, pieces = network.buses, network.branches, islands(network).max() + 1
    if len(branches) == len(buses) - pieces:
        ties = case.branches.take(
            ~case.branches.on & np.isin([case.branches.from_bus, case.branches.to_bus], buses.number).all(axis=0)
        )
        usable = len(ties) and ((ties.from_bus != ties.to_bus) & (np.hypot(ties.r, ties.x) > 0)).all()
        return _SWITCHES.format(ties.from_bus[0], ties.to_bus[0]) if usable else ""
    ends = buses.rows_of(np.array([branches.from_bus, branches.to_bus]))
    for row in range(min(len(branches), _MOST_TRIED)):
        if components(len(buses), *np.delete(ends, row, axis=1)).max() + 1 == pieces:
            return _OUTAGES.format(branches.from_bus[row], branches.to_bus[row])
    return ""


def _transformers(network: Network) -> list[str]:
    branches = network.branches
    circuits: dict[tuple[int, int], int] = {}
    entries = []
    # pandapower gives its lines a tap of 1.
    levels = dict(zip(network.buses.number.tolist(), network.buses.base_kv.tolist(), strict=True))
    columns = (branches.from_bus, branches.to_bus, branches.tap, branches.shift)
    for start, end, tap, shift in zip(*(column.tolist() for column in columns), strict=True):
        circuit = circuits[start, end] = circuits.get((start, end), 0) + 1
        place = f"# branch = [{start}, {end}]\n" + (f"# circuit = {circuit}\n" if circuit > 1 else "")
        if tap and (tap != 1 or not network.provenance.from_pandapower or levels[start] != levels[end]):
            low, high = min(0.9, np.floor(tap * 20) / 20 or tap), max(1.1, np.ceil(tap * 20) / 20)
            entries.append(f"# [[tap]]  ## now {tap:g}\n{place}# range = [{low:g}, {high:g}]\n# step = 0.0125\n")
        if shift:
            reach = max(10, np.ceil(abs(shift)))
            entries.append(f"# [[shifter]]  ## now {shift:g}\n{place}# range = [{-reach:g}, {reach:g}]\n")
    if not entries:
        return ["## The case has no transformers. A [[tap]] or [[shifter]] can still name any branch.\n"]
    which = f"The first {_MOST_TRANSFORMERS} of the" if entries[_MOST_TRANSFORMERS:] else "The"
    heading = f"## {which} case's transformers. The ranges and steps are usual ones, not the case's.\n"
    return [heading + entries[0], *entries[1:_MOST_TRANSFORMERS]]


def _relative(case_path: Path, path: Path) -> str:
    target = case_path.parent.resolve() / case_path.name
    try:
        return Path(os.path.relpath(target, path.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()


def _toml_path(source: Path, path: Path) -> str:
    """A TOML string; what is not printable is escaped by its code point."""
    text = _relative(source, path)
    if any("\ud800" <= char <= "\udfff" for char in text):
        raise InputError(
            f"{printable(text)}: a problem file cannot name this file, as its name is not UTF-8; rename it"
        )
    return '"' + "".join(c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in text) + '"'
