"""All regions' counts of quarters or months, on one calendar without gaps."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbfit.inference.density.periods import DAY, Period
from tbfit.inference.density.seasons import slots_in_a_year
from tbfit.tables.counts import ShortCounts
from tbfit.tables.periods.spans import months_later

MEASURES = ("cases", "resistant", "deaths", "registered_deaths")
MONTHS = 12
DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class Calendar:
    """Quarters or months, numbered from the first. The numbers go on beyond the last."""

    first_day: dt.date
    slots: int  # periods in a year
    length: int  # periods up to the latest with a count
    year_begins: int  # the number of the first period of that one's reporting year

    @property
    def year_under_way(self) -> int:
        """The number of the first period of the first reporting year that is not over."""
        return self.length if self.length == self.year_begins + self.slots else self.year_begins

    def period(self, first: int, last: int | None = None) -> Period:
        """Give the days of one period, or those from one period to another."""
        months = MONTHS // self.slots
        after = (first if last is None else last) + 1
        end = months_later(self.first_day, after * months) - DAY
        return months_later(self.first_day, first * months), end


@dataclass(frozen=True)
class Panel:
    """One measure. Arrays are (region, period), and NaN where there is no report."""

    measure: str
    calendar: Calendar
    regions: list[str]
    least: np.ndarray
    most: np.ndarray  # above `least` only for a censored count

    @property
    def counts(self) -> np.ndarray:
        """A range stands for its middle."""
        return (self.least + self.most) / 2


def panels_of(regions: Sequence[ShortCounts]) -> list[Panel]:
    """Give each measure that is still being reported. All have the same calendar."""
    calendar = _calendar_of(regions)
    if calendar is None:
        return []
    panels = []
    for measure in MEASURES:
        bounds = np.array([_bounds_of(region, measure, calendar) for region in regions])
        least, most = bounds.swapaxes(0, 1)
        # A region with no count in the last year, or with under a year of counts, has no range.
        is_known = np.isfinite(least)
        is_current = is_known[:, -calendar.slots - 1 :].any(axis=1)
        kept = is_current & (is_known[:, :-1].sum(axis=1) >= calendar.slots)
        if kept.any():
            names = [
                region.region for region, is_kept in zip(regions, kept, strict=True) if is_kept
            ]
            panels.append(Panel(measure, calendar, names, least[kept], most[kept]))
    return panels


def _slots_of(start: dt.date, end: dt.date) -> int | None:
    return slots_in_a_year((end - start).days + 1)


def _months_between(earlier: dt.date, later: dt.date) -> int:
    return round((later - earlier).days / DAYS_IN_A_YEAR * MONTHS)


def _calendar_of(regions: Sequence[ShortCounts]) -> Calendar | None:
    """Where regions now report at different intervals, the longer one serves them all."""
    latest_of_each = [max(region.table)[:2] for region in regions if region.table]
    slots_of_each = [_slots_of(start, end) for start, end in latest_of_each]
    slots = min((slots for slots in slots_of_each if slots), default=0)
    if slots not in (4, MONTHS):
        return None
    first_day = max(region.year_start for region in regions)
    earliest = min(row[0] for region in regions for row in region.table)
    while first_day > earliest:
        first_day = months_later(first_day, -MONTHS)

    months_reported = [_months_between(first_day, end + DAY) for _, end in latest_of_each]
    length = _usual_length(np.array(months_reported) // (MONTHS // slots), slots)
    return Calendar(first_day, slots, length, year_begins=(length - 1) // slots * slots)


def _usual_length(lengths: np.ndarray, slots: int) -> int:
    """Give the periods that half of the regions have reported, so that an early one is no guide.

    Regions that stopped a year before the others do not count.
    """
    current = np.sort(lengths[lengths > lengths.max() - slots])
    return int(current[len(current) // 2])


def _bounds_of(region: ShortCounts, measure: str, calendar: Calendar) -> np.ndarray:
    """Give a measure's least and most as (2, period). Months are added up to whole quarters."""
    sums = np.zeros((2, calendar.length))
    months_counted = np.zeros(calendar.length)
    months_in_a_period = MONTHS // calendar.slots
    for start, end, name, least, most in region.table:
        slots = _slots_of(start, end)
        number = _months_between(calendar.first_day, start) // months_in_a_period
        if name == measure and slots and slots >= calendar.slots and number < calendar.length:
            sums[:, number] += least, np.nan if most is None else most
            months_counted[number] += MONTHS // slots
    is_whole = (months_counted == months_in_a_period) & np.isfinite(sums[1])
    return np.where(is_whole, sums, np.nan)
