"""WHO's End TB milestones: falls from 2015 in the incidence rate and in the number of deaths."""

from typing import Any

import numpy as np
import xarray as xr

from tbfit.inference.density.integrator import LEAST_DENOMINATOR, Run
from tbfit.inference.density.observations import Data
from tbfit.inference.density.periods import Periods
from tbfit.projection.labelled import by_measure, by_period, each_measure, periods_of

BASE_YEAR = 2015
MEASURES = ("incidence", "mortality")
FALLS = {
    2025: {"incidence": 0.5, "mortality": 0.75},
    2030: {"incidence": 0.8, "mortality": 0.9},
    2035: {"incidence": 0.9, "mortality": 0.95},
}
NO_BASE_YEAR = f"they are counted from {BASE_YEAR}, for which there are no counts"


def milestone_years(data: Data) -> Periods:
    """Give the base year and the milestones to come, or none if the data lack the base year."""
    holds_base_year = data.start <= BASE_YEAR and data.end >= BASE_YEAR + 1
    to_come = [year for year in FALLS if year + 1 > data.end]
    return Periods.calendar_years([BASE_YEAR, *to_come] if holds_base_year and to_come else [])


def milestone_draws(run: Run, years: Periods) -> xr.Dataset:
    """Give the true `numbers` (measure, period, draw) and the `people` (period, draw) in `years`.

    These can be added over regions, which a fall in per cent cannot.
    """
    measures = [name for name in MEASURES if name in run.measures]
    if not (measures and len(years)):
        return xr.Dataset()
    numbers = {name: run.totals(name, years.spans) for name in measures}
    begins, is_over = years.spans
    population = run.solution.states.sum(axis=1)
    people = (population[run.grid.index(begins)] + population[run.grid.index(is_over)]) / 2
    return xr.Dataset({"numbers": by_measure(numbers, years), "people": by_period(people, years)})


def milestone_rows(milestones: xr.Dataset) -> list[dict[str, Any]]:
    """Give one scenario's chance of meeting each milestone, as rows of targets.csv."""
    years = [start.year for start in periods_of(milestones).start]
    rows = []
    for measure, numbers in each_measure(milestones["numbers"]).items():
        if measure == "incidence":
            numbers = numbers / milestones["people"].to_numpy()
        solved = np.isfinite(numbers).all(axis=0)
        by_year = dict(zip(years, numbers[:, solved], strict=True))
        in_base_year = by_year.pop(BASE_YEAR)
        for year, in_year in by_year.items():
            fall = 1 - in_year / (in_base_year + LEAST_DENOMINATOR)
            target = FALLS[year][measure]
            rows.append(
                {
                    "measure": measure,
                    "base_year": BASE_YEAR,
                    "year": year,
                    "target": target,
                    "chance": np.mean(fall >= target),
                    "median": np.median(fall),
                }
            )
    return rows
