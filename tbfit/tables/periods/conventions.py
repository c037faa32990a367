"""The span of one label, once it is known how its table writes periods."""

from dataclasses import dataclass
from datetime import date

from tbfit.tables.periods import dates
from tbfit.tables.periods.parse import TimeLabel
from tbfit.tables.periods.spans import (
    DAY,
    HAMLE,
    NEHASE,
    PAGUME,
    Period,
    between,
    ethiopian_date,
    ethiopian_months,
    months,
    weeks,
)

# Meskerem falls mostly in September.
MESKEREM = 9


@dataclass(frozen=True)
class Conventions:
    """How one table writes its periods."""

    ethiopian: bool
    first_month: int
    named_after_end: bool
    # Whether the year beside a month is a fiscal one, as in "2016: July ... December, January".
    fiscal_months: bool
    suffix_is_month: bool
    order: str
    first_weekday: int
    single_dates: dict[date, Period]
    with_pagume: frozenset[tuple[int, ...]]


def is_split(when: TimeLabel, suffix_is_month: bool) -> bool:
    """Whether a label names a year that runs over two calendar years, such as 2016/17."""
    return bool(when.suffix) and (when.within_year or not suffix_is_month or when.suffix > 12)


def period_of(when: TimeLabel, conventions: Conventions) -> Period:
    """Raises ValueError if there is no such period."""
    if when.days:
        if when.years and len(when.days) == 1:
            # A date beside a year may be that of the report, which leaves the period open.
            raise ValueError
        return _of_days(when, conventions)
    split = is_split(when, conventions.suffix_is_month)
    if when.suffix and not split:
        when = when._replace(months=(when.suffix,))
    last = PAGUME if conventions.ethiopian else 12
    if not 1 <= len(when.years) <= 2 or not all(1 <= month <= last for month in when.months):
        raise ValueError
    if when.part and not when.is_week:
        length, number = when.part
        if not 1 <= number <= 12 // length:
            raise ValueError
    if conventions.ethiopian:
        return _ethiopian(when, conventions, split)
    return _gregorian(when, conventions, split)


def _of_days(when: TimeLabel, conventions: Conventions) -> Period:
    """Give the span of one date, or that from one date to another."""
    days = [dates.ordered(day, conventions.order) for day in when.days]
    if conventions.ethiopian:
        year, month, day = days[0]
        last_year, last_month, _ = days[-1]
        if day not in (1, 30) or not 1 <= month <= NEHASE:
            raise ValueError
        length = 12 * (last_year - year) + min(last_month, NEHASE) - month + 1
        return ethiopian_months(year, month, length)
    start, end = date(*days[0]), date(*days[-1])
    if len(days) > 2 or end < start:
        raise ValueError
    if len(days) == 1:
        return conventions.single_dates[start]
    return between(start, end, conventions.first_month)


def _gregorian(when: TimeLabel, conventions: Conventions, split: bool) -> Period:
    year = when.years[0]
    first_month = when.starts or conventions.first_month
    began_year_before = conventions.named_after_end and not split and not when.starts
    fiscal_start = year - 1 if began_year_before else year
    if when.months:
        first, last = when.months[0], when.months[-1]
        length = (last - first) % 12 + 1
        if len(when.years) == 2:
            length = 12 * (when.years[1] - year) + last - first + 1
        elif split or when.fiscal or conventions.fiscal_months:
            after_new_year = first < first_month and length < 12
            year = fiscal_start + 1 if after_new_year else fiscal_start
        elif last < first:
            raise ValueError
        if length < 1:
            raise ValueError
        return months(year, first, length, first_month)
    if when.is_week:
        _, number, *weekday_and_length = when.part
        if weekday_and_length:
            return weeks(year, number, *weekday_and_length)
        return weeks(year, number, conventions.first_weekday)
    if when.part:
        length, number = when.part
        if split or when.fiscal or when.starts:
            return months(fiscal_start, first_month + (number - 1) * length, length, first_month)
        return months(year, 1 + (number - 1) * length, length, first_month)
    if when.years[-1] < year:
        raise ValueError
    return months(fiscal_start, first_month, 12 * (when.years[-1] - year + 1))


def _ethiopian(when: TimeLabel, conventions: Conventions, split: bool) -> Period:
    numbers = when.months
    if when.names == "oromo":
        numbers = tuple((month - MESKEREM) % 12 + 1 for month in numbers)
    if when.names == "gregorian" or when.is_week:
        raise ValueError
    if (split or len(when.years) > 1) and len(numbers) < 2:
        raise ValueError
    year = when.years[0]
    if not numbers:
        length, number = when.part or (12, 1)
        begins = when.starts or (1 if when.coded and not when.fiscal else HAMLE)
        more, month = divmod(begins - 1 + (number - 1) * length, 12)
        # The fiscal year is named after the year in which it ends.
        began = year - 1 if begins == HAMLE and not when.starts else year
        return ethiopian_months(began + more, month + 1, length, begins)
    first, last = numbers[0], min(numbers[-1], NEHASE)
    # "Hamle - Meskerem 2012" names the year in which it ends.
    fiscal_label = when.fiscal or conventions.fiscal_months or last < min(first, NEHASE)
    if fiscal_label and first >= HAMLE and len(when.years) == 1 and not split:
        year -= 1
    period = ethiopian_months(year, first, (last - min(first, NEHASE)) % 12 + 1)
    if numbers[-1] == NEHASE and when.years in conventions.with_pagume:
        return period._replace(end=ethiopian_date(year, PAGUME) - DAY)
    return period
