"""The trend: the yearly change in cases per head over the last five years."""

import numpy as np
import xarray as xr
from dateutil.relativedelta import relativedelta

from tbfit.inference.density.observations import Data, Observed
from tbfit.inference.density.periods import DAY, Periods
from tbfit.inference.estimates import quantiles
from tbfit.inference.summary import Notified, Trend

TREND_YEARS = 5
LEAST_TREND_YEARS = 4  # with fewer, a trend cannot be told from a drift in reporting
LEAST_RATE = 1e-300  # stands for zero in a logarithm
FEW_DAYS = 0.01  # years; fiscal and Ethiopian years need not begin on the same day each year


def trend_years(data: Data) -> Periods:
    """Give the last five whole years of the data, or as many as they hold, but at least one."""
    whole_years = int(data.end - data.start + FEW_DAYS)
    count = min(max(whole_years, 1), TREND_YEARS)
    years = Periods.years_from(data.last_day + DAY - relativedelta(years=count), count)
    return Periods.of((max(start, data.first_day), end) for start, end in years)


def in_last_five_years(periods: Periods) -> np.ndarray:
    """Say which periods have their middle within five years of the last one's end."""
    _, is_over = periods.spans
    return periods.midpoints > is_over[-1] - TREND_YEARS


def yearly_change(trend: xr.Dataset) -> np.ndarray:
    """Give each draw's least-squares slope of log cases per head, as a fraction a year.

    `trend` has the true `cases` and the `people` of consecutive years, as `trend_draws` gives them.
    """
    log_rates = np.log(trend["cases"].to_numpy() / trend["people"].to_numpy() + LEAST_RATE)
    centred_years = np.arange(len(log_rates)) - (len(log_rates) - 1) / 2
    with np.errstate(invalid="ignore"):  # one year has no slope
        slopes = centred_years @ log_rates / (centred_years @ centred_years)
    return np.expm1(slopes)


def summarised_trend(trend: xr.Dataset) -> Trend:
    changes = yearly_change(trend)
    changes = changes[np.isfinite(changes)]
    return Trend(**quantiles(changes), chance_rising=np.mean(changes > 0))


def counted_trend(counts: Observed) -> Notified | None:
    """Say what the fitted counts themselves did. There is no answer if one is only a range."""
    periods = counts.periods
    fitted = np.flatnonzero(counts.used)
    recent = fitted[in_last_five_years(periods[fitted])]
    if (counts.value[recent] < counts.upper[recent]).any():
        return None
    area = counts.area[recent]
    yearly_counts = counts.value[recent] / counts.exposure[recent]
    change = np.nan
    if len(recent) > 1 and yearly_counts.all():
        slope, _ = np.polyfit(periods.midpoints[recent], np.log(yearly_counts), 1)
        change = np.expm1(slope)
    first, last = recent[0], recent[-1]
    return Notified(
        first=(periods.start[first], periods.end[first], counts.value[first]),
        last=(periods.start[last], periods.end[last], counts.value[last]),
        yearly_change=change,
        area_changed=bool(np.ptp(area)),
        before_last=_count_of_the_year_before(counts, last),
    )


def _count_of_the_year_before(counts: Observed, last: int) -> float | None:
    before = last - 1
    if before < 0 or not counts.used[before] or counts.area[before] != counts.area[last]:
        return None
    lengths = counts.periods.lengths[[before, last]]
    follows = counts.periods.end[before] + DAY == counts.periods.start[last]
    return counts.value[before] if follows and np.allclose(lengths, 1, atol=2 * FEW_DAYS) else None
