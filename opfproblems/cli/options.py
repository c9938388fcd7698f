"""The arguments and options that several commands share, and their meaning."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from opfproblems.catalogue import list_problems
from opfproblems.errors import InputError, unknown

from .terminal import note

if TYPE_CHECKING:
    from opfproblems.problems.core.problem import PowerProblem

ProblemArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A built-in name, a problem file (.toml), or a network's file.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
ObjectiveOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SPEC",
        help="Instead of the problem's own: a name (loss), weights (cost=1,loss=40), or several for a front "
        "(cost,emission, or the option repeated).",
    ),
]
DiscreteOption = Annotated[
    bool | None,
    typer.Option(
        "--discrete/--continuous",
        help="Step every tap, shifter and compensator, or none. Without either, the problem decides.",
        show_default=False,
    ),
]
Loads = Annotated[
    Path | None,
    typer.Option("--loads", metavar="FILE", help="For a feeder whose loads are in a table of their own."),
]
BaseKv = Annotated[
    float | None,
    typer.Option("--base-kv", metavar="KV", help="The line-to-line voltage of a feeder that is given in ohms."),
]

_WORDS = {"true": True, "false": False, "none": None, "null": None}


class SeveralNames(TyperCommand):
    """Reads `--algorithm a b` as `--algorithm a --algorithm b`, and so every option that shows as NAME..."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        several = {name for each in self.params if each.metavar == "NAME..." for name in each.opts}
        words: list[str] = []
        option = ""
        for word in args:
            if word.startswith("-"):
                option = word.partition("=")[0]
            elif option in several and words[-1] != option:
                words.append(option)
            words.append(word)
        return super().parse_args(ctx, words)


def refuse_unknown(source: str, kind: str = "problem", others: Iterable[str] = ()) -> None:
    """Refuse a bare name that is neither built in nor a file, and suggest a file that has a suffix too."""
    path = Path(source)
    if not path.suffix and path.name == source and source not in list_problems() and not os.path.isfile(path):
        files = [
            source + suffix
            for suffix in (".toml", ".m", ".mat", ".csv", ".xlsx", ".raw", ".json")
            if os.path.isfile(source + suffix)
        ]
        raise unknown(kind, source, files or [*list_problems(), *others])


def load_problem(
    source: str,
    objectives: list[str] | None = None,
    discrete: bool | None = None,
    constraints: str = "explicit",
    loads: Path | None = None,
    base_kv: float | None = None,
) -> "PowerProblem":
    """The problem of a command. How a table was understood goes to standard error."""
    refuse_unknown(source)
    from opfproblems.problems.core.objectives import named_weights
    from opfproblems.problems.loading import get_problem

    specs = [spec for text in objectives or [] for spec in _objectives(text)]
    for position, spec in enumerate(specs):
        named_weights(spec)  # here, or the fault would be laid at the problem's file
        if spec in specs[:position]:
            raise InputError(f"--objective: {spec} is given twice")
    problem = get_problem(source, constraints, specs or None, discrete, loads=loads, base_kv=base_kv)
    if hasattr(problem, "case") and problem.case.account:
        note(problem.case.account)
    return problem


def _objectives(text: str) -> list[Any]:
    parts = [part.strip() for part in text.split(",")]
    if "=" not in text:
        return parts
    if not all("=" in part for part in parts):
        raise InputError(
            f"--objective {text}: give every name a weight for a sum (cost=1,loss=40), or none for a front (cost,loss)"
        )
    return [assignments("--objective", parts)]


def assignments(option: str, texts: Iterable[str]) -> dict[str, Any]:
    """Texts of the form name=value. A value is a number, true, false or none where it can be, and text otherwise."""
    values: dict[str, Any] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} {text}: should be name=value")
        if name in values:
            raise InputError(f"{option}: {name} is given twice")
        values[name] = _typed(value)
    return values


def _typed(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)
