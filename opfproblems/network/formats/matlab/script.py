"""Following the statements of a `.m` file. Nothing is executed: we only work out what MATLAB would assign.

A statement is followed exactly, or else whatever it may change becomes `Unknown`, and so does all that depends on it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import count
from typing import Any

import numpy as np

from opfproblems.errors import InputError
from opfproblems.network.columns import INDEX_FUNCTIONS
from opfproblems.network.formats.limits import MAX_PIECES, MAX_STEPS
from opfproblems.network.origin import Origin

from .statements import parse
from .syntax import Assignment, Choice, Command, Expression, Loop, Reference, Script, Statement, Unpacking
from .values import Fatal, NotFollowed, Unknown, Value, is_cells, matrix, scalar, truth
from .workspace import Struct, Workspace

# Any other name that stands alone may be a script, which can change every variable.
_HARMLESS = frozenset(
    {"clc", "close", "clf", "cla", "format", "tic", "toc", "warning", "more", "echo", "diary", "pause", "beep", "home"}
    | {"figure", "hold", "grid", "box", "axis", "legend", "title", "xlabel", "ylabel", "colorbar", "drawnow", "shg"}
    | {"disp", "display", "fprintf", "print", "save", "who", "whos", "addpath", "pkg", "rng", "persistent"}
)
_LOAD_VARIABLES = ("load", "run", "source")
_JUMPS = ("return", "break", "continue")
_TOO_LONG = f"the file passes the limit of {MAX_STEPS:,} steps in loops"
_DOUBTFUL_STEPS = 5_000  # a loop that is only partly followed is a user's own program, and is given up after these


@dataclass(frozen=True)
class Program:
    """A file once followed. `reached` has the statements that assigned a whole variable, by `id`."""

    script: Script
    variables: Struct
    origin: Origin
    fatal: InputError | None  # for the first statement that was `Fatal`
    reached: set[int]
    calls: dict[str, list[Value]]  # the arguments of the functions that we do not know, where they are known

    def last_value(self, name: str) -> tuple[Any, Unknown | None]:
        """What a dotted name held when it was last known, if anything, and why it has been unknown since."""
        value: Any = self.variables
        doubt = None
        for part in name.split("."):
            value = value.get(part) if isinstance(value, dict) else None
            if isinstance(value, Unknown):
                value, doubt = value.last, value
        return value, doubt


def follow_script(text: str, origin: Origin, arguments: Sequence[Value] = ()) -> Program:
    """The variables at the end of a script, or of a function that is called with these arguments."""
    script = parse(text, origin)
    follower = _Follower(origin)
    follower.functions -= set(script.functions)
    if script.parameters:
        follower.bind("nargin", scalar(len(arguments)), None, 1)
    for position, name in enumerate(script.parameters):
        if position < len(arguments):
            follower.bind(name, arguments[position], None, 1)
        else:
            follower.forget(
                name, f"this depends on the function's argument {name[:80]}, which has no value", script.line
            )
    follower.run(script.statements)
    fatal = origin.error_at(follower.fatal.line, follower.fatal.cause) if follower.fatal else None
    return Program(script, follower.variables, origin, fatal, follower.reached, follower.calls)


class _Follower(Workspace):
    def __init__(self, origin: Origin) -> None:
        super().__init__()
        self.origin = origin
        self.visits_left = MAX_PIECES
        self.fatal: Unknown | None = None
        self.reached: set[int] = set()
        self.calls: dict[str, list[Value]] = {}
        self.shared: set[str] = set()  # global variables, which any function may change
        self.doubts = 0
        self.doubt = Unknown("", 0)  # the latest
        self.steps_left = MAX_STEPS
        self.outer_loop: tuple[int, int] | None = None  # the steps and doubts at its start

    def run(self, statements: list[Statement]) -> str | None:
        """Follow the statements. Gives the jump that ends them, if any, with a "?" if it may or may not be taken."""
        for position, statement in enumerate(statements):
            self.line = statement.line
            self.steps += 1
            try:
                jump = self._follow(statement)
            except NotFollowed as error:
                self.doubts += 1
                self.doubt = Unknown(str(error), error.line or self.line)
                if isinstance(error, Fatal):
                    self.fatal = self.fatal or self.doubt
                jump = f"{max(jumps)}?" if (jumps := self._give_up([statement])) else None
            if jump and jump.endswith("?"):
                return "return?" if "return" in self._give_up(statements[position + 1 :]) else jump
            if jump:
                return jump
        return None

    def meet(self, call: Reference) -> None:
        self._forget_all(self.shared, f"{call.name[:80]} is not followed, and may change a global variable", call.line)
        if call.name not in self.calls:
            with suppress(NotFollowed):
                self.calls[call.name] = [self.value(argument) for argument in call.arguments or []]
            self.line = call.line

    def _follow(self, statement: Statement) -> str | None:
        match statement:
            case Assignment(Reference(name, None), value, line):
                self.reached.add(id(statement))
                self.assign_whole(name, value, line)
            case Assignment(target, value, line):
                self.assign_part(target, value, line)
            case Unpacking(names, function, line):
                self.unpack(names, function, line)
            case Choice():
                return self.run(self._chosen(statement))
            case Loop():
                return self._loop(statement)
            case Command(name) if name in _JUMPS:
                return name
            case Command():
                self._command(statement)
        return None

    def _give_up(self, statements: list[Statement]) -> set[str]:
        """Forget all that the statements may change. Gives the jumps by which they may be left."""
        cause, line, jumps = self.doubt.cause, self.doubt.line, set()
        for statement in statements:
            self.steps += 1
            match statement:
                case Assignment(Reference(name)):
                    self.forget(name, cause, line)
                case Unpacking(names):
                    self._forget_all(names, cause, line)
                case Choice(branches):
                    jumps |= self._give_up([inner for _, _, branch in branches for inner in branch])
                case Loop(counter, _, body):
                    self._forget_all([counter] if counter else [], cause, line)
                    jumps |= self._give_up(body) & {"return"}
                case Command(name) if name in _JUMPS:
                    jumps.add(name)
                case Command() if statement.name != "error":
                    self._forget_all(self._changed_by(statement), cause, line)
        return jumps

    def _forget_all(self, names: Sequence[str] | set[str], cause: str, line: int) -> None:
        self._visit(len(names))
        for name in names:
            self.forget(name, cause, line)

    def _visit(self, variables: int) -> None:
        self.visits_left -= variables
        if self.visits_left < 0:
            raise self.origin.error_at(self.line, f"the file passes the limit of {MAX_PIECES:,} variables given up")

    def _command(self, command: Command) -> None:
        name, line = command.name, command.line
        if self.defines(name) and not command.unreadable and (command.called or not command.words):
            holder, _, field = name.rpartition(".")
            if holder and isinstance(struct := self.variables.get(holder), Struct) and field not in struct:
                raise Fatal(f"{name[:80]} is not defined; is the file cut short?")
        elif name == "define_constants":
            for function, constants in INDEX_FUNCTIONS.items():
                self.unpack(list(constants), Reference(function, None, line), line)
        elif name == "global":
            self.shared.update(command.words)
        elif name == "error":
            raise Fatal("the file stops here with an error of its own")
        elif name in ("clear", "clearvars") and not command.unreadable:
            for variable in self._changed_by(command):
                del self.variables[variable]
        else:
            cause = f"{name[:80]} is not followed, and may change the case"
            self._forget_all(self._changed_by(command), command.unreadable.cause if command.unreadable else cause, line)

    def _changed_by(self, command: Command) -> list[str]:
        name, words = command.name, command.words
        if self.defines(name):
            return [name] if command.unreadable or (words and not command.called) else []
        if name in _HARMLESS or name in ("global", "define_constants"):
            return []
        if command.called and name not in (*_LOAD_VARIABLES, "clear", "clearvars"):
            return list(self.shared)
        self._visit(len(self.variables) * len(words or "1"))
        if name not in ("clear", "clearvars") or not words or {"all", "-all", "variables"} & set(words):
            return list(self.variables)
        named = {variable for variable in self.variables if any(fnmatchcase(variable, word) for word in words)}
        return [variable for variable in self.variables if (variable in named) != ("-except" in words)]

    def _chosen(self, choice: Choice) -> list[Statement]:
        subject = None if choice.subject is None else self.value(choice.subject)
        for condition, line, statements in choice.branches:
            self.line = line
            if condition is None or self._holds(condition, subject):
                return statements
        return []

    def _holds(self, condition: Expression, subject: Value | None) -> bool:
        value = self.value(condition)
        if subject is None:
            return truth(value)
        labels = value.flat if isinstance(value, np.ndarray) and is_cells(value) else [value]
        return _label(subject) in map(_label, labels)

    def _loop(self, loop: Loop) -> str | None:
        outermost = self.outer_loop is None
        self.outer_loop = start, doubts = self.outer_loop or (self.steps, self.doubts)
        try:
            columns = self._turns(loop.control) if loop.name else None
            for turn in count() if columns is None else range(len(columns)):
                self.line = loop.line
                self.steps += 1
                if self.doubts > doubts and self.steps - start > _DOUBTFUL_STEPS:
                    raise self.doubt.error()
                if self.steps - start > self.steps_left:
                    raise Fatal(_TOO_LONG)
                if loop.name and columns is not None:
                    self.bind(loop.name, columns[turn, :, None].copy(), None, loop.line)
                elif not truth(self.value(loop.control)):
                    break
                jump = self.run(loop.body)
                if jump and jump.endswith("?"):
                    raise self.doubt.error()
                if jump in ("break", "return"):
                    return jump if jump == "return" else None
            return None
        finally:
            if outermost:
                self.steps_left -= self.steps - start
                self.outer_loop = None

    def _turns(self, control: Expression) -> np.ndarray:
        """A row for each value that a `for` assigns."""
        with suppress(Fatal):
            if len(turns := matrix(self.value(control)).T) <= self.steps_left:
                return turns.copy()
        raise Fatal(_TOO_LONG)


def _label(value: Value) -> str | float:
    if not isinstance(value, str) and matrix(value).size != 1:
        raise NotFollowed("'switch' is followed on a single number or a text only")
    return value if isinstance(value, str) else matrix(value).item()
