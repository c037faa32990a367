"""Files to counts: open, correct, understand, join and check."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from tbfit.errors import InputError, suggest
from tbfit.tables.advice import AdvisedError, propose, tried
from tbfit.tables.counts import Counts, tidy_table
from tbfit.tables.entries import ANY_TIME, Entry, NoCountsError, SourceTable
from tbfit.tables.measures.checks import check
from tbfit.tables.measures.names import measure_of
from tbfit.tables.measures.oddities import oddities
from tbfit.tables.measures.running import own_counts
from tbfit.tables.measures.series import count_once, to_years
from tbfit.tables.opening.corrections import Correction, correct, read_corrections
from tbfit.tables.opening.files import open_grids
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import NO_COLUMN, ReadOptions, Wanted, option, wanted_of
from tbfit.tables.periods.parse import split_time
from tbfit.tables.periods.spans import Period
from tbfit.tables.selection import pick
from tbfit.tables.sources import plain, register, who
from tbfit.tables.sources.joining import Member, choose_regions, join
from tbfit.tables.sources.sheets import table_sheets
from tbfit.tables.words import key, listed


class _IncompleteError(NoCountsError, AdvisedError):
    """There are counts, but no whole year of them."""


@dataclass(frozen=True)
class Reading:
    """Each region's counts or its fault, and notes that compare the regions with their total."""

    regions: dict[str, Counts | InputError]
    notes: tuple[str, ...]


def read_counts(files: Sequence[Path], options: ReadOptions) -> Counts:
    """The counts of one region. If the files hold several, `options.region` says which."""
    found = read_regions(files, options)
    if len(found) > 1:
        cause = f"there are {len(found)} regions: {listed(found)}"
        good = [name for name, counts in found.items() if isinstance(counts, Counts)]
        error = AdvisedError(
            _names(files),
            cause,
            'In a config, "regions: all" fits them all.',
            *(propose("To choose this one", region=name) for name in good[:1]),
        )
        raise tried(error, wanted_of(options), partial(_attempt, _Files(files), None))
    (counts,) = found.values()
    if isinstance(counts, InputError):
        raise counts
    return counts


def read_regions(
    files: Sequence[Path], options: ReadOptions, regions: Sequence[str] | None = None
) -> dict[str, Counts | InputError]:
    """The counts of each region by name, or the fault that is confined to it.

    With no `regions` and no `options.region`, that is every region but the totals.
    """
    return read_all(files, options, regions).regions


def read_all(
    files: Sequence[Path], options: ReadOptions, regions: Sequence[str] | None = None
) -> Reading:
    if not files:
        raise InputError("tbfit", "no file is given", "Name at least one table.")
    wanted, opened = wanted_of(options), _Files(files)
    try:
        reading = _read(opened, wanted, regions)
    except InputError as error:
        raise tried(error, wanted, partial(_attempt, opened, regions)) from None
    fixes: dict[str, str] = {}  # regions often share a fault, whose advice is tried once
    for name, fault in reading.regions.items():
        if isinstance(fault, AdvisedError):
            if (kind := repr([fault.proposals, fault.fix])) not in fixes:
                fixes[kind] = tried(
                    fault, wanted, partial(_attempt, opened, [name] if name else None)
                ).fix
            error_kind = NoCountsError if isinstance(fault, NoCountsError) else InputError
            reading.regions[name] = error_kind(fault.place, fault.cause, fixes[kind])
    return reading


class _Files:
    """The files to read. Each is opened once, however much advice is tried."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths, self.open = [*map(Path, dict.fromkeys(paths))], cache(open_grids)


def _attempt(files: _Files, regions: Sequence[str] | None, options: Wanted) -> None:
    """Raise the first fault, unless some region can be read and none is refused."""
    found = _read(files, options, regions).regions.values()
    faults = [fault for fault in found if isinstance(fault, InputError)]
    for fault in faults:
        if len(faults) == len(found) or not isinstance(fault, NoCountsError):
            raise fault


def _read(opened: _Files, options: Wanted, regions: Sequence[str] | None) -> Reading:
    if regions is None and options.region:
        regions = [options.region]
    grids, standing, files = [], [], opened.paths
    for path in files:
        sheets, notes = table_sheets(opened.open(path, options.sheet, options.encoding), options)
        grids += [replace(g, private=register.header_row(g, options) is not None) for g in sheets]
        standing += notes
    if options.count_rows and not any(grid.private for grid in grids):
        cause = f'--count-rows names "{options.count_rows}", and no column has that header'
        for grid in grids:
            register.refuse_unasked(grid)
        raise InputError(_names(files), cause, "Give the header of the date of notification.")
    corrected = correct(grids, read_corrections(options.corrections) if options.corrections else [])
    with _or_one_sheet(grids):
        sources = [_source(grid, options, regions, len(grids) > 1) for grid, _ in corrected]
    _check_columns(sources, options, _names(files))
    lines = {
        (source.grid.place(), name): own
        for source, (_, all_lines) in zip(sources, corrected, strict=True)
        for name, own in _by_region(source, all_lines).items()
    }

    found: dict[str, Counts | InputError] = {}
    for name, members in choose_regions(join(sources), regions, _names(files)).items():
        try:
            with _or_one_sheet(grids):
                found[name] = _counts(name, members, options, lines, standing)
        except InputError as error:
            found[name] = error
    notes = [note for source in sources for note in source.notes()] if regions is None else []
    return Reading(found, tuple(notes))


def _names(files: Sequence[Path]) -> str:
    return ", ".join(map(str, files))


@contextmanager
def _or_one_sheet(grids: list[Grid]) -> Iterator[None]:
    """Where sheets cannot be read together, one alone may do."""
    try:
        yield
    except InputError as error:
        if len(grids) == len({grid.file for grid in grids}) or isinstance(error, NoCountsError):
            raise
        names = [
            g.sheet
            for g in grids
            if measure_of(g.sheet) in (None, "cases") and not split_time(g.sheet)[0].is_time
        ]
        sheets = (propose(f'If only the sheet "{name}" is meant', sheet=name) for name in names)
        raise AdvisedError(
            error.place, error.cause, error.fix, *getattr(error, "proposals", ()), *sheets
        ) from None


def _source(
    grid: Grid, options: Wanted, regions: Sequence[str] | None, joined: bool
) -> SourceTable:
    if (top := register.header_row(grid, options)) is not None:
        return register.read(grid, top, options)
    if (top := who.header_row(grid)) is not None:
        return who.read(grid, top, options, joined)
    register.refuse_unasked(grid)
    return plain.read(grid, options, regions, joined)


def _check_columns(sources: list[SourceTable], options: ReadOptions, place: str) -> None:
    """A header that the user names need be in only one of the files."""
    for measure, wanted in options.columns.items():
        if wanted != NO_COLUMN and not any(pick(wanted, source.headers) for source in sources):
            names = dict.fromkeys(names[0] for source in sources for names in source.headers)
            cause = f'no single column of numbers is headed "{wanted}", as given for {measure}'
            raise InputError(place, cause, suggest(wanted, names))


def _counts(
    name: str,
    members: list[Member],
    options: ReadOptions,
    lines: dict[tuple[str, str], list[Correction]],
    standing: list[str],
) -> Counts:
    every, notes = _gather(members)
    entries = own_counts(_dated(every, notes), options.cumulative)
    for step in (count_once, to_years) if options.yearly else (count_once,):
        entries, more = step(entries)
        notes += more
    if not any(entry.measure != "population" for entry in entries) and (
        not entries or any(e.measure != "population" for e in every)
    ):
        place = ", ".join(source.grid.place() for source, _ in members)
        whose = f" for {name}" if name else ""
        if options.yearly and every:
            blanks = [propose("If blank cells are zeros", blank_is_zero=True)]
            as_they_are = propose("To read the periods as they are", yearly=False)
            raise _IncompleteError(place, f"no year is complete{whose}", "", *blanks, as_they_are)
        raise NoCountsError(place, f"there are no counts{whose}", "Check the file and the region.")
    for source, region in members:
        notes += region.account(
            {cell for e in entries if e.grid is source.grid for cell in e.cells}
        )
    return Counts(
        region=name,
        code=next((region.code for _, region in members if region.code), ""),
        table=tidy_table([(*e.period[:2], e.measure, e.value, e.upper) for e in entries]),
        notes=tuple(dict.fromkeys(standing + notes + check(entries))),
        corrections=tuple(
            line.shown()
            for source, region in members
            for line in lines.get((source.grid.place(), region.name), [])
        ),
        comparable_since=max(source.comparable_since or 0 for source, _ in members) or None,
        oddities=tuple(oddities(entries)),
        parent=next((region.parent for _, region in members if region.parent), ""),
    )


def _dated(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """A population that has no year is taken as that of the first one."""
    dated = [entry for entry in entries if entry.period != ANY_TIME]
    undated = [entry for entry in entries if entry.period == ANY_TIME]
    if not undated or not dated or any(entry.measure == "population" for entry in dated):
        return dated
    first = min(entry.period for entry in dated).year
    notes.append(f"The population has no year, so it is taken as that of {first}.")
    return dated + [entry._replace(period=first) for entry in undated]


def _gather(members: list[Member]) -> tuple[list[Entry], list[str]]:
    """The entries of all files. Counts are revised, so editions are never mixed in a measure."""
    entries: list[Entry] = []
    notes: list[str] = []
    editions: dict[tuple[str, Period], int] = {}
    for source, region in members:
        own, more = region.load()
        if (edition := source.edition) is not None:
            old = {e.measure for e in own if editions.setdefault(e[:2], edition) > edition}
            if old:
                own = [entry for entry in own if entry.measure not in old]
                more = [f"Two downloads hold {listed(sorted(old), '')}; the newer one is used."]
        if (encoding := source.grid.guessed_encoding) and not region.name.isascii():
            fix = option(encoding="NAME")
            more = [*more, f"The file was read as {encoding}. If names look wrong, give {fix}."]
        entries += own
        notes += more
    return entries, notes


def _by_region(source: SourceTable, lines: list[Correction]) -> dict[str, list[Correction]]:
    """The lines for each region: those in its rows, and those in no region's rows."""
    found = defaultdict(list)
    for line in lines:
        owners = [region for region in source.regions if line.row - 1 in region.rows]
        # A row that was left out is known only by what it held.
        named = set(map(key, line.cells)) if not source.grid.rows[line.row - 1] else set()
        owners = owners or [region for region in source.regions if key(region.name) in named]
        for region in owners or source.regions:
            found[region.name].append(line)
    return found
