"""Parsing a MATLAB file into statements. One whose syntax is beyond ours is kept as the names that it assigns."""

from opfproblems.network.origin import Origin

from .parser import Beyond, ExpressionParser
from .syntax import Assignment, Choice, Command, Expression, Loop, Reference, Script, Statement, Unpacking, Unreadable

_SEPARATORS = (";", ",", "newline")
_STATEMENT_ENDS = (*_SEPARATORS, "eof", "end")
_BLOCK_ENDS = ("eof", "end", "else", "elseif", "case", "otherwise", "catch", "function")
# Wherever one of these is called, any variable may change.
_UNBOUNDED = frozenset({"eval", "evalc", "evalin", "assignin", "system", "unix", "dos"})


def parse(text: str, origin: Origin) -> Script:
    """The statements of a file. What is no MATLAB at all, or is cut short, is refused with its line."""
    try:
        return _Parser(text, origin).script()
    except Beyond as error:
        cause, line = error.args
        raise origin.error_at(line, cause) from None


class _Parser(ExpressionParser):
    def script(self) -> Script:
        self._skip(*_SEPARATORS)
        line, is_function = self.next.line, self._accept("function")
        outputs, _, parameters = self._function_line() if is_function else ([], "", [])
        script = Script(outputs, parameters, self._block(), {}, line)
        unended = int(bool(is_function))
        while self.next.kind != "eof":
            if self._accept("function"):
                name = self._function_line()[1]
                script.functions[name] = self._block()
                unended += 1
            elif unended and self._accept("end"):
                unended -= 1
                self._skip(*_SEPARATORS)
                if unended or not is_function:  # the outer function or the script goes on
                    script.statements.extend(self._block())
            else:
                raise self._unexpected("the end of the file")
        return script

    def _function_line(self) -> tuple[list[str], str, list[str]]:
        outputs = self._names("]") if self._accept("[") else [self._expect("name").value]
        name, outputs = (self._expect("name").value, outputs) if self._accept("=") else ("".join(outputs), [])
        return outputs, name, self._names(")") if self._accept("(") else []

    def _names(self, closer: str) -> list[str]:
        """The names up to a closing bracket, where `~` stands for one that is not wanted."""
        names = []
        while not self._accept(closer):
            names.append((self._accept("~") or self._expect("name")).value)
            self._accept(",")
        return names

    def _block(self) -> list[Statement]:
        statements: list[Statement] = []
        self._skip(*_SEPARATORS)
        while self.next.kind not in _BLOCK_ENDS:
            statements += self._statement()
            self._skip(*_SEPARATORS)
        return statements

    def _statement(self) -> list[Statement]:
        kind, value, line = self.next
        if kind in ("name", "[", "(", "text"):
            simple = self._simple()
            return [*simple, *(Command(name, line) for name in _UNBOUNDED.intersection(self.names))]
        if self._accept("command"):
            return [Command(value[0], line, tuple(value[1:]))]
        if self._accept("return", "break", "continue", "global", "persistent"):
            self.names = []
            self._skip("name")
            return [Command(kind, line, tuple(self.names))]
        if not self._accept("if", "switch", "try", "for", "parfor", "while"):
            raise self._unexpected("a statement")
        with self._nested():
            compound = self._loop(kind, line) if kind in ("for", "parfor", "while") else self._choice(kind, line)
        if self.next.kind == "eof":
            raise self.origin.error_at(line, f"this '{kind}' has no 'end'; is the file cut short?")
        self._expect("end")
        return [compound]

    def _simple(self) -> list[Statement]:
        kind, _, line = self.next
        self.names, self.equals = [], None
        try:
            if self._accept("["):
                names = self._names("]")
                self._expect("=")
                return [Unpacking(names, self._last_expression(), line)]
            target = self._expression()
            if isinstance(target, Reference) and self._accept("="):
                return [Assignment(target, self._last_expression(), line)]
            self._end_statement()
        except Beyond as error:
            unreadable = self._pass_over(error)
            if self.equals is not None:
                return [Unpacking(self.names[: self.equals if kind == "[" else 1], unreadable, line)]
            return [Command(self.names[0], line, called=True, unreadable=unreadable)] if kind == "name" else []
        if not isinstance(target, Reference):
            return []
        arguments = target.arguments or []
        words = tuple(word for word in arguments if isinstance(word, str))
        return [Command(target.name, line, words, called=bool(arguments))]

    def _last_expression(self) -> Expression:
        value = self._expression()
        self._end_statement()
        return value

    def _end_statement(self) -> None:
        if self.next.kind not in _STATEMENT_ENDS:
            raise self._unexpected("the end of the statement")

    def _pass_over(self, error: Beyond) -> Unreadable:
        while self.brackets or self.next.kind not in _STATEMENT_ENDS:
            self._take()
        return Unreadable(*error.args)

    def _control(self, closer: str = "") -> Expression:
        """The expression after a keyword, which a statement may follow on the same line."""
        self.equals = None
        try:
            value = self._expression()
            if closer:
                self._expect(closer)
            if self.next.kind in ("beyond", "{", "(", "=") or (
                self.next.kind == "name" and self.next.value in ("i", "j")
            ):
                self._end_statement()
        except Beyond as error:
            value = self._pass_over(error)
            if self.equals is not None:
                raise
        return value

    def _loop(self, kind: str, line: int) -> Loop:
        if kind == "while":
            return Loop(None, self._control(), self._block(), line)
        closer = ")" if self._accept("(") else ""
        name = self._expect("name").value
        self._expect("=")
        return Loop(name, self._control(closer), self._block(), line)

    def _choice(self, kind: str, line: int) -> Choice:
        branches: list[tuple[Expression | None, int, list[Statement]]] = []
        subject = None
        if kind == "switch":
            subject = self._control()
            self._skip(*_SEPARATORS)
        else:
            condition = Unreadable("what 'try' catches is not followed", line) if kind == "try" else self._control()
            branches.append((condition, line, self._block()))
        while keyword := self._accept("case" if kind == "switch" else "elseif"):
            branches.append((self._control(), keyword.line, self._block()))
        if keyword := self._accept({"if": "else", "switch": "otherwise", "try": "catch"}[kind]):
            if kind == "try":
                self._accept("name")
            branches.append((None, keyword.line, self._block()))
        return Choice(branches, line, subject)
