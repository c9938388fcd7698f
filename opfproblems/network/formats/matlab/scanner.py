"""Splitting MATLAB text into tokens.

Inside `[ ]` and `{ }` a space can separate elements and a line end separates rows. The scanner settles both, and hands
on commas and semicolons, so that the parser need not know about white space.
"""

import re
import unicodedata
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from opfproblems.network.formats.limits import MAX_MATRIX_SIZE, MAX_PIECES, TOO_LARGE
from opfproblems.network.origin import Origin

_OCTAVE_ENDS = frozenset({"endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch"})
KEYWORDS = _OCTAVE_ENDS | frozenset(
    {"if", "elseif", "else", "end", "function", "return"}
    | {"for", "parfor", "while", "break", "continue", "switch", "case", "otherwise", "try", "catch"}
    | {"global", "persistent", "classdef", "spmd"}
)

_TOKEN = re.compile(
    r"""(?P<space>[ \t]*+)(?:
        (?P<number>(?:\d++(?:\.(?![*/\\^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)  # the dot of 1./x is not the 1's
      | (?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
      | (?P<continuation>\.\.\.[^\n]*+\n)
      | (?P<newline>(?:[%\#][^\n]*+)?\n)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[-+*/^'"<>=&|~:,;()\[\]{}])
      | (?P<stray>.)
    )""",
    re.VERBOSE | re.ASCII,
)
_COMMAND = re.compile(r"""[ \t]*+([A-Za-z]\w*+)[ \t]++(?=-?[A-Za-z'"])((?:'[^'\n]*+'|[^,;%#\n])++)""", re.ASCII)
_TEXT = {quote: re.compile(rf"((?:[^{quote}\n]++|{quote}{quote})*+){quote}") for quote in "'\""}
_BLOCK_MARK = re.compile(r"^[ \t]*+([%#])([{}])[ \t]*+$", re.MULTILINE)
_COMMENT_LINE = re.compile(r"[ \t]*+[%#]")
# No comment that ends in a brace is taken along, since it may open a block.
_PLAIN_ROW = re.compile(r"([-+0-9.eEInf \t,]++)(?:;?[ \t]*+(?:%[^\n{]*+)?(\n)|;|(?=\]))")
_EMPTY_ELEMENT = re.compile(r"(?:^|,)[ \t]*+,")
_ENDS_VALUE = frozenset({"number", "name", "text", "end", ")", "]", "}", "'", ".'"})
_STARTS_VALUE = frozenset({"number", "name", "text", "end", "(", "[", "{", "~"})
_CLOSER = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """`kind` is number, name, text, rows, command, beyond, newline or eof, or else the keyword or symbol itself.

    The `value` of rows is a matrix of plain numbers and the line of each of its rows; that of a command, such as
    `close all`, its words; and that of what is beyond us, the reason.
    """

    kind: str
    value: Any
    line: int


class Scanner:
    """The tokens of a text with Unix line ends. The last is eof, and the brackets before it are balanced."""

    def __init__(self, text: str, origin: Origin) -> None:
        self.text = text.removesuffix("\x1a") + "\n"  # DOS editors end a file with Ctrl-Z
        self.origin = origin
        self.position = 0
        self.line = 1
        self.pieces = 0
        self.open: list[Token] = []
        self.last = "newline"

    def __iter__(self) -> Iterator[Token]:
        continued = False
        while self.position < len(self.text):
            self._count()
            if self._skip_block_comment():
                continue
            if self.last in ("[", ";") and self.open and self.open[-1].kind == "[" and (rows := self._plain_rows()):
                yield rows
                yield Token(";", ";", self.line)
                continue
            if not self.open and self.last in ("newline", ";", ",") and (command := self._command()):
                yield command
                continue
            match = _TOKEN.match(self.text, self.position)
            assert match and match.lastgroup  # any character is at least a stray one
            self.position = match.end()
            if match.lastgroup == "continuation":
                yield from self._continue_line(spaced=continued or bool(match["space"]))
                continued = True
                continue
            separated = self._in_matrix() and self.last in _ENDS_VALUE and (continued or bool(match["space"]))
            token = self._token(match.lastgroup, match[match.lastgroup], separated)
            if separated and token.kind in ("+", "-") and self.text.startswith("...", self.position):
                yield self._beyond(f"'{token.kind}...' is ambiguous; put a space before the dots")
            elif separated and self._starts_element(token):
                yield Token(",", ",", token.line)
            self._match_brackets(token)
            self.last, continued = token.kind, False
            yield token
        if self.open:
            bracket = self.open[-1]
            raise self.origin.error_at(bracket.line, f"this {bracket.kind} is never closed; is the file cut short?")
        yield Token("eof", "", self.line - 1)

    def _count(self) -> None:
        self.pieces += 1
        if self.pieces > MAX_PIECES:
            raise self.origin.error_at(self.line, f"the file passes the limit of {MAX_PIECES:,} rows and symbols")

    def _beyond(self, cause: str) -> Token:
        return Token("beyond", cause, self.line)

    def _command(self) -> Token | None:
        match = _COMMAND.match(self.text, self.position)
        if not match or match[1] in KEYWORDS:
            return None
        self.position, self.last = match.end(), "command"
        return Token("command", [match[1], *(word.strip("'\"") for word in match[2].split())], self.line)

    def _in_matrix(self) -> bool:
        return bool(self.open) and self.open[-1].kind != "("

    def _token(self, group: str, text: str, separated: bool) -> Token:
        if group == "number":
            return Token(group, float(text.lower().replace("d", "e")), self.line)
        if group == "name":
            return Token("end" if text in _OCTAVE_ENDS else text if text in KEYWORDS else group, text, self.line)
        if group == "newline":
            self.line += 1
            return Token(";" if self._in_matrix() else group, "\n", self.line - 1)
        if group == "stray":
            shown = repr(text) if text.isascii() else f"U+{ord(text):04X} ({unicodedata.name(text, 'unnamed').lower()})"
            return self._beyond(f"the character {shown} has no place here")
        if text in ("+", "-") and self.text.startswith(text, self.position):
            return self._beyond(f"MATLAB and Octave read {text * 2} differently; add parentheses")
        if text == '"' or (text == "'" and (separated or self.last not in _ENDS_VALUE)):
            return self._quoted(text)
        return Token(text.replace("!=", "~="), text, self.line)

    def _quoted(self, quote: str) -> Token:
        match = _TEXT[quote].match(self.text, self.position)
        if not match:
            raise self.origin.error_at(self.line, f"the text that starts with {quote} is not closed on its line")
        self.position = match.end()
        return Token("text", match[1].replace(quote * 2, quote), self.line)

    def _starts_element(self, token: Token) -> bool:
        """Whether the token, after a value and a space, begins another: `[1 -2]` has two elements, `[1 - 2]` one."""
        if token.kind not in ("+", "-"):
            return token.kind in _STARTS_VALUE
        return self.text[self.position] not in " \t"

    def _match_brackets(self, token: Token) -> None:
        if token.kind in _CLOSER:
            self.open.append(token)
        elif token.kind in _CLOSER.values():
            if not self.open:
                raise self.origin.error_at(token.line, f"this {token.kind} closes nothing")
            bracket = self.open.pop()
            if _CLOSER[bracket.kind] != token.kind:
                raise self.origin.error_at(token.line, f"{token.kind} closes the {bracket.kind} of line {bracket.line}")

    def _continue_line(self, spaced: bool) -> Iterator[Token]:
        """Mark the two forms for which we know of no rule that MATLAB and Octave share."""
        touching = not spaced and not self.text.startswith((" ", "\t"), self.position)
        if touching and self._in_matrix() and self.last in _ENDS_VALUE:
            yield self._beyond("'...' right after a value is ambiguous; put a space before the dots")
        self.line += 1
        if self.last not in ("[", "{", ";", "newline") and _COMMENT_LINE.match(self.text, self.position):
            yield self._beyond("a comment line after '...' is ambiguous; move or remove it")

    def _skip_block_comment(self) -> bool:
        """Skip from a line that holds only %{ to the one that holds only its %}. Such blocks nest."""
        opening = _BLOCK_MARK.match(self.text, self.position)
        if not opening or opening[2] != "{":
            return False
        depth, first_line = 0, self.line
        for mark in _BLOCK_MARK.finditer(self.text, self.position):
            self._count()
            self.line += self.text.count("\n", self.position, mark.end() + 1)
            self.position = mark.end() + 1
            if mark[1] != opening[1]:
                raise self.origin.error_at(self.line - 1, "MATLAB and Octave read a mix of %{ and #{ differently")
            depth += 1 if mark[2] == "{" else -1
            if not depth:
                return True
        raise self.origin.error_at(first_line, "this block comment is never closed; is the file cut short?")

    def _plain_rows(self) -> Token | None:
        """The fast path: as many rows as follow that are of one length and hold nothing but signed numbers."""
        numbers, lines, width = array("d"), array("q"), 0
        while (match := _PLAIN_ROW.match(self.text, self.position)) and (row := _plain_numbers(match[1])):
            if width and len(row) != width:
                break
            if len(numbers) + len(row) > MAX_MATRIX_SIZE:
                raise self.origin.error_at(self.line, TOO_LARGE)
            self._count()
            width = len(row)
            numbers.fromlist(row)
            lines.append(self.line)
            self.position = match.end()
            self.line += bool(match[2])
        if not lines:
            return None
        self.last = ";"
        return Token("rows", (np.frombuffer(numbers).reshape(-1, width), np.frombuffer(lines, np.int64)), lines[0])


def _plain_numbers(row: str) -> list[float] | None:
    """The row's numbers, if each word is one. A lone sign, as in `1 - 2`, or a word like `1-2` calls for the parser."""
    if len(row) > MAX_PIECES or ("," in row and _EMPTY_ELEMENT.search(row)):
        return None
    try:
        return list(map(float, row.replace(",", " ").split()))
    except ValueError:
        return None
