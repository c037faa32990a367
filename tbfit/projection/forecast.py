"""Forecasts of the counts that will be reported."""

import numpy as np
import pandas as pd
import xarray as xr

from tbfit.inference.density.observations import Observed
from tbfit.inference.density.periods import Periods
from tbfit.projection.future import Future
from tbfit.projection.labelled import by_measure, each_measure, periods_of
from tbfit.projection.later_counts import draw_later_counts
from tbfit.projection.simple import USUAL_CHANGE, damped_trend, log_counts

QUANTILES = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
# A few years that happened to be calm, or wild, say little of the next. The usual change counts as
# this many more.
PRIOR_CHANGES = 4
COLUMNS = ["measure", "start", "end", "quantile", "value"]


def forecast_draws(future: Future, rng: np.random.Generator) -> xr.DataArray:
    """Draw each measure of the data for the years to come, as (measure, period, draw).

    Counts are drawn with their noise. The forecast of an estimate is of the true number.
    """
    problem = future.problem
    years = future.periods
    run = future.run()

    def adjusted(past: Observed, counts: np.ndarray) -> np.ndarray:
        if past.spec.trend_weight and past.used.any():
            return averaged_with_trend(counts, past, years, rng)
        return counts

    counts = draw_later_counts(problem, run, years, rng, adjusted)
    forecast = {}
    for name, observed in problem.data.measures.items():
        if observed.kind == "estimate":
            forecast[name] = run.totals(name, years.spans)
        elif name in counts:
            forecast[name] = counts[name]
    return by_measure(forecast, years)


def averaged_with_trend(
    counts: np.ndarray, past: Observed, years: Periods, rng: np.random.Generator
) -> np.ndarray:
    """Move the draws (year, draw) so that each quantile is a mean of theirs and a damped trend's.

    A mean of quantiles scores at least as well as its parts do on average (Lichtendahl,
    Grushka-Cockayne and Winkler, "Is it better to average probabilities or quantiles?"). Each
    draw keeps its rank.
    """
    without_ties = counts + rng.random(counts.shape) / 2
    ranks = without_ties.argsort(axis=1).argsort(axis=1)
    draws = counts.shape[1]
    levels = (np.arange(draws) + 0.5) / draws
    _, year_ends = years.spans
    trend_quantiles = [damped_trend(past, end, levels, PRIOR_CHANGES) for end in year_ends]
    log_trend = np.take_along_axis(np.array(trend_quantiles), ranks, axis=1)

    # The trend starts from the last count, which says less the more of its changes are chance.
    signal_to_noise = past.value[past.used].mean() * USUAL_CHANGE**2
    weight = past.spec.trend_weight * signal_to_noise / (signal_to_noise + 1)
    log_average = (1 - weight) * log_counts(counts) + weight * log_trend
    # A half stands for zero in `log_counts`, so it is rounded down.
    return np.floor(np.exp(log_average) + 0.49)


def count_quantiles(draws: np.ndarray, levels: np.ndarray = QUANTILES) -> np.ndarray:
    """Give quantiles along the last axis, as (level, ...). Each is one of the drawn counts."""
    return np.nanquantile(draws, levels, axis=-1, method="inverted_cdf")


def forecast_table(forecast: xr.DataArray) -> pd.DataFrame:
    """Summarise the result of `forecast_draws` as forecast.csv."""
    periods = periods_of(forecast)
    rows = []
    for measure, draws in each_measure(forecast).items():
        for (start, end), values in zip(periods, count_quantiles(draws).T, strict=True):
            for level, value in zip(QUANTILES, values, strict=True):
                rows.append((measure, start, end, level, value))
    return pd.DataFrame(rows, columns=COLUMNS)
