"""Columns of dates: which number is the day, and how long a span each date stands for."""

from collections.abc import Collection
from datetime import date
from itertools import pairwise
from math import gcd

from tbfit.errors import InputError
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.periods.parse import WrittenDate
from tbfit.tables.periods.spans import DAY, Period, between, month_start, months

SPAN_NAMES = {1: "a month", 2: "two months", 3: "a quarter", 4: "four months", 6: "a half year"}


def day_order(days: Collection[WrittenDate], place: str) -> tuple[str, list[str]]:
    """The order that these dates show, with a note if it rests on their pattern."""
    unsure = [day for day in days if not day.settled and day.day != day.month]
    day_first = any(day.day > 12 for day in unsure)
    month_first = any(day.month > 12 for day in unsure)
    if not unsure or day_first != month_first:
        return "mdy" if month_first else "dmy", []
    # Nobody reports only the first days of each January, year after year.
    if len({day.year for day in unsure}) > 1:
        for order, first in (("dmy", "day"), ("mdy", "month")):
            if all(getattr(day, first) == 1 for day in unsure):
                return order, [f"Dates are read with the {first} first, so that each is a 1st."]
    raise AdvisedError(
        place,
        "in these dates the day is not evident",
        "",
        propose("If the day comes first", date_order="dmy"),
        propose("If the month comes first", date_order="mdy"),
    )


def ordered(day: WrittenDate, order: str) -> tuple[int, int, int]:
    swap = order == "mdy" and not day.settled
    return (day.year, day.day, day.month) if swap else (day.year, day.month, day.day)


def spans(
    dates: Collection[date], first_month: int, are_ends: bool, place: str
) -> tuple[dict[date, Period], list[str]]:
    """The period of each date, from how far apart they lie."""
    ends = all((day + DAY).day == 1 for day in dates)
    steps = [(after - before).days for before, after in pairwise(sorted(dates))]
    whole_year = all(f"{day:%m%d}" in ("0101", "1231") for day in dates)
    if (steps or whole_year) and (ends or len({day.day for day in dates}) == 1):
        numbers = [12 * day.year + day.month for day in dates]
        length = gcd(12, *(number - numbers[0] for number in numbers))
        found = {day: _months_at(day, length, ends, first_month) for day in dates}
        name = SPAN_NAMES.get(length, "a year")
    elif steps and min(steps) == gcd(*steps) in (1, 7):
        more = (min(steps) - 1) * DAY
        starts = {day: day - more if are_ends else day for day in dates}
        found = {day: between(start, start + more, first_month) for day, start in starts.items()}
        name = "a week" if more else "a day"
    else:
        cause = "the dates are not evenly spaced, so the span that each covers is not evident"
        raise InputError(place, cause, 'Give the years or months, or columns "start" and "end".')
    first = min(dates)
    return found, [f"Each date stands for {name}: {first} is read as {found[first]}."]


def _months_at(day: date, length: int, ends: bool, first_month: int) -> Period:
    if ends:
        return months(day.year, day.month - length + 1, length, first_month)
    if length == 12:
        a_year_later = month_start(day.year + 1, day.month) + (day.day - 1) * DAY
        return between(day, a_year_later - DAY)
    # A date in the middle or the last month of a quarter still means that quarter.
    month = day.month - (day.month - first_month) % length
    return months(day.year, month, length, first_month)
