"""Any text as LaTeX that pdfLaTeX compiles, and about how wide it will be."""

import re
import unicodedata
from functools import cache

from opfproblems.text import printable

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
_GREEK += "upsilon varphi chi psi omega"
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
_SIGNS = "ϵepsilon ϕphi ±pm ×times ·cdot ÷div ≤leq ≥geq ≠neq ≈approx ∞infty →to ←gets ∇nabla ∂partial ℓell"
_LETTERS = "ßss æae ÆAE øo ØO łl ŁL œoe ŒOE ıi"
_MATHS = {
    **{chr(0x3B1 + k): name for k, name in enumerate(_GREEK.split())},
    **{chr(0x391 + k): name for k, name in enumerate(_CAPITALS.split())},
    **{word[0]: word[1:] for word in _SIGNS.split()},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LATEX = {
    **{char: f"\\{char}" for char in "#%&_{}"},
    **{char: f"$\\{name}$" if name[1:] else name for char, name in _MATHS.items()},
    **{word[0]: f"\\{word[1:]}{{}}" for word in _LETTERS.split()},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # LaTeX's text forms of these three come from a bitmap font where cm-super is not installed.
    "$": r"$\$$",
    "`": r"\`{}",
    "'": "$'$",
    "−": "$-$",
    "°": r"$^\circ$",
    "²": r"\textsuperscript{2}",
    "³": r"\textsuperscript{3}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "‘": r"\textquoteleft{}",
    "’": r"\textquoteright{}",
    "“": r"\textquotedblleft{}",
    "”": r"\textquotedblright{}",
    # At the start of a row these would be read as an argument of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
# In pt, of Computer Modern at 8 pt, which is wider than Times: the widest of each class.
_WIDTHS = {
    **dict.fromkeys("abcdeghknopqsuvxyz", 4.7),
    **dict.fromkeys("0123456789$*/?", 4.25),
    **dict.fromkeys(" -fj()rtI", 3.3),
    **dict.fromkeys("!,.:;[]il", 2.4),
    **dict.fromkeys("MW—…", 8.7),
}
_WIDEST_OTHER = 7.1
_JOINTS = re.compile(r"(?<=[_/\\:.,=(])|(?<=[a-z])(?=[A-Z])")  # where a long name breaks best


def latex(text: str, room: float = float("inf")) -> str:
    """A word that is wider than `room` (pt) may break: at its joints or, failing that, anywhere."""
    text = re.sub(r"(?<=[A-Za-z]{2})'(?=s\b)|(?<=[a-z]s)'(?= [a-z])", "’", _composed(text))  # apostrophes, not quotes
    words = []
    for word in re.findall(r"[^ -]*[ -]|[^ -]+", text):
        pieces = _JOINTS.split(word) if width(word) > room else [word]
        pieces = [part for piece in pieces for part in (piece if width(piece) > room else [piece]) if part]
        words.append(r"\allowbreak{}".join("".join(map(_character, piece)) for piece in pieces))
    return re.sub(r"([-,])(?=\1)", r"\1{}", "".join(words))  # TeX would join these into dashes and quotes


def width(text: str) -> float:
    return sum(map(_width, _composed(text)))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", printable(text))


@cache
def _character(char: str) -> str:
    """pdfLaTeX has no glyphs for most scripts, so such a character shows as its code point."""
    if char in _LATEX or char.isascii():
        return _LATEX.get(char, char)
    base, *accents = plain = list(unicodedata.normalize("NFKD", char))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    kept = [each for each in plain if not unicodedata.combining(each)]
    if kept and all(each in _LATEX or each.isascii() for each in kept) and (base.isalpha() or kept == plain):
        return "".join(map(_character, kept))
    return f"{{[}}U+{ord(char):04X}{{]}}"


@cache
def _width(char: str) -> float:
    if "U+" in _character(char):
        return width(f"[U+{ord(char):04X}]")
    return _WIDTHS.get(char, _WIDEST_OTHER * len(unicodedata.normalize("NFKC", char)))
