"""Birth and death rates per 1,000, in the layout of the UN's World Population Prospects."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from tbfit.errors import InputError, suggest
from tbfit.tables.counts import Counts, Row, tidy_table
from tbfit.tables.opening.files import open_grids
from tbfit.tables.opening.grid import Grid
from tbfit.tables.words import fold

YEAR = re.compile(r"(18|19|20|21)\d\d")
PLAUSIBLE = (0.3, 500)  # per 1,000; outside this the table holds something else


def with_rates(
    regions: Mapping[str, Counts | InputError], measure: str, path: Path, row: str | None
) -> dict[str, Counts | InputError]:
    """Each region's counts with `measure` added, per person. `row` is used for all if given."""
    grid = open_grids(path)[0]
    header = next((i for i, cells in enumerate(grid.rows) if len(_years(cells)) > 1), None)
    if header is None:
        fix = "Give a table with a row for each region and a column for each year."
        raise InputError(str(path), "no row of years was found", fix)
    years = _years(grid.rows[header])
    names = {
        cell: number
        for number, cells in enumerate(grid.rows[header + 1 :], header + 1)
        for cell in cells[: min(years)]
    }
    folded = {fold(name): number for name, number in names.items()}
    found = dict(regions)
    for region, counts in regions.items():
        if isinstance(counts, InputError):
            continue
        wanted = row or region
        if fold(wanted) not in folded:
            fix = f'{suggest(wanted, names)} Name it with "row" under "demography".'
            found[region] = InputError(str(path), f'no row is called "{wanted}"', fix)
            continue
        rates = _rates(grid, folded[fold(wanted)], years, measure)
        found[region] = replace(
            counts, table=tidy_table([*map(tuple, counts.table.to_numpy()), *rates])
        )
    return found


def _years(cells: list[str]) -> dict[int, int]:
    return {column: int(cell) for column, cell in enumerate(cells) if YEAR.fullmatch(cell.strip())}


def _rates(grid: Grid, row: int, years: dict[int, int], measure: str) -> list[Row]:
    rates = []
    for column, year in years.items():
        text = grid.cell(row, column).strip()
        if text in ("", "NA", "..."):
            continue
        try:
            rate = float(text.replace(",", "."))
        except ValueError:
            rate = math.nan
        if not PLAUSIBLE[0] <= rate <= PLAUSIBLE[1]:
            place = f"{grid.file}, row {row + 1}, {year}"
            raise InputError(place, f'"{text}" is no rate per 1,000 people', "Correct it.")
        rates.append(
            (dt.date(year, 1, 1), dt.date(year, 12, 31), measure, rate / 1000, rate / 1000)
        )
    return rates
