"""`opfproblems init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from opfproblems.errors import InputError
from opfproblems.files import check_writable, write_whole
from opfproblems.text import printable

from .options import BaseKv, Loads
from .terminal import note, show


def init(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A case, a feeder's tables or another network file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write.  [default: the case's name, with .toml]")
    ] = None,
    loads: Loads = None,
    base_kv: BaseKv = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented problem file for a network."""
    from opfproblems.definition.template import problem_template
    from opfproblems.network import read_network

    network = read_network(case, loads, base_kv)
    if network.account:
        note(network.account)
    path = out or Path(f"{case.stem}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: the name of a problem file must end in .toml")
    check_writable(path, [case, *filter(None, [loads])])
    if os.path.lexists(path) and not force:
        raise InputError(f"{path}: exists already; give another name with --out, or replace it with --force")
    write_whole(path, problem_template(network, case, path, loads, base_kv))
    show(printable(f"Wrote {path}. Edit it, then run: opfproblems solve {shlex.quote(str(path))}"))
