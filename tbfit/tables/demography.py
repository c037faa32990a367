"""Yearly series of a region's people, from the downloads of the World Bank and the UN.

Files are opened, and their cells and rows are chosen, as those of other tables are. The layouts
differ in that a file holds every country, often several series, and projections up to 2100.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from tbfit.errors import InputError, suggest
from tbfit.tables import words as w
from tbfit.tables.counts import Counts, Row, tidy_table
from tbfit.tables.entries import Cell
from tbfit.tables.finding.layout import HEAD_ROWS, PEEK_ROWS
from tbfit.tables.measures.names import NUMBER
from tbfit.tables.opening.cells import NotACountError, amount, bare, is_number
from tbfit.tables.opening.files import open_grids
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import SeriesFile
from tbfit.tables.selection import column_headed, keep_rows

_YEAR = re.compile(r"\s*[Xx]?((?:18|19|20|21)\d\d)(?:[.,]0+| \[YR\d+\])?\s*")
_YEAR_HEADER = w.YEAR | w.PERIOD | w.DATE | {"s", "label"}
_VALUE_HEADER = NUMBER | w.vocabulary("value values obs valor valeur rate")
_SERIES_HEADER = w.vocabulary("series indicator")
_PLACE_HEADER = w.REGION | w.vocabulary("iso loc economy name code")
_NOT_PLACE_HEADER = _SERIES_HEADER | w.vocabulary("type parent variant")
# These lie in the same ranges as the series that tbfit uses, and are easily downloaded instead.
_LOOKALIKE = re.compile(r"(?i)infant|neonatal|under.(5|five)|maternal|fertility|life expectancy")
_WORLD_BANK_CODE = re.compile(r"^[A-Z]{2}(\.\w+){2,}$")
_LAYOUTS = (
    'Give a row for each region, and either a column for each year or columns "Year" and "Value".'
)


class Series(NamedTuple):
    unit: str
    per: int
    least: float  # outside these limits the table holds something else
    most: float
    name: str  # a pattern for the publishers' names and codes of it


_PER_THOUSAND = ("rate per 1,000 people", 1000, 0.3, 500)
_PER_CENT = ("percentage", 100, 0, 100)
SERIES = {
    "birth_rate": Series(*_PER_THOUSAND, r"^(crude )?birth rate|^cbr$|^sp dyn cbrt in$"),
    "death_rate": Series(*_PER_THOUSAND, r"^(crude )?death rate|^cdr$|^sp dyn cdrt in$"),
    "hiv_prevalence": Series(*_PER_CENT, r"^prevalence of hiv total|^hiv prev|^sh dyn aids zs$"),
    "art_coverage": Series(
        *_PER_CENT, r"^antiretroviral therapy coverage %|^art coverage|^sh hiv artc zs$"
    ),
    "child_share": Series(*_PER_CENT, r"^population ages 0 14 %|^child share|^sp pop 0014 to zs$"),
}


@dataclass(frozen=True)
class _Table:
    grid: Grid
    top: int  # the row of the header
    year_columns: dict[int, int]  # each column's year, where years run across
    time_column: int  # or else the column of years
    rows: list[int]

    @property
    def headers(self) -> list[str]:
        return self.grid.rows[self.top]

    @property
    def years(self) -> set[int]:
        cells = (self.grid.cell(row, self.time_column) for row in self.rows)
        down = (int(year[1]) for cell in cells if (year := _YEAR.fullmatch(cell)))
        return set(self.year_columns.values() or down)

    def headed(self, vocabulary: frozenset[str]) -> list[int]:
        return [c for c, header in enumerate(self.headers) if vocabulary & set(w.words(header))]


def with_series(
    regions: Mapping[str, Counts | InputError], measure: str, source: SeriesFile
) -> dict[str, Counts | InputError]:
    """Add `measure`, per person, to each region's counts."""
    table = _of_series(_open(source, measure), measure, source)
    value_column = None if table.year_columns else _value_column(table, measure, source.column)
    name_columns = _name_columns(table, value_column)
    # A name under a header such as "Country" wins over the same word in any other column.
    rows_named = _rows_by_name(table, _label_columns(table, value_column))
    rows_named |= _rows_by_name(table, name_columns)
    extended = dict(regions)
    for region, counts in regions.items():
        if isinstance(counts, InputError):
            continue
        wanted = [source.row] if source.row else [counts.code, region]
        rows = next((rows_named[w.key(name)] for name in wanted if w.key(name) in rows_named), [])
        if not name_columns and not source.row:
            rows = table.rows  # a table that names no region serves them all
        # The World Bank lacks some countries. The model then assumes the series, and says so.
        is_percentage = SERIES[measure].per == 100
        may_lack = counts.code and not source.row and is_percentage
        if rows or may_lack:
            values = _values(table, rows, value_column, measure)
            every = [*map(tuple, counts.table.to_numpy()), *values]
            extended[region] = replace(counts, table=tidy_table(every))
        else:
            extended[region] = _no_row(table, name_columns, source.row or region)
    return extended


def _open(source: SeriesFile, measure: str) -> _Table:
    """Take the sheet that is named for the measure, or else the first that has years."""
    grids = open_grids(source.file, (source.sheet,) if source.sheet else (), source.encoding)
    tables = [table for grid in grids if (table := _find_table(grid))]
    if not tables:
        raise InputError(str(source.file), "no row or column of single years was found", _LAYOUTS)
    subject = measure.partition("_")[0]
    named = [t for t in tables if {subject, f"{subject}s"} & set(w.words(t.grid.sheet))]
    table, *others = named or tables
    # The UN's further sheets hold projections, whose years follow those of the first.
    rivals = [t for t in others if t.headers == table.headers and t.years & table.years]
    if rivals:
        sheets = w.listed(rival.grid.sheet for rival in [table, *rivals])
        cause = f"several sheets or files give values for the same years: {sheets}"
        raise InputError(str(source.file), cause, 'Choose one with "sheet" under "demography".')
    rows, _ = keep_rows(table.grid, table.headers, table.rows, source.where, table.grid.cell)
    return replace(table, rows=rows)


def _find_table(grid: Grid) -> _Table | None:
    for top, cells in enumerate(grid.rows[:HEAD_ROWS]):
        years = {c: int(year[1]) for c, cell in enumerate(cells) if (year := _YEAR.fullmatch(cell))}
        below = range(top + 1, len(grid.rows))
        times = [
            column
            for column, cell in enumerate(cells)
            if _is_year_header(cell)
            and any(_YEAR.fullmatch(grid.cell(row, column)) for row in below[:PEEK_ROWS])
        ]
        is_wide = len(years) > 1 or any("[YR" in cells[column] for column in years)
        if is_wide or times:
            rows = [row for row in below if any(grid.rows[row])]
            return _Table(grid, top, years if is_wide else {}, times[0] if times else 0, rows)
    return None


def _is_year_header(header: str) -> bool:
    said = set(w.words(header))
    return bool(said) and said <= _YEAR_HEADER


def _series_named(text: str) -> str | None:
    spelt = " ".join(w.words(text))
    return next((name for name, series in SERIES.items() if re.search(series.name, spelt)), None)


def _of_series(table: _Table, measure: str, source: SeriesFile) -> _Table:
    """Keep the rows of this series, where a column names each row's series."""
    grid, columns = table.grid, table.headed(_SERIES_HEADER)
    labels = {row: tuple(grid.cell(row, column) for column in columns) for row in table.rows}
    named = {label: set(map(_series_named, label)) - {None} for label in set(labels.values())}
    if rows := [row for row in table.rows if measure in named[labels[row]]]:
        return replace(table, rows=rows)
    cells = [cell for label in named for cell in label]
    is_other = any(_WORLD_BANK_CODE.search(cell) or _LOOKALIKE.search(cell) for cell in cells)
    if any(named.values()) or (is_other and not source.where):
        held = sorted({max(label, key=len) for label in named} - {""})
        cause = f"it holds {w.listed(held)}, and not the series for {measure}"
        fix = 'Download that series. To use one that tbfit does not know, choose it with "where".'
        raise InputError(grid.place(), cause, fix)
    return table


def _value_column(table: _Table, measure: str, header: str | None) -> int:
    headers = table.headers
    if header:
        return column_headed(table.grid, headers, header, "column")
    of_series = [c for c, text in enumerate(headers) if _series_named(text) == measure]
    plain = [
        c for c, text in enumerate(headers) if text and _VALUE_HEADER.issuperset(w.words(text))
    ]
    columns = of_series or plain
    if len(columns) != 1:
        cause = f"it is not evident which column holds the {measure}: {w.listed(headers)}"
        raise InputError(table.grid.place(table.top), cause, 'Name it with "column".')
    return columns[0]


def _label_columns(table: _Table, value_column: int | None) -> list[int]:
    if table.year_columns:
        return list(range(min(table.year_columns)))
    return [c for c in range(len(table.headers)) if c not in (table.time_column, value_column)]


def _name_columns(table: _Table, value_column: int | None) -> list[int]:
    """Find the columns of names and codes. Without such headers, any labels may be names."""
    others = table.headed(_NOT_PLACE_HEADER)
    labels = [column for column in _label_columns(table, value_column) if column not in others]
    return [column for column in labels if column in table.headed(_PLACE_HEADER)] or labels


def _rows_by_name(table: _Table, columns: list[int]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row in table.rows:
        for name in {w.key(table.grid.cell(row, column)) for column in columns} - {""}:
            rows[name].append(row)
    return dict(rows)


def _no_row(table: _Table, columns: list[int], name: str) -> InputError:
    cells = dict.fromkeys(table.grid.cell(row, column) for row in table.rows for column in columns)
    names = [cell for cell in cells if cell and not is_number(cell)]
    fix = f'{suggest(name, names)} Name it with "row" under "demography".'
    if not names:
        fix = 'The table names no region. Add the names, or leave out "row" and empty columns.'
    return InputError(table.grid.file, f'no row is called "{name}"', fix)


def _cells(table: _Table, rows: list[int], value_column: int | None) -> Iterator[tuple[int, Cell]]:
    """Yield each year with the cell of its value."""
    for row in rows:
        if value_column is None:
            yield from ((year, (row, column)) for column, year in table.year_columns.items())
        elif year := _YEAR.fullmatch(table.grid.cell(row, table.time_column)):
            yield int(year[1]), (row, value_column)
        else:
            cause = f'"{table.grid.cell(row, table.time_column)}" is not a single year'
            raise InputError(table.grid.place(row, table.time_column), cause, "Correct it.")


def _values(table: _Table, rows: list[int], value_column: int | None, measure: str) -> list[Row]:
    by_year: dict[int, tuple[float, int]] = {}
    for year, (row, column) in _cells(table, rows, value_column):
        value = _read(table.grid, row, column, SERIES[measure])
        if value is None:
            continue
        first_value, first_row = by_year.setdefault(year, (value, row))
        if value != first_value:
            raise _two_values(table, rows, year, first_row, row, column)
    return [
        (dt.date(year, 1, 1), dt.date(year, 12, 31), measure, value, value)
        for year, (value, _) in by_year.items()
    ]


def _read(grid: Grid, row: int, column: int, series: Series) -> float | None:
    """No such value reaches the thousands, so a comma in it is a decimal mark."""
    cell = grid.cell(row, column)
    text = bare(cell).removeprefix("<").rstrip("% ") if is_number(cell) else cell
    try:
        bounds = amount(text, "comma" if "," in text else "point", whole=False)
        if bounds is None:
            return None
        if series.least <= bounds.value == bounds.upper <= series.most:
            return bounds.value / series.per
    except NotACountError:
        pass
    raise InputError(
        grid.place(row, column), f'"{w.tidy(cell)}" is no {series.unit}', "Correct it."
    )


def _two_values(
    table: _Table, rows: list[int], year: int, first: int, second: int, column: int
) -> InputError:
    grid = table.grid
    differing = [
        c
        for c in range(len(table.headers))
        if c != column
        and grid.cell(first, c) != grid.cell(second, c)
        and not is_number(grid.cell(first, c))
        and c not in table.year_columns
    ]
    fix = "Remove one of them."
    if differing:
        header = table.headers[differing[0]]
        labels = w.listed(dict.fromkeys(grid.cell(row, differing[0]) for row in rows))
        fix = f'Under "demography", write where: {{"{header}": ...}} with one of {labels}.'
    cause = f"there are two values for {year} (the other is in row {first + 1})"
    return InputError(grid.place(second, column), cause, fix)
