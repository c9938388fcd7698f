"""From the tables of a case to a `Network`."""

from typing import Any

import numpy as np

from opfproblems.arrays import Bools, Floats
from opfproblems.errors import InputError
from opfproblems.network import columns
from opfproblems.network.checks import cost_fault
from opfproblems.network.model import Branches, Buses, Cost, Generators, Network
from opfproblems.network.origin import Provenance
from opfproblems.text import counted

from .case import Case, as_text
from .other_fields import other_fields

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_GEN_WIDTH = len(columns.GEN) + columns.GEN_EXTRA
_BRANCH_WIDTH_1 = len(columns.BRANCH) - 2  # version 1 has no angle limits
_LARGEST_NUMBER = 2**53 - 1  # beyond it, floats skip whole numbers


def network_from(case: Case) -> Network:
    """The network that the tables describe, as yet unchecked. Result columns are dropped."""
    if missing := [name for name in _REQUIRED if name not in case.fields]:
        raise case.origin.error(f"the case lacks {', '.join(missing)}; it needs baseMVA, bus, gen and branch")
    base = case.table("baseMVA")
    if base.size != 1:
        raise case.origin.error("baseMVA must be a single number", "baseMVA")
    gen = case.table("gen", len(columns.GEN))
    version = _version(case, gen.shape[1])
    costs, faults = _costs(case, len(gen))
    generators = _generators(case, gen, version, base.item(), costs)
    provenance = Provenance(case.origin, cost_faults=faults, other_fields=other_fields(case, bool(faults)))
    return Network(base.item(), _buses(case), generators, _branches(case, version), provenance=provenance)


def _version(case: Case, gen_width: int) -> int:
    if not case.has("version"):
        return 1 if gen_width < _GEN_WIDTH else 2  # as MATPOWER's loadcase decides
    stated = as_text(case.fields["version"])
    if stated is None:
        stated = " ".join(f"{number:g}" for number in case.table("version").flat[:3])
    if stated not in ("1", "2"):
        raise case.origin.error(f"the case has format version {stated[:20]!r}; only '1' and '2' are known", "version")
    if stated == "1" and gen_width > _GEN_WIDTH:
        raise case.origin.error(f"gen has {gen_width} columns, too many for a case of format version 1", "gen")
    return int(stated)


def _buses(case: Case) -> Buses:
    bus = _named(case.table("bus", len(columns.BUS)), columns.BUS)
    _make_whole(case, "bus", bus, number="bus number", kind="type")
    return Buses(**bus, name=_bus_names(case, len(bus["number"])))


def _bus_names(case: Case, count: int) -> np.ndarray:
    if case.has("bus_name"):
        given = case.fields["bus_name"]
        cells = given if isinstance(given, list | tuple) else np.ravel(given)
        names = [as_text(cell) for cell in cells]
        if len(names) == count and None not in names:
            return np.array(names, dtype=object)
        case.origin.warn(f"bus_name is left out: it is not one text for each of the {count} buses", "bus_name")
    return np.full(count, "", dtype=object)


def _generators(case: Case, table: Floats, version: int, base_mva: float, costs: np.ndarray) -> Generators:
    gen = _named(table, columns.GEN)
    _make_whole(case, "gen", gen, bus="bus number")
    _refuse(case, "gen", np.isnan(gen["on"]), "status", gen["on"], "a number")
    gen["on"] = gen["on"] > 0
    gen["mbase"][np.isnan(gen["mbase"])] = base_mva  # pandapower leaves it unset, and no calculation uses it
    extra = np.zeros((len(table), columns.GEN_EXTRA))
    if version == 2:
        given = table[:, len(columns.GEN) : _GEN_WIDTH]
        extra[:, : given.shape[1]] = given
    return Generators(**gen, extra=extra, cost=costs[0], reactive_cost=costs[1])


def _branches(case: Case, version: int) -> Branches:
    table = case.table("branch", _BRANCH_WIDTH_1)
    beyond = table[:, _BRANCH_WIDTH_1:]
    if version == 2 and beyond.shape[1] == 1:
        raise case.origin.error("branch has 12 columns: a minimum angle difference, but no maximum", "branch")
    if version == 1 and beyond.shape[1] == 2 and ((beyond != 0) & (abs(beyond) < 360)).any():
        case.origin.warn(
            "the angle limits are left out, as in MATPOWER, because the case counts as format version 1; "
            "to keep them, make it a struct with version = '2'",
            "branch",
        )
    if version == 1 or not beyond.size:
        table = np.hstack([table[:, :_BRANCH_WIDTH_1], np.tile([-360.0, 360.0], (len(table), 1))])
    branch = _named(table, columns.BRANCH)
    _make_whole(case, "branch", branch, from_bus="from bus", to_bus="to bus")
    # MATPOWER multiplies the admittance by the status, so a 2 or a -1 is not simply "on" or "off".
    _refuse(case, "branch", ~np.isin(branch["on"], (0, 1)), "status", branch["on"], "0 or 1")
    branch["on"] = branch["on"] == 1
    return Branches(**branch)


def _costs(case: Case, count: int) -> tuple[np.ndarray, dict[int, str]]:
    """Active and reactive costs, shape (2, generators), and the message for each row that is left out as faulty."""
    costs, faults = np.full(2 * count, None, dtype=object), {}
    try:
        table = case.table("gencost", 4)
        if len(table) not in (0, count, 2 * count):
            sizes = f"{counted(len(table), 'row')} for {counted(count, 'generator')}"
            raise case.origin.error(
                f"gencost has {sizes}; it needs one for each, or two with reactive costs", "gencost"
            )
    except InputError as error:
        return costs.reshape(2, count), dict.fromkeys(range(count), str(error))
    for row, values in enumerate(table.tolist()):
        if fault := _layout_fault(values) or cost_fault(cost := _cost(values)):
            faults[row] = str(case.origin.error(f"gencost row {row + 1} {fault}", "gencost", row))
        else:
            costs[row] = cost
    return costs.reshape(2, count), faults


def _layout_fault(row: list[float]) -> str | None:
    model, _, _, count, *values = row
    if model not in (columns.PIECEWISE_LINEAR, columns.POLYNOMIAL):
        return f"has model {model:g}; the models are 1 (piecewise linear) and 2 (polynomial)"
    terms, width, least = ("coefficients", 1, 0) if model == columns.POLYNOMIAL else ("points", 2, 2)
    if not count.is_integer() or count < least:
        return f"has {count:g} as its number of {terms}; it must be a whole number, at least {least}"
    if count * width > len(values):
        return f"announces {count:g} {terms}, but only {len(values)} numbers follow"
    return None


def _cost(row: list[float]) -> Cost:
    model, startup, shutdown, count, *values = row
    if model == columns.POLYNOMIAL:
        return Cost(tuple(reversed(values[: int(count)])) or (0.0,), (), startup, shutdown)
    return Cost((), tuple((values[2 * point], values[2 * point + 1]) for point in range(int(count))), startup, shutdown)


def _named(table: Floats, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: table[:, index].copy() for index, name in enumerate(names)}


def _make_whole(case: Case, table: str, named: dict[str, Any], **meanings: str) -> None:
    for name, meaning in meanings.items():
        column = named[name]
        whole = (column == np.floor(column)) & (abs(column) <= _LARGEST_NUMBER)
        _refuse(case, table, ~whole, meaning, column, "a whole number below 2^53")
        named[name] = column.astype(np.int64)


def _refuse(case: Case, table: str, faulty: Bools, meaning: str, column: Floats, wanted: str) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        value = f"{column[row]:.15g}".replace("nan", "NaN")
        raise case.origin.error(f"{table} row {row + 1} has {value} as its {meaning}; it must be {wanted}", table, row)
