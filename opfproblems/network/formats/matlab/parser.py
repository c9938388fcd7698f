"""Parsing MATLAB's expressions, with its order of operations."""

from collections.abc import Iterator
from contextlib import contextmanager

from opfproblems.network.formats.limits import MAX_NESTING, TOO_DEEP
from opfproblems.network.origin import Origin

from .scanner import Scanner, Token
from .syntax import Chain, Expression, Mark, Matrix, PlainRows, Range, Reference, Row

# From the loosest to the tightest. Signs bind tighter still, and powers and transposes tightest.
_LEVELS = ["||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./"]
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_SIGNS = ("+", "-", "~")
_BRACKETS = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)


class Beyond(Exception):
    """Syntax that is not ours, though it may be MATLAB's: the cause and its line."""


class ExpressionParser:
    """`brackets` counts those that are open. `names` and `equals` note what has been taken, for whoever clears them."""

    def __init__(self, text: str, origin: Origin) -> None:
        self.origin = origin
        self.tokens = iter(Scanner(text, origin))
        self.next = next(self.tokens)
        self.depth = self.brackets = 0
        self.names: list[str] = []
        self.equals: int | None = None  # how many names stood before the "=" of an assignment

    def _expression(self, loosest: int = 0) -> Expression:
        with self._nested():
            value = self._signed()
            steps: list[tuple[str, Expression | None]] = []
            while (level := _PRECEDENCE.get(self.next.kind, -1)) >= loosest:
                if self.next.kind == ":":
                    value, steps = self._range(Chain(value, steps) if steps else value), []
                else:
                    steps.append((self._take().kind, self._expression(level + 1)))
            return Chain(value, steps) if steps else value

    def _range(self, start: Expression) -> Range:
        parts = [start]
        while self._accept(":"):
            parts.append(self._expression(_PRECEDENCE[":"] + 1))
        if len(parts) > 3:
            raise self._error("a range has at most three parts, start:step:stop")
        return Range(parts)

    def _signed(self) -> Expression:
        """An operand with its powers and transposes, and then its signs: -2^2 is -4."""
        signs = self._signs()
        value = self._operand()
        steps: list[tuple[str, Expression | None]] = []
        while operator := self._accept("^", ".^", "'", ".'"):
            steps.append((operator.kind, self._exponent()) if "^" in operator.kind else ("'", None))
        return Chain(value, steps + signs) if steps or signs else value

    def _exponent(self) -> Expression:
        signs = self._signs()
        value = self._operand()
        if signs and self.next.kind in ("^", ".^", "'", ".'"):
            raise self._error(f"{self.next.kind} after a signed exponent is ambiguous; add parentheses")
        return Chain(value, signs) if signs else value

    def _signs(self) -> list[tuple[str, Expression | None]]:
        """The signs before an operand, innermost first."""
        signs: list[tuple[str, Expression | None]] = []
        while sign := self._accept(*_SIGNS):
            signs.append((sign.kind, None))
        return signs[::-1]

    def _operand(self) -> Expression:
        if self.next.kind == "name":
            return self._reference()
        if literal := self._accept("number", "text"):
            return literal.value
        if self._accept("end"):
            return Mark("end")
        if bracket := self._accept("[", "{"):
            return self._matrix("]" if bracket.kind == "[" else "}")
        if self.next.kind in ("newline", "eof"):
            raise self.origin.error_at(self.next.line, "expected a value, found the end of the line")
        if not self._accept("("):
            raise self._unexpected("a value")
        value = self._expression()
        self._expect(")")
        return value

    def _reference(self) -> Reference:
        name = self._take()
        if name.value.count(".") > MAX_NESTING:
            raise self.origin.error_at(name.line, TOO_DEEP)
        if not self._accept("("):
            return Reference(name.value, None, name.line)
        arguments: list[Expression] = []
        while not self._accept(")"):
            if arguments and not self._accept(","):
                raise self._unexpected("',' or ')'")
            arguments.append(Mark(":") if self._accept(":") else self._expression())
        return Reference(name.value, arguments, name.line)

    def _matrix(self, closer: str) -> Matrix:
        rows: list[Row | PlainRows] = []
        self._skip(";")
        while not self._accept(closer):
            if plain := self._accept("rows"):
                rows.append(PlainRows(*plain.value))
            else:
                line, elements = self.next.line, [self._expression()]
                while self._accept(",") and self.next.kind not in (";", closer):
                    elements.append(self._expression())
                rows.append(Row(elements, line))
            if self.next.kind not in (";", closer):
                raise self._unexpected(f"a space, ',', ';' or '{closer}'")
            self._skip(";")
        return Matrix(rows, cells=closer == "}")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        if self.depth >= MAX_NESTING:
            raise self.origin.error_at(self.next.line, TOO_DEEP)
        self.depth += 1
        try:
            yield
        finally:
            self.depth -= 1

    def _take(self) -> Token:
        token, self.next = self.next, next(self.tokens, self.next)
        self.brackets += _BRACKETS.get(token.kind, 0)
        if token.kind == "name":
            self.names.append(token.value)
        elif token.kind == "=" and not self.brackets and self.equals is None:
            self.equals = len(self.names)
        return token

    def _accept(self, *kinds: str) -> Token | None:
        return self._take() if self.next.kind in kinds else None

    def _skip(self, *kinds: str) -> None:
        while self.next.kind in kinds:
            self._take()

    def _expect(self, kind: str) -> Token:
        if self.next.kind != kind:
            raise self._unexpected({"name": "a name", "eof": "the end of the file"}.get(kind, f"'{kind}'"))
        return self._take()

    def _unexpected(self, wanted: str) -> Beyond:
        kind, value, _ = self.next
        if kind == "beyond":
            return self._error(value)
        if kind in ("eof", "rows", "command"):
            found = "the end of the file" if kind == "eof" else "numbers" if kind == "rows" else "a command"
        else:
            found = "the end of the line" if value == "\n" else f"{value:g}" if kind == "number" else repr(value[:40])
        return self._error(f"expected {wanted}, found {found}")

    def _error(self, cause: str) -> Beyond:
        return Beyond(cause, self.next.line)
