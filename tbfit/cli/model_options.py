"""The options that the commands on a model share, and how their text is read."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tbfit.cli.options import name_and_value, option
from tbfit.errors import InputError

if TYPE_CHECKING:
    from tbfit.model.equations import Model
    from tbfit.report.manuscript.subject import Subject

COLUMN_WIDTH = 90.0  # millimetres
NARROWEST_COLUMN, WIDEST_COLUMN = 40, 200

ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A name from `tbfit models`, or a model file.")
]
Published = Annotated[bool, typer.Option("--published", help="Use the paper's own equations.")]
Priors = Annotated[
    bool, typer.Option("--priors", help="Use the priors' medians and the values fixed in fits.")
]
Set = Annotated[list[str] | None, option("--set", "NAME=VALUE", "Change a parameter.")]
Population = Annotated[
    float | None, option("--population", "N", "The population, where the model leaves it open.")
]
ModelOrFit = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A name from `tbfit models`, a model file, or the folder of a fit."
    ),
]
StartFrom = Annotated[
    list[str] | None,
    option("--start", "NAME=PEOPLE", "Start from these numbers; other compartments are empty."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Out = Annotated[Path | None, option("--out", "DIR", "Write tables and figures to this folder.")]


def _checked_width(width: float) -> float:
    if not NARROWEST_COLUMN <= width <= WIDEST_COLUMN:
        fix = f"Give it in millimetres, from {NARROWEST_COLUMN} to {WIDEST_COLUMN}."
        raise InputError("--width", f"{width:g} is not the width of a column", fix)
    return width


Width = Annotated[
    float,
    typer.Option(
        "--width",
        metavar="MM",
        help="The width of the journal's column, for figures as PDF.",
        callback=_checked_width,
    ),
]


def chosen_model(
    name: str, published: bool, priors: bool, population: float | None, values: dict[str, float]
) -> "Model":
    """Load a model in the form, and with the values, that the options ask for."""
    from tbfit.analysis.simulation import USUAL_POPULATION, at_priors
    from tbfit.model.load import changed, load_model

    if population is not None:
        positive("--population", population)
    if published and priors:
        raise InputError("--priors", "priors belong to the fitting form", "Leave out --published.")
    model = load_model(name, published)
    if published and model.file.published is None:
        print(f"{name} has only one form, so --published changes nothing.", file=sys.stderr)
    if priors:
        with blaming("--priors"):
            model = at_priors(model, population or USUAL_POPULATION)
    with blaming("--set"):
        return changed(model, values)


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Report a fault that is raised in the block as bad input at `place`."""
    from tbfit.documents import Fault

    try:
        yield
    except Fault as fault:
        # Of keys such as ("parameters", "beta", "value"), the user has typed only the name.
        names = fault.keys[1:2] or fault.keys
        where = ", ".join([place, *map(str, names)])
        raise InputError(where, fault.cause, fault.fix) from None


def named_numbers(flag: str, given: list[str] | None) -> dict[str, float]:
    numbers = {}
    for text in given or []:
        name, value = name_and_value(flag, text, "NAME=0.5")
        if name in numbers:
            raise InputError(f"{flag} {text}", f"{name} is given twice", "Keep one of the two.")
        numbers[name] = number(f"{flag} {text}", value)
    return numbers


def number(place: str, text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        fix = "Write it as in 0.25 or 35055, with a decimal point and no separators."
        raise InputError(place, f'"{text}" is not a number', fix)
    return value


def positive(flag: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise InputError(flag, f"{value:g} is not possible", "Give a number above zero.")
    return value


def named_ranges(flag: str, given: list[str] | None) -> dict[str, tuple[float, float]]:
    """Read options of the form NAME=LOW,HIGH."""
    ranges = {}
    for text in given or []:
        place = f"{flag} {text}"
        name, listed = name_and_value(flag, text, "NAME=LOW,HIGH")
        ends = listed.split(",")
        if len(ends) != 2:
            fix = f"Write {flag} {name}=LOW,HIGH, with decimal points, as in 0.1,0.9."
            raise InputError(place, "a range needs two numbers", fix)
        low, high = (number(place, end) for end in ends)
        if low >= high:
            raise InputError(place, "the range is empty", "Put the lower number first.")
        if name in ranges:
            raise InputError(place, f"{name} is given twice", "Keep one of the two.")
        ranges[name] = (low, high)
    return ranges


def with_start(model: "Model", start: list[str] | None, values: dict[str, float]) -> "Model":
    """Apply --start. A value of --set that the start would overwrite is refused."""
    from tbfit.model.load import changed

    with blaming("--start"):
        model = changed(model, initial=named_numbers("--start", start) or None)
    solved = getattr(model.file.initial, "solve_for", None)
    if solved in values:
        sweep = f"--sweep {solved}={values[solved]:g}"
        fix = f"Give the state with --start, or use {sweep} in a simulation."
        raise InputError(f"--set {solved}", "the starting equilibrium sets this parameter", fix)
    return model


def chosen_subject(
    name: str, published: bool, priors: bool, population: float | None, changes: list[str] | None
) -> "Subject":
    """Load a model as the options ask for it, or a stored fit if `name` is a folder."""
    from tbfit.model.load import library
    from tbfit.report.manuscript.subject import Subject

    if name in library() or not Path(name).is_dir():
        values = named_numbers("--set", changes)
        model = chosen_model(name, published, priors, population, values)
        return Subject.of_model(model, population)
    given = {
        "--published": published,
        "--priors": priors,
        "--population": population,
        "--set": changes,
    }
    for flag, value in given.items():
        if value:
            fix = "Leave it out, or name a model instead of a fit."
            raise InputError(flag, "a stored fit has its own values", fix)
    return Subject.of_fit(Path(name))
