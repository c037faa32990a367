"""Running totals within a year, as quarterly reports often give them."""

from collections import defaultdict
from itertools import pairwise
from math import sqrt

from tbfit.errors import InputError
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.entries import CORRECT_IT, Entry, is_count
from tbfit.tables.options import option
from tbfit.tables.periods.spans import DAY, Period

LEAST_PARTS, LEAST_STEPS = 2, 3  # in a year, and in all years together
LEAST_LAST = 20  # smaller counts climb steadily by chance
# A running total after n periods is about n times the first. Real counts do not grow by this share
# of that, year after year.
NEARLY = 0.7
CLEAR_GROWTH = 3  # so many times the first count is enough, however many periods follow it
BEYOND_CHANCE = 4  # standard deviations of the difference of two Poisson counts


def own_counts(entries: list[Entry], cumulative: bool | None) -> list[Entry]:
    """Each period's own count. Unless the user has said, what looks cumulative is refused."""
    years: dict[tuple[str, Period], list[Entry]] = defaultdict(list)
    others: list[Entry] = []
    for entry in sorted(entries, key=lambda entry: entry.period):
        in_year = is_count(entry.measure) and entry.period != entry.period.year
        if in_year:
            years[entry.measure, entry.period.year].append(entry)
        else:
            others.append(entry)
    if cumulative:
        return others + [entry for own in years.values() for entry in _differences(own)]
    cases = [own for (m, _), own in years.items() if m == "cases" and len(own) >= LEAST_PARTS]
    if cumulative is None and (running := _running_years(cases)):
        raise _refusal(running, [entry for year in cases for entry in _dips(year)])
    return entries


def _running_years(years: list[list[Entry]]) -> list[list[Entry]]:
    """Give the years that look like running totals: all of them, or half if that is clear."""
    climbing = [year for year in years if _climbs(year)]
    if len(climbing) < len(years):
        climbing = [year for year in climbing if _is_beyond_chance(year)]
    steps = sum(len(year) - 1 for year in climbing)
    all_steps = sum(len(year) - 1 for year in years)
    enough = steps >= max(LEAST_STEPS, all_steps / 2)
    return climbing if enough and max(year[-1].value for year in climbing) >= LEAST_LAST else []


def _is_beyond_chance(year: list[Entry]) -> bool:
    first, last = year[0].value, year[-1].value
    return last - first > BEYOND_CHANCE * sqrt(first + last)


def _refusal(running: list[list[Entry]], dips: list[Entry]) -> AdvisedError:
    last = running[0][-1]
    fix = ""
    if dips:
        fix = (
            f"If they are running totals, correct that of {dips[0].period} (row "
            f"{dips[0].row + 1}) or the higher one before it, and then use "
            f"{option(cumulative=True)}."
        )
    return AdvisedError(
        last.grid.place(last.row, last.column),
        f"these look like running totals: the cases climb through {last.period.year}",
        fix,
        propose("If they are", cumulative=True),
        propose("If each is its period's own count", cumulative=False),
    )


def _dips(year: list[Entry]) -> list[Entry]:
    return [entry for before, entry in pairwise(year) if entry.value < before.value]


def _climbs(year: list[Entry]) -> bool:
    """Whether a year's counts grow about as a running total would."""
    first, last = year[0], year[-1]
    time_to_first = first.period.end - first.period.year_start + DAY
    time_to_last = last.period.end - last.period.year_start
    least_growth = min(NEARLY * (time_to_last / time_to_first), CLEAR_GROWTH)
    # A report may correct the one before it, once in a year or once in a quarter of its months.
    steady = len(_dips(year)) <= len(year) // 4
    return steady and last.value > first.value and last.value >= least_growth * first.value


def _differences(year: list[Entry]) -> list[Entry]:
    """After a missing report, the next one covers both periods."""
    first = year[0]
    since_new_year = first.period._replace(start=first.period.year_start)
    found = [first._replace(period=since_new_year)]
    for before, entry in pairwise(year):
        if entry.upper < before.value or entry.period.start <= before.period.end:
            cause = f"the running total of {entry.period} is below that of {before.period}"
            raise InputError(entry.grid.place(entry.row, entry.column), cause, CORRECT_IT)
        period = entry.period._replace(start=before.period.end + DAY)
        least = max(entry.value - before.upper, 0)
        most = entry.upper - before.value
        found.append(entry._replace(period=period, value=least, upper=most))
    return found
