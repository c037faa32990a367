"""The `tbfit` command. Commands import what they need when run, so that `--help` is instant."""

import errno
import sys
from typing import Annotated

import typer

from tbfit import __version__
from tbfit.cli import read
from tbfit.errors import InputError

BAD_INPUT = 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(read.read)
app.command()(read.fetch)


@app.callback(invoke_without_command=True)
def tbfit(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Fit compartmental models to tables of tuberculosis cases."""
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    try:
        app(prog_name="tbfit")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some disk space" if full else "Check the path and its permissions"
        place = error.filename or "tbfit"
        sys.exit(f"{place}: {error.strerror or error}. {fix}, then run the same command again.")
