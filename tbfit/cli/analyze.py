"""Commands that need a model but no data: `models`, `analyze`, `simulate` and `papers`."""

import sys
from pathlib import Path
from typing import Annotated

from tbfit.cli.model_options import (
    AsJson,
    ModelName,
    Population,
    Priors,
    Published,
    Set,
    StartFrom,
    blaming,
    chosen_model,
    named_numbers,
    number,
    positive,
    with_start,
)
from tbfit.cli.options import name_and_value, option
from tbfit.errors import InputError

MOST_ROWS = 100_000  # of one run; more is a slip in --years or --step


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
    as_json: AsJson = False,
) -> None:
    """Show a model's R0, equilibria, sensitivity indices and thresholds."""
    from tbfit.analysis import summary
    from tbfit.files import to_json
    from tbfit.report.terminal import show_analysis

    values = named_numbers("--set", changes)
    loaded = chosen_model(model, published, priors, population, values)
    with blaming(model):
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
    start: StartFrom = None,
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

    if positive("--years", years) / positive("--step", step) > MOST_ROWS:
        raise InputError("--step", f"this makes over {MOST_ROWS:,} rows", "Give a longer step.")
    # Stopping just short of the end keeps a rounding error from giving the last time twice.
    times = np.append(np.arange(0, years * (1 - 1e-9), step), years)
    given = named_numbers("--set", changes)
    loaded = chosen_model(model, published, priors, population, given)
    loaded = with_start(loaded, start, given)
    size = population or simulation.USUAL_POPULATION
    name = None
    if sweep:
        name, listed = name_and_value("--sweep", sweep, "NAME=0.1,0.2,0.4")
        values = list(dict.fromkeys(number(f"--sweep {sweep}", v) for v in listed.split(",")))
        with blaming(f"--sweep {sweep}"):
            table = simulation.sweep(loaded, name, values, times, size)
    else:
        with blaming(model):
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
