"""A table understood: every cell of numbers with its series, period and row."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from pathlib import PurePath

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.finding.beside import refuse_table_beside
from tbfit.tables.finding.columns import Column, find_columns
from tbfit.tables.finding.groups import Split, strata_columns, without_totals
from tbfit.tables.finding.labels import Labels, fill_labels
from tbfit.tables.finding.layout import Layout, find_table
from tbfit.tables.finding.row_times import row_timer
from tbfit.tables.measures.names import is_population
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import ROWS, Wanted, option, option_name
from tbfit.tables.periods.footnotes import period_footnotes
from tbfit.tables.periods.future import refuse_far_years
from tbfit.tables.periods.parse import NO_TIME, TimeLabel, calendar_marks, split_time
from tbfit.tables.periods.resolve import resolve
from tbfit.tables.periods.spans import Period
from tbfit.tables.selection import column_headed, keep_rows, matches
from tbfit.tables.sources import dhis2

SHAPE = (
    'It needs a header row, and periods in a column (such as "Year,Cases") or across the header '
    '(such as "Region,2019,2020").'
)


@dataclass(frozen=True)
class Table:
    grid: Grid
    options: Wanted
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
    # Those of them that `add_up` names or that hold a model's strata, as they were found.
    grouped: list[Column]
    split: Split
    outside: list[int]  # rows of titles, footers and groups' totals
    notes: list[str]

    @cached_property
    def indicators(self) -> list[Column]:
        return self.with_role("indicator")

    def with_role(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]


def parse_table(grid: Grid, options: Wanted, wanted: Sequence[str] | None) -> Table:
    layout = find_table(grid) or find_table(grid, timed=False)
    if layout is None or not layout.body:
        raise InputError(grid.place(), "no table of counts over time was found", SHAPE)
    columns = find_columns(grid, layout)
    refuse_table_beside(grid, columns, layout.body)
    for column in columns:
        refuse_far_years(grid, column.header, column.index, layout.body)
    label = fill_labels(grid, columns, layout.body)
    headers = [column.header for column in columns]
    rows, kept = keep_rows(grid, headers, layout.body, options.where, label)
    split = strata_columns([c for c in columns if c.index not in kept], options.strata)
    to_add_up = [
        column_headed(grid, headers, header, option_name("add_up"))
        for header in options.add_up
        if w.key(header) != ROWS
    ]
    grouped = [columns[index] for index in dict.fromkeys([*split, *to_add_up])]
    if wrong := [column for column in grouped if column.role in ("time", "value")]:
        cause = f'"{wrong[0].header}" holds periods or numbers, not groups'
        raise InputError(grid.place(), cause, "Name a column of labels, such as sex, to add up.")
    chosen_rows = rows
    rows = without_totals(columns, [column.index for column in grouped], rows, label)
    groups_in_whole = prod(
        groups for index, groups in kept.items() if columns[index].role != "time"
    )
    summed = [index for index, groups in kept.items() if groups > 1] + [c.index for c in grouped]
    columns = [
        replace(c, role="ignored") if c.index in summed and c.role != "time" else c
        for c in _with_region(columns, wanted)
    ]
    summed = [index for index in summed if columns[index].role == "ignored"]
    for column in (column for column in columns if column.role == "deleted"):
        rows = [row for row in rows if w.fold(label(row, column.index)) != "true"]
    combos = [c.index for c in columns if c.role == "added" and c.index not in kept]

    times = [column for column in columns if column.role == "time"]
    in_row, used = row_timer(times, rows, label, grid.place())
    across = list(dict.fromkeys(c.when for c in columns if c.role == "value"))
    if not across:
        raise InputError(grid.place(layout.header[-1]), "no column holds counts", SHAPE)
    down = dict.fromkeys(map(in_row, rows))
    stated = NO_TIME
    notes: list[str] = []
    if not any(when.has_year for when in [*down, *across]):
        within_year = any(when.within_year for when in [*down, *across])
        stated, notes = _time_of_table(grid, layout, columns, options, wanted, within_year)
    elif options.year:
        notes.append(f"The table gives its own years, so the year {options.year} is not used.")
    stated = stated._replace(coded=bool(dhis2.roles(headers)))

    def time_of(row: int) -> TimeLabel:
        return in_row(row) if stated == NO_TIME else in_row(row).joined(stated)

    whens = dict.fromkeys(row.joined(stated).joined(column) for row in down for column in across)
    dated = [when for when in whens if when.has_year]
    notes += [f'Only the rows with "{v}" under "{h}" are read.' for h, v in options.where.items()]
    # A corner such as "Zone / EFY" speaks for the years beside it.
    corner = [c.header for c in columns if c.role not in ("value", "time") and not times]
    lines = [layout.title, *(x for x in layout.footer.splitlines() if calendar_marks(x).calendar)]
    caption = "\n".join([*lines, *corner, grid.sheet])
    are_ends = any(w.END & set(w.words(column.header)) for column in used)
    place = grid.place(layout.header[-1], used[0].index if used else None)
    periods, more = resolve(dated, options, caption, are_ends, place)
    notes += more
    marked = [
        (i, c.index, grid.cell(i, c.index))
        for c in columns
        if c.when.is_time
        for i in layout.header
    ]
    marked += [(row, c.index, label(row, c.index)) for c in used for row in rows]
    notes += period_footnotes(grid, marked, layout.footer)
    around_table = set(range(len(grid.rows))) - {*layout.header, *layout.body}
    dropped_rows = set(chosen_rows) - set(rows)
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
        groups=0 if combos else groups_in_whole,
        grouped=grouped,
        split=split,
        outside=sorted(around_table | dropped_rows),
        notes=notes,
    )


def _time_of_table(
    grid: Grid,
    layout: Layout,
    columns: list[Column],
    options: Wanted,
    wanted: Sequence[str] | None,
    within_year: bool,
) -> tuple[TimeLabel, list[str]]:
    """Find the period of a table whose rows and columns give no year, with a note on its source.

    Args:
        wanted: The names of the regions that the user asks for.
        within_year: Whether the rows or columns give parts of a year, such as months.
    """
    if options.year:
        stated = TimeLabel(years=(options.year,))
        where = ""
    else:
        stated, where = stated_time(grid, layout)
    if within_year:
        years = stated.years or tuple({day.year for day in stated.days})
        stated = stated._replace(years=years, months=(), part=(), names="", days=())
    elif stated.has_year:
        headings = [[level] for column in columns for level in column.levels]
        if not any(matches(name, headings) for name in wanted or []):
            _check_no_unknown_months(columns, grid.place(layout.header[0]))
    only_population = all(is_population(c.name) for c in columns if c.role == "value")
    if not stated.has_year and not only_population:
        fix = f"{SHAPE} If it is all of one year, give {option(year='YEAR')}."
        raise InputError(grid.place(layout.header[-1]), "the table gives no years", fix)
    notes = [f"The table's period is taken from {where}."] if where else []
    return stated, notes


def _check_no_unknown_months(columns: list[Column], place: str) -> None:
    """Headings numbered from 1 to 12 are months in some language, and none of them is the year."""
    numbers: dict[tuple[str, ...], set[int]] = defaultdict(set)
    for level in (level for column in columns if column.role == "value" for level in column.levels):
        said = w.words(level)
        digits = [word for word in said if word.isdecimal()]
        if len(digits) == 1:
            numbers[tuple(word for word in said if word not in digits)].add(int(digits[0]))
    for name, numbered in numbers.items():
        if numbered == set(range(1, 13)) and not (w.REGION | w.STRATUM).intersection(name):
            cause = f'the headings "{" ".join(name)}" 1 to 12 look like months, in an unknown word'
            raise InputError(place, cause, 'Write them as "Month 1", or as "January".')


def stated_time(grid: Grid, layout: Layout, name_too: bool = True) -> tuple[TimeLabel, str]:
    """The one period that the sheet's name, the title or the file's name gives, and which does."""
    texts = {"the sheet's name": grid.sheet, "the title": layout.title}
    texts["the file's name"] = PurePath(grid.file).stem.replace("_", " ") if name_too else ""
    for where, text in texts.items():
        when = split_time(text)[0]
        # A single full date is that of a report or a download.
        is_span = len(when.days) == 2 and not when.years
        if is_span or (len(when.years) == 1 and not when.days):
            return when, f'{where}, "{w.tidy(text)[:80]}"'
    return NO_TIME, ""


def _with_region(columns: list[Column], wanted: Sequence[str] | None) -> list[Column]:
    """A column that holds a wanted name is the column of regions, whatever its header."""

    def holds(column: Column) -> bool:
        return any(matches(name, [[cell] for cell in column.cells]) for name in wanted or [])

    if any(column.role == "region" for column in columns):
        return columns
    found = next((c for c in columns if c.role in ("stratum", "code") and holds(c)), None)
    return [replace(c, role="region") if c is found else c for c in columns]
