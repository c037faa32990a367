"""Commands that need a model but no data: `models`, `analyze`, `simulate` and `papers`."""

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

MOST_ROWS = 100_000  # of one run; more is a slip in --years or --step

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


def models() -> None:
    """List the models in the library."""
    from tbfit.model.load import library, load_model
    from tbfit.report.terminal import show_library

    show_library([load_model(name) for name in library()])


def analyze(
    model: ModelName,
    published: Published = False,
    priors: Priors = False,
    changes: Set = None,
    population: Population = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show a model's R0, equilibria, sensitivity indices and thresholds."""
    from tbfit.analysis import summary
    from tbfit.files import to_json
    from tbfit.report.terminal import show_analysis

    values = _numbers("--set", changes)
    loaded = _model(model, published, priors, population, values)
    with _blaming(model):
        analysis = summary.analyze(loaded, population)
    if as_json:
        print(to_json(summary.to_content(analysis), indent=1))
    else:
        show_analysis(analysis)


def simulate(
    model: ModelName,
    published: Published = False,
    priors: Priors = False,
    changes: Set = None,
    population: Population = None,
    start: Annotated[
        list[str] | None,
        option("--start", "NAME=PEOPLE", "Start from these numbers; other compartments are empty."),
    ] = None,
    years: Annotated[float, option("--years", "N", "How long to run.")] = 20,
    step: Annotated[float, option("--step", "YEARS", "The time between rows.")] = 0.1,
    sweep: Annotated[
        str | None, option("--sweep", "NAME=A,B,C", "Run once for each of these values.")
    ] = None,
    out: Annotated[
        Path | None, option("--out", "DIR", "Write the table and its figure to this folder.")
    ] = None,
) -> None:
    """Run a model forwards in time, and print the trajectories as CSV."""
    import numpy as np

    from tbfit.analysis import simulation
    from tbfit.files import to_csv, write_csv
    from tbfit.model.load import changed

    if _positive("--years", years) / _positive("--step", step) > MOST_ROWS:
        raise InputError("--step", f"this makes over {MOST_ROWS:,} rows", "Give a longer step.")
    times = np.append(np.arange(0, years * (1 - 1e-9), step), years)
    given = _numbers("--set", changes)
    loaded = _model(model, published, priors, population, given)
    with _blaming("--start"):
        loaded = changed(loaded, initial=_numbers("--start", start) or None)
    if (solved := getattr(loaded.file.initial, "solve_for", None)) in given:
        fix = f"Use --sweep {solved}={given[solved]:g}, or give the state with --start."
        raise InputError(f"--set {solved}", "the starting equilibrium sets this parameter", fix)
    size, name = population or simulation.USUAL_POPULATION, None
    if sweep:
        name, listed = name_and_value("--sweep", sweep, "NAME=0.1,0.2,0.4")
        values = list(dict.fromkeys(_number(f"--sweep {sweep}", v) for v in listed.split(",")))
        with _blaming(f"--sweep {sweep}"):
            table = simulation.sweep(loaded, name, values, times, size)
    else:
        with _blaming(model):
            table = simulation.simulate(loaded, times, size)
    if out is None:
        sys.stdout.write(to_csv(table))
        return
    from tbfit.report.style import save
    from tbfit.report.trajectories import simulation_figure

    write_csv(out / "simulation.csv", table)
    save(simulation_figure(loaded, table, name), out / "simulation")
    print(f"Wrote simulation.csv and its figure to {out}", file=sys.stderr)


def papers(
    out: Annotated[Path, option("--out", "FILE", "The page to write.")] = Path("papers.html"),
) -> None:
    """Write a page that sets each paper's printed numbers beside those of its equations."""
    from tbfit.files import write_text
    from tbfit.report.papers import papers_page

    if out.is_dir():
        raise InputError(f"--out {out}", "this is a folder", f"Write --out {out / 'papers.html'}.")
    write_text(out, papers_page())
    print(f"Wrote {out}", file=sys.stderr)


def _model(
    name: str, published: bool, priors: bool, population: float | None, values: dict[str, float]
) -> "Model":
    from tbfit.analysis.simulation import USUAL_POPULATION, at_priors
    from tbfit.model.load import changed, load_model

    if population is not None:
        _positive("--population", population)
    if published and priors:
        raise InputError("--priors", "priors belong to the fitting form", "Leave out --published.")
    model = load_model(name, published)
    if published and model.file.published is None:
        print(f"{name} has only one form, so --published changes nothing.", file=sys.stderr)
    if priors:
        with _blaming("--priors"):
            model = at_priors(model, population or USUAL_POPULATION)
    with _blaming("--set"):
        return changed(model, values)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    from tbfit.documents import Fault

    try:
        yield
    except Fault as fault:
        where = ", ".join([place, *map(str, fault.keys[1:2] or fault.keys)])
        raise InputError(where, fault.cause, fault.fix) from None


def _numbers(flag: str, given: list[str] | None) -> dict[str, float]:
    numbers = {}
    for text in given or []:
        name, value = name_and_value(flag, text, "NAME=0.5")
        if name in numbers:
            raise InputError(f"{flag} {text}", f"{name} is given twice", "Keep one of the two.")
        numbers[name] = _number(f"{flag} {text}", value)
    return numbers


def _number(place: str, text: str) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        fix = "Write it as in 0.25 or 35055, with a decimal point and no separators."
        raise InputError(place, f'"{text}" is not a number', fix)
    return number


def _positive(flag: str, number: float) -> float:
    if not 0 < number < math.inf:
        raise InputError(flag, f"{number:g} is not possible", "Give a number above zero.")
    return number
