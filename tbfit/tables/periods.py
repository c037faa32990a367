"""Labels of time to true spans. What one label leaves open, the others or the options settle."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from tbfit.errors import InputError
from tbfit.tables import dates
from tbfit.tables.options import ReadOptions, option
from tbfit.tables.spans import (
    DAY,
    HAMLE,
    NEHASE,
    PAGUME,
    Period,
    between,
    ethiopian_date,
    ethiopian_months,
    months,
)
from tbfit.tables.when import When, marks, split_time
from tbfit.tables.words import fold

# The fiscal year of Ethiopia, much of Africa and South Asia, and Australia.
USUAL_FIRST_MONTH = 7
# Meskerem falls mostly in September.
MESKEREM = 9
ETHIOPIAN_NOTE = (
    "Periods are read in the Ethiopian calendar. Years and quarters are fiscal ones, so that 2006 "
    "runs from 8 July 2013 to 7 July 2014."
)


@dataclass(frozen=True)
class Rules:
    """How one table writes its periods."""

    ethiopian: bool
    first_month: int
    named_after_end: bool
    # Whether the year beside a month is a fiscal one, as in "2016: July ... December, January".
    fiscal_months: bool
    suffix_is_month: bool
    order: str
    single_dates: dict[date, Period]
    with_pagume: frozenset[tuple[int, ...]]


def resolve(
    whens: Sequence[When], options: ReadOptions, caption: str, dates_are_ends: bool, place: str
) -> tuple[dict[When, Period], list[str]]:
    """The period of each of these, in the table's order. Impossible ones are absent."""
    ethiopian = _is_ethiopian(whens, options, caption, place)
    notes = [ETHIOPIAN_NOTE] if ethiopian else []
    suffix_is_month = any(w.months and not w.names for w in whens)
    rotation = _rotation(whens)
    first_month = 1
    if not ethiopian:
        first_month = _first_month(whens, options, caption, suffix_is_month, rotation, notes, place)
    elif options.year_starts or options.year_ends:
        cause = "the Ethiopian fiscal year always begins in Hamle"
        raise InputError(
            place, cause, "Remove --year-starts and --year-ends, here or in the config."
        )

    days = [day for when in whens for day in when.days]
    order, more = (options.date_order, []) if options.date_order else dates.day_order(days, place)
    notes += more
    lone = set()
    for when in whens:
        if len(when.days) == 1 and not ethiopian:
            with suppress(ValueError):
                lone.add(date(*dates.ordered(when.days[0], order)))
    single, more = dates.spans(lone, first_month, dates_are_ends, place) if lone else ({}, [])
    rules = Rules(
        ethiopian=ethiopian,
        first_month=first_month,
        named_after_end=bool(options.year_ends) and first_month > 1,
        fiscal_months=bool(rotation),
        suffix_is_month=suffix_is_month,
        order=order,
        single_dates=single,
        with_pagume=frozenset(w.years for w in whens if w.months == (PAGUME,)),
    )
    in_months = any(w.names and w.years and not w.starts for w in whens)
    found = {}
    for when in whens:
        # "2004Oct" is a financial year in DHIS2, but a month beside "2004Jan".
        as_month = in_months and when.starts > 1 and not when.part
        with suppress(ValueError, OverflowError):
            found[when] = _period(_as_month(when) if as_month else when, rules)
    return found, notes + more


def _as_month(when: When) -> When:
    return When(years=(when.years[0] + (when.starts == 11),), months=(when.starts,))


def _is_ethiopian(whens: Sequence[When], options: ReadOptions, caption: str, place: str) -> bool:
    said = {w.calendar or w.names for w in whens}
    if options.calendar == "ethiopian" and any(w.calendar == "gregorian" for w in whens):
        said = {"ethiopian", "gregorian"}
    elif options.calendar and not any(w.names == "ethiopian" for w in whens):
        return options.calendar == "ethiopian"
    if "ethiopian" in said and "gregorian" not in said and options.calendar != "gregorian":
        return True
    if "ethiopian" in said:
        cause = "the periods, or the option given, mix the Ethiopian and Gregorian calendars"
        raise InputError(place, cause, "Use one calendar throughout.")
    if marks(caption).calendar == "ethiopian" and "gregorian" not in said:
        # A title may give its years in one calendar while the table uses the other.
        years = {year for when in whens for year in when.years}
        named = set(map(int, re.findall(r"\b(?:19|20)\d\d\b", caption)))
        if named <= years and not re.search(r"\bg\.?c\b|gregorian", fold(caption)):
            return True
    elif "oromo" not in said:
        return False
    cause = "it is not evident whether the periods are Ethiopian or Gregorian"
    raise InputError(place, cause, f"Give {option('calendar', 'ethiopian')}, or gregorian.")


def _rotation(whens: Sequence[When]) -> int:
    """The first month, if the months of one year label run on past December or Nehase."""
    by_year: dict[tuple[int, ...], list[int]] = {}
    for when in whens:
        if len(when.months) == 1 and when.months[0] != PAGUME:
            by_year.setdefault(when.years, []).append(when.months[0])
    for seen in by_year.values():
        if seen[0] > 1 and seen == [(seen[0] + i - 1) % 12 + 1 for i in range(12)]:
            return seen[0]
    return 0


def _first_month(
    whens: Sequence[When],
    options: ReadOptions,
    caption: str,
    suffix_is_month: bool,
    rotation: int,
    notes: list[str],
    place: str,
) -> int:
    if options.year_starts or options.year_ends:
        return options.year_starts or (options.year_ends or 0) % 12 + 1
    open_ended = [w for w in whens if not (w.starts or w.days or len(w.months) > 1)]
    split = [w for w in open_ended if _is_split(w, suffix_is_month)]
    if not split:
        if rotation or any(w.fiscal for w in open_ended):
            cause = "the years are fiscal ones, and a single number does not say when each runs"
            fix = (
                f"If a year is named after its start, give {option('year-starts', '7')} for July; "
                f"if after its end, {option('year-ends', '6')} for June."
            )
            raise InputError(place, cause, fix)
        return 1
    named = split_time(caption)[0].months
    told = named[0] if len(named) == 2 and named[0] == named[1] % 12 + 1 else 0
    first = rotation or told or USUAL_FIRST_MONTH
    notes.append(
        f"A year such as 2016/17 is taken to begin in {calendar.month_name[first]}. "
        f"For another month give {option('year-starts', 'MONTH')}."
    )
    return first


def _is_split(when: When, suffix_is_month: bool) -> bool:
    if when.suffix:
        return when.within_year or not suffix_is_month or when.suffix > 12
    return len(when.years) == 2 and when.years[1] == when.years[0] + 1


def _period(when: When, rules: Rules) -> Period:
    if when.days:
        return _of_days(when, rules)
    split = _is_split(when, rules.suffix_is_month)
    if when.suffix and not split:
        when = when._replace(months=(when.suffix,))
    last = PAGUME if rules.ethiopian else 12
    if not 1 <= len(when.years) <= 2 or not all(1 <= month <= last for month in when.months):
        raise ValueError
    if when.part[:1] not in ((), (0,)) and not 1 <= when.part[1] <= 12 // when.part[0]:
        raise ValueError
    return (_ethiopian if rules.ethiopian else _gregorian)(when, rules, split)


def _of_days(when: When, rules: Rules) -> Period:
    days = [dates.ordered(day, rules.order) for day in when.days]
    if rules.ethiopian:
        (year, month, day), (last_year, last_month, _) = days[0], days[-1]
        if day not in (1, 30) or not 1 <= month <= NEHASE:
            raise ValueError
        return ethiopian_months(
            year, month, 12 * (last_year - year) + min(last_month, 12) - month + 1
        )
    start, end = date(*days[0]), date(*days[-1])
    if len(days) > 2 or end < start:
        raise ValueError
    return between(start, end, rules.first_month) if days[1:] else rules.single_dates[start]


def _gregorian(when: When, rules: Rules, split: bool) -> Period:
    year, first_month = when.years[0], when.starts or rules.first_month
    fiscal_start = year - (rules.named_after_end and not split and not when.starts)
    if when.months:
        first, last = when.months[0], when.months[-1]
        length = (last - first) % 12 + 1
        if len(when.years) == 2 and when.months[1:] and (last < first or not split):
            length = 12 * (when.years[1] - year) + last - first + 1
        elif split or when.fiscal or rules.fiscal_months:
            year = fiscal_start + (first < first_month and length < 12)
        elif last < first:
            raise ValueError
        if length < 1:
            raise ValueError
        return months(year, first, length, first_month)
    if when.part[:1] == (0,):
        monday = date.fromisocalendar(year, when.part[1], 1)
        return between(monday, monday + 6 * DAY)
    if when.part:
        length, number = when.part
        if split or when.fiscal or when.starts:
            return months(fiscal_start, first_month + (number - 1) * length, length, first_month)
        return months(year, 1 + (number - 1) * length, length, first_month)
    if when.years[-1] < year:
        raise ValueError
    return months(fiscal_start, first_month, 12 if split else 12 * (when.years[-1] - year + 1))


def _ethiopian(when: When, rules: Rules, split: bool) -> Period:
    numbers = when.months
    if when.names == "oromo":
        numbers = tuple((month - MESKEREM) % 12 + 1 for month in numbers)
    if when.names == "gregorian" or when.part[:1] == (0,) or when.starts not in (0, 1, HAMLE):
        raise ValueError
    if (split or when.years[1:]) and len(numbers) < 2:
        raise ValueError
    year = when.years[0]
    if not numbers:
        length, number = when.part or (12, 1)
        fiscal = year + (when.starts == HAMLE)
        more, month = divmod(HAMLE - 1 + (number - 1) * length, 12)
        return ethiopian_months(fiscal - 1 + more, month + 1, length)
    first, last = numbers[0], min(numbers[-1], NEHASE)
    # "Hamle - Meskerem 2012" names the year in which it ends.
    fiscal_label = when.fiscal or rules.fiscal_months or last < min(first, NEHASE)
    year -= fiscal_label and first >= HAMLE and len(when.years) == 1 and not split
    period = ethiopian_months(year, first, (last - min(first, NEHASE)) % 12 + 1)
    if numbers[-1] == NEHASE and when.years in rules.with_pagume:
        return period._replace(end=ethiopian_date(year, PAGUME) - DAY)
    return period
