"""Stretches of time, in the Gregorian and Ethiopian calendars."""

from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

DAY = timedelta(days=1)
HAMLE, NEHASE, PAGUME = 11, 12, 13
# 1 Meskerem of the year 1, as a Gregorian ordinal day.
ETHIOPIAN_EPOCH = 2796
ETHIOPIAN_YEARS_BEHIND = 7
# A year of 52 weeks is the shortest.
DAYS_IN_SHORTEST_YEAR = 364


class Period(NamedTuple):
    """The days from start to end inclusive, and the reporting year to which they belong."""

    start: date
    end: date
    year_start: date
    year_end: date

    @property
    def year(self) -> "Period":
        return Period(self.year_start, self.year_end, self.year_start, self.year_end)

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    def __str__(self) -> str:
        return describe(self.start, self.end)


def describe(start: date, end: date) -> str:
    if start.day == 1 and (end + DAY).day == 1:
        if (start.month, end.month) == (1, 12):
            return f"{start.year}" if start.year == end.year else f"{start.year} to {end.year}"
        first, last = f"{start:%B %Y}", f"{end:%B %Y}"
    else:
        first, last = f"{start.day} {start:%B %Y}", f"{end.day} {end:%B %Y}"
    return first if first == last else f"{first} to {last}"


def month_start(year: int, month: int) -> date:
    """Months beyond 1 to 12 run on into the neighbouring years."""
    more, month = divmod(month - 1, 12)
    return date(year + more, month + 1, 1)


def between(start: date, end: date, first_month: int = 1) -> Period:
    """Any span, within years that begin in `first_month`."""
    if (end - start).days + 1 >= DAYS_IN_SHORTEST_YEAR:
        return Period(start, end, start, end)
    if (end - start).days == 6 and first_month == 1:
        return _week(start)
    year = start.year - 1 if start.month < first_month else start.year
    last = month_start(year + 1, first_month) - DAY
    return Period(start, end, month_start(year, first_month), last)


def _week(start: date) -> Period:
    """A week belongs to the year of its middle day, so a year of weeks is 52 or 53 whole ones."""
    week = 7 * DAY
    middle = start + 3 * DAY
    before = (middle - date(middle.year, 1, 1)) // week
    after = (date(middle.year, 12, 31) - middle) // week
    return Period(start, start + 6 * DAY, start - before * week, start + after * week + 6 * DAY)


def weeks(year: int, number: int, weekday: int = 0, length: int = 1) -> Period:
    """A numbered week, or pair of weeks. Week 1 holds 4 January, whichever day weeks begin on."""
    first = _start_of_first_week(year, weekday)
    after = _start_of_first_week(year + 1, weekday)
    start = first + 7 * length * (number - 1) * DAY
    if not first <= start < after:
        raise ValueError
    return Period(start, min(start + 7 * length * DAY, after) - DAY, first, after - DAY)


def _start_of_first_week(year: int, weekday: int) -> date:
    fourth = date(year, 1, 4)
    days_into_week = (fourth.weekday() - weekday) % 7
    return fourth - days_into_week * DAY


@lru_cache(maxsize=4096)
def months(year: int, month: int = 1, length: int = 12, first_month: int = 1) -> Period:
    return between(month_start(year, month), month_start(year, month + length) - DAY, first_month)


def ethiopian_date(year: int, month: int, day: int = 1) -> date:
    days = 365 * (year - 1) + year // 4 + 30 * (month - 1) + day - 1
    return date.fromordinal(ETHIOPIAN_EPOCH + days)


def ethiopian_year(day: date) -> int:
    """Give the Ethiopian year, from Meskerem to Pagume, in which a day lies."""
    beginning = day.year - ETHIOPIAN_YEARS_BEHIND  # the one that begins in this day's September
    return beginning if day >= ethiopian_date(beginning, 1) else beginning - 1


def ethiopian_months(year: int, month: int, length: int = 1, first_month: int = HAMLE) -> Period:
    """Months within years that begin in `first_month`. Nehase includes the days of Pagume."""
    began = year - 1 if month < first_month else year
    more, after = divmod(min(month, NEHASE) + length - 1, 12)
    return Period(
        ethiopian_date(year, month),
        ethiopian_date(year + more, after + 1) - DAY,
        ethiopian_date(began, first_month),
        ethiopian_date(began + 1, first_month) - DAY,
    )


def months_later(day: date, count: int) -> date:
    """Move the first day of a month by whole months, in the calendar whose month it begins."""
    if day.day == 1:
        return month_start(day.year, day.month + count)
    year = ethiopian_year(day)
    month, days_over = divmod((day - ethiopian_date(year, 1)).days, 30)
    if days_over:  # it is neither, as with months that run from the 21st to the 20th
        return day + relativedelta(months=count)
    more, month = divmod(month + count, 12)
    return ethiopian_date(year + more, month + 1)
