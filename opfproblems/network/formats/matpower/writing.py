"""Writing a network as a MATPOWER case file or a PYPOWER dict."""

import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from opfproblems.arrays import Floats
from opfproblems.errors import InputError
from opfproblems.files import write_whole
from opfproblems.network import columns
from opfproblems.network.formats.matlab.scanner import KEYWORDS
from opfproblems.network.model import Cost, Network, Table
from opfproblems.text import printable

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin lam_P lam_Q mu_Vmax mu_Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin "
    "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramp_agc ramp_10 ramp_30 ramp_q apf mu_Pmax mu_Pmin mu_Qmax mu_Qmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax "
    "Pf Qf Pt Qt mu_Sf mu_St mu_angmin mu_angmax",
    "gencost": "model startup shutdown n parameters",
}
CURRENT_RATINGS = "rateA limits the current, as MVA at 1 p.u.; in MATPOWER, that is the option opf.flow_lim = 'I'."
_LONGEST_NAME = 63  # MATLAB's namelengthmax


def write_network(network: Network, path: str | PathLike[str], comment: str = "") -> None:
    """Write a MATPOWER case file (`.m`, version 2), whole or not at all. Reading it gives equal tables."""
    if network.current_ratings:
        comment = f"{comment}\n{CURRENT_RATINGS}".lstrip("\n")
    write_case(to_case(network), Path(path), comment)


def write_case(case: Mapping[str, Any], path: Path, comment: str = "") -> None:
    """`case` is from `to_case`, perhaps with columns of results and with a network's `other_fields`."""
    if path.suffix.lower() != ".m":
        raise InputError(f"{path}: the name of a MATPOWER case file must end in .m")
    write_whole(path, format_case(case, path.stem, comment))


def format_case(case: Mapping[str, Any], name: str, comment: str = "") -> str:
    """The text of a case file, whose function is called as nearly `name` as MATLAB allows."""
    lines = [f"function mpc = {_function_name(name)}"]
    lines += [f"% {printable(line)}".rstrip() for line in comment.splitlines()]
    lines += ["", "mpc.version = '2';", f"mpc.baseMVA = {_number(case['baseMVA'])};"]
    for field, value in case.items():
        if field in _HEADINGS and isinstance(value, np.ndarray):
            lines += [
                "",
                "\t".join(["%", *_HEADINGS[field].split()[: value.shape[1]]]),
                *_assigned(f"mpc.{field}", value),
            ]
        elif field not in ("version", "baseMVA"):
            lines += [
                "",
                *_assigned(f"mpc.{field}", np.array(value, object)[:, None] if field == "bus_name" else value),
            ]
    return "\n".join(lines) + "\n"


def _assigned(name: str, value: Any) -> list[str]:
    if value is None:
        warnings.warn(f"{name} is not written back, since its value could not be read", stacklevel=2)
        return [f"% {name} is left out: its value could not be read."]
    if isinstance(value, dict):
        lines = [line for field, inner in value.items() for line in _assigned(f"{name}.{field}", inner)]
        return lines if value else [f"{name} = struct();"]
    if isinstance(value, str) or (value.size < 2 and name.removeprefix("mpc.") not in _HEADINGS):
        return [f"{name} = {_inline(value)};"]
    opening, closing = "{}" if value.dtype == object else "[]"
    return [
        f"{name} = {opening}",
        *("\t" + "\t".join(map(_inline, row)) + ";" for row in value.tolist()),
        f"{closing};",
    ]


def _inline(value: float | str | np.ndarray) -> str:
    if not isinstance(value, np.ndarray):
        return _text(value) if isinstance(value, str) else _number(value)
    body = "; ".join(" ".join(map(_inline, row)) for row in value.tolist()) if value.size else ""
    return f"{{{body}}}" if value.dtype == object else body if value.size == 1 else f"[{body}]"


def to_case(network: Network) -> dict[str, Any]:
    """A PYPOWER case of fresh float arrays, with `gencost` and a list `bus_name` only if the network has them."""
    case = {
        "version": "2",
        "baseMVA": float(network.base_mva),
        "bus": _matrix(network.buses, columns.BUS),
        "gen": _matrix(network.generators, (*columns.GEN, "extra")),
        "branch": _matrix(network.branches, columns.BRANCH),
    }
    if costs := _costs(network):
        case["gencost"] = cost_matrix(costs)
    if any(network.buses.name):
        case["bus_name"] = list(network.buses.name)
    return case


def _matrix(table: Table, names: tuple[str, ...]) -> Floats:
    return np.column_stack([getattr(table, name) for name in names]).astype(float)


def cost_matrix(costs: Sequence[Cost | None]) -> Floats:
    rows = [_cost_row(cost) for cost in costs]
    width = max(map(len, rows))
    return np.array([row + [0] * (width - len(row)) for row in rows], dtype=float)


def _costs(network: Network) -> list[Cost | None]:
    generators = network.generators
    active, reactive, on = generators.cost.tolist(), generators.reactive_cost.tolist(), generators.on.tolist()
    if not any(active + reactive):
        return []
    for row, cost in enumerate(active):
        if cost is None and on[row] and row not in network.provenance.cost_faults:
            raise InputError(
                f"gen row {row + 1} (bus {generators.bus[row]}) has no cost; a MATPOWER case has costs for all "
                "running generators or for none"
            )
    if any(reactive):
        free = [on[row] and len(on) + row not in network.provenance.cost_faults for row in range(len(on))]
        active += [cost or (Cost((0.0,)) if free[row] else None) for row, cost in enumerate(reactive)]
    return active


def _cost_row(cost: Cost | None) -> list[float]:
    if cost is None:
        return [0, 0, 0, 0]
    if cost.points:
        values = [value for point in cost.points for value in point]
        return [columns.PIECEWISE_LINEAR, cost.startup, cost.shutdown, len(cost.points), *values]
    return [columns.POLYNOMIAL, cost.startup, cost.shutdown, len(cost.coefficients), *reversed(cost.coefficients)]


def _number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _text(text: str) -> str:
    """A MATLAB expression for the text, on one line and with no control characters."""
    parts = []
    for plain, chars in groupby(text, str.isprintable):
        if plain:
            parts.append("'" + "".join(chars).replace("'", "''") + "'")
        else:
            parts += [f"char({ord(char)})" for char in chars]
    return f"[{' '.join(parts)}]" if len(parts) > 1 else "".join(parts) or "''"


def _function_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    usable = name[:1].isalpha() and name not in KEYWORDS
    return (name if usable else f"case_{name}")[:_LONGEST_NAME]
