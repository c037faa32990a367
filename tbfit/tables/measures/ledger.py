"""The account of a table's numbers. It is drawn up last, from the cells that ended in counts, so
that no earlier step can drop a number in silence."""

from collections.abc import Collection

from tbfit.tables import words as w
from tbfit.tables.entries import Cell
from tbfit.tables.finding.labels import is_summary
from tbfit.tables.finding.table import Table
from tbfit.tables.measures.names import UNNAMED
from tbfit.tables.measures.reshape import indicator_of
from tbfit.tables.opening.cells import is_number
from tbfit.tables.opening.grid import letter
from tbfit.tables.periods.parse import read_time


def account(table: Table, rows: Collection[int], read: set[Cell]) -> list[str]:
    """Notes on the numbers in `rows`, and around the table, that are not among those `read`."""
    grid = table.grid
    labels = {*table.added, *(column.index for column in table.time_columns)}
    columns = [
        c
        for c in table.columns
        if c.index not in labels and c.role not in ("region", "code", "indicator", "time")
    ]
    read_rows = {row for row, _ in read}
    read_columns = {column for _, column in read}
    totals: dict[str, None] = {}
    others: dict[str, None] = {}
    for row in sorted(rows):
        for column in columns:
            cell = grid.cell(row, column.index)
            if (row, column.index) in read or not is_number(cell):
                continue
            if column.role == "stratum" and w.STRATUM & set(w.words(column.header)):
                continue  # an age group
            texts = [column.header]
            if column.index not in read_columns:
                name = column.name if column.name != UNNAMED and column.parts else column.header
                name = f'"{name}"' if name else f"column {letter(column.index)}"
            elif row not in read_rows:
                texts = [text for text in grid.rows[row] if not is_number(text)]
                name = _row_name(table, row, read_rows)
            else:
                name = f"cell {letter(column.index)}{row + 1}"
            if any(map(is_summary, texts)):
                totals[name] = None
            else:
                others[name] = None
    for row in table.outside:
        if any(is_number(cell) and not read_time(cell).has_year for cell in grid.rows[row]):
            others[f"row {row + 1}"] = None
    sheet = f' on the sheet "{grid.sheet}"' if grid.sheet else ""
    notes = {f"Not read{sheet}": others, f"Totals{sheet}, which are not counted": totals}
    return [f"{what}: {w.listed(names, '')}." for what, names in notes.items() if names]


def _row_name(table: Table, row: int, read_rows: set[int]) -> str:
    """Name an unread row by its indicator, unless another row of that indicator is read."""
    indicator = indicator_of(table, row)
    if indicator and not any(indicator == indicator_of(table, other) for other in read_rows):
        return f'"{" ".join(indicator)}"'
    return f"row {row + 1}"
