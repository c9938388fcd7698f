"""Reading a network from whatever holds one."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from opfproblems.errors import InputError
from opfproblems.files import read_bytes, read_text
from opfproblems.network.checks import check_network, check_numbering
from opfproblems.network.mending import mended
from opfproblems.network.model import Network
from opfproblems.network.origin import IN_MEMORY, Origin

from .exchange import exchange_case, exchange_format
from .matlab.script import follow_script
from .matpower.case import Case, as_struct, case_name
from .matpower.extensions import apply_extensions, refuse_extensions
from .matpower.matfile import read_variables
from .matpower.script import case_in
from .matpower.tables import network_from
from .pandapower.net import is_net, net_case
from .pandapower.saved import saved_net
from .tables import reading as tables
from .tables import workbook


def read_network(
    source: str | PathLike[str] | Mapping[str, Any],
    loads: str | PathLike[str] | None = None,
    base_kv: float | None = None,
) -> Network:
    """Read and check a network. Nothing in a file is executed, and a dict or a net is left unchanged.

    Args:
        source: a MATPOWER case (`.m`, `.mat`, or a dict), a pandapower net or its JSON file, a PSS/E RAW or IEEE Common
            Data Format file, or plain tables in a text file, a workbook or a MATLAB script.
        loads: for tables, the file with the loads, if `source` has only the lines.
        base_kv: for tables in ohms, the voltage between lines in kV.

    The network's `account` says how the source was understood. Islands with neither load nor running generator come
    back marked isolated. Data that is left out gives a warning, and data that a load flow cannot use an `InputError`.
    """
    if base_kv is not None and (
        isinstance(base_kv, bool) or not isinstance(base_kv, Real) or not 1e-3 <= base_kv < 1500
    ):
        raise InputError(f"the base voltage must be a number of kV, above 0 and below 1500, not {base_kv!r:.40}")
    found, account = _read(source)
    if isinstance(found, tables.Source):
        network = tables.network_in(found, None if loads is None else _path(loads), base_kv and float(base_kv))
        check_numbering(network, network.provenance.origin)
    else:
        if loads is not None or base_kv is not None:
            raise found.origin.error(
                "this case holds its own loads and base voltages; only plain tables take them apart"
            )
        network = _network(found, account)
    network = mended(network)
    check_network(network, network.provenance.origin)
    return network


def _network(case: Case, account: str) -> Network:
    refuse_extensions(case)
    network = network_from(case)
    check_numbering(network, case.origin)
    network = apply_extensions(case, network)
    return replace(network, provenance=replace(network.provenance, account=account))


def _read(source: object) -> tuple[Case | tables.Source, str]:
    """A case or plain tables, and for a case that was converted, the account of that."""
    if is_net(source):
        return net_case(source, IN_MEMORY)
    if isinstance(source, Mapping):
        return Case(_unwrapped(source, IN_MEMORY) or source, IN_MEMORY), ""
    path = _path(source)
    origin, suffix = Origin(str(path)), path.suffix.lower()
    if suffix == ".mat":
        variables = read_variables(read_bytes(path), origin)
        return Case(_unwrapped(variables, origin) or {"version": "1"} | variables, origin), ""
    if suffix in workbook.SUFFIXES:
        return tables.file_source(path), ""
    text = read_text(path)
    if suffix == ".json":
        return net_case(saved_net(text, origin), origin)
    if kind := exchange_format(text, suffix):
        return exchange_case(text, kind, origin)
    if not tables.is_script(path, text):
        return tables.text_source(text, origin), ""
    program = follow_script(text, origin)
    return case_in(program) or tables.script_source(program, text), ""


def _path(source: object) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"a network is the path of a file, a case dict or a pandapower net, not {type(source).__name__}"
        )
    if "\0" in str(source):
        raise Origin(str(source)).error("not a valid file name")
    return Path(source)


def _unwrapped(variables: Mapping[str, Any], origin: Origin) -> Mapping[str, Any] | None:
    name = case_name(variables, origin)
    return None if name is None else as_struct(variables[name])
