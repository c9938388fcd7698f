"""Reading a network from a case file or a dict."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from opfproblems.errors import InputError
from opfproblems.files import read_bytes, read_text
from opfproblems.network.checks import check_network, check_numbering
from opfproblems.network.mending import mended
from opfproblems.network.model import Network
from opfproblems.network.origin import IN_MEMORY, Origin

from .matlab.script import follow_script
from .matpower.case import Case, as_struct, case_name
from .matpower.extensions import apply_extensions, refuse_extensions
from .matpower.matfile import read_variables
from .matpower.script import case_in
from .matpower.tables import network_from


def read_network(
    source: str | PathLike[str] | Mapping[str, Any],
    loads: str | PathLike[str] | None = None,
    base_kv: float | None = None,
) -> Network:
    """Read and check a MATPOWER case: a `.m` or `.mat` file, or a dict from PYPOWER or pandapower's converter.

    Nothing in a file is executed, and a dict is left unchanged. Islands with neither load nor running generator come
    back marked isolated. Data that is left out, such as a DC line, gives a warning; bad data raises `InputError`.
    """
    case = _case(source)
    if loads is not None or base_kv is not None:
        raise case.origin.error("a MATPOWER case holds its own loads and base voltages")
    refuse_extensions(case)
    network = network_from(case)
    check_numbering(network, case.origin)
    network = mended(apply_extensions(case, network))
    check_network(network, case.origin)
    return network


def _case(source: object) -> Case:
    if isinstance(source, Mapping):
        return Case(_unwrapped(source, IN_MEMORY) or source, IN_MEMORY)
    if not isinstance(source, str | PathLike):
        raise InputError(f"a case is the path of a .m or .mat file, or a dict, not {type(source).__name__}")
    path = Path(source)
    origin = Origin(str(path))
    if "\0" in origin.file:
        raise origin.error("not a valid file name")
    if path.suffix.lower() == ".mat":
        variables = read_variables(read_bytes(path), origin)
        return Case(_unwrapped(variables, origin) or {"version": "1"} | variables, origin)
    if path.suffix.lower() not in (".m", ".txt", ""):
        raise origin.error("not a MATPOWER case file: its name ends in neither .m nor .mat")
    if case := case_in(follow_script(read_text(path), origin)):
        return case
    raise origin.error("holds no MATPOWER case")


def _unwrapped(variables: Mapping[str, Any], origin: Origin) -> Mapping[str, Any] | None:
    name = case_name(variables, origin)
    return None if name is None else as_struct(variables[name])
