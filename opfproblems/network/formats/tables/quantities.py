"""A table's columns in MW and p.u., from the units that its header or its title gives, or else from ohms and kW."""

import re
from dataclasses import dataclass, field

import numpy as np

from opfproblems.arrays import Bools, Floats

from .headers import UNITS
from .layouts import Layout
from .table import CUT, Table

BASE_MVA = 1.0  # where a feeder states none; it sets only the size of 1 p.u.
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_OF_BASES = re.compile(r"base(?!d|line|[ -](case|load))|\bon (a )?[\d.,]+ ?mva", re.IGNORECASE)
_BASE_UNITS = {"kV": {"kv": 1.0}, "MVA": {"mva": 1.0, "kva": 1e-3}}
_CLOSED = {"closed", "close", "c", "on", "yes", "y", "true", "in", "nc", "in service", "normally closed", "1"}
_OPEN = {"open", "opened", "o", "off", "no", "n", "false", "out", "out of service", "normally open", "tie", "0"}
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0", "", CUT}
_IN_TITLE = {
    "impedance": {"ohm": r"ohms?|Ω|Ω", "pu": r"p\.? ?u|per.unit"},
    "W": {"kW": "kw|kvar", "MW": "mw|mvar", "pu": r"p\.? ?u|per.unit"},
}
# As in "3.7 MW in all", "converts them to p.u." and "voltages in p.u.".
_OTHER_MENTIONS = re.compile(
    r"\d\s*[a-z.]+|\b(not( in)?|to|into) (per.unit|p\.? ?u\b)|voltages?\b.{0,12}?p\.? ?u", re.IGNORECASE
)
_KINDS = {"r": "impedance", "x": "impedance", "p": "W", "pg": "W", "s": "VA", "b": "admittance", "half_b": "admittance"}
_KINDS |= dict.fromkeys(("q", "qg", "qc", "qmin", "qmax"), "VAr")
_POWERS = ("W", "VAr", "VA")


@dataclass
class Quantities:
    """Converts columns on the feeder's bases, and notes the `units` that it took for each table's roles."""

    kv: float | None
    mva: float | None
    hint: str = ""  # where the base voltage may be stated
    units: dict[tuple[int, str], str] = field(default_factory=dict)

    @property
    def base_mva(self) -> float:
        return self.mva or BASE_MVA

    def unit_of(self, layout: Layout, role: str) -> str:
        return self.units.get((id(layout), role), "")

    def power(self, layout: Layout, role: str) -> Floats:
        """In MW or MVAr. An empty cell is 0, and so is a column that is absent."""
        if role not in layout:
            return np.zeros(len(layout.table))
        unit = self._unit(layout, role, "kW")
        kind, size = UNITS[unit]
        return (
            np.nan_to_num(numbers(layout, role, gaps=True)) * size * (self._stated_mva(layout) if kind == "pu" else 1)
        )

    def impedance(self, layout: Layout, role: str) -> Floats:
        """A resistance, reactance or susceptance in p.u."""
        is_series = _KINDS[role] == "impedance"
        if role not in layout or not (values := np.nan_to_num(numbers(layout, role, gaps=not is_series))).any():
            return np.zeros(len(layout.table))
        kind, size = UNITS[self._unit(layout, role, "ohm")]
        per = next((name.per for name in map(layout.heading, _akin(layout, role)) if name.unit or name.per), "")
        if per:
            values = values * _length(layout) / UNITS[per][1]
            self.units[id(layout), role] += f"/{per}"
        elif "length" in layout and "assumed" in self.unit_of(layout, role):
            raise layout.table.error(
                "R and X may be in ohms, or in ohms for each km of the length; say which in the header"
            )
        if kind == "pu":
            self._stated_mva(layout)
            return values * size
        base = self.base_kv(layout.table, "the impedances are in ohms") ** 2 / self.base_mva
        return values * size / base if is_series else values * size * base

    def rating(self, layout: Layout) -> tuple[Floats, bool]:
        """In MVA, 0 for none, and whether it is a limit on the current."""
        unit = layout.heading("rating").unit if "rating" in layout else ""
        kind, size = UNITS.get(unit, ("", 0.0))
        if kind not in ("VA", "W", "current"):
            if "rating" in layout:
                layout.table.origin.warn(
                    f"{layout.heading('rating').text!r} is left out; it needs a unit: A, kVA or MVA"
                )
                del layout.columns["rating"]
            return np.zeros(len(layout.table)), False
        self.units[id(layout), "rating"] = unit
        if kind == "current":
            size *= np.sqrt(3) * self.base_kv(layout.table, "the ratings are currents")
        return np.nan_to_num(layout.table.numbers(layout.columns["rating"]), posinf=0) * size, kind == "current"

    def base_kv(self, table: Table, why: str) -> float:
        if self.kv is None:
            raise table.origin.error(
                f"{why}, so the base voltage is needed: give it in kV, line to line, with --base-kv "
                f"(base_kv in Python and in a problem file){self.hint}"
            )
        return self.kv

    def _stated_mva(self, layout: Layout) -> float:
        if self.mva is None:
            raise layout.table.error(
                "the table is in p.u., but its base is not stated; write a line such as 'base 100 MVA' above it "
                "(in a script, baseMVA = 100)"
            )
        return self.mva

    def _unit(self, layout: Layout, role: str, usual: str) -> str:
        kind, table = _KINDS[role], layout.table
        wanted = (*_POWERS, "pu") if kind in _POWERS else (kind, "pu")
        name = next((name for name in map(layout.heading, _akin(layout, role)) if name.unit), None)
        if name and UNITS.get(name.unit, ("",))[0] not in wanted:
            known = ", ".join(unit for unit, (its_kind, _) in UNITS.items() if its_kind in wanted)
            raise table.error(f"the unit of {name.text!r} is not understood; use one of {known}")
        unit = name.unit if name else _the_unit_in_title(layout, "W" if kind in _POWERS else "impedance")
        if kind == "admittance" and not name and not (unit := "pu" * (self.unit_of(layout, "x") == "pu")):
            raise table.error(f"{layout.heading(role).text!r} needs a unit: S, mS, uS or pu")
        if not unit and any(column.text.lower() in ("ratea", "gs") for column in table.header):
            raise table.error(
                "these are MATPOWER's columns, which may be in its p.u. and MW, or in ohms and kW; give the units in "
                "the header, or the whole case as a .m file"
            )
        self.units[id(layout), role] = unit or f"{usual} assumed"
        return unit or usual


def _akin(layout: Layout, role: str) -> list[str]:
    """The role, then those that lend it their unit if it has none."""
    others = ("r", "x") if _KINDS[role] == "impedance" else ("p", "q", "s") if _KINDS[role] in _POWERS else ()
    return [role, *(other for other in others if other in layout)]


def units_in_title(table: Table, kind: str) -> list[str]:
    """The units of impedance or of power ("W") that the title or the name gives for the table's numbers."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[KM]W|PU)|_", " ", table.name) + " " + table.title
    text = _OTHER_MENTIONS.sub(" ", text)
    return [unit for unit, words in _IN_TITLE[kind].items() if re.search(rf"(?i)(?<![a-z])({words})(?![a-z])", text)]


def _the_unit_in_title(layout: Layout, kind: str) -> str:
    found = units_in_title(layout.table, kind)
    if "pu" in found and "r" in layout and "p" in layout:  # it may be meant for the other pair of columns
        found = [unit for unit in found if unit != "pu"] or (found if kind == "impedance" else ["pu", "kW"])
    if len(found) > 1 or (kind == "impedance" and re.search(r"(?i)(/|per)\s*(km|mi|kft)", layout.table.title)):
        what = "R and X" if kind == "impedance" else "P and Q"
        raise layout.table.error(f"the text above the table leaves the unit of {what} open; give it in the header")
    return "".join(found)


def _length(layout: Layout) -> Floats:
    if "length" not in layout:
        raise layout.table.error("the impedances are for a unit of length, but no column is headed 'length'")
    kind, size = UNITS.get(layout.heading("length").unit, ("", 0.0))
    if kind != "length":
        raise layout.table.error("the length needs a unit in its header: km, m, mile, kft or ft")
    return numbers(layout, "length") * size


def numbers(layout: Layout, role: str, gaps: bool = False) -> Floats:
    """A role's numbers as they stand. With `gaps`, some of them may be empty, and are NaN."""
    table, column = layout.table, layout.columns[role]
    values = table.numbers(column)
    faulty = ~np.isfinite(values)
    if gaps and not np.isnan(values).all():
        # Where a row ends between P and Q, something is lost; a row with neither is that of a tie line.
        cut = [cell == CUT for cell in table.columns[column]] if role == "q" and "p" in layout else False
        faulty = np.isinf(values) | (cut and np.array(cut) & ~np.isnan(table.numbers(layout.columns["p"])))
    elif gaps and role not in ("p", "q", "s"):
        return values
    table.refuse(faulty, f"column {column + 1} ({layout.heading(role).text}) has no number")
    return values


def words(layout: Layout, role: str) -> list[str]:
    cells = layout.table.columns[layout.columns[role]]
    return [f"{cell:g}" if isinstance(cell, float) else re.sub(r"[.,]0+$", "", cell.lower()) for cell in cells]


def flags(layout: Layout, role: str) -> Bools:
    """Which rows are closed, open or the slack, as the role is named."""
    yes, no = (_CLOSED, _OPEN) if role == "closed" else (_YES | {role, "tie"}, _NO | {"closed"})
    for row, word in enumerate(found := words(layout, role)):
        if word not in yes and word not in no:
            raise layout.table.error(
                f"{word.strip(CUT)!r:.40} under {layout.heading(role).text!r} is neither 1 nor 0", row
            )
    return np.array([word in yes for word in found])


def stated_base(tables: list[Table], unit: str) -> float | None:
    """The base in kV or MVA, if the titles state one, as in "Base: 100 MVA, 12.66 kV" or "base kV = 11"."""
    titles = " ; ".join(table.title.lower() for table in tables if _OF_BASES.search(table.title))
    found = set()
    for name, scale in _BASE_UNITS[unit].items():
        before, after = rf"(?<![/\d.,]){_NUMBER} ?{name}\b", rf"(?:base.?{name}|{name}.?base)\)?[\s:=,;]+{_NUMBER}"
        found |= {scale * float("".join(parts).replace(",", ".")) for parts in re.findall(f"{before}|{after}", titles)}
    return found.pop() if len(found) == 1 and all(1e-3 <= value < 1e6 for value in found) else None
