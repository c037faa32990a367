"""A table with a year in each row."""

from collections.abc import Sequence

from tbfit.tables.entries import Entry, Found, Region, Source, read_cell
from tbfit.tables.grid import Grid
from tbfit.tables.measures import NAMES
from tbfit.tables.options import ReadOptions
from tbfit.tables.spans import months
from tbfit.tables.words import fold


def holds_table(grid: Grid) -> bool:
    return bool(grid.rows)


def read(grid: Grid, options: ReadOptions, wanted: Sequence[str] | None, joined: bool) -> Source:
    names = [NAMES.get(fold(cell), fold(cell)) for cell in grid.rows[0]]
    rows = [i for i, row in enumerate(grid.rows) if i and row]
    entries = [
        Entry(name, months(int(grid.cell(row, 0))), *amount, grid, row, column)
        for row in rows
        for column, name in enumerate(names)
        if column and (amount := read_cell(grid, row, column, name, "point"))
    ]
    return Source(grid, [Region("", rows, lambda: Found(entries, []))], [[n] for n in names])
