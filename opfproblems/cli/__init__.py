"""The command line. A command imports what is heavy inside its function, so that `--help` and `list` are instant."""

import atexit
import gc
import io
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from opfproblems.errors import InputError, unknown

from . import bound, check, compare, flow, init, listing, report, reproduce, solve
from .options import SeveralNames
from .terminal import BAD_INPUT, CRASH, INTERRUPTED, note, show

# typer does not export this class, and takes it from click in some releases and from its own copy in others.
_UsageError: Any = next(base for base in typer.BadParameter.__mro__ if base.__name__ == "UsageError")
_HELP = ["-h", "--help"]

app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": _HELP})
app.command("list")(listing.list_)
app.command()(init.init)
app.command()(flow.flow)
app.command()(solve.solve)
app.command()(check.check)
app.command()(bound.bound)
app.command()(reproduce.reproduce)
app.command(cls=SeveralNames)(compare.compare)
app.command(cls=SeveralNames)(report.report)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Optimal power flow as a suite of pymoo problems. Try: opfproblems solve rgade-30

    Exit status: 0 success, 1 an infeasible result or a diverged load flow, 2 bad input, 3 a crash, 130 Ctrl-C.
    """
    if version:
        from importlib.metadata import version as version_of

        show(f"opfproblems {version_of('opfproblems')}")
        raise typer.Exit()
    if context.invoked_subcommand is None:
        show(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:
        # A third of a short run would go to collecting garbage among freshly imported modules, and again at exit.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        try:
            return _run(list(sys.argv[1:] if arguments is None else arguments))
        except InputError as error:
            note(f"error: {error}")
            return BAD_INPUT
        except _UsageError as error:
            note(f"error: {_usage_message(error)}")
            return BAD_INPUT
        except KeyboardInterrupt:
            return INTERRUPTED
        except BaseException as error:  # Python would exit with 1, and so might a user's `sys.exit`: "infeasible"
            for line in "".join(traceback.format_exception(error)).splitlines():
                note(line)
            return CRASH


def _run(words: list[str]) -> int:
    if words == ["list"]:  # typer loads pydantic to parse anything, which would double the time
        listing.list_()
        return 0
    command: Any = typer.main.get_command(app)
    for each in command.commands.values():
        _plain_help(each)
    printed = io.StringIO()  # help goes through `show`, which bears a closed pipe
    try:
        # typer's own `main` would turn an EOFError or a broken pipe into status 1.
        with (
            redirect_stdout(printed if set(_HELP) & set(words) else sys.stdout),
            command.make_context("opfproblems", words) as context,
        ):
            return command.invoke(context) or 0
    except typer.Exit as ending:
        return ending.exit_code
    finally:
        if printed.tell():
            show(printed.getvalue().rstrip("\n"))


def _plain_help(command: Any) -> None:
    """typer would cut a command's first line short, and show its arguments with braces and Python's types."""
    command.short_help = command.help.partition("\n\n")[0]
    for argument in (each for each in command.params if each.param_type_name == "argument"):
        argument.get_usage_pieces = lambda _, own=argument: [own.metavar]
        argument.get_help_record = lambda _, own=argument: (own.metavar, own.help or "")


def _usage_message(error: Any) -> str:
    context = error.ctx
    if type(error).__name__ == "NoSuchOption" and context:
        options = [name for p in context.command.params for name in p.opts + p.secondary_opts if name.startswith("--")]
        return str(unknown("option", error.option_name, options))
    message = " ".join(error.format_message().split())
    hint = f"; see {context.command_path} --help" if context and not message.endswith("?") else ""
    return message[0].lower() + message[1:].removesuffix(".") + hint
