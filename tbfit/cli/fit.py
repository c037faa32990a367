"""`tbfit fit`: the whole pipeline for one table."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from tbfit.cli import read
from tbfit.errors import InputError
from tbfit.loading import loading

# Where a new process must load every library again, it would cost more time than it saves.
DRAWING_CORES = 4 if sys.platform == "linux" else 1
# These arguments are passed on as they are. Those that are in neither list say how to read.
CONFIG_KEYS = ("population", "since", "until", "likelihood", "seed", "forecast_years", "title")
NOT_OF_READING = {*CONFIG_KEYS, "files", "model", "out", "max_steps", "leave_out"}


def fit(
    files: read.Files,
    model: Annotated[str, typer.Option("--model", help="A library model, or a model file.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")],
    population: Annotated[float | None, typer.Option(help="People at the start.")] = None,
    since: Annotated[int | None, typer.Option(metavar="YEAR", help="The first year.")] = None,
    until: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year; nothing later is used.")
    ] = None,
    leave_out: Annotated[
        list[int] | None, typer.Option(metavar="YEAR", help="Show this year, but do not fit it.")
    ] = None,
    likelihood: Annotated[
        str, typer.Option(metavar="NAME", help="negative_binomial or poisson.")
    ] = "negative_binomial",
    seed: Annotated[int, typer.Option(help="The same seed gives the same draws.")] = 1,
    max_steps: Annotated[int | None, typer.Option(help="The budget for sampling.")] = None,
    forecast_years: Annotated[int, typer.Option(help="How far to forecast.")] = 5,
    title: Annotated[str, typer.Option(help="The place's name.", show_default=False)] = "",
    region: read.Region = None,
    merge: read.Merge = None,
    column: read.Column = None,
    where: read.Where = None,
    calendar: read.Calendar = None,
    yearly: read.Yearly = True,
    sheet: read.Sheet = None,
    encoding: read.Encoding = None,
    corrections: read.Corrections = None,
    decimal: read.Decimal = None,
    date_order: read.DateOrder = None,
    year_starts: read.YearStarts = None,
    year_ends: read.YearEnds = None,
    dash_is_zero: read.DashIsZero = False,
    blank_is_zero: read.BlankIsZero = False,
    add_up: read.AddUp = None,
    cumulative: read.Cumulative = None,
    year: read.Year = None,
    count_rows: read.CountRows = None,
) -> None:
    """Fit a model to one table, and write its posterior, forecast and report."""
    given = dict(locals())
    of_reading = {name: value for name, value in given.items() if name not in NOT_OF_READING}
    options = read.read_options(**of_reading).model_dump()
    options |= {name: given[name] for name in CONFIG_KEYS}
    options["cores"] = DRAWING_CORES
    options["leave_out"] = leave_out or []
    if max_steps is not None:
        options["sampling"] = {"max_steps": max_steps}
    with loading():
        from tbfit import api
        from tbfit.inference.summary import read_summary
        from tbfit.quarters.records import stored_alerts
        from tbfit.report import alert_sentences, answer

    try:
        api.fit(files, model, out, **options)
    except InputError as error:
        if not error.place.startswith(f"{api.OPTIONS}, "):
            raise
        flag = "--" + re.split("[ .]", error.place)[-1].replace("_", "-")
        raise InputError(flag, error.cause, error.fix) from None
    lines = answer.in_brief(read_summary(out))
    if alerts := stored_alerts(out):
        lines += alert_sentences.in_brief(alerts)
    print(*lines, f"Open {out / 'report.html'}", sep="\n")
