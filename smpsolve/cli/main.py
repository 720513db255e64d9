"""Find the command, run it, and turn whatever goes wrong into one message and an exit code."""

import os
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module

import click

from smpsolve import __version__
from smpsolve.base.errors import InputError, TooLargeError
from smpsolve.cli.cluster import on_rank_zero
from smpsolve.cli.reading_limit import ReadingStopped
from smpsolve.cli.streams import discard, guarded_streams
from smpsolve.report.display import QUIET, Display
from smpsolve.report.text import error_lines, printable
from smpsolve.results.json_text import as_json
from smpsolve.results.result import Result, Status

_COMMANDS = (
    "solve",
    "batch",
    "info",
    "convert",
    "generate",
    "verify",
    "evaluate",
    "simulate",
    "compile",
)
_CLOSED_PIPE = 141


class _Commands(click.Group):
    """Imports a command's module only when it is needed, and makes ``solve`` the default."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"smpsolve.cli.{cmd_name}").command if cmd_name in _COMMANDS else None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*_COMMANDS, "-h", "--help", "--version"):
            args = ["solve", *args]
        return super().parse_args(ctx, args)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="smpsolve %(version)s")
def commands() -> None:
    """Solve stochastic programs in SMPS files. The default command is solve.

    \b
    Examples:
      smpsolve farmer.cor
      smpsolve farmer.cor --json | jq .objective
      smpsolve info farmer.cor
      smpsolve solve --help
    """


def run(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    command = partial(_reporting_errors, partial(_dispatch, arguments), arguments)
    if "--mpi" in arguments:  # before parsing, so that even a mistake is reported only once
        command = partial(_reporting_errors, partial(on_rank_zero, command), arguments)
    try:
        with guarded_streams() as output:
            code = command()
            output.flush()
            if output.failure:
                cause = output.failure.strerror or output.failure
                print(f"error: cannot write to standard output: {cause}", file=sys.stderr)
                code = Status.INPUT_ERROR.exit_code
            sys.stderr.flush()
    except BrokenPipeError:
        discard(sys.stdout)
        discard(sys.stderr)
        return _CLOSED_PIPE
    return code


def _dispatch(arguments: list[str]) -> int:
    if "_SMPSOLVE_COMPLETE" in os.environ:
        commands.main(arguments, "smpsolve")
    with commands.make_context("smpsolve", list(arguments)) as context:
        return commands.invoke(context) or 0


def _reporting_errors(command: Callable[[], int], arguments: list[str]) -> int:
    status = Status.INPUT_ERROR
    try:
        return command()
    except click.exceptions.Exit as request:
        return request.exit_code
    except click.exceptions.NoArgsIsHelpError as request:
        request.show()
        return status.exit_code
    except click.ClickException as misuse:
        error = InputError(f"{misuse.format_message()} See smpsolve --help.")
    except ReadingStopped as stop:
        from smpsolve.cli.options import print_result

        print(f"warning: {stop.result.warnings[0]}", file=sys.stderr)
        return print_result(stop.result, "--json" in arguments, Display(QUIET))
    except InputError as fault:
        error = fault
    except MemoryError as fault:
        error = TooLargeError(f"the problem is too large: memory ran out{_where(fault)}")
    except KeyboardInterrupt:
        status, error = Status.INTERRUPTED, InputError("interrupted")
    except BrokenPipeError:
        raise
    except Exception as fault:
        if os.environ.get("SMPSOLVE_DEBUG"):
            raise
        what = printable(repr(fault))
        cause = f"internal error{_where(fault)} ({what}); set SMPSOLVE_DEBUG=1 for a traceback"
        status, error = Status.FAILED, InputError(cause)

    print(*error_lines(error), sep="\n", file=sys.stderr)
    if "--json" in arguments:
        print(as_json(Result.of_error(error, status).to_dict(), indent=2))
    return status.exit_code


def _where(fault: Exception) -> str:
    """The exception's notes, which name the MPI rank if it was raised on another."""
    return "".join(f" {note}" for note in getattr(fault, "__notes__", ()))
