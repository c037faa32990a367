"""Files to source tables: each is opened, corrected and understood with its own options."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tbfit.errors import InputError, suggest
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.entries import NoCountsError, SourceTable
from tbfit.tables.finding.layout import HEAD_ROWS
from tbfit.tables.measures.names import measure_of, named_in
from tbfit.tables.opening.corrections import Correction, correct, read_corrections
from tbfit.tables.opening.files import open_grids
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import NO_COLUMN, ROWS, FileEntry, Wanted, option_name
from tbfit.tables.periods.future import FutureError
from tbfit.tables.periods.parse import split_time
from tbfit.tables.registers.recognise import header_row, refuse_unasked
from tbfit.tables.registers.tally import RegisterSheet, count_patients
from tbfit.tables.selection import matches, pick
from tbfit.tables.sources import plain, who
from tbfit.tables.sources.sheets import table_sheets


class Files:
    """The files to read. Each is opened once, however much advice is tried."""

    def __init__(self, files: Sequence[Path | FileEntry]) -> None:
        self.entries: list[FileEntry] = []
        for file in files:
            entry = file if isinstance(file, FileEntry) else FileEntry(file=Path(file))
            if entry not in self.entries:
                self.entries.append(entry)
        self.open = cache(open_grids)

    def __str__(self) -> str:
        return ", ".join(dict.fromkeys(str(entry.file) for entry in self.entries))


class Sheet(NamedTuple):
    """A text file, or one sheet of a workbook."""

    grid: Grid
    options: Wanted
    region: str  # the one that the user gives for this file
    corrections: list[Correction]
    workbook: list[str]  # the names of all sheets that it was chosen from


class Collected(NamedTuple):
    sources: list[SourceTable]
    sheets: list[Sheet]
    notes: list[str]


def collect(files: Files, options: Wanted, regions: Sequence[str] | None) -> Collected:
    """Understand every file. `regions` are those that the user asks for, if not all."""
    notes: list[str] = []
    sheets = [sheet for entry in files.entries for sheet in _open(files, entry, options, notes)]
    if options.count_rows and not any(sheet.grid.private for sheet in sheets):
        cause = (
            f'{option_name("count_rows")} names "{options.count_rows}", and no column has that '
            "header"
        )
        raise InputError(str(files), cause, "Give the header of the date of notification.")
    sheets = _corrected(sheets, options.corrections)
    sheets = _without_absent_headers(sheets, notes)
    merged = [name for new, parts in options.merge.items() for name in (new, *parts)]
    # A region that is added to the one asked for must be found too.
    wanted = None if regions is None else [*regions, *(n for n in merged if n not in regions)]
    registers = [sheet for sheet in sheets if sheet.grid.private]
    tables = [sheet for sheet in sheets if not sheet.grid.private]
    with or_other_sheets(sheets):
        sources = [_table(sheet, wanted, joined=len(sheets) > 1) for sheet in tables]
    if registers:
        sources.append(_registers(registers, [*(regions or []), *merged]))
    if not all("columns" in entry.model_fields_set for entry in files.entries):
        _check_columns(sources, options.columns, str(files))
    for entry in files.entries:
        if not any(sheet.grid.file == str(entry.file) for sheet in registers):
            of_file = [source for source in sources if source.grid.file == str(entry.file)]
            _check_columns(of_file, entry.columns, str(entry.file))
    return Collected(sources, sheets, notes)


def _open(files: Files, entry: FileEntry, shared: Wanted, notes: list[str]) -> list[Sheet]:
    options = entry.over(shared)
    grids = files.open(entry.file, options.sheets, options.encoding)
    if options.sheets and not any(grid.sheet for grid in grids) and len(files.entries) == 1:
        notes.append(f"{entry.file} has no sheets, so the sheet that was named is not used.")
    names = [grid.sheet for grid in grids]
    if not options.sheets:
        grids, more = table_sheets(grids, options)
        notes += more
    sheets = []
    for grid in grids:
        is_register = header_row(grid, options) is not None
        if not is_register:
            refuse_unasked(grid)
        marked = replace(grid, private=is_register)
        sheets.append(Sheet(marked, options, entry.region or "", [], names))
    return _corrected(sheets, entry.corrections)


def _corrected(sheets: list[Sheet], path: Path | None) -> list[Sheet]:
    if path is None:
        return sheets
    corrected = correct([sheet.grid for sheet in sheets], read_corrections(path))
    return [
        sheet._replace(grid=grid, corrections=sheet.corrections + lines)
        for sheet, (grid, lines) in zip(sheets, corrected, strict=True)
    ]


def _without_absent_headers(sheets: list[Sheet], notes: list[str]) -> list[Sheet]:
    """A header that --where or --add-up names need be in only some of the files."""
    if len(sheets) == 1 or not any(s.options.where or s.options.add_up for s in sheets):
        return sheets
    cells = [{w.key(cell) for row in s.grid.rows[:HEAD_ROWS] for cell in row} for s in sheets]
    anywhere = set[str]().union(*cells) - {ROWS}
    adapted = []
    for sheet, present in zip(sheets, cells, strict=True):
        absent = anywhere - present
        options = sheet.options
        add_up = [header for header in options.add_up if w.key(header) not in absent]
        where = {h: value for h, value in options.where.items() if w.key(h) not in absent}
        for header in (header for header in options.where if header not in where):
            notes.append(f'{sheet.grid.place()} has no column "{header}", so all of it is read.')
        changes = {"add_up": add_up, "where": where}
        adapted.append(sheet._replace(options=options.model_copy(update=changes)))
    return adapted


@contextmanager
def or_other_sheets(sheets: list[Sheet]) -> Iterator[None]:
    """Where the sheets that were chosen cannot be read, others or one alone may do."""
    try:
        yield
    except (NoCountsError, FutureError):
        raise
    except InputError as error:
        proposals = list(getattr(error, "proposals", ()))
        read = [sheet.grid.sheet for sheet in sheets]
        every = dict.fromkeys(name for sheet in sheets for name in sheet.workbook)
        about_tb = [name for name in every if w.TB.intersection(w.words(name))]
        others = [sheet.grid for sheet in sheets if sheet.grid.sheet not in about_tb]
        if about_tb and any(_is_unrelated(grid, error) for grid in others):
            # Options that make counts of TB out of another sheet would do harm.
            proposals = [propose("For the sheets that are named for TB", sheet=about_tb)]
        elif len(sheets) > len({sheet.grid.file for sheet in sheets}):
            for name in read:
                if measure_of(name) in (None, "cases") and not split_time(name)[0].is_time:
                    proposals.append(propose(f'If only the sheet "{name}" is meant', sheet=name))
        if not proposals:
            raise
        raise AdvisedError(error.place, error.cause, error.fix, *proposals) from None


def _is_unrelated(grid: Grid, error: InputError) -> bool:
    """Whether the fault is on this sheet, and its name says nothing that tbfit knows."""
    is_known = named_in(grid.sheet) or split_time(grid.sheet)[0].is_time
    return error.place.startswith(grid.place()) and not is_known


def _table(sheet: Sheet, regions: Sequence[str] | None, joined: bool) -> SourceTable:
    grid, options = sheet.grid, sheet.options
    top = who.header_row(grid)
    if top is None:
        source = plain.read(grid, options, [sheet.region] if sheet.region else regions, joined)
    else:
        source = who.read(grid, top, options, joined)
    if sheet.region:
        source = _one_region(source, sheet.region)
    corrections = _by_region(source, sheet.corrections)
    return replace(source, corrections=corrections, cumulative=options.cumulative)


def _one_region(source: SourceTable, name: str) -> SourceTable:
    """Give a table that names no region the user's name for it, or keep that region's rows."""
    if [region.name for region in source.regions] == [""]:
        return replace(source, regions=[replace(source.regions[0], name=w.tidy(name))])
    chosen = matches(name, [[region.name, *region.aliases] for region in source.regions])
    regions = [source.regions[index] for index in chosen]
    if len({region.name for region in regions}) != 1:
        fix = suggest(name, (region.name for region in source.regions))
        raise InputError(source.grid.place(), f'there is no single region "{name}"', fix)
    return replace(source, regions=regions, notes=list)


def _registers(sheets: list[Sheet], names: list[str]) -> SourceTable:
    asked = []
    for grid, options, region, *_ in sheets:
        top = header_row(grid, options)
        if top is None:
            cause = f'the corrections take away the header "{options.count_rows}"'
            raise InputError(grid.place(), cause, "Remove that line of the corrections.")
        asked.append(RegisterSheet(grid, top, options, region))
    source = count_patients(asked, names)
    lines = [line.shown() for sheet in sheets for line in sheet.corrections]
    corrections = {region.name: lines for region in source.regions}
    return replace(source, corrections=corrections, cumulative=False)


def _check_columns(sources: list[SourceTable], columns: dict[str, str], place: str) -> None:
    """A header that the user names need be in only one of these sources."""
    for measure, wanted in columns.items():
        if wanted != NO_COLUMN and not any(pick(wanted, source.headers) for source in sources):
            names = dict.fromkeys(names[0] for source in sources for names in source.headers)
            cause = f'no single column of numbers is headed "{wanted}", as given for {measure}'
            raise InputError(place, cause, suggest(wanted, names))


def _by_region(source: SourceTable, lines: list[Correction]) -> dict[str, list[dict[str, str]]]:
    """Give the lines for each region: those in its rows, and those in no region's rows."""
    by_name = defaultdict(list)
    for line in lines:
        owners = [region for region in source.regions if line.row - 1 in region.rows]
        # A row that was left out is known only by what it held.
        named = set(map(w.key, line.cells)) if not source.grid.rows[line.row - 1] else set()
        owners = owners or [region for region in source.regions if w.key(region.name) in named]
        for name in dict.fromkeys(region.name for region in owners or source.regions):
            by_name[name].append(line.shown())
    return dict(by_name)
