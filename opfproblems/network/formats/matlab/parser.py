"""Parsing the part of MATLAB that case files are written in, with MATLAB's order of operations."""

from collections.abc import Iterator
from contextlib import contextmanager

from opfproblems.errors import InputError
from opfproblems.network.formats.limits import MAX_NESTING, TOO_DEEP
from opfproblems.network.origin import Origin

from .scanner import KEYWORDS, Scanner, Token
from .syntax import (
    Assignment,
    Chain,
    Choice,
    Command,
    Expression,
    Mark,
    Matrix,
    PlainRows,
    Range,
    Reference,
    Row,
    Script,
    Statement,
    Unpacking,
)

# From the loosest to the tightest. Signs bind tighter still, and powers and transposes tightest.
_LEVELS = ["||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./"]
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_SIGNS = ("+", "-", "~")
_SEPARATORS = (";", ",", "newline")
_BLOCK_ENDS = ("eof", "end", "endif", "endfunction", "else", "elseif", "function")


def parse(text: str, origin: Origin) -> Script:
    """The statements of a case file. Any syntax beyond ours is refused with its line."""
    return _Parser(text, origin).script()


class _Parser:
    def __init__(self, text: str, origin: Origin) -> None:
        self.origin = origin
        self.tokens = iter(Scanner(text, origin))
        self.next = next(self.tokens)
        self.depth = 0

    def script(self) -> Script:
        self._skip(*_SEPARATORS)
        outputs = self._function_line() if self._accept("function") else []
        statements = self._block()
        if outputs and self._accept("end", "endfunction"):
            self._skip(*_SEPARATORS)
        if self.next.kind == "function":
            raise self._error("a case file may define one function only, in its first statement")
        self._expect("eof")
        return Script(outputs, statements)

    def _function_line(self) -> list[str]:
        outputs = self._names() if self._accept("[") else [self._expect("name").value]
        if not self._accept("="):
            raise self._error("the function must return the case, as in 'function mpc = name'")
        self._expect("name")
        if self._accept("(") and not self._accept(")"):
            raise self._error("the function of a case file takes no arguments")
        self._end_statement()
        return outputs

    def _block(self) -> list[Statement]:
        statements = []
        self._skip(*_SEPARATORS)
        while self.next.kind not in _BLOCK_ENDS:
            statements.append(self._statement())
            self._end_statement()
        return statements

    def _end_statement(self) -> None:
        if self.next.kind not in (*_SEPARATORS, "eof", "end", "endif"):
            raise self._unexpected("the end of the statement")
        self._skip(*_SEPARATORS)

    def _statement(self) -> Statement:
        line = self.next.line
        if self._accept("if"):
            with self._nested():
                return self._choice(line)
        if self._accept("return"):
            return Command("return", line)
        if self._accept("["):
            names = self._names()
            self._expect("=")
            return Unpacking(names, self._expression(), line)
        if self.next.kind in KEYWORDS:
            raise self._error(f"'{self.next.kind}' is not followed: a case file may only assign values and use 'if'")
        if self.next.kind != "name":
            raise self._unexpected("a statement")
        target = self._reference()
        if self._accept("="):
            return Assignment(target, self._expression(), line)
        if self.next.kind not in (*_SEPARATORS, "eof"):
            raise self._unexpected(f"'=' after {target.name[:80]}")
        return Command(target.name + ("(...)" if target.arguments else ""), line)

    def _names(self) -> list[str]:
        """The names up to a closing bracket, where `~` stands for one that is not wanted."""
        names = [(self._accept("~") or self._expect("name")).value]
        while self._accept(",") and self.next.kind != "]":
            names.append((self._accept("~") or self._expect("name")).value)
        self._expect("]")
        return names

    def _choice(self, line: int) -> Choice:
        branches = [(self._expression(), line, self._block())]
        while keyword := self._accept("elseif"):
            branches.append((self._expression(), keyword.line, self._block()))
        if keyword := self._accept("else"):
            branches.append((1.0, keyword.line, self._block()))
        if self.next.kind == "eof":
            raise self.origin.error_at(line, "this 'if' has no 'end'; is the file cut short?")
        if not self._accept("endif"):
            self._expect("end")
        return Choice(branches, line)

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
        if not self._accept("("):
            raise self._unexpected("a value")
        value = self._expression()
        self._expect(")")
        return value

    def _reference(self) -> Reference:
        name = self._take()
        if name.value.count(".") > MAX_NESTING:
            raise self._error(TOO_DEEP)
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
            raise self._error(TOO_DEEP)
        self.depth += 1
        yield
        self.depth -= 1

    def _take(self) -> Token:
        token, self.next = self.next, next(self.tokens, self.next)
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

    def _unexpected(self, wanted: str) -> InputError:
        kind, value, _ = self.next
        if kind in ("eof", "rows"):
            found = "the end of the file" if kind == "eof" else "numbers"
        else:
            found = "the end of the line" if value == "\n" else f"{value:g}" if kind == "number" else repr(value[:40])
        return self._error(f"expected {wanted}, found {found}")

    def _error(self, cause: str) -> InputError:
        return self.origin.error_at(self.next.line, cause)
