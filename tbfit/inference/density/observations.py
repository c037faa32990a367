"""The observations that one model is fitted to. `observing` chooses them from a table."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tbfit.inference.density.periods import DAY, Period, Periods, in_years
from tbfit.model.schema import Measure

# What a pooled fit adds to the log of each region's main count: a random walk that all regions
# share, and the divergence times the region's cumulative log rate ratio.
COMMON_WALK = "common_reporting.walk"
COMMON_WALK_SD = "common_reporting.walk_sd"
DIVERGENCE = "common_reporting.divergence"


def common_error_key(measure: str) -> str:
    """Name the error that a pooled fit's regions share in a measure other than the main one."""
    return f"{measure}.common_error"


# During a shock and for some years after it, the drift in reporting has a larger variance.
# Its yearly changes are then twice as large, and so the latest counts weigh more in a forecast.
UNSETTLED_PACE = 4
UNSETTLED_YEARS = 2
HALF = 0.5  # added before a logarithm, so that an estimate of zero has one

Kind = Literal["count", "share", "estimate", "survey"]
Series = tuple[np.ndarray, np.ndarray]  # times in years, and values


def series_at(series: Series, times: np.ndarray) -> np.ndarray:
    """Join a series by straight lines, and give its values as (*times.shape, lane).

    There is one lane, unless the series is that of a panel's regions.
    """
    knots, values = series
    weights_of_knots = [np.interp(times, knots, indicator) for indicator in np.eye(len(knots))]
    return np.stack(weights_of_knots, axis=-1) @ by_lane(values)


def by_lane(numbers: np.ndarray) -> np.ndarray:
    """Give one region's numbers as (period, 1), and leave a panel's as (period, lane)."""
    return numbers.reshape(len(numbers), -1)


@dataclass(frozen=True, eq=False)
class Siblings:
    """The measures of all the groups of a count, and the periods over which they are fitted."""

    measures: tuple[str, ...]
    periods: Periods


@dataclass(frozen=True, eq=False)
class Observed:
    """One measure. Arrays run over its periods; a panel's numbers also over its lanes."""

    name: str
    kind: Kind
    spec: Measure
    periods: Periods
    value: np.ndarray
    upper: np.ndarray  # above `value` for a censored count
    total: np.ndarray  # a share's denominator
    spread: np.ndarray  # an estimate's or survey's standard error, of the logarithm
    used: np.ndarray  # False where shown but not fitted
    # True where a count is right, but is fitted through another measure. It then adds nothing to
    # the likelihood, but the drift in its reporting still follows it, and so does its forecast.
    set_aside: np.ndarray | None = None
    # Only for a count or an estimate of a region whose area changed: the people at risk in each
    # period, as a multiple of those who then lived in today's area.
    relative_area: np.ndarray | None = None
    # Only for a count of quarters or months: the factor by which its season raises its reporting.
    season: np.ndarray | None = None
    # The spans of time, in years, in which a shock makes a count's reporting drift faster.
    unsettled: tuple[tuple[float, float], ...] = ()
    # Only for the main measure of a pooled fit: how far the region's log rate seems to lie from
    # that of all regions, by the counts up to each period.
    log_rate_ratio: np.ndarray | None = None
    # Only for one group of a count, and only as its noise holds it.
    siblings: Siblings | None = None

    @property
    def trusted(self) -> np.ndarray:
        """Whether each period's count is fitted, by itself or through another measure."""
        return self.used if self.set_aside is None else self.used | self.set_aside

    @property
    def area(self) -> np.ndarray:
        """The relative area in each period. It is 1 throughout if the area never changed."""
        return np.ones_like(self.value, float) if self.relative_area is None else self.relative_area

    @property
    def exposure(self) -> np.ndarray:
        """What each count is divided by to give a yearly count, in today's area and no season."""
        season = 1 if self.season is None else self.season
        return self.periods.lengths * self.area * season

    def years_of_drift(self, times: np.ndarray) -> np.ndarray:
        """Give the years between consecutive `times`. Those that are unsettled count for more."""
        years = np.diff(times)
        for start, end in self.unsettled:
            years += (UNSETTLED_PACE - 1) * np.diff(times.clip(start, end))
        return years

    @cached_property
    def cumulative_log_rate_ratio(self) -> np.ndarray:
        """The log rate ratio summed over the years before each period, as (period, lane)."""
        assert self.log_rate_ratio is not None
        ratios = by_lane(self.log_rate_ratio)
        _, period_ends = self.periods.spans
        steps = np.diff(period_ends)[:, np.newaxis] * ratios[:-1]
        return np.vstack([np.zeros_like(ratios[:1]), steps.cumsum(axis=0)])

    def followed_by(self, later: Periods) -> "Observed":
        """Add later periods that have no count yet. The log rate ratio keeps its last value."""
        blank = np.full(len(later), np.nan)
        ratio = self.log_rate_ratio
        area = self.relative_area
        ones = np.ones(len(later))
        return replace(
            self,
            periods=self.periods.followed_by(later),
            value=np.append(self.value, blank),
            upper=np.append(self.upper, blank),
            total=np.append(self.total, blank),
            spread=np.append(self.spread, blank),
            used=np.append(self.used, np.zeros(len(later), bool)),
            set_aside=None if self.set_aside is None else np.pad(self.set_aside, (0, len(later))),
            relative_area=None if area is None else np.append(area, ones),
            season=None if self.season is None else np.append(self.season, ones),
            log_rate_ratio=None if ratio is None else np.pad(ratio, (0, len(later)), "edge"),
            siblings=None,
        )


@dataclass(frozen=True, eq=False)
class Comparand:
    """An outside figure, on the scale on which `evidence.py` compares it with the model.

    In a panel, the last three have a value for each lane.
    """

    quantity: str
    year: int
    model_quantity: str  # the name of what it is compared with
    period: Period  # one of the main measure's
    is_shared: bool  # whether it is of all regions together
    centre: Any  # NaN for a region that lacks it
    own_sd: Any
    shared_sd: Any

    @property
    def is_given(self) -> bool:
        """Whether the region has this figure. One that is pooled holds a blank for the others'."""
        return bool(np.isfinite(self.centre).any())


@dataclass(frozen=True, eq=False)
class Data:
    """All that a fit takes from one region's table, or from a panel's regions side by side."""

    measures: dict[str, Observed]
    first_day: dt.date
    last_day: dt.date
    population: Any  # at the start: a number, or one for each lane of a panel
    population_assumed: bool
    series: dict[str, Series]  # what parameters can follow, such as the population's growth
    notes: tuple[str, ...]
    people: Series  # the table's population without steps, scaled to `population`; may be empty
    evidence: tuple[Comparand, ...] = ()

    @property
    def start(self) -> float:
        """The time in years at which the data begin."""
        return in_years(self.first_day)

    @property
    def end(self) -> float:
        """The time in years at which their last day is over."""
        return in_years(self.last_day + DAY)

    @property
    def main(self) -> Observed:
        """Cases, or else the first measure that is fitted as a count."""
        fitted_counts = {
            name: observed
            for name, observed in self.measures.items()
            if observed.kind == "count" and observed.spec.fit
        }
        return fitted_counts.get("cases") or next(iter(fitted_counts.values()))

    def is_fitted(self, measure: str | None) -> bool:
        """Say whether any count of a measure is fitted, by itself or through another measure."""
        return measure in self.measures and bool(self.measures[measure].trusted.any())

    @property
    def typical_growth(self) -> float:
        """One region's typical yearly growth of the population. It is 0 if the table has none."""
        if "typical_population_growth" not in self.series:
            return 0.0
        _, growth_rates = self.series["typical_population_growth"]
        return float(growth_rates[0])

    def people_at(self, times: np.ndarray) -> np.ndarray | None:
        """Give the table's population, carried on beyond its ends at its typical growth.

        The result is None if the table has a population for fewer than two periods.
        """
        known_times, people = self.people
        if len(known_times) < 2:
            return None
        log_people = np.interp(times, known_times, np.log(people))
        years_beyond = times - times.clip(known_times[0], known_times[-1])
        return np.exp(log_people + self.typical_growth * years_beyond)

    def using(self, used: Mapping[str, np.ndarray]) -> "Data":
        """Give the same data, with these measures fitted only in the periods that `used` marks."""
        measures = {
            name: replace(observed, used=used.get(name, observed.used))
            for name, observed in self.measures.items()
        }
        return replace(self, measures=measures)
