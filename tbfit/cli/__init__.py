"""The `tbfit` command. Commands import what they need when run, so that `--help` is instant."""

import atexit
import gc
from typing import Annotated

import typer

from tbfit import __version__
from tbfit.cli import analyze, control, explore, export, fit, project, read
from tbfit.cli.options import Command
from tbfit.errors import exit_on_fault
from tbfit.pipeline.standby import stand_by

YOUNG_OBJECTS = 50_000  # between searches for garbage; Python's 700 would slow every figure

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(cls=Command)(project.init)
app.command(cls=Command)(fit.fit)
app.command(cls=Command)(read.read)
app.command(cls=Command)(read.fetch)
app.command(cls=Command)(analyze.models)
app.command(cls=Command)(analyze.analyze)
app.command(cls=Command)(analyze.simulate)
app.command(cls=Command)(control.control)
app.command(cls=Command)(explore.sensitivity)
app.command(cls=Command)(explore.contour)
app.command(cls=Command)(explore.bifurcation)
app.command(cls=Command)(export.export)
app.command(cls=Command)(analyze.papers)
app.command(cls=Command)(project.schema)
app.command(hidden=True)(project.step)


@app.callback(invoke_without_command=True)
def tbfit(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Fit compartmental models to tables of tuberculosis cases."""
    if version:
        print(__version__)
        raise typer.Exit


@app.command(hidden=True)
def standby(copies: int = 1) -> None:
    """Take the jobs of `tbfit step` until the run ends."""
    stand_by(main, copies)


def main(arguments: list[str] | None = None) -> None:
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # or all objects are searched once more on the way out
    with exit_on_fault():
        app(arguments, prog_name="tbfit")
