"""Totals in a table. They are never counted; they only check the counts."""

from collections import defaultdict
from typing import NamedTuple

from tbfit.tables import words as w
from tbfit.tables.entries import Entry, Extract, added, is_count
from tbfit.tables.finding.table import Table
from tbfit.tables.measures.series import count_once
from tbfit.tables.opening.cells import bare, number
from tbfit.tables.periods.spans import Period

# One equal cell can be chance, and so can a match with a single other row.
FEWEST_FOR_A_SUM = 2
LONGEST_YEAR_DAYS = 371  # 53 weeks


class Total(NamedTuple):
    entry: Entry
    # What it adds up: its "row" or its "column".
    along: str
    period: Period | None

    @property
    def line(self) -> tuple[str, str, int]:
        """The measure, and the row or column in which the parts of this total stand."""
        index = self.entry.row if self.along == "row" else self.entry.column
        return self.entry.measure, self.along, index


def _agrees(total: Entry, parts: list[Entry]) -> bool:
    whole = added(parts)
    return whole.value <= total.upper and total.value <= whole.upper


def compare_totals(entries: list[Entry], totals: list[Total]) -> Extract:
    """The entries, with any year that only its total gives, and notes on totals that are off."""
    if not totals:
        return Extract(list(entries), [])
    lines = defaultdict(list)
    for entry in entries:
        lines[entry.measure, "row", entry.row].append(entry)
        lines[entry.measure, "column", entry.column].append(entry)
    last_total = {total.line: total for total in totals}
    years = {(entry.measure, entry.period.year) for entry in entries}
    alone = []
    wrong = defaultdict(list)
    for total in totals:
        entry, _, period = total
        if not is_count(entry.measure):
            continue
        # A formula shows 0 over cells that are still blank.
        if period and (entry.measure, period.year) not in years and entry.value:
            if period == period.year and period.days <= LONGEST_YEAR_DAYS:
                alone.append(entry)
            years.add((entry.measure, period.year))
            continue
        # A total sums the entries of its own period. The last in a line may sum the whole line.
        in_line = lines[total.line]
        inside = [e for e in in_line if period and period.start <= e.period.start <= period.end]
        readings = [inside, in_line] if last_total[total.line] is total else [inside]
        candidates = [count_once(parts).entries for parts in readings if parts]
        if candidates and not any(_agrees(entry, parts) for parts in candidates):
            told = f"{added(candidates[0]).value:,.0f} against {entry.value:,.0f}"
            wrong[entry.measure].append(f"{period or 'all periods'} ({told})")
    notes = [
        f"The {measure} do not add up to the table's own total for {w.listed(where, '')}."
        for measure, where in wrong.items()
    ]
    return Extract(entries + alone, notes)


def _plain(table: Table, row: int, column: int) -> float | None:
    text = bare(table.grid.cell(row, column))
    return number(text, table.options.decimal or "point")


def compare_parts(table: Table, entries: list[Entry], columns: list[int]) -> list[str]:
    """Columns such as Male and Female, if they mostly add up to the cases but not always."""
    if len(columns) < FEWEST_FOR_A_SUM:
        return []
    cases = [entry for entry in entries if entry.measure == "cases"]
    sums = []
    for entry in sorted(cases, key=lambda entry: entry.period):
        when = table.columns[entry.column].when
        parts = [_plain(table, entry.row, c) for c in columns if table.columns[c].when == when]
        if parts and None not in parts:
            sums.append((entry, sum(filter(None, parts))))
    wrong = [f"{e.period} ({x:,.0f} against {e.value:,.0f})" for e, x in sums if x != e.value]
    if not wrong or 2 * len(wrong) > len(sums):
        return []
    return [f"The other columns do not add up to the cases in {w.listed(wrong, '')}."]


def is_column_sum(table: Table, row: int) -> bool:
    """Whether the last row, which has no label, holds the sums of the rows above it."""
    if row != table.rows[-1] or len(table.rows) <= FEWEST_FOR_A_SUM:
        return False
    sums = [
        own == sum(_plain(table, other, column.index) or 0 for other in table.rows[:-1])
        for column in table.with_role("value")
        if (own := _plain(table, row, column.index))
    ]
    return 2 * sum(sums) >= len(sums) > 0
