"""Counting the patients of one or more registers, by area, period and measure."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, propose
from tbfit.tables.entries import CORRECT_IT, Entry, Extract, Region, SourceTable
from tbfit.tables.measures.subjects import other_subject, subject_note
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import ROWS, Wanted, option
from tbfit.tables.periods.spans import Period
from tbfit.tables.registers.areas import FEWEST_SHARING, OTHER_AREAS, Area, Residence, name_areas
from tbfit.tables.registers.columns import Counted, Register, area_columns, counted_columns
from tbfit.tables.registers.days import Dated, read_dates
from tbfit.tables.selection import keep_rows, matches


class RegisterSheet(NamedTuple):
    """A grid that the options ask to count."""

    grid: Grid
    top: int  # the row of the header
    options: Wanted
    region: str  # the area of all its patients, if the user gives it for this file


@dataclass(frozen=True, eq=False)
class _Book:
    """What is known of one sheet, once its patients have been read. Its grid has no cells."""

    grid: Grid
    top: int
    date_column: int
    measures: list[str]
    covered: set[Period]


class _Patient(NamedTuple):
    book: _Book
    row: int
    period: Period
    measures: set[str]
    residence: Residence


def count_patients(sheets: Sequence[RegisterSheet], names: Collection[str]) -> SourceTable:
    """Count all registers together. `names` are those of the regions that the user has typed."""
    vouched = {w.key(name) for name in [*names, *(sheet.region for sheet in sheets)] if name}
    opened = [_open(sheet) for sheet in sheets]
    registers = [register for register, _ in opened]
    patients: list[_Patient] = []
    notes: list[str] = []
    seen: set[tuple[str, ...]] = set()
    for sheet, (register, dated) in zip(sheets, opened, strict=True):
        areas = [] if sheet.region else area_columns(register, registers, vouched)
        counted = counted_columns(register)
        patients += _patients(sheet, register, dated, areas, counted, seen)
        where = f"{sheet.grid.place()}: " if len(sheets) > 1 else ""
        notes += [where + note for note in dated.notes]
        if named := other_subject(sheet.grid):
            notes.append(subject_note(*named))
        notes += _about_columns(register, areas, counted, where)
        notes += _about_options(sheet.options)
    if copies := len(patients) - len(seen):
        notes.append(f"{copies:,} rows repeat another in every cell. Each is counted.")

    homes, more = name_areas([patient.residence for patient in patients], vouched)
    notes += more
    by_area: dict[Area, list[_Patient]] = defaultdict(list)
    for area, patient in zip(homes, patients, strict=True):
        by_area[area].append(patient)
    if unnamed := by_area.get(Area(OTHER_AREAS)):
        notes.append(_about_other_areas(unnamed))
    if not any(ROWS in map(w.key, sheet.options.add_up) for sheet in sheets):
        _check_apart(by_area)
    regions = [
        Region(area.name, (), partial(Extract, entries, notes), parent=area.parent)
        for area, entries in sorted(_entries(by_area).items())
    ]
    headers = dict.fromkeys(header for register in registers for header in register.headers)
    return SourceTable(replace(sheets[0].grid, rows=[]), regions, [[name] for name in headers])


def _open(sheet: RegisterSheet) -> tuple[Register, Dated]:
    grid, top, options, _ = sheet
    headers = [w.tidy(cell) for cell in grid.rows[top]]
    column, *others = matches(str(options.count_rows), [[header] for header in headers])
    if others:
        cause = f'several columns are headed "{options.count_rows}"'
        raise InputError(grid.place(top), cause, "Give the date of notification its own header.")
    below = range(top + 1, len(grid.rows))
    rows = [row for row in below if any(grid.rows[row]) and grid.rows[row] != grid.rows[top]]
    for row in rows:
        if any(grid.rows[row][len(headers) :]):
            raise InputError(grid.place(row), "the row has more cells than the header", CORRECT_IT)
    dated = read_dates(grid, rows, column, headers[column], options)
    rows, _ = keep_rows(grid, headers, list(dated.days), options.where, grid.cell)
    return Register(grid, options, headers, column, rows), dated


def _patients(
    sheet: RegisterSheet,
    register: Register,
    dated: Dated,
    areas: list[int],
    counted: list[Counted],
    seen: set[tuple[str, ...]],
) -> Iterator[_Patient]:
    """Read each row. `seen` gathers the distinct rows of all sheets."""
    grid = sheet.grid
    measures = list(dict.fromkeys(name for column in counted for name in column.measures))
    blank = replace(grid, rows=[])
    book = _Book(blank, sheet.top, register.date_column, ["cases", *measures], dated.covered)
    for row in register.rows:
        marks = {"cases"}
        for column in counted:
            if result := column.read(grid.cell(row, column.column)):
                marks.update(name for name in result.measures if name in column.measures)
        path = (sheet.region,) if sheet.region else tuple(grid.cell(row, c) for c in areas)
        cells = tuple(grid.rows[row])
        day = dated.days[row]
        yield _Patient(book, row, dated.period_of[day], marks, Residence(path, day, cells in seen))
        seen.add(cells)


def _about_columns(
    register: Register, areas: list[int], counted: list[Counted], where: str
) -> Iterator[str]:
    headers = register.headers
    for column, measures, read in counted:
        yield f'The {w.listed(measures, "")} are counted from "{headers[column]}".'
        if unclear := sum(read(cell) is None for cell in register.cells(column)):
            yield (
                f'{where}{unclear:,} cells under "{headers[column]}" were not understood, and '
                "count as nothing."
            )
    for header, value in register.options.where.items():
        yield f'Only the rows with "{value}" under "{header}" are read.'
    used = {register.date_column, *areas, *(column.column for column in counted)}
    if unused := [header for c, header in enumerate(headers) if header and c not in used]:
        names = ", ".join(f'"{header}"' for header in unused)
        yield (
            f"These columns are not used: {names}. To use one, give --column region=HEADER, "
            "outcome=HEADER or resistance=HEADER (in the config, under columns)."
        )


def _about_options(options: Wanted) -> Iterator[str]:
    groups = [header for header in options.add_up if w.key(header) != ROWS]
    given = {"year": options.year, "cumulative": options.cumulative, "add_up": groups}
    for name, value in given.items():
        if value:
            yield f"A register has no use for {option(**{name: value})}."


def _about_other_areas(patients: list[_Patient]) -> str:
    several_sheets = len({patient.book for patient in patients}) > 1
    rows = [
        patient.book.grid.place(patient.row) if several_sheets else f"row {patient.row + 1}"
        for patient in patients
    ]
    where = "" if several_sheets else f"{patients[0].book.grid.place()}, "
    return (
        f"An area that fewer than {FEWEST_SHARING} patients share could identify them, so these "
        f'are counted under "{OTHER_AREAS}": {where}{w.listed(rows, "")}. Correct any slips. To '
        'show a small district, name it with --region, or under "regions" in the config.'
    )


def _check_apart(by_area: dict[Area, list[_Patient]]) -> None:
    """Two sheets with patients of one area and period may be two clinics, or two copies."""
    for patients in by_area.values():
        book_of: dict[Period, _Book] = {}
        for patient in patients:
            first = book_of.setdefault(patient.period, patient.book)
            if first is not patient.book:
                cause = f"{first.grid.place()} also has patients of this area in {patient.period}"
                proposal = propose("If no patient is in both, to add them up", add_up=[ROWS])
                proposals = [] if patient.residence.is_copy else [proposal]
                fix = "If one is a copy, read only the other."
                raise AdvisedError(patient.book.grid.place(), cause, fix, *proposals)


def _entries(by_area: dict[Area, list[_Patient]]) -> dict[Area, list[Entry]]:
    """Give each area a count, perhaps zero, in every period of the sheets that could list it.

    Those are the sheets with its patients, and those that share an area with them, such as the
    sheet of another year. The sheet of another district says nothing about it.
    """
    books_of = {area: {p.book: None for p in patients} for area, patients in by_area.items()}
    related: dict[_Book, dict[_Book, None]] = defaultdict(dict)
    for books in books_of.values():
        for book in books:
            related[book] |= books
    entries = {}
    for area, patients in by_area.items():
        counts = Counter((name, p.period) for p in patients for name in p.measures)
        covering = defaultdict(list)
        listing = {other: None for home in books_of[area] for other in related[home]}
        for book in listing:
            for period in book.covered:
                covering[period].append(book)
        entries[area] = [
            _entry(measure, period, counts[measure, period], books[0])
            for period, books in sorted(covering.items())
            for measure in books[0].measures
            if all(measure in book.measures for book in books)
        ]
    return entries


def _entry(measure: str, period: Period, count: int, book: _Book) -> Entry:
    return Entry(measure, period, count, count, book.grid, book.top, book.date_column)
