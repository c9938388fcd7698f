"""A small feeder in the forms in which people keep one, and its voltages by a backward/forward sweep."""

import tempfile
from pathlib import Path

import numpy as np
import pytest

from opfproblems.network import read_network

KV = 11.0
LINES = [(1, 2, 0.41, 0.27), (2, 3, 0.83, 0.52), (3, 4, 1.125, 0.94), (2, 5, 0.66, 0.38), (5, 6, 1.37, 0.71)]
LOADS = [(2, 1250, 640), (3, 180.5, 95), (4, 0, 0), (5, 310, 140), (6, 275, 120)]
BOTH = [(*line, p, q) for line, (_, p, q) in zip(LINES, LOADS, strict=True)]
TIE = (4, 6, 2.5, 2.25)


def text(rows, header="", separator=",", numbered=False):
    rows = [(count, *row) for count, row in enumerate(rows, 1)] if numbered else rows
    return "".join(f"{line}\n" for line in [header, *(separator.join(map(str, row)) for row in rows)] if line)


def matrix(name, rows, comment=""):
    return f"{comment}\n{name} = [\n{text(rows, separator=' ')}];\n"


def scaled(rows, **factors):
    """With the columns c0, c1, ... multiplied."""
    return [tuple(value * factors.get(f"c{column}", 1) for column, value in enumerate(row)) for row in rows]


LINES_CSV, LOADS_CSV = text(LINES, "From,To,R (ohm),X (ohm)"), text(LOADS, "Bus,P (kW),Q (kVAr)")


def read_tables(lines, loads=None, base_kv=KV, suffix=".txt", **beside):
    with tempfile.TemporaryDirectory() as folder:
        files = {f"lines{suffix}": lines, f"loads{suffix}": loads} | {
            f"{name}.m": code for name, code in beside.items()
        }
        for name, content in files.items():
            if content is not None:
                Path(folder, name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_network(Path(folder, f"lines{suffix}"), loads and Path(folder, f"loads{suffix}"), base_kv)


def is_the_feeder(network, loads=LOADS):
    """Whether what is in service is the feeder, in ohms and kW."""
    live = network.in_service()
    buses, branches, ohms = live.buses, live.branches, KV**2 / live.base_mva
    found_lines = np.column_stack([branches.from_bus, branches.to_bus, branches.r * ohms, branches.x * ohms])
    found_loads = np.column_stack([buses.number, buses.pd * 1e3, buses.qd * 1e3])
    return (
        live.generators.bus.tolist() == [1]
        and np.array(sorted(found_lines.tolist())) == pytest.approx(np.array(sorted(LINES)))
        and found_loads == pytest.approx(np.array([(1, 0, 0), *loads]))
    )


def swept_voltages():
    """In p.u., for the buses 1 to 6."""
    voltage = np.full(7, KV, complex)
    for _ in range(30):
        current = np.zeros(7, complex)
        for bus, p, q in LOADS:
            current[bus] = np.conj(complex(p, q) / 1e3 / voltage[bus])
        for start, end, _, _ in reversed(LINES):
            current[start] += current[end]
        for start, end, r, x in LINES:
            voltage[end] = voltage[start] - complex(r, x) * current[end]
    return abs(voltage[1:]) / KV
