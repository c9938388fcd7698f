"""PSS/E RAW files and the IEEE Common Data Format, through powerio. What it would misread or drop is refused."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from opfproblems.errors import listing
from opfproblems.network.origin import Origin
from opfproblems.text import counted

from .limits import MAX_ROWS
from .matlab.script import follow_script
from .matpower.case import Case
from .matpower.script import case_in

RAW, CDF = "a PSS/E RAW file", "an IEEE Common Data Format file"
_REVISIONS = ("32", "33", "34", "35")
_SECTIONS = (  # of revisions 32 and 33
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE"),
    *("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER"),
    *("FACTS DEVICE", "SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE"),
)
_SECTION_END = re.compile(r"\s*0\s*(/.*)?")
_RAW_HEAD = re.compile(r"(?:\s*@!.*\n)*\s*[01][\s,]+\d+\.?\d*(?:[\s,]+(\d+)\.?0*(?![.\d]))?.*\n")
_UNMODELLED = {
    "transformers_3w": "three-winding transformers",
    "hvdc": "DC lines",
    "static_var_compensators": "FACTS devices",
    "switches": "switching devices",
    "storage": "storage units",
}
# What powerio's diagnostics call the parts that it drops and that a load flow would use.
_DROPPED = {
    r"voltage dependent load": "loads of constant current or admittance",
    r"psse_tab|impedance correction table\(s\) \d": "transformers with an impedance correction table",
    r"FACTS DEVICE section": "FACTS devices",
    r"(VSC|MULTI-TERMINAL|TWO-TERMINAL).* section": "DC lines",
    r"INDUCTION MACHINE section": "induction machines",
    r"GNE.* section": "GNE devices",
    r"SWITCHING DEVICE section": "switching devices",
    r"psse_dgen|distributed generation": "distributed generation within loads",
}
_DOUBTFUL = "TRUNCATED|MALFORMED|SUBSTITUTED|VALUE_UNSUPPORTED"


def exchange_format(text: str, suffix: str) -> str | None:
    """RAW or CDF, if the text is in one of them."""
    if suffix == ".cdf" or re.search(r"(?im)^\s*BUS\sDATA\sFOLLOW", text[:1000]):
        return CDF
    return RAW if suffix == ".raw" or (_RAW_HEAD.match(text) and re.search("(?i)END OF BUS DATA", text)) else None


def exchange_case(text: str, kind: str, origin: Origin) -> tuple[Case, str]:
    """The case in a text of that format, and an account of it."""
    if text.count("\n") > MAX_ROWS:
        raise origin.error(f"the file passes the limit of {MAX_ROWS:,} rows")
    text = text.replace("\xa0", " ")
    text = _regular_raw(text, origin) if kind == RAW else _whole_cdf(text, origin)
    try:
        import powerio
    except ImportError:
        raise origin.error(f"{kind} needs powerio: pip install 'opfproblems[powerio]'") from None
    try:
        module = powerio.parse(io.StringIO(text), format="psse" if kind == RAW else "ieee-cdf")
        converted = powerio.emit(module, "matpower")
    except powerio.PowerIOError as error:
        raise origin.error(f"cannot be read as {kind}: {str(error).partition(': ')[2][:300]}") from None
    grid: Any = module.value
    notes = [*module.diagnostics, *converted.diagnostics]
    _refuse_losses(grid, notes, origin)
    # The first line names the function after the title, which may be one of MATLAB's keywords.
    case = case_in(follow_script((converted.text or "").partition("\n")[2], origin))
    assert case
    case = _with_end_shunts(replace(case, origin=origin), grid.branches)
    return case, origin.account(
        f"{kind} of {counted(grid.n_buses, 'bus', 'buses')} and {counted(grid.n_branches, 'branch', 'branches')}",
        f"total load {case.table('bus', 3)[:, 2].sum():,.7g} MW",
        "taps and switched shunts stay as they are stored",
        "a problem takes voltages of 0.9 to 1.1 p.u. and outputs of 0 to 9999 MW" if kind == CDF else "",
    )


def _regular_raw(text: str, origin: Origin) -> str:
    """powerio takes a file without a revision for a recent one, and finds the sections by their comments."""
    head = _RAW_HEAD.match(text)
    if not head or head[1] not in _REVISIONS:
        what = f"is of revision {head[1]}" if head and head[1] else "states no revision in its first line"
        raise origin.error(f"this PSS/E RAW file {what}; revisions 32 to 35 are read, so save it as one of those")
    if re.match(r"(?:\s*@!.*\n)*\s*1", text):
        raise origin.error("this PSS/E RAW file holds changes to another case (IC is 1), and not a whole one")
    lines, first = text.split("\n"), head[0].count("\n") + 2
    ends = [row for row in range(first, len(lines)) if _SECTION_END.fullmatch(lines[row])]
    has_end = any(line.partition("/")[0].strip().upper() == "Q" for line in lines[first:])
    if not has_end and len(ends) <= _SECTIONS.index("SWITCHED SHUNT"):
        raise origin.error("this PSS/E RAW file ends before its last section, and has no Q; is it cut short?")
    if head[1] in _REVISIONS[:2]:
        for row, ended, begun in zip(ends, _SECTIONS, _SECTIONS[1:], strict=False):
            lines[row] = f"0 / END OF {ended} DATA, BEGIN {begun} DATA"
    elif bare := [row for row in ends[:-1] if "BEGIN" not in lines[row].upper()]:
        raise origin.error_at(bare[0] + 1, "the end of a section needs PSS/E's comment, '0 / END OF ..., BEGIN ...'")
    for start, end in zip(ends, ends[1:], strict=False):
        if "BEGIN BRANCH" in lines[start].upper():  # a negative bus only marks the metered end
            lines[start + 1 : end] = [re.sub(r"^(\s*\d+[\s,]+)-", r"\1", line) for line in lines[start + 1 : end]]
    return "\n".join(lines)


def _whole_cdf(text: str, origin: Origin) -> str:
    if not re.search(r"(?m)^ *+-999", text.upper().partition("BRANCH DATA")[2]):
        raise origin.error("no -999 ends the branch data of this Common Data Format file; is it cut short?")
    return text


def _refuse_losses(grid: Any, notes: list[Any], origin: Origin) -> None:
    messages = "\n".join(note.message for note in notes if note.severity != "remark")
    found = [what for name, what in _UNMODELLED.items() if _running(getattr(grid, name))]
    found += [what for words, what in _DROPPED.items() if re.search(words, messages)]
    if remote := [
        unit["bus"] for unit in _running(grid.generators) if unit["regulated_bus"] not in (None, unit["bus"])
    ]:
        found.append(f"generators that hold the voltage of another bus (at bus {listing(remote, 5)})")
    if found:
        raise origin.error(f"the file has {listing(dict.fromkeys(found))}, which opfproblems does not model")
    read = [note for note in notes if note.code.startswith("READ.")]
    for note in read:
        if "TRUNCATED" in note.code and re.search("load|generation|resistance|reactance", note.message):
            raise origin.error(f"a record is cut short: {note.message[:300]}")
    # The counts of items are wrong even in the IEEE's own files.
    doubts = [note.message for note in read if re.search(_DOUBTFUL, note.code) and "item(s)" not in note.message]
    if doubts:
        origin.warn(f"powerio remarks: {listing((doubt[:200] for doubt in doubts), 2)}")


def _running(elements: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [element for element in elements if element.get("in_service", True)]


def _with_end_shunts(case: Case, branches: list[dict[str, Any]]) -> Case:
    """powerio would spread a branch's own shunts, such as a reactor or the magnetising current, over both ends."""
    ends = np.array([[each[name] for name in ("g_fr", "b_fr", "g_to", "b_to")] for each in branches], dtype=float)
    if not len(ends) or not (ends[:, [0, 2]].any() or (ends[:, 1] != ends[:, 3]).any()):
        return case
    g_from, b_from, g_to, b_to = ends.T
    branch = case.table("branch")
    with np.errstate(all="ignore"):  # what is not finite is refused with the rest of the network
        branch[:, 4] = 2 * b_from
        added = {"branch_g": 2 * g_from, "branch_g_asym": 2 * (g_to - g_from), "branch_b_asym": 2 * (b_to - b_from)}
    return replace(case, fields={**case.fields, "branch": branch, **added})
