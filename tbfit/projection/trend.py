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
    return notified_in(
        periods[recent], counts.value[recent], counts.exposure[recent], counts.area[recent]
    )


def notified_in(
    periods: Periods, counts: np.ndarray, exposure: np.ndarray, area: np.ndarray
) -> Notified:
    """Sum up the exact counts of some periods. `exposure` and `area` are as in `Observed`."""
    yearly_counts = counts / exposure
    change = np.nan
    if len(periods) > 1 and yearly_counts.all():
        slope, _ = np.polyfit(periods.midpoints, np.log(yearly_counts), 1)
        change = np.expm1(slope)
    can_compare = _ends_with_two_whole_years(periods) and area[-2] == area[-1]
    return Notified(
        first=(periods.start[0], periods.end[0], counts[0]),
        last=(periods.start[-1], periods.end[-1], counts[-1]),
        yearly_change=change,
        area_changed=bool(np.ptp(area)),
        before_last=counts[-2] if can_compare else None,
    )


def _ends_with_two_whole_years(periods: Periods) -> bool:
    if len(periods) < 2 or periods.end[-2] + DAY != periods.start[-1]:
        return False
    return np.allclose(periods.lengths[-2:], 1, atol=2 * FEW_DAYS)
