"""Labels of time to true spans. What one label leaves open, the others or the options settle."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from tbfit.errors import InputError
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.options import ReadOptions, option, option_name
from tbfit.tables.periods import dates
from tbfit.tables.periods.conventions import Conventions, is_split, period_of
from tbfit.tables.periods.parse import WEEK, TimeLabel, calendar_marks, split_time
from tbfit.tables.periods.spans import PAGUME, Period, weeks
from tbfit.tables.words import fold

# The fiscal year of Ethiopia, much of Africa and South Asia, and Australia.
USUAL_FIRST_MONTH = 7
ETHIOPIAN_NOTE = (
    "Periods are read in the Ethiopian calendar. Years and quarters are fiscal ones, so that 2006 "
    "runs from 8 July 2013 to 7 July 2014."
)
DHIS2_NOTE = (
    "Periods are read in the Ethiopian calendar as DHIS2 has it: years and quarters begin in "
    "Meskerem, and only codes with Nov are fiscal."
)
MONDAY, SUNDAY = 0, 6
NOVEMBER = 11


def resolve(
    whens: Sequence[TimeLabel], options: ReadOptions, caption: str, dates_are_ends: bool, place: str
) -> tuple[dict[TimeLabel, Period], list[str]]:
    """The period of each of these, in the table's order. Impossible ones are absent."""
    meant = _in_context(whens)
    whens = list(meant.values())
    ethiopian = _is_ethiopian(whens, options, caption, place)
    coded = any(when.coded and not (when.fiscal or when.months) for when in whens)
    notes = [DHIS2_NOTE if coded else ETHIOPIAN_NOTE] if ethiopian else []
    suffix_is_month = any(when.months and not when.names for when in whens)
    rotation = _rotation(whens)
    first_month = 1
    if not ethiopian:
        first_month = _first_month(whens, options, caption, suffix_is_month, rotation, notes, place)
    elif options.year_starts or options.year_ends:
        cause = "the Ethiopian fiscal year always begins in Hamle"
        given = "year_starts" if options.year_starts else "year_ends"
        raise InputError(place, cause, f"Remove {option_name(given)}.")

    days = [day for when in whens for day in when.days]
    order, more = (options.date_order, []) if options.date_order else dates.day_order(days, place)
    notes += more
    lone = set()
    for when in whens:
        if len(when.days) == 1 and not when.years and not ethiopian:
            with suppress(ValueError):
                lone.add(date(*dates.ordered(when.days[0], order)))
    single, more = dates.spans(lone, first_month, dates_are_ends, place) if lone else ({}, [])
    conventions = Conventions(
        ethiopian=ethiopian,
        first_month=first_month,
        named_after_end=options.named_after_end,
        fiscal_months=bool(rotation),
        suffix_is_month=suffix_is_month,
        order=order,
        first_weekday=_first_weekday(whens, notes),
        single_dates=single,
        with_pagume=frozenset(when.years for when in whens if when.months == (PAGUME,)),
    )
    found = {}
    for written, when in meant.items():
        with suppress(ValueError, OverflowError):
            found[written] = period_of(when, conventions)
    return found, notes + more


def _first_weekday(whens: Sequence[TimeLabel], notes: list[str]) -> int:
    """Monday, unless a week 53 shows that these are epidemiological weeks."""

    def exist(weekday: int) -> bool:
        try:
            return all(
                weeks(when.years[0], 53, weekday)
                for when in whens
                if when.part == (WEEK, 53) and when.years
            )
        except ValueError:
            return False

    if exist(MONDAY) or not exist(SUNDAY):
        return MONDAY
    notes.append("Weeks are read as beginning on Sunday, since only those have this week 53.")
    return SUNDAY


def _in_context(whens: Sequence[TimeLabel]) -> dict[TimeLabel, TimeLabel]:
    """What each label means beside the others."""
    meant = {when: when for when in whens}
    in_months = any(when.names and when.years for when in whens)
    in_months |= len({when.starts for when in whens if when.starts > 1 and not when.part}) > 1
    numbered = any(when.months and not when.names for when in whens)
    for when in whens:
        year = when.years[0] if when.years else 0
        if in_months and when.starts > 1 and not when.part:
            # "2004Oct" is a financial year in DHIS2, but a month beside "2004Jul".
            if when.starts == NOVEMBER:
                year += 1  # back to the year as it is written, which `dhis2` has moved
            meant[when] = TimeLabel(years=(year,), months=(when.starts,))
        elif numbered and 1 <= when.suffix <= 12 and not when.within_year:
            continue  # beside 2009-09 it is a month
        elif when.suffix and TimeLabel((year,)) in meant and TimeLabel((year + 1,)) in meant:
            # Beside 2019 and 2020, "2019-2020" is their total.
            meant[when] = when if when.within_year else TimeLabel((year, year + 1))
    return meant


def _is_ethiopian(
    whens: Sequence[TimeLabel], options: ReadOptions, caption: str, place: str
) -> bool:
    said = {when.calendar or when.names for when in whens}
    if options.calendar == "ethiopian" and any(when.calendar == "gregorian" for when in whens):
        said = {"ethiopian", "gregorian"}
    elif options.calendar and not any(when.names == "ethiopian" for when in whens):
        return options.calendar == "ethiopian"
    if "ethiopian" in said and "gregorian" not in said and options.calendar != "gregorian":
        return True
    if "ethiopian" in said:
        cause = "the periods, or the option given, mix the Ethiopian and Gregorian calendars"
        raise InputError(place, cause, "Use one calendar throughout.")
    if calendar_marks(caption).calendar == "ethiopian" and "gregorian" not in said:
        # A title may give its years in one calendar while the table uses the other.
        years = {year for when in whens for year in when.years}
        named = set(map(int, re.findall(r"\b(?:19|20)\d\d\b", caption)))
        both = re.search(r"\bg\.?c\b|gregorian", fold(caption))
        # Away from a year, "EC" may be the Eastern Cape.
        without_lone_ec = re.sub(r"(?<![\d(])(?<!\d )(?<!year )\bec\b", "", fold(caption))
        sure = calendar_marks(without_lone_ec).calendar
        if named <= years and sure and not both:
            return True
    elif "oromo" not in said:
        return False
    cause = "it is not evident whether the periods are Ethiopian or Gregorian"
    either = (propose(f"If {name}", calendar=name.lower()) for name in ("Ethiopian", "Gregorian"))
    raise AdvisedError(place, cause, "", *either)


def _rotation(whens: Sequence[TimeLabel]) -> int:
    """The first month, if the months of one year label run on past December or Nehase."""
    by_year: dict[tuple[int, ...], list[int]] = {}
    for when in whens:
        if len(when.months) == 1 and when.months[0] != PAGUME:
            by_year.setdefault(when.years, []).append(when.months[0])
    for seen in by_year.values():
        in_turn = seen == [(seen[0] + i - 1) % 12 + 1 for i in range(min(len(seen), 12))]
        # December before January alone may be no more than rows in reverse.
        if in_turn and 1 in seen[1:] and len(seen) > 2:
            return seen[0]
    return 0


def _first_month(
    whens: Sequence[TimeLabel],
    options: ReadOptions,
    caption: str,
    suffix_is_month: bool,
    rotation: int,
    notes: list[str],
    place: str,
) -> int:
    if options.year_starts or options.year_ends:
        if not rotation and any(
            when.within_year and not (when.fiscal or when.suffix) for when in whens
        ):
            notes.append("Months and quarters beside a plain year are those of the calendar year.")
        return options.first_month
    open_ended = [when for when in whens if not (when.starts or when.days or len(when.months) > 1)]
    split = [when for when in open_ended if is_split(when, suffix_is_month)]
    if not split:
        if rotation or any(when.fiscal for when in open_ended):
            cause = "the years are fiscal ones, and a single number does not say when each runs"
            first = rotation or USUAL_FIRST_MONTH
            last = first - 1 if first > 1 else 12
            begins = f"begins in {calendar.month_name[first]}"
            raise AdvisedError(
                place,
                cause,
                "For another month, change the number.",
                propose(f"If a year {begins} and is named after its start", year_starts=first),
                propose("If it is named after its end", year_ends=last),
            )
        return 1
    named = split_time(caption)[0].months
    told = named[0] if len(named) == 2 and named[0] == named[1] % 12 + 1 else 0
    first = rotation or told or USUAL_FIRST_MONTH
    notes.append(
        f"A year such as 2016/17 is taken to begin in {calendar.month_name[first]}. "
        f"For another month give {option(year_starts='MONTH')}."
    )
    return first
