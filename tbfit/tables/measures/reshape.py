"""The rows of one region, long or wide, to one entry for each measure and period."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError
from tbfit.tables.entries import ANY_TIME, CORRECT_IT, Entry, Extract, is_count, read_cell
from tbfit.tables.finding.columns import Column
from tbfit.tables.finding.labels import has_numbers, is_summary
from tbfit.tables.finding.table import Table
from tbfit.tables.measures.decimals import DecimalMarks
from tbfit.tables.measures.terms import SeriesKey, Term, add_terms, population_of
from tbfit.tables.measures.totals import Total, compare_parts, compare_totals, is_column_sum
from tbfit.tables.opening.cells import Bounds
from tbfit.tables.options import ROWS, option
from tbfit.tables.periods.parse import NO_TIME, TimeLabel, cell_time, split_time
from tbfit.tables.periods.spans import Period

PERIODS = "Periods are written like 2016, 2016/17, 2016Q1, 2016-03 or March 2016."


@dataclass(frozen=True)
class Plan:
    """Which cells to read, and as what."""

    values: list[Column]
    sums: list[Column]
    undated: list[Column]  # a population with no year
    measures: dict[SeriesKey, list[str]]
    # How many series add up to each measure.
    terms: dict[str, int]
    unused: dict[SeriesKey, str]
    decimals: dict[int, DecimalMarks]
    spellings: list[list[str]]
    notes: list[str]


def indicator_of(table: Table, row: int) -> tuple[str, ...]:
    labels = (table.label(row, column.index) for column in table.indicators)
    return tuple(w.tidy(label) for label in labels if label)


def reshape(table: Table, plan: Plan, rows: list[int]) -> Extract:
    terms: dict[tuple[str, Period], list[Term]] = defaultdict(list)
    totals: list[Total] = []
    notes: dict[str, None] = {}
    by_row = ROWS in map(w.key, table.options.add_up)

    def entry(row: int, column: Column, measure: str, period: Period | None) -> Entry | None:
        amount = _amount(table, plan, row, column, measure, notes)
        if amount is None:
            return None
        return Entry(measure, period or ANY_TIME, *amount, table.grid, row, column.index)

    for row in rows:
        when, is_sum = _row_time(table, plan, row)
        if when is None:
            continue
        indicator = indicator_of(table, row)
        group = tuple(w.fold(table.label(row, index)) for index in table.added)
        if by_row:
            group += (str(row),)
        in_row = {}
        for column in plan.values:
            series = (indicator, column.parts)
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

    entries = add_terms(table, plan.terms, terms, notes)
    if not (table.added or by_row) and set(plan.terms.values()) == {1}:
        entries, more = compare_totals(entries, totals)
        parts = [c.index for c in plan.values if ((), c.parts) in plan.unused]
        notes |= dict.fromkeys(more + compare_parts(table, entries, parts))
    for column in plan.undated:
        people = [e for row in rows if (e := entry(row, column, "population", None))]
        if people:
            entries.append(population_of(people, notes, grouped=bool(table.added)))
    return Extract(entries, [*notes, *_lone_groups(table, rows)])


def _amount(
    table: Table, plan: Plan, row: int, column: Column, measure: str, notes: dict[str, None]
) -> Bounds | None:
    grid = table.grid
    marks = plan.decimals[column.index]
    cell = grid.cell(row, column.index)
    zeros = {"-": table.options.dash_is_zero, "": table.options.blank_is_zero}
    if zeros.get(w.fold(cell)) and is_count(measure):
        return Bounds(0.0, 0.0)
    if marks.is_doubtful(cell):
        if not marks.likely:
            cause = f'"{w.tidy(cell)}" may be in the thousands or have three decimals'
            raise AdvisedError(grid.place(row, column.index), cause, "", *marks.proposals())
        _, as_fraction = marks.proposals()
        fix = option(**as_fraction.options)
        note = f"Numbers such as 1{marks.doubt}234 are read as 1234. For fractions give {fix}."
        notes[note] = None
    return read_cell(grid, row, column.index, measure, marks.decimal)


def _quietly(read: Callable[..., Entry | None], *cell: object) -> Entry | None:
    """A total is only checked against, so one that cannot be read is no fault."""
    try:
        return read(*cell)
    except InputError:
        return None


def _summed_in(column: Column, in_row: dict[str, tuple[str, ...]]) -> list[str]:
    """List those of a row's measures that a column of totals adds up."""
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
        if not w.is_total(label):  # an average, say
            return None, False
        return when.joined(split_time(label)[0]), True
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
    at = column if column.when.is_time or not table.time_columns else table.time_columns[-1]
    return InputError(table.grid.place(row, at.index), cause, f"{PERIODS} {CORRECT_IT}")


def _lone_groups(table: Table, rows: list[int]) -> list[str]:
    """Rows that are all of one sex, say, may not be the whole that the user has in mind."""
    notes = []
    for column in table.with_role("stratum"):
        groups = dict.fromkeys(filter(None, (table.label(row, column.index) for row in rows)))
        partial = any(not w.is_all_groups(g) and not w.TB & set(w.words(g)) for g in groups)
        if partial and (w.STRATUM | w.INDICATOR | w.DISEASE) & set(w.words(column.header)):
            notes.append(f'The rows read have "{column.header}": {w.listed(groups)}.')
    return notes
