"""The list of commands, and how their errors become messages and exit codes."""

import functools
import inspect
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mrbh_adapters.cli import (
    checking,
    deciding,
    exchanging,
    keeping,
    predicting,
    running,
    verifying,
)
from mrbh_adapters.cli.output import say
from mrbh_asktell import InputError, MrbhError, __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
COMMANDS: tuple[Callable[..., None], ...] = (
    keeping.init,
    checking.check,
    running.run,
    exchanging.ask,
    exchanging.tell,
    exchanging.pending,
    exchanging.abandon,
    exchanging.retry,
    exchanging.set_aside,
    exchanging.keep,
    exchanging.add,
    exchanging.enqueue,
    keeping.learn_from,
    deciding.status,
    deciding.front,
    deciding.trials,
    deciding.measurements,
    deciding.pick,
    predicting.predict,
    verifying.verify,
    deciding.plot,
    deciding.report,
    deciding.watch,
    keeping.save,
    keeping.load,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mrbh-asktell {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Find the best trade-offs between objectives, in few runs of a slow simulator.

    \b
    Example:
      mrbh init study.toml
      mrbh run study.toml --workers 4
      mrbh pick study.toml
    """
    for package in ("mrbh_asktell", "mrbh_adapters"):
        logging.getLogger(package).handlers = [_Messages()]


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not record.name.endswith((".asking", ".staleness")):  # the commands say those themselves
            say(record.getMessage())


def _reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            return command(**arguments)
        except BrokenPipeError:  # as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except InputError as error:
            say(str(error))
            raise typer.Exit(2) from None
        except (MrbhError, OSError) as error:
            say(str(error))
        except MemoryError:
            say("There is not enough memory for this. Try it in smaller parts.")
        except KeyboardInterrupt:
            say("Interrupted.")
        raise typer.Exit(1)

    return guarded


for _command in COMMANDS:
    _help = inspect.cleandoc(_command.__doc__ or "").replace("Example:", "\b\nExample:")
    app.command(help=_help)(_reporting_errors(_command))
