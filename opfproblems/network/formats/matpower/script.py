"""The MATPOWER case among the variables of a `.m` file."""

from typing import Any

from opfproblems.network import columns
from opfproblems.network.formats.matlab.script import Program
from opfproblems.network.formats.matlab.values import Unknown
from opfproblems.network.formats.matlab.workspace import Struct
from opfproblems.network.origin import Origin

from .case import Case, case_name

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")


def case_in(program: Program) -> Case | None:
    """The case, with the line of each row, or None if the file holds something else.

    A field that depends on a statement which was not followed holds the `InputError` that says so.
    """
    origin, variables = program.origin, program.variables
    last = {name: program.last_value(name)[0] for name in variables}
    cases = {name: value for name, value in last.items() if isinstance(value, Struct) and "gen" in value}
    named = "mpc" if "mpc" in variables else case_name(cases, origin)
    outputs = program.script.outputs or ([named] if named else list(_VERSION_1_OUTPUTS))
    if (outputs[0] == "mpc" and "mpc" in variables) or outputs[0] in cases:
        holder = variables[outputs[0]]
        sources = {name: name for name in holder} if isinstance(holder, Struct) else {}
    elif len(outputs) > 3 and (program.script.outputs[:1] == ["baseMVA"] or _is_version_1(last, outputs)):
        names = (*_VERSION_1_OUTPUTS[:4], "gencost") if outputs[4:] == ["gencost"] else _VERSION_1_OUTPUTS
        holder, sources = variables, {name: out for name, out in zip(names, outputs, strict=False) if out in variables}
    else:
        return None
    if program.fatal:
        raise program.fatal
    if not isinstance(holder, Struct):
        raise _plain(holder, origin) if isinstance(holder, Unknown) else origin.error("mpc is not a struct")
    fields = {name: _plain(holder[source], origin) for name, source in sources.items()}
    lines = {name: holder.lines[source] for name, source in sources.items()}
    return Case({"version": "1"} | fields if holder is variables else fields, Origin(origin.file, lines))


def _is_version_1(values: dict[str, Any], outputs: list[str]) -> bool:
    """Whether the second output is as wide as MATPOWER's buses, and the third is there to be its generators."""
    return getattr(values.get(outputs[1]), "shape", (0, 0))[1] >= len(columns.BUS) and outputs[2] in values


def _plain(value: Any, origin: Origin) -> Any:
    if isinstance(value, Unknown):
        return origin.error_at(value.line, value.cause)
    return {name: _plain(inner, origin) for name, inner in value.items()} if isinstance(value, dict) else value
