"""Corrections: changes to single cells, kept beside a table so that the table stays as it came."""

import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path, PureWindowsPath

from tbfit.errors import InputError, suggest
from tbfit.tables.finding.layout import HEAD_ROWS
from tbfit.tables.opening.cells import NUMBER_PATTERNS, bare, number
from tbfit.tables.opening.files import open_grids
from tbfit.tables.opening.grid import Grid, column_number, letter
from tbfit.tables.periods.parse import same_time
from tbfit.tables.words import fold, key, tidy

FORMAT_VERSION = 1
REQUIRED = ("row", "column", "old", "new", "reason")
OPTIONAL = ("file", "format_version")
LEAVE_OUT = "leave out row"


@dataclass(frozen=True)
class Correction:
    place: str
    row: int
    column: str
    old: str
    new: str
    reason: str
    file: str
    # The row as it came, which tells whose it was once it has been left out.
    cells: tuple[str, ...] = ()
    private: bool = False

    def shown(self) -> dict[str, str]:
        hidden = dict.fromkeys(("old", "new", "reason") if self.private else (), "(not shown)")
        return {name: str(getattr(self, name)) for name in REQUIRED} | hidden


def read_corrections(path: Path) -> list[Correction]:
    grid = next(iter(open_grids(path)), Grid(str(path), []))
    filled = [(i, row) for i, row in enumerate(grid.rows) if any(map(tidy, row))]
    top, header = filled[0] if filled else (0, [])
    known = {key(name): name for name in REQUIRED + OPTIONAL}
    names = [known.get(key(cell), tidy(cell)) for cell in header]
    lines = [(i, dict(zip(names, map(tidy, row), strict=False))) for i, row in filled[1:]]
    # A later format may have other columns, so its version is the first thing to look at.
    for i, line in lines:
        _check_version(grid.place(i), line.get("format_version") or "1")
    if missing := [name for name in REQUIRED if name not in names]:
        cause = f'the corrections have no column "{missing[0]}"'
        raise InputError(grid.place(top), cause, f"Begin the file with: {','.join(REQUIRED)}")
    for name in filter(None, names):
        if name not in known.values() or names.count(name) > 1:
            fix = "Remove one." if name in known.values() else suggest(name, known.values())
            raise InputError(grid.place(top), f'the column "{name}" is unknown or doubled', fix)
    for i, row in filled[1:]:
        if any(map(tidy, row[len(names) :])):
            fix = "Put quotation marks around any cell that holds a comma."
            raise InputError(grid.place(i), "the line has more cells than the header", fix)
    return [_correction(grid.place(i), line) for i, line in lines]


def _check_version(place: str, text: str) -> None:
    version = number(text, "point") or number(text, "comma")
    if version is None or version < 1:
        raise InputError(place, f'"{text}" is no format version', f"Write {FORMAT_VERSION}.")
    if version > FORMAT_VERSION:
        cause = f"these corrections have format {text}, and this tbfit reads up to {FORMAT_VERSION}"
        raise InputError(place, cause, "Install a newer tbfit.")


def _correction(place: str, line: dict[str, str]) -> Correction:
    row, column, old, new, reason = (line.get(name, "") for name in REQUIRED)
    # A spreadsheet may have saved the row's number as 1,234 or as 12.0.
    ungrouped = re.sub(r"\D(?=\d{3})", "", row)
    found = re.fullmatch(r"([1-9]\d{0,8})([.,]0{1,2})?", ungrouped)
    if not found:
        fix = "Give the number that a spreadsheet shows beside the row."
        raise InputError(place, f'"{row}" is not a row number', fix)
    if not column:
        raise InputError(place, "the correction has no column", "Give its header or its letter.")
    if not reason:
        raise InputError(place, "the correction has no reason", "Say why; the report shows it.")
    return Correction(place, int(found[1]), column, old, new, reason, line.get("file", ""))


def correct(grids: list[Grid], lines: list[Correction]) -> list[tuple[Grid, list[Correction]]]:
    """Each grid as corrected, with its lines. All are checked against the cells as they came."""
    changes: list[dict[tuple[int, int], Correction]] = [{} for _ in grids]
    for line in lines:
        which = _file(grids, line)
        cell = (line.row - 1, _column(grids[which], line))
        if earlier := changes[which].get(cell):
            cause = f"this cell is already corrected ({earlier.place})"
            raise InputError(line.place, cause, "Keep one of the two lines.")
        grid = grids[which]
        changes[which][cell] = replace(line, cells=tuple(grid.rows[cell[0]]), private=grid.private)
    return [(_changed(g, c), list(c.values())) for g, c in zip(grids, changes, strict=True)]


def _changed(grid: Grid, changes: dict[tuple[int, int], Correction]) -> Grid:
    rows = list(grid.rows)
    for (row, column), line in changes.items():
        cells = rows[row] + [""] * (column + 1 - len(rows[row]))
        rows[row] = [*cells[:column], line.new, *cells[column + 1 :]]
    for (row, _), line in changes.items():
        if key(line.new) == key(LEAVE_OUT):
            rows[row] = []
    return replace(grid, rows=rows)


def _file(grids: list[Grid], line: Correction) -> int:
    # Names are compared without their endings, since a table may be saved again as a workbook.
    paths = [PureWindowsPath(grid.file) for grid in grids]
    wanted = PureWindowsPath(line.file)
    found = [i for i, path in enumerate(paths) if not line.file or path.name == wanted.name]
    found = found or [i for i, path in enumerate(paths) if fold(path.stem) == fold(wanted.stem)]
    if sheet := key(line.file):  # the name of a sheet wins over that of a file
        found = [i for i, grid in enumerate(grids) if key(grid.sheet) == sheet] or found
    if len(found) == 1:
        return found[0]
    names = [g.sheet if paths.count(p) > 1 else p.name for g, p in zip(grids, paths, strict=True)]
    fix = f'Under the header "file", write one of: {", ".join(names)}.'
    raise InputError(line.place, "it is not clear which file this line corrects", fix)


def _column(grid: Grid, line: Correction) -> int:
    row = line.row - 1
    again = "If the table has changed, give the cell's present row and value, or remove the line."
    if row >= len(grid.rows):
        raise InputError(line.place, f"{grid.place()} has no row {line.row}", again)
    above = islice(grid.rows, min(row + 1, HEAD_ROWS))
    wanted = key(line.column)
    columns = sorted({i for cells in above for i, cell in enumerate(cells) if key(cell) == wanted})
    if not columns and re.fullmatch("[A-Z]{1,3}", line.column):
        columns = [column_number(line.column)]
    if not columns:
        cause = f'{grid.place()} has no header "{line.column}" above row {line.row}'
        raise InputError(line.place, cause, "Give the header as it is written, or its letter.")
    matching = [i for i in columns if _same(grid.cell(row, i), line.old)]
    if not matching:
        now = tidy(grid.cell(row, columns[0]))
        cause = f'{grid.place(row, columns[0])} holds "{now}", not "{line.old}" as this line says'
        if grid.private:
            cause = f"{grid.place(row, columns[0])} does not hold what this line says"
        raise InputError(line.place, cause, again)
    if len(matching) > 1:
        fix = f"Give the column's letter: {' or '.join(map(letter, matching))}."
        raise InputError(line.place, f'several columns are headed "{line.column}"', fix)
    return matching[0]


def _same(cell: str, old: str) -> bool:
    """Equal, but for what a spreadsheet does to numbers and dates on saving."""

    def numbers(text: str) -> set[float | None]:
        return {number(bare(text), mark) for mark in NUMBER_PATTERNS} - {None}

    return fold(cell) == fold(old) or bool(numbers(cell) & numbers(old)) or same_time(cell, old)
