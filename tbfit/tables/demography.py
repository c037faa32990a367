"""Yearly series of a region's people, in the formats of the UN and the World Bank."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tbfit.errors import InputError, suggest
from tbfit.tables.counts import Counts, Row, tidy_table
from tbfit.tables.entries import Cell
from tbfit.tables.opening.cells import is_missing, is_number
from tbfit.tables.opening.files import open_grids
from tbfit.tables.opening.grid import Grid
from tbfit.tables.words import key

YEAR = re.compile(r"\s*((?:18|19|20|21)\d\d)(?: \[YR\d+\])?\s*")
TITLE_ROWS = 30


class Unit(NamedTuple):
    name: str
    per: int
    least: float  # outside these limits the table holds something else
    most: float


PER_THOUSAND = Unit("rate per 1,000 people", 1000, 0.3, 500)
PER_CENT = Unit("percentage", 100, 0, 100)
UNITS = dict.fromkeys(("birth_rate", "death_rate"), PER_THOUSAND)
UNITS |= dict.fromkeys(("hiv_prevalence", "art_coverage", "child_share"), PER_CENT)


def with_series(
    regions: Mapping[str, Counts | InputError], measure: str, path: Path, row: str | None
) -> dict[str, Counts | InputError]:
    """Each region's counts with `measure` added, per person. `row` is used for all if given."""
    grid = open_grids(path)[0]
    cells = _cells_by_name(grid)
    keyed = {key(name): own for name, own in cells.items()}
    found = dict(regions)
    for region, counts in regions.items():
        if isinstance(counts, InputError):
            continue
        wanted = [key(name) for name in ([row] if row else [counts.code, region]) if name]
        own = next((keyed[name] for name in wanted if name in keyed), None)
        # The World Bank lacks some countries. The model then assumes the series, and says so.
        if own is None and (row or UNITS[measure] == PER_THOUSAND or not counts.code):
            fix = f'{suggest(row or region, cells)} Name it with "row" under "demography".'
            found[region] = InputError(str(path), f'no row is called "{row or region}"', fix)
        else:
            rows = [*map(tuple, counts.table.to_numpy()), *_values(grid, own or {}, measure)]
            found[region] = replace(counts, table=tidy_table(rows))
    return found


def _cells_by_name(grid: Grid) -> dict[str, dict[int, Cell]]:
    """For each name or code in the table, the cell of each year."""
    found: dict[str, dict[int, Cell]] = defaultdict(dict)
    for top, header in enumerate(grid.rows[:TITLE_ROWS]):
        years = {c: int(year[1]) for c, cell in enumerate(header) if (year := YEAR.fullmatch(cell))}
        keys = [*map(key, header)]
        if len(years) > 1 or {"year", "value"} <= set(keys):
            for i, cells in enumerate(grid.rows[top + 1 :], top + 1):
                own = {year: (i, column) for column, year in years.items()}
                if not years and (year := YEAR.fullmatch(grid.cell(i, keys.index("year")))):
                    own = {int(year[1]): (i, keys.index("value"))}
                for name in cells[: min(years, default=len(cells))]:
                    if name and (years or not is_number(name)):
                        found[name] |= own
            return found
    fix = 'Give a row for each region and a column for each year, or columns "Year" and "Value".'
    raise InputError(grid.file, "no row of years was found", fix)


def _values(grid: Grid, cells: dict[int, Cell], measure: str) -> list[Row]:
    unit, rows = UNITS[measure], []
    for year, cell in cells.items():
        if is_missing(text := grid.cell(*cell).strip()):
            continue
        try:
            value = float(text.replace(",", ".").removeprefix("<"))
        except ValueError:
            value = math.nan
        if not unit.least <= value <= unit.most:
            raise InputError(
                f"{grid.place(cell[0])}, {year}", f'"{text}" is no {unit.name}', "Correct it."
            )
        value /= unit.per
        rows.append((dt.date(year, 1, 1), dt.date(year, 12, 31), measure, value, value))
    return rows
