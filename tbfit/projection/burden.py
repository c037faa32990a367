"""What a fit implies beyond the counts: true incidence, prevalence and the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tbfit.inference.density.integrator import LEAST_DENOMINATOR, Integrator, Run
from tbfit.inference.density.likelihood import CountNoise
from tbfit.inference.density.periods import Periods
from tbfit.inference.region_posterior import RegionPosterior
from tbfit.model.burden import PER, TRUE_NUMBERS
from tbfit.projection.labelled import by_measure, by_period, periods_of, quantile_table
from tbfit.projection.trend import trend_years

COLUMNS = ["quantity", "start", "end", "median", "low", "high"]


@dataclass(frozen=True)
class Past:
    """A region's posterior, solved over the years of its data for every flow."""

    posterior: RegionPosterior
    run: Run

    @classmethod
    def of(cls, posterior: RegionPosterior) -> "Past":
        problem = posterior.problem
        years = trend_years(problem.data)
        times = [
            *problem.times,
            *problem.data.main.periods.midpoints,
            *years.spans.ravel(),
            *years.midpoints,
        ]
        measures = problem.model.flow_measures
        integrator = Integrator(
            problem.model, problem.variations, measures, times, problem.steps_per_year
        )
        with np.errstate(all="ignore"):
            return cls(posterior, integrator.run(*posterior.start(), states=True))

    def states_in(self, periods: Periods) -> np.ndarray:
        """Give the state in the middle of each period, as (period, compartment, draw)."""
        return self.run.solution.states[self.run.grid.index(periods.midpoints)]

    def people_in(self, periods: Periods) -> np.ndarray:
        """Give the population (period, draw): the table's if it has one, or else the model's."""
        by_model = self.states_in(periods).sum(axis=1)
        by_table = self.posterior.problem.data.people_at(periods.midpoints)
        if by_table is None:
            return by_model
        return np.broadcast_to(by_table[:, np.newaxis], by_model.shape)


def burden_draws(past: Past, rng: np.random.Generator) -> xr.Dataset:
    """Work out the burden in each period of the main measure, for the area as it is now.

    | Variable | Dimensions | Holds |
    |---|---|---|
    | `people` | period, draw | The population in the middle of the period |
    | `notified` | period, draw | The expected count, with the drift in reporting but no chance |
    | `quantities` | measure, period, draw | Those of burden.csv, if the model defines any |
    """
    problem, run = past.posterior.problem, past.run
    main = problem.data.main
    noise = problem.noise[main.name]
    assert isinstance(noise, CountNoise)
    flow = run.expected(main)
    reporting_factor = noise.reporting(flow, run.values, rng)
    # This takes a count to today's area, and takes out its season.
    scale = (main.exposure / main.periods.lengths)[:, np.newaxis]
    notified = reporting_factor * flow / scale
    people = past.people_in(main.periods)

    true_numbers = {
        name: run.totals(name, main.periods.spans) for name in TRUE_NUMBERS if name in run.measures
    }
    years = main.periods.lengths[:, np.newaxis]
    # Only in a pooled fit can the factor pass 1, where a region's counts outrun the rest's.
    finding = {"reported_share": reporting_factor.clip(max=1)} if main.spec.reported else {}
    if "incidence" in true_numbers and main.name == "cases":
        # A model's cases can be fewer than were counted, which the real ones cannot.
        counted = np.where(main.used[:, np.newaxis], main.value[:, np.newaxis] / scale, notified)
        true_numbers["incidence"] = np.maximum(true_numbers["incidence"], counted)
        finding["detected_share"] = counted / (true_numbers["incidence"] + LEAST_DENOMINATOR)
        finding["missed"] = (true_numbers["incidence"] - counted) / years
    person_years = people * years
    rates = {name: PER * count / person_years for name, count in true_numbers.items()}
    quantities = rates | _stocks(past, main.periods) | finding

    variables = {
        "people": by_period(people, main.periods),
        "notified": by_period(notified, main.periods),
    }
    if quantities:
        variables["quantities"] = by_measure(quantities, main.periods)
    return xr.Dataset(variables)


def _stocks(past: Past, periods: Periods) -> dict[str, np.ndarray]:
    """Give each of the model's stocks in the middle of each period, as (period, draw)."""
    problem = past.posterior.problem
    model = problem.model
    names = [name for name in model.measures if name not in model.flow_measures]
    evaluate = model.function([model.measures[name] for name in names])
    states = past.states_in(periods).swapaxes(0, 1)
    values = problem.values_at(past.run.values, periods.midpoints, past.posterior.size)
    values = {name: values[name] for name in model.file.parameters}
    return dict(zip(names, evaluate(states, values), strict=True))


def trend_draws(past: Past) -> xr.Dataset:
    """Give the true `cases` and the `people` in the years of the trend, each as (period, draw).

    A model without true incidence has the flow of its main measure in its place.
    """
    data = past.posterior.problem.data
    years = trend_years(data)
    measure = "incidence" if "incidence" in past.run.measures else data.main.name
    cases = past.run.totals(measure, years.spans)
    people = past.people_in(years)
    return xr.Dataset({"cases": by_period(cases, years), "people": by_period(people, years)})


def resistance_trend_draws(past: Past) -> xr.Dataset:
    """Give the resistant `cases`, and all `people` who fall ill, in the form of `trend_draws`.

    It is empty if the model has no resistant share.
    """
    if "resistant_share" not in past.posterior.problem.model.measures:
        return xr.Dataset()
    ill = trend_draws(past)["cases"]
    share = _stocks(past, periods_of(ill)).get("resistant_share")
    return xr.Dataset() if share is None else xr.Dataset({"cases": share * ill, "people": ill})


def burden_table(burden: xr.Dataset) -> pd.DataFrame:
    """Summarise the result of `burden_draws` as burden.csv."""
    if "quantities" not in burden or not burden["quantities"].size:
        return pd.DataFrame(columns=COLUMNS)
    return quantile_table(burden["quantities"]).rename(columns={"measure": "quantity"})
