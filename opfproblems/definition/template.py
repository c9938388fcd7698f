"""A commented problem file to start from, written around a case's own elements."""

import os
from pathlib import Path

import numpy as np

from opfproblems.network.model import Network

from . import schema

_MOST_TRANSFORMERS = 200

_TEMPLATE = """\
## A problem file for opfproblems. As it stands, its controls are the free generator outputs and the generator
## voltages, and its limits are the case's. Remove the "# " before the lines that you want, and edit them.
## Powers are in MW and MVAr, voltages in p.u., angles in degrees.
format = {format}

## The case, by a path relative to this file.
network = {network}

## cost, loss, voltage_deviation, voltage_deviation_squared, emission or l_index.
## {{ cost = 1, loss = 40 }} is a weighted sum, and ["cost", "loss"] asks for a front.
objective = "{objective}"

[limits]
## Voltage ranges that replace the case's.
# generator_voltage = [0.95, 1.1]
# load_voltage = [0.9, 1.1]
## Branch ratings hold in "mva" or "mw", or "none" do.
# ratings = "mva"
## A reactive range is a "limit", or makes its bus "switch" from PV to PQ, or "none" holds.
# reactive = "limit"

## A switched shunt, here at the bus with the most reactive load. Without a step it is continuous, like an SVC.
# [[compensator]]
# bus = {load_bus}
# range = [0, {mvar:g}]
# step = {mvar_step:g}

## Changes to a generator. This cost is a + b P + c P² in $/h; see the manual for fuels, valve points and zones.
# [[generator]]
# bus = {generator_bus}
# cost = [0, 20, 0.01]
"""


def problem_template(case: Network, case_path: Path, path: Path) -> str:
    """The text of a problem file at `path`. It works as it is, and also with every suggestion switched on."""
    network = case.in_service()
    buses, generators = network.buses, network.generators
    heaviest = buses.qd.argmax()
    mvar = float(f"{buses.qd[heaviest]:.1g}") if buses.qd[heaviest] > 0 else 1.0
    head = _TEMPLATE.format(
        format=schema.FORMAT,
        network=_toml_text(_relative(case_path, path)),
        objective="cost" if all(generators.cost) else "loss",
        load_bus=buses.number[heaviest],
        mvar=mvar,
        mvar_step=mvar / 4,
        generator_bus=generators.bus[0],
    )
    return "\n".join([head, *_transformers(network)])


def _transformers(network: Network) -> list[str]:
    branches = network.branches
    circuits: dict[tuple[int, int], int] = {}
    entries = []
    columns = (branches.from_bus, branches.to_bus, branches.tap, branches.shift)
    for start, end, tap, shift in zip(*(column.tolist() for column in columns), strict=True):
        circuit = circuits[start, end] = circuits.get((start, end), 0) + 1
        place = f"# branch = [{start}, {end}]\n" + (f"# circuit = {circuit}\n" if circuit > 1 else "")
        if tap:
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


def _toml_text(text: str) -> str:
    """A TOML string; what is not printable is escaped by its code point."""
    return '"' + "".join(c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in text) + '"'
