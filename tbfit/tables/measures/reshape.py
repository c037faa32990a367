"""The rows of one region, long or wide, to one entry for each measure and period."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.entries import CORRECT_IT, Entry, Extract, added, read_cell
from tbfit.tables.finding.columns import Column
from tbfit.tables.finding.labels import has_numbers, is_summary
from tbfit.tables.finding.table import Table
from tbfit.tables.measures.decimals import DecimalMarks
from tbfit.tables.measures.totals import Total, compare_parts, compare_totals, is_column_sum
from tbfit.tables.opening.cells import Bounds, is_missing
from tbfit.tables.options import option
from tbfit.tables.periods.parse import NO_TIME, TimeLabel, cell_time, split_time
from tbfit.tables.periods.spans import Period, months

PERIODS = "Periods are written like 2016, 2016/17, 2016Q1, 2016-03 or March 2016."
# Stands in for the period of a total over all periods.
ANY_TIME = months(1)

# A series of numbers is known by its row's indicator and the parts of its column's name.
SeriesKey = tuple[tuple[str, ...], tuple[str, ...]]


@dataclass(frozen=True)
class Plan:
    """Which cells to read, and as what."""

    values: list[Column]
    sums: list[Column]
    measures: dict[SeriesKey, list[str]]
    # How many series add up to each measure.
    terms: dict[str, int]
    unused: dict[SeriesKey, str]
    decimals: dict[int, DecimalMarks]
    spellings: list[list[str]]
    notes: list[str]


class Term(NamedTuple):
    """A cell that goes into a count. Two with the same `part` would count something twice."""

    part: tuple[SeriesKey, tuple[str, ...]]
    row: int
    entry: Entry | None


def indicator_of(table: Table, row: int) -> tuple[str, ...]:
    labels = (table.label(row, column.index) for column in table.indicators)
    return tuple(w.tidy(label) for label in labels if label)


def reshape(table: Table, plan: Plan, rows: list[int]) -> Extract:
    terms: dict[tuple[str, Period], list[Term]] = defaultdict(list)
    totals: list[Total] = []
    notes: dict[str, None] = {}
    unused: dict[str, None] = {}

    def entry(row: int, column: Column, measure: str, period: Period | None) -> Entry | None:
        amount = _amount(table, plan, row, column, measure, notes)
        return amount and Entry(measure, period or ANY_TIME, *amount, table.grid, row, column.index)

    for row in rows:
        when, is_sum = _row_time(table, plan, row)
        if when is None:
            continue
        indicator = indicator_of(table, row)
        group = tuple(w.fold(table.label(row, index)) for index in table.added)
        in_row = {}
        for column in plan.values:
            series = (indicator, column.parts)
            if series in plan.unused and not is_missing(table.grid.cell(row, column.index)):
                unused[plan.unused[series]] = None
            for measure in plan.measures.get(series, ()):
                period = table.periods.get(
                    when.joined(column.when) if column.when != NO_TIME else when
                )
                if is_sum:
                    if total := _quietly(entry, row, column, measure, period):
                        totals.append(Total(total, "column", period))
                    continue
                found = entry(row, column, measure, period)
                if period is None and found:
                    raise _no_period(table, row, column)
                if period:
                    terms[measure, period].append(Term((series, group), row, found))
                    in_row[measure] = column.parts
        for column in plan.sums:
            period = table.periods.get(when.joined(column.when))
            for measure in _summed_in(column, in_row):
                if total := _quietly(entry, row, column, measure, period):
                    totals.append(Total(total, "row", period))

    entries = _add_terms(table, plan, terms, notes)
    if not table.added and set(plan.terms.values()) == {1}:
        entries, more = compare_totals(entries, totals)
        parts = [c.index for c in plan.values if ((), c.parts) in plan.unused]
        notes |= dict.fromkeys(more + compare_parts(table, entries, parts))
    if unused:
        notes[
            f"Not read: {w.listed(unused)}. To read one, give {option('column', 'MEASURE=HEADER')}."
        ] = None
    return Extract(entries, [*notes, *_lone_groups(table, rows)])


def _amount(
    table: Table, plan: Plan, row: int, column: Column, measure: str, notes: dict[str, None]
) -> Bounds | None:
    grid, marks = table.grid, plan.decimals[column.index]
    cell = grid.cell(row, column.index)
    if table.options.dash_is_zero and w.fold(cell) == "-":
        return Bounds(0.0, 0.0)
    if marks.is_doubtful(cell):
        if not marks.likely:
            cause = f'"{w.tidy(cell)}" may be in the thousands or have three decimals'
            raise InputError(grid.place(row, column.index), cause, marks.advice())
        notes[f"Numbers such as 1{marks.doubt}234 are read as 1234. {marks.advice()}"] = None
    return read_cell(grid, row, column.index, measure, marks.decimal)


def _quietly(read: Callable[..., Entry | None], *cell: object) -> Entry | None:
    """A total is only checked against, so one that cannot be read is no fault."""
    try:
        return read(*cell)
    except InputError:
        return None


def _summed_in(column: Column, in_row: dict[str, tuple[str, ...]]) -> list[str]:
    own = set(w.words(column.name)) - w.TOTAL
    named = [m for m, parts in in_row.items() if own == set(w.words(" ".join(parts)))]
    return named or (list(in_row) if len(in_row) == 1 and not own else [])


def _row_time(table: Table, plan: Plan, row: int) -> tuple[TimeLabel | None, bool]:
    """A row's time, or None if it is to be passed over, and whether it is a total."""
    when = table.time_of(row)
    texts = [(column, table.label(row, column.index)) for column in table.time_columns]
    unread = [(c, text) for c, text in texts if not cell_time(c.header, text).is_time]
    if not unread:
        return when, False
    labels = [text for _, text in unread]
    if not when.is_time:
        labels += [text for text in table.grid.rows[row] if text and not text.isdecimal()]
    if label := next(filter(is_summary, labels), None):
        return (when.joined(split_time(label)[0]), True) if w.is_total(label) else (None, False)
    if not has_numbers(table.grid, row, plan.values) or is_column_sum(table, row):
        return None, False
    column, text = unread[0]
    if not text and when.has_year and len(unread) < len(texts) and _stands_alone(table, row):
        return when, False
    cause = f'"{w.tidy(text)[:60]}" is not a period' if text else "the row has counts but no period"
    raise InputError(table.grid.place(row, column.index), cause, f"{PERIODS} {CORRECT_IT}")


def _stands_alone(table: Table, row: int) -> bool:
    """A year with no month is a whole year only if it is written in that very row."""
    return not any((row, column.index) in table.label.carried for column in table.time_columns)


def _no_period(table: Table, row: int, column: Column) -> InputError:
    said = [table.label(row, c.index) for c in table.time_columns]
    said += [column.header] if column.when.is_time else []
    cause = f'"{" ".join(said)}" is not a period in the calendar of this table'
    return InputError(table.grid.place(row, column.index), cause, f"{PERIODS} {CORRECT_IT}")


def _add_terms(
    table: Table, plan: Plan, terms: dict[tuple[str, Period], list[Term]], notes: dict[str, None]
) -> list[Entry]:
    entries = []
    incomplete = defaultdict(list)
    for (measure, period), own in terms.items():
        found = [term.entry for term in own if term.entry]
        first: dict[object, Term] = {}
        doubled = [(a, b) for b in own if (a := first.setdefault(b.part, b)) is not b]
        for a, b in doubled:
            _check_strata(table, period, a.row, b.row)
        if twice := [[a.entry, b.entry] for a, b in doubled if a.entry and b.entry]:
            # Both are handed on, to be refused where all doubled periods are.
            entries += twice[0]
        elif len(found) >= max(plan.terms[measure] * table.groups, 1):
            entries.append(added(found) if found[1:] else found[0])
            if found[1:] and not table.groups:
                notes["DHIS2's option combinations are added up."] = None
        elif found:
            incomplete[measure].append(period)
    for measure, periods in incomplete.items():
        where = w.listed(sorted(periods), "")
        notes[f"Left out of {measure}, as a part that adds up to it is missing: {where}."] = None
    return entries


def _check_strata(table: Table, period: Period, first: int, second: int) -> None:
    for column in table.with_role("stratum"):
        if w.fold(table.label(first, column.index)) != w.fold(table.label(second, column.index)):
            groups = list(dict.fromkeys(table.label(row, column.index) for row in table.rows))
            likely = next(filter(w.is_total, groups), None) or next(filter(None, groups))
            cause = (
                f'{period} is also in row {first + 1}, for another "{column.header}": '
                f"{w.listed(groups)}. Such groups may overlap, so they are not added up"
            )
            fix = (
                f"Choose one with {option('where', f'{column.header}={likely}')}, "
                "or add up groups that do not overlap as A+B."
            )
            raise InputError(table.grid.place(second), cause, fix)


def _lone_groups(table: Table, rows: list[int]) -> list[str]:
    """Rows that are all of one sex, say, may not be the whole that the user has in mind."""
    notes = []
    for column in table.with_role("stratum"):
        groups = dict.fromkeys(filter(None, (table.label(row, column.index) for row in rows)))
        partial = any(not w.is_total(group) and w.words(group)[:1] != ["all"] for group in groups)
        if partial and w.STRATUM & set(w.words(column.header)):
            notes.append(f'The rows read have "{column.header}": {w.listed(groups)}.')
    return notes
