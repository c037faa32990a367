"""The day on which each patient was notified, and the periods that a register covers."""

import re
from datetime import date
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.entries import CORRECT_IT
from tbfit.tables.opening.cells import is_missing
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import Wanted
from tbfit.tables.periods import dates
from tbfit.tables.periods.parse import TimeLabel, cell_time
from tbfit.tables.periods.spans import (
    DAY,
    NEHASE,
    PAGUME,
    Period,
    describe,
    ethiopian_date,
    ethiopian_months,
    ethiopian_year,
    months,
)

# A stretch in which this many patients were to be expected is empty by chance once in 150 times.
EXPECTED = 5
# Dates at either end are strays if their stretch is this long, should hold this many patients,
# and holds under this share of them.
STRAY_DAYS, STRAY_EXPECTED, STRAY_SHARE = 120, 15, 0.1
FAR_DAYS = 730  # dates this far from the others are strays however small the register is
MOST_STRAYS = 0.1  # of all patients; more are a part of the register
YEAR_DAYS = 366
_CLOCK = re.compile(r"[T ]\d\d?:\d\d.*")


class Dated(NamedTuple):
    days: dict[int, date]  # by row
    period_of: dict[date, Period]
    covered: set[Period]  # those in which no patient means zero cases
    notes: list[str]


def read_dates(grid: Grid, rows: list[int], column: int, header: str, options: Wanted) -> Dated:
    notes: list[str] = []
    days, years_only = _days(grid, rows, column, header, options, notes)
    ordered = sorted(days, key=days.__getitem__)
    numbers = [days[row].toordinal() for row in ordered]
    # Patients who are dated by their year alone may be a year apart with no gap between them.
    slack = YEAR_DAYS if years_only else 0
    early = _leading_strays(numbers, slack)
    late = _leading_strays([-number for number in reversed(numbers)], slack)
    if strays := sorted(ordered[:early] + ordered[len(ordered) - late :]):
        cause = "this date is far from the others, so the time between would count as no cases"
        if len(strays) > 1:
            cause += f". Other such rows: {w.listed((row + 1 for row in strays[1:]), '')}"
        raise InputError(grid.place(strays[0], column), cause, CORRECT_IT)
    period_of = _periods(days, years_only, options, notes)
    covered = set(period_of.values())
    daily = _daily_rate(numbers, slack)
    for before, after in pairwise(sorted(set(days.values()))):
        empty_days = (after - before).days - slack
        if empty_days >= YEAR_DAYS - 1 and empty_days * daily >= STRAY_EXPECTED:
            lost = sorted(
                period for period in covered if before < period.start <= period.end < after
            )
            covered -= set(lost)
            span = describe(lost[0].start, lost[-1].end) if lost else describe(before, after - DAY)
            notes.append(f"The register has no patient in {span}. That is missing, not zero.")
    return Dated(days, period_of, covered, notes)


def _daily_rate(numbers: list[int], slack: int) -> float:
    """Give the patients a day in the middle half of a register, which strays cannot change."""
    quarter = len(numbers) // 4
    middle = numbers[quarter : len(numbers) - quarter]
    return (len(middle) - 1) / max(middle[-1] - middle[0] + slack, STRAY_DAYS)


def _leading_strays(numbers: list[int], slack: int) -> int:
    """Count the first of these rising day numbers that lie apart from the rest."""
    daily = _daily_rate(numbers, slack)
    # Any number of patients may have been given one date, such as 1900-01-01, that means "unknown".
    on_first_day = 0 if slack else numbers.count(numbers[0])
    most = min(max(3, int(MOST_STRAYS * len(numbers)), on_first_day), (len(numbers) - 1) // 2)
    strays = 0
    largest_shortfall = 0.0
    for count in range(1, most + 1):
        stretch = numbers[count] - numbers[0] - slack
        expected = daily * stretch
        shortfall = STRAY_SHARE * expected - count
        sparse = stretch >= STRAY_DAYS and expected >= STRAY_EXPECTED
        far = numbers[count] - numbers[count - 1] - slack > FAR_DAYS
        if far or (sparse and shortfall > largest_shortfall):
            strays = count
            largest_shortfall = max(shortfall, 0)
    return strays


def _days(
    grid: Grid, rows: list[int], column: int, header: str, options: Wanted, notes: list[str]
) -> tuple[dict[int, date], bool]:
    """Give each dated row's day, and whether only years are given."""
    texts = {row: _CLOCK.sub("", grid.cell(row, column)) for row in rows}
    whens = {  # five digits are a date that has lost its format, whatever else the header says
        text: cell_time("date" if re.fullmatch(r"\d{5}", text) else header, text)
        for text in set(texts.values())
        if not is_missing(text)
    }
    place = grid.place(None, column)
    order: str | None = options.date_order
    if order is None:
        order, more = dates.day_order([day for when in whens.values() for day in when.days], place)
        notes += more
    ethiopian = options.calendar == "ethiopian"
    if not ethiopian and any("ethiopian" in (when.calendar, when.names) for when in whens.values()):
        cause = "the dates are marked as Ethiopian"
        raise AdvisedError(place, cause, "", propose("If they are", calendar="ethiopian"))
    day_of = {text: _day(when, order, ethiopian) for text, when in whens.items()}
    days = {}
    for row, text in texts.items():
        if day := day_of.get(text):
            days[row] = day
        elif text in day_of and sum(map(bool, grid.rows[row])) > 2:  # a shorter row is a footer
            cause = "this is no date, or it has not come yet"
            fix = f"Is it a typing slip, or another calendar? {CORRECT_IT}"
            raise InputError(grid.place(row, column), cause, fix)
    if not days:
        raise InputError(place, "the column holds no dates", "Name the date of notification.")
    if undated := [row + 1 for row in rows if row not in days]:
        notes.append(f"Rows with no date are not counted: {w.listed(undated, '')}.")
    return days, not any(when.within_year or when.suffix for when in whens.values())


def _day(when: TimeLabel, order: str, ethiopian: bool) -> date | None:
    if len(when.days) == 1:
        year, month, day = dates.ordered(when.days[0], order)
    elif len(when.years) == 1 and not when.is_week:
        year = when.years[0]
        month = _first_month(when)
        day = 1
    else:
        return None
    try:
        if ethiopian and not (1 <= month <= PAGUME and 1 <= day <= (6 if month == PAGUME else 30)):
            return None
        found = ethiopian_date(year, month, day) if ethiopian else date(year, month, day)
    except ValueError:
        return None
    return found if found <= date.today() else None


def _first_month(when: TimeLabel) -> int:
    """Give the month in which a year, or a part of one, begins."""
    if when.months:
        return when.months[0]
    if when.suffix:
        return when.suffix
    if when.part:
        length, number = when.part
        return (number - 1) * length + 1
    return 1


def _periods(
    days: dict[int, date], yearly: bool, options: Wanted, notes: list[str]
) -> dict[date, Period]:
    """The month of every day from the first patient to the last, or its year."""
    first, last = min(days.values()), max(days.values())
    if yearly and options.calendar != "ethiopian":
        years_back = 1 if options.named_after_end else 0
        return {
            date(year, 1, 1): months(year - years_back, options.first_month)
            for year in range(first.year, last.year + 1)
        }

    def period_at(day: date) -> Period:
        if options.calendar != "ethiopian":
            return months(day.year, day.month, 1, options.first_month)
        year = ethiopian_year(day)
        number = (day - ethiopian_date(year, 1)).days // 30 + 1
        month = ethiopian_months(year, min(number, NEHASE))
        return month.year if yearly else month

    daily = len(days) / ((last - first).days + 1)
    exact = len({day.day for day in days.values()}) > 1
    ends = []
    for day, word, edge in (
        (first, "first", attrgetter("start")),
        (last, "last", attrgetter("end")),
    ):
        month = period_at(day)
        # These many patients were to be expected between the day and the edge of its month or year.
        expected_in_month = abs((edge(month) - day).days) * daily
        expected_in_year = abs((edge(month.year) - day).days) * daily
        # Months at a year's end that are empty only by chance belong to the register.
        ends.append(edge(month.year) if options.yearly and expected_in_year < EXPECTED else day)
        if not yearly and expected_in_year >= EXPECTED and edge(month) != edge(month.year):
            notes.append(f"The register's {word} year, {month.year}, looks partial.")
        if exact and expected_in_month >= EXPECTED:
            notes.append(f"The register's {word} month, {month}, looks partial.")
    every = map(date.fromordinal, range(ends[0].toordinal(), ends[1].toordinal() + 1))
    return {day: period_at(day) for day in every}
