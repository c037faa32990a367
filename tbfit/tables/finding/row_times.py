"""The time of each row, from one column or several."""

from collections.abc import Callable

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.finding.columns import Column
from tbfit.tables.periods.parse import NO_TIME, TimeLabel, cell_time


def row_timer(
    columns: list[Column], rows: list[int], label: Callable[[int, int], str], place: str
) -> tuple[Callable[[int], TimeLabel], list[Column]]:
    """A function from a row to its time, and the columns that it reads."""

    def times(column: Column) -> list[TimeLabel]:
        return [cell_time(column.header, label(row, column.index)) for row in rows]

    def headed(names: frozenset[str]) -> Column | None:
        return next((c for c in columns if names & set(w.words(c.header))), None)

    first, last = headed(w.START), headed(w.END)
    if first and last and first is not last:
        spans = dict(zip(rows, map(_from_to, times(first), times(last)), strict=True))
        return spans.__getitem__, [first, last]

    read = {column.index: times(column) for column in columns}
    by_header: dict[str, list[TimeLabel]] = {}
    for column in columns:
        if by_header.setdefault(w.key(column.header), read[column.index]) != read[column.index]:
            cause = f'two columns are headed "{column.header}", and they differ'
            raise InputError(place, cause, "Put each table on a sheet or in a file of its own.")

    def rank(column: Column) -> tuple[bool, bool, int]:
        own = set(read[column.index])
        dated = any(when.days for when in own)
        ethiopian = any("ethiopian" in (when.calendar, when.names) for when in own)
        return not dated, ethiopian, len(own)

    ranked = sorted(columns, key=rank, reverse=True)
    with_year = [c for c in ranked if any(when.has_year for when in read[c.index])]
    used = with_year[:1] + [c for c in ranked if c not in with_year]
    for other in with_year[1:]:
        # Dates beside years are the periods only if they cut those years into parts.
        years = read[used[0].index]
        both = zip(years, read[other.index], strict=True)
        pairs = {(year, day) for year, day in both if day.days}
        inside = all(year.years[:1] == (day.days[0].year,) for year, day in pairs)
        if len(used) == 1 and inside and len(pairs) > len(set(years)):
            used = [other]
    found = {}
    for n, row in enumerate(rows):
        when = NO_TIME
        for column in used:
            when = when.joined(read[column.index][n])
        found[row] = when
    return found.__getitem__, used


def _from_to(first: TimeLabel, last: TimeLabel) -> TimeLabel:
    if first.days and last.days:
        return first._replace(days=first.days + last.days)
    if first.years and last.years and not first.part:
        years = tuple(dict.fromkeys(first.years + last.years))
        return first._replace(years=years, months=first.months + last.months)
    return NO_TIME
