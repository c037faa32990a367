"""A TB register, with one row for each patient. Only counts leave here: no cell is ever quoted."""

import re
from collections import Counter, defaultdict
from datetime import date
from functools import partial

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.entries import CORRECT_IT, Entry, Extract, Region, SourceTable
from tbfit.tables.finding.layout import HEAD_ROWS
from tbfit.tables.opening.cells import is_missing
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import NO_COLUMN, Wanted
from tbfit.tables.periods import dates
from tbfit.tables.periods.parse import TimeLabel, cell_time
from tbfit.tables.periods.spans import (
    NEHASE,
    PAGUME,
    Period,
    ethiopian_date,
    ethiopian_months,
    months,
)
from tbfit.tables.selection import column_headed, keep_rows, matches
from tbfit.tables.sources import patients

UNKNOWN_AREA = "Not recorded"
PEEK_ROWS = 50
# A stretch in which this many patients were to be expected is empty by chance once in 150 times.
EXPECTED = 5
STRAY_DAYS = 730  # a date this far from all the others is a slip
_CLOCK = re.compile(r"[T ]\d\d?:\d\d.*")
_NOTIFIED = w.vocabulary("notified notification registered registration diagnosis diagnosed")
_NOT_NOTIFIED = w.vocabulary("birth born death died outcome end completion")


def refuse_unasked(grid: Grid) -> None:
    """Stop at a register that is being read as a table of counts, whose faults quote cells."""
    for top, headers in enumerate(grid.rows[:PEEK_ROWS]):
        if len(headers) > 2 and patients.is_register(headers):
            below = range(top + 1, min(top + PEEK_ROWS, len(grid.rows)))
            said = {
                h: set(w.words(h))
                for c, h in enumerate(headers)
                if len({day.day for i in below for day in cell_time(h, grid.cell(i, c)).days}) > 2
            }
            if said:
                dated = sorted(
                    (h for h in said if not said[h] & _NOT_NOTIFIED),
                    key=lambda h: not said[h] & _NOTIFIED,
                )
                proposals = [
                    propose(f'To count them by "{w.tidy(h)}"', count_rows=w.tidy(h)) for h in dated
                ]
                fix = (
                    "" if dated else "Add the date of notification, and name it with --count-rows."
                )
                raise AdvisedError(
                    grid.place(top),
                    "this looks like a register, with a row for each patient",
                    fix,
                    *proposals,
                )


def header_row(grid: Grid, options: Wanted) -> int | None:
    """Where the header is, if this is a register that the options ask to count."""
    rows = enumerate(grid.rows[:HEAD_ROWS]) if options.count_rows else ()
    return next(
        (i for i, row in rows if matches(str(options.count_rows), [[c] for c in row])), None
    )


def read(grid: Grid, top: int, options: Wanted) -> SourceTable:
    headers = [w.tidy(cell) for cell in grid.rows[top]]
    at = column_headed(grid, headers, str(options.count_rows), "--count-rows")
    rows = [
        i
        for i in range(top + 1, len(grid.rows))
        if any(grid.rows[i]) and grid.rows[i] != grid.rows[top]
    ]
    if overlong := [i for i in rows if any(grid.rows[i][len(headers) :])]:
        raise InputError(
            grid.place(overlong[0]), "the row has more cells than the header", CORRECT_IT
        )
    notes: list[str] = []
    days, yearly = _days(grid, rows, at, headers[at], options, notes)
    periods = _periods(days, yearly, options, notes)
    rows = keep_rows(grid, headers, list(days), options.where, grid.cell)[0]
    if copies := len(rows) - len({tuple(grid.rows[i]) for i in rows}):
        notes.append(f"{copies:,} rows repeat another in every cell. Each is counted.")
    named = {
        m: column_headed(grid, headers, h, "--column")
        for m, h in options.columns.items()
        if h != NO_COLUMN
    }
    areas = [named.pop("region")] if "region" in named else patients.area_columns(headers)
    areas = [] if options.columns.get("region") == NO_COLUMN else areas
    given = {column: measure for measure, column in named.items()}
    meanings, measures = {}, ["cases"]
    for column in sorted(range(len(headers)), key=lambda c: c not in given):
        found = (
            None if column == at else patients.meaning_of(headers[column], given.get(column, ""))
        )
        if found and (
            new := [
                m for m in found[0] if m not in measures and options.columns.get(m) != NO_COLUMN
            ]
        ):
            meanings[column], measures = (new, found[1]), measures + new
            notes.append(f'The {w.listed(new, "")} are counted from "{headers[column]}".')

    paths: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for i in rows:
        paths[tuple(w.key(grid.cell(i, column)) for column in areas)].append(i)
    regions, unclear, uses = [], Counter[int](), Counter(path[-1:] for path in paths)
    for path, own in sorted(paths.items()):
        counts = Counter(("cases", periods[days[i]]) for i in own)
        for column, (new, meaning) in meanings.items():
            for i in own:
                marks = meaning(grid.cell(i, column))
                unclear[column] += marks is None
                counts.update((m, periods[days[i]]) for m in marks or () if m in new)
        *above, name = [w.tidy(grid.cell(own[0], c)) or UNKNOWN_AREA for c in areas] or [""]
        name += f" ({', '.join(above)})" if uses[path[-1:]] > 1 else ""
        entries = [
            Entry(m, period, counts[m, period], counts[m, period], grid, top, at)
            for m in measures
            for period in sorted(set(periods.values()))
        ]
        regions.append(
            Region(
                name, frozenset(own), partial(Extract, entries, notes), parent="".join(above[-1:])
            )
        )
    notes += [
        f'{n:,} cells under "{headers[c]}" were not understood, and count as nothing.'
        for c, n in unclear.items()
        if n
    ]
    return SourceTable(grid, regions, [[header] for header in headers])


def _days(
    grid: Grid, rows: list[int], at: int, header: str, options: Wanted, notes: list[str]
) -> tuple[dict[int, date], bool]:
    """Each dated row's day, and whether only years are given."""
    texts = {i: _CLOCK.sub("", grid.cell(i, at)) for i in rows}
    whens = {  # five digits are a date that has lost its format, whatever else the header says
        text: cell_time("date" if re.fullmatch(r"\d{5}", text) else header, text)
        for text in set(texts.values())
        if not is_missing(text)
    }
    written, place = [day for when in whens.values() for day in when.days], grid.place(None, at)
    order, more = (
        (options.date_order, []) if options.date_order else dates.day_order(written, place)
    )
    ethiopian = options.calendar == "ethiopian"
    if not ethiopian and any("ethiopian" in (x.calendar, x.names) for x in whens.values()):
        raise AdvisedError(
            place,
            "the dates are marked as Ethiopian",
            "",
            propose("If they are", calendar="ethiopian"),
        )
    found = {text: _day(when, order, ethiopian) for text, when in whens.items()}
    days = {}
    for i, text in texts.items():
        if day := found.get(text):
            days[i] = day
        elif text in found and sum(map(bool, grid.rows[i])) > 2:  # a shorter row is a footer
            raise InputError(
                grid.place(i, at), "this is no date, or not one that has come", CORRECT_IT
            )
    if not days:
        raise InputError(place, "the column holds no dates", "Name the date of notification.")
    if undated := [i + 1 for i in rows if i not in days]:
        more.append(f"Rows with no date are not counted: {w.listed(undated, '')}.")
    ordered = sorted(days, key=days.__getitem__)
    for end, beside in (ordered[:2], ordered[:-3:-1]) if len(ordered) > 2 else ():
        if abs((days[end] - days[beside]).days) > STRAY_DAYS:
            raise InputError(
                grid.place(end, at), "this date is years from all the others", CORRECT_IT
            )
    notes += more
    return days, not any(when.within_year or when.suffix for when in whens.values())


def _day(when: TimeLabel, order: str, ethiopian: bool) -> date | None:
    if len(when.days) == 1:
        year, month, day = dates.ordered(when.days[0], order)
    elif len(when.years) == 1 and not when.part[2:] and when.part[:1] != (0,):
        month = (when.part[1] - 1) * when.part[0] + 1 if when.part else 1
        year, month, day = when.years[0], next(iter(when.months), when.suffix or month), 1
    else:
        return None
    try:
        if ethiopian and not (1 <= month <= PAGUME and 1 <= day <= (6 if month == PAGUME else 30)):
            return None
        found = ethiopian_date(year, month, day) if ethiopian else date(year, month, day)
    except ValueError:
        return None
    return found if found <= date.today() else None


def _periods(
    days: dict[int, date], yearly: bool, options: Wanted, notes: list[str]
) -> dict[date, Period]:
    """The month of every day from the first patient to the last, or its year."""
    first, last = min(days.values()), max(days.values())
    if yearly and options.calendar != "ethiopian":
        return {
            date(year, 1, 1): months(year - options.named_after_end, options.first_month)
            for year in range(first.year, last.year + 1)
        }

    def period_at(day: date) -> Period:
        if options.calendar != "ethiopian":
            return months(day.year, day.month, 1, options.first_month)
        year = day.year - 7 - (day < ethiopian_date(day.year - 7, 1))
        month = ethiopian_months(year, min((day - ethiopian_date(year, 1)).days // 30 + 1, NEHASE))
        return month.year if yearly else month

    daily, ends = len(days) / ((last - first).days + 1), []
    exact = len({day.day for day in days.values()}) > 1
    for day, word, side in ((first, "first", 0), (last, "last", 1)):
        month = period_at(day)
        empty = [abs((period[side] - day).days) * daily for period in (month, month.year)]
        # Months at a year's end that are empty only by chance belong to the register.
        ends.append(month.year[side] if options.yearly and empty[1] < EXPECTED else day)
        if not yearly and empty[1] >= EXPECTED and month[side] != month.year[side]:
            notes.append(f"The register's {word} year, {month.year}, looks partial.")
        if exact and empty[0] >= EXPECTED:
            notes.append(f"The register's {word} month, {month}, looks partial.")
    every = map(date.fromordinal, range(ends[0].toordinal(), ends[1].toordinal() + 1))
    return {day: period_at(day) for day in every}
