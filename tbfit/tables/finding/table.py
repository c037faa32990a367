"""A table understood: every cell of numbers with its series, period and row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.finding.columns import Column, find_columns
from tbfit.tables.finding.labels import Labels, fill_labels
from tbfit.tables.finding.layout import find_table
from tbfit.tables.finding.row_times import row_timer
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import ReadOptions
from tbfit.tables.periods.footnotes import period_footnotes
from tbfit.tables.periods.parse import TimeLabel, calendar_marks
from tbfit.tables.periods.resolve import resolve
from tbfit.tables.periods.spans import Period
from tbfit.tables.selection import keep_rows, matches

SHAPE = (
    'It needs a header row, and periods in a column (such as "Year,Cases") or across the header '
    '(such as "Region,2019,2020").'
)


@dataclass(frozen=True)
class Table:
    grid: Grid
    options: ReadOptions
    title: str
    footer: str
    columns: list[Column]
    rows: list[int]
    label: Labels
    time_columns: list[Column]
    time_of: Callable[[int], TimeLabel]
    periods: dict[TimeLabel, Period]
    # Columns whose groups are added up, and how many groups make a whole (0 if any number does).
    added: list[int]
    groups: int
    notes: list[str]

    @cached_property
    def indicators(self) -> list[Column]:
        return self.with_role("indicator")

    def with_role(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]


def parse_table(grid: Grid, options: ReadOptions, wanted: Sequence[str] | None) -> Table:
    layout = find_table(grid)
    if layout is None or not layout.body:
        raise InputError(grid.place(), "no table of counts over time was found", SHAPE)
    columns = find_columns(grid, layout)
    label = fill_labels(grid, columns, layout.body)
    headers = [column.header for column in columns]
    rows, kept = keep_rows(grid, headers, layout.body, options.where, label)
    summed = [index for index, groups in kept.items() if groups > 1]
    columns = [
        replace(c, role="ignored") if c.index in summed and c.role != "time" else c
        for c in _with_region(columns, wanted)
    ]
    summed = [index for index in summed if columns[index].role == "ignored"]
    for column in (column for column in columns if column.role == "deleted"):
        rows = [row for row in rows if w.fold(label(row, column.index)) != "true"]
    combos = [c.index for c in columns if c.role == "added" and c.index not in kept]

    times = [column for column in columns if column.role == "time"]
    time_of, used = row_timer(times, rows, label, grid.place())
    across = list(dict.fromkeys(c.when for c in columns if c.role == "value"))
    if not across:
        raise InputError(grid.place(layout.header[-1]), "no column holds counts", SHAPE)
    down = dict.fromkeys(map(time_of, rows))
    whens = dict.fromkeys(row.joined(column) for row in down for column in across)
    dated = [when for when in whens if when.has_year]
    if not dated:
        raise InputError(grid.place(layout.header[-1]), "the table gives no years", SHAPE)
    # A corner such as "Zone / EFY" speaks for the years beside it.
    corner = [c.header for c in columns if c.role not in ("value", "time") and not times]
    lines = [layout.title, *(x for x in layout.footer.splitlines() if calendar_marks(x).calendar)]
    caption = "\n".join([*lines, *corner, grid.sheet])
    are_ends = any(w.END & set(w.words(column.header)) for column in used)
    place = grid.place(layout.header[-1], used[0].index if used else None)
    periods, notes = resolve(dated, options, caption, are_ends, place)
    marked = [(layout.header[-1], c.index, x) for c in columns if c.when.is_time for x in c.levels]
    marked += [(row, c.index, label(row, c.index)) for c in used for row in rows]
    notes += period_footnotes(grid, marked, layout.footer)
    return Table(
        grid=grid,
        options=options,
        title=layout.title,
        footer=layout.footer,
        columns=columns,
        rows=rows,
        label=label,
        time_columns=used,
        time_of=time_of,
        periods=periods,
        added=summed + combos,
        groups=0 if combos else prod(kept[index] for index in summed),
        notes=notes,
    )


def _with_region(columns: list[Column], wanted: Sequence[str] | None) -> list[Column]:
    """A column that holds a wanted name is the column of regions, whatever its header."""

    def holds(column: Column) -> bool:
        return any(matches(name, [[cell] for cell in column.cells]) for name in wanted or [])

    if any(column.role == "region" for column in columns):
        return columns
    found = next((c for c in columns if c.role in ("stratum", "code") and holds(c)), None)
    return [replace(c, role="region") if c is found else c for c in columns]
