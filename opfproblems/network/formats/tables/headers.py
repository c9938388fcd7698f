"""What a column's heading says: the column's role and its unit."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from .sheet import Cell, Row, is_number

# Each unit's kind, and its size in ohms, siemens, km, MW, kA or kV. "pu" has the kind of its column.
UNITS = {
    "ohm": ("impedance", 1.0),
    "mohm": ("impedance", 1e-3),
    "S": ("admittance", 1.0),
    "mS": ("admittance", 1e-3),
    "uS": ("admittance", 1e-6),
    "km": ("length", 1.0),
    "m": ("length", 1e-3),
    "mile": ("length", 1.609344),
    "kft": ("length", 0.3048),
    "ft": ("length", 0.3048e-3),
    **{
        prefix + unit: (unit, size)
        for prefix, size in (("M", 1.0), ("k", 1e-3), ("", 1e-6))
        for unit in ("W", "VAr", "VA")
    },
    "kA": ("current", 1.0),
    "A": ("current", 1e-3),
    "kV": ("voltage", 1.0),
    "pu": ("pu", 1.0),
    "%": ("pu", 0.01),
}
_SPELLINGS = {unit.lower(): unit for unit in UNITS} | {
    **dict.fromkeys(("ohms", "om", "ом", "欧姆", "欧"), "ohm"),
    **dict.fromkeys(("mi", "miles"), "mile"),
    **dict.fromkeys(("amp", "amps", "ampere"), "A"),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **{
        f"{word}{name}{plural}": prefix + unit
        for word, prefix in (("mega", "M"), ("kilo", "k"), ("", ""))
        for name, unit in (("watt", "W"), ("var", "VAr"))
        for plural in ("", "s")
    },
    **{"квар": "kVAr", "квт": "kW", "мвар": "MVAr", "мвт": "MW"},
    **{"kvars": "kVAr", "feet": "ft", "siemens": "S", "percent": "%"},
}
_ROLES = {
    word: role
    for role, words in {
        "from": "from f fb fr frm fbus send sending sender sb se sn start starting source src origin parent upstream "
        "i 1 a in inbus nl ni de desde origen origem inicio depart von 起始 首端 始端 起点",
        "to": "to t tb tbus receive receiving recieving receiver recv rec rb re rn end ending target dest destination "
        "dst child downstream j 2 out outbus nr nf nj para hasta destino fim fin arrivee vers nach bis 终止 末端 终点",
        "r": "r r1 rij res resistance resistencia widerstand 电阻",
        "x": "x x1 xij xl reactance reactancia reatancia reaktanz 电抗",
        "b": "b bc b1 susceptance charging chargingb susceptanceb",
        "half_b": "b2 halfb bhalf 12b halfcharging",
        "tap": "tap ratio tapratio tapsetting",
        "shift": "shift phaseshift",
        "length": "length len l distance longitud comprimento longueur lange laenge 长度",
        "parallel": "parallel circuits parallelcircuits",
        "scaling": "scaling scalingfactor",
        "closed": "status state closed isclosed on inservice service switchstatus switchstate estado etat 状态",
        "open": "open isopen tie istie normallyopen tieswitch",
        "rating": "rating rate ratea cap capacity limit smax maxs imax maxi ampacity thermallimit currentlimit",
        "p": "p pd pl pload active real activa ativa wirkleistung 有功",
        "q": "q qd ql qload reactive reactiva reativa blindleistung 无功",
        "s": "s sd sl apparent",
        "pf": "pf factor cosphi cos cosφ",
        "pg": "pg pgen pgi gen generation generator genp generationp pdg dg pv",
        "qg": "qg qgen qgi genq generationq qdg qinj injected",
        "qc": "qc qsh qcap qbc capacitor shunt bs",
        "kind": "type code kind tipo typ",
        "slack": "slack isslack substation",
        "v": "v vm vsp vset voltage vmag voltagemagnitude",
        "vmin": "vmin minv minvm",
        "vmax": "vmax maxv maxvm",
        "qmin": "qmin minq",
        "qmax": "qmax maxq",
        "kv": "base vn vbase basev vnom basevoltage",
    }.items()
    for word in words.split()
}
_BUS_WORDS = {"bus", "buses", "node", "nodes", "nd", "busbar", "barra", "nodo", "noeud", "knoten", "узел", "节点"}
_COUNT_WORDS = {"no", "num", "number", "id", "index", "idx", "name", "n", "号", "编号"}
_LOAD_WORDS = {"load", "loads", "demand", "carga", "charge", "last", "负荷"}
_FILLERS = {"of", "at", "the", "line", "branch", "br", "power", "total", "nominal", "series", "potencia", "puissance"}
_PROSE = {"and", "in", "are", "is", "the", "of", "for", "with"}
_ROLE_OF_KIND = {"W": "p", "VAr": "q", "VA": "s", "length": "length", "voltage": "kv", "current": "rating"}
PER_PHASE = re.compile(r"(per|each|/)[ _-]?ph(ase)?\b", re.IGNORECASE)
_FACTOR = re.compile(r"(?:\b|(?<=\bx))10+\b|\bx?1e-?\d|\bx ?10\d\b|\b000\b|thousand|million")
_WORD = re.compile(r"[^\W\d_]+\d*|\d+|%")


class Heading(NamedTuple):
    """`unit` is a key of `UNITS`, or empty, or as written if we do not know it. `per` is a unit of length."""

    text: str
    role: str = ""
    unit: str = ""
    per: str = ""


def is_complete(header: Sequence[Heading]) -> bool:
    """Whether a header is that of a table of lines or of loads."""
    roles = {column.role for column in header}
    return {"from", "to", "r", "x"} <= roles or ("bus" in roles and bool({"p", "s"} & roles))


@lru_cache(maxsize=4096)
def heading(cell: Cell) -> Heading:
    if not isinstance(cell, str) or is_number(cell) or len(cell) > 100:
        return Heading(str(cell)[:40])
    text = _plain(re.sub(r"\(\d\d?\)\s*$", "", cell))  # some headings end in their column's number
    per = re.search(r"(?:/|per)\s*(km|m|miles?|mi|kft|ft|1000 ?ft)\b", text)
    if per:
        text = text.replace(per[0], " ")
    text = re.sub(r"/\s*([^\W\d]+)\s*$", lambda unit: f" ({unit[1]})" if _is_unit(unit[1]) else unit[0], text)  # P/MW
    text, per_phase = PER_PHASE.subn(" ", text)
    bracketed = _WORD.findall(" ".join(re.findall(r"[(\[](.*?)[)\]]", text)))
    words, units = _WORD.findall(text), []
    for position, word in reversed(list(enumerate(words))):
        if word in _SPELLINGS and (len(word) > 1 or word in bracketed or (position and word in "w%m")):
            units.append(_SPELLINGS[words.pop(position)])
    unit = units[0] if units else ""
    role = _role(words, unit)
    if not role and bracketed:  # a remark, or a unit that we do not know
        role = _role([word for word in _WORD.findall(re.sub(r"[(\[].*?[)\]]", " ", text)) if word in words], unit)
        unit = unit or " ".join(bracketed)
    is_scaled = _FACTOR.search(text) or (per_phase and role[:1] in ("p", "q", "s"))
    if len(set(units)) > 1 or "/" in text.replace("b/2", "") or is_scaled:
        unit = cell
    return Heading(cell[:40], role, unit, ("kft" if "1000" in per[1] else _SPELLINGS[per[1]]) if per else "")


def _plain(cell: str) -> str:
    """Lower case, without accents, and with spaces between words that were run together."""
    text = "".join(char for char in unicodedata.normalize("NFKD", cell) if not unicodedata.combining(char))
    text = re.sub(r"(?i)\b[km][ _](w|v ?a ?r|v ?a|v|ohms?|ω)\b", lambda unit: re.sub("[ _]", "", unit[0]), text)
    text = re.sub(r"(?i)[km]vars?|[km]va|[km]w\b|kv\b", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"\b[mu][SA]\b|kA\b|mOhm", lambda unit: unit[0].lower(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower().replace("_", " ").replace("μ", "u").replace("ω", "ohm")
    text = re.sub(r"\bp\. ?u\b\.?|per.unit", " pu ", text)
    text = re.sub(r"[ ·*.]km\^?[-−]1", "/km", text.replace("км", "km"))
    text = re.sub(r"\b([rxpqb])(ohm|pu)", r"\1 \2", text)
    return re.sub(
        r"(bus(?!bar|es)|node(?!s)|节点|负荷|有功|无功)", r" \1 ", text.replace("功率", "").replace("支路", "")
    )


def _role(words: list[str], unit: str) -> str:
    kind = UNITS.get(unit, ("",))[0]
    at_bus, of_load = bool(_BUS_WORDS & set(words)), bool(_LOAD_WORDS & set(words))
    rest = [word for word in words if word not in _BUS_WORDS | _COUNT_WORDS | _LOAD_WORDS | _FILLERS]
    if kind and rest[-1:] == ["in"]:
        rest.pop()
    if of_load or kind in ("W", "VAr", "VA"):  # "load at the receiving end"
        rest = [word for word in rest if _ROLES.get(word) != "to"]
    roles = {_ROLES.get(word, "") for word in rest if word != "end" or len(rest) == 1}
    role = _ROLES.get("".join(rest)) or (roles.pop() if len(roles) == 1 else "")
    if not rest:
        role = _ROLE_OF_KIND.get(kind, "bus" if at_bus and not kind else "p" if of_load else "")
    elif at_bus and rest in (["b"], ["a"]):
        role = "from" if rest == ["a"] else "to"
    elif role in ("from", "to") and kind or (not at_bus and rest in (["1"], ["2"], ["a"], ["in"], ["out"])):
        role = "rating" if kind == "current" else ""
    if kind == "VAr":
        return {"p": "q", "pg": "qg", "rating": "qc"}.get(role, role)
    return "kv" if (role, kind) == ("v", "voltage") else role


def header_in(above: list[Row], width: int) -> tuple[list[Heading], list[Row]]:
    """The most telling header for a table of this width in the rows above it, and the rows that it takes."""
    best: tuple[list[Heading], list[Row]] = [], []
    most = 1
    for names, rows in _candidates(above, width):
        header = [heading(name) for name in names]
        roles = {column.role for column in header} - {""}
        if roles.isdisjoint({"to", "bus", "r"}):  # "bus i" is a from bus only beside a "bus j"
            header = [column._replace(role="bus") if column.role == "from" else column for column in header]
        told = 100 * is_complete(header) + len(roles) + sum(column.unit in UNITS for column in header)
        is_prose = not is_complete(header) and any(str(name).lower().split(" ")[0] in _PROSE for name in names)
        if told > most and not is_prose:
            best, most = (header, rows), told
    return best


def _candidates(above: list[Row], width: int) -> Iterator[tuple[list[Cell], list[Row]]]:
    below: list[list[Cell]] = []
    for position in reversed(range(len(above))):
        row = above[position]
        splits = list(_splits(row, width))
        for names in splits:
            yield names, [row]
            for lower in below:  # a header on two rows, whose upper cells may span several columns
                for upper in (names, _spread(names)):
                    pairs = zip_longest(upper, lower, fillvalue="")
                    yield [f"{first} {second}".strip() for first, second in pairs], above[position : position + 2]
        below = splits


def _spread(names: list[Cell]) -> list[Cell]:
    spread = list(names)
    for column in range(1, len(names)):
        spread[column] = names[column] or spread[column - 1]
    return spread


def _splits(row: Row, width: int) -> Iterator[list[Cell]]:
    """The ways to take a row as one name for each column."""
    if len(row.cells) > 10 * width or len(row.text) > 100 * width:
        return
    filled: list[Cell] = [cell for cell in row.cells if cell != ""]
    spaced = row.cells == row.text.split()
    if len(filled) > 1 and (len(row.cells) == width or (not spaced and len(row.cells) > width)):
        yield row.cells
    if len(filled) == width:
        yield filled
    text = re.sub(r"^\s*\w+\s*[:=]\s*|^\s*\[|\]\s*$", "", row.text) if row.text.count("[") < 2 else row.text
    for pattern in (r"\|", "[,;]", r"\t+|\s{2,}"):
        if len(names := [name.strip() for name in re.split(pattern, text) if name.strip()]) == width:
            yield list(names)
    for attached in (set(), _COUNT_WORDS | {"end"}, _BUS_WORDS | _COUNT_WORDS | _LOAD_WORDS | {"end", "power"}):
        names = []
        for word in text.split():
            if names and (word[0] in "([" or word.lower().strip(".") in attached or _is_unit(word)):
                names[-1] += f" {word}"
            else:
                names.append(word)
        if len(names) == width:
            yield list(names)


def _is_unit(word: str) -> bool:
    return len(word) > 1 and _plain(word).strip() in _SPELLINGS
