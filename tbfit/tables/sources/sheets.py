"""Which sheets of a workbook are read. Those that are, are joined as files would be."""

from tbfit.errors import InputError
from tbfit.tables.finding.layout import find_table
from tbfit.tables.finding.table import SHAPE, stated_time
from tbfit.tables.measures.names import is_population
from tbfit.tables.opening.cells import is_number
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import Wanted
from tbfit.tables.registers.recognise import header_row, refuse_unasked, unasked_register
from tbfit.tables.sources import who
from tbfit.tables.words import listed


def table_sheets(grids: list[Grid], options: Wanted) -> tuple[list[Grid], list[str]]:
    """The sheets with counts over time, a year of them, or the population; and notes."""
    if len(grids) == 1:
        return grids, []
    kinds = [_kind(grid, options) for grid in grids]
    wanted = {"over time", "population"}
    # Beside a table over time, a lone sheet of one year is more likely a summary.
    if kinds.count("one period") > 1 or "over time" not in kinds:
        wanted.add("one period")
    chosen = [grid for grid, kind in zip(grids, kinds, strict=True) if kind in wanted]
    if not chosen:
        for grid in grids:
            refuse_unasked(grid)
        cause = f"no sheet holds a table of counts over time: {listed(g.sheet for g in grids)}"
        raise InputError(grids[0].file, cause, SHAPE)
    others = [
        g.sheet for g in grids if g not in chosen and any(is_number(c) for r in g.rows for c in r)
    ]
    notes = []
    if len(chosen) > 1:
        notes.append(f"These sheets are read together: {listed(g.sheet for g in chosen)}.")
    if others:
        notes.append(f"Sheets not read: {listed(others)}.")
    for grid, kind in zip(grids, kinds, strict=True):
        if kind == "other register":
            notes.append(
                f'The patients on the sheet "{grid.sheet}" are not counted, since it has no column '
                f'"{options.count_rows}". To count them, give their date that header.'
            )
    return chosen, notes


def _kind(grid: Grid, options: Wanted) -> str:
    if who.header_row(grid) is not None or header_row(grid, options) is not None:
        return "over time"
    if options.count_rows and unasked_register(grid):
        return "other register"
    try:
        layout = find_table(grid, timed=False)
        if layout and any(is_population(cell) for i in layout.header for cell in grid.rows[i]):
            return "population"
        if find_table(grid) and not options.count_rows:
            return "over time"
    except InputError:
        return "over time"
    return "one period" if layout and stated_time(grid, layout, name_too=False)[1] else ""
