"""Files to counts: open, correct, understand, join and check."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tbfit.errors import InputError, suggest
from tbfit.tables.counts import Counts, tidy_table
from tbfit.tables.entries import Entry, NoCountsError, SourceTable
from tbfit.tables.measures.checks import check
from tbfit.tables.measures.oddities import oddities
from tbfit.tables.measures.series import count_once, to_years
from tbfit.tables.opening.corrections import Correction, correct, read_corrections
from tbfit.tables.opening.files import open_grids
from tbfit.tables.opening.grid import Grid
from tbfit.tables.options import NO_COLUMN, ReadOptions, option
from tbfit.tables.periods.spans import Period
from tbfit.tables.selection import pick
from tbfit.tables.sources import plain, who
from tbfit.tables.sources.joining import Member, choose_regions, join
from tbfit.tables.words import key, listed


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
        fix = f"Choose one with {option('region', next(iter(found)))}."
        raise InputError(_names(files), cause, fix)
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
    if regions is None and options.region:
        regions = [options.region]
    grids = [_table_sheet(Path(file), options) for file in dict.fromkeys(files)]
    corrected = correct(grids, read_corrections(options.corrections) if options.corrections else [])
    sources = [_source(grid, options, regions, len(grids) > 1) for grid, _ in corrected]
    _check_columns(sources, options, _names(files))
    lines = {
        (source.grid.file, name): own
        for source, (_, all_lines) in zip(sources, corrected, strict=True)
        for name, own in _by_region(source, all_lines).items()
    }

    found: dict[str, Counts | InputError] = {}
    for name, members in choose_regions(join(sources), regions, _names(files)).items():
        try:
            found[name] = _counts(name, members, options, lines)
        except InputError as error:
            found[name] = error
    notes = [note for source in sources for note in source.notes()] if regions is None else []
    return Reading(found, tuple(notes))


def _names(files: Sequence[Path]) -> str:
    return ", ".join(map(str, files))


def _table_sheet(path: Path, options: ReadOptions) -> Grid:
    grids = open_grids(path, options.sheet, options.encoding)
    if len(grids) == 1:
        return grids[0]
    tables = [g for g in grids if who.header_row(g) is not None or plain.holds_table(g)]
    if len(tables) == 1:
        return tables[0]
    names = [grid.sheet for grid in tables or grids]
    cause = f"{'several sheets hold' if tables else 'no sheet holds'} a table of counts over time"
    fix = f"Choose from {listed(names)} with {option('sheet', next(iter(names), 'NAME'))}."
    raise InputError(str(path), cause, fix)


def _source(
    grid: Grid, options: ReadOptions, regions: Sequence[str] | None, joined: bool
) -> SourceTable:
    top = who.header_row(grid)
    if top is None:
        return plain.read(grid, options, regions, joined)
    return who.read(grid, top, options)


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
) -> Counts:
    entries, notes = _gather(members)
    for step in (count_once, to_years) if options.yearly else (count_once,):
        entries, more = step(entries)
        notes += more
    if not entries:
        place = ", ".join(source.grid.place() for source, _ in members)
        whose = f" for {name}" if name else ""
        if options.yearly and _gather(members)[0]:
            fix = "Read the periods as they are: --no-yearly (in the config, yearly: false)."
            raise NoCountsError(place, f"no year is complete{whose}", fix)
        raise NoCountsError(place, f"there are no counts{whose}", "Check the file and the region.")
    return Counts(
        region=name,
        code=next((region.code for _, region in members if region.code), ""),
        table=tidy_table([(*e.period[:2], e.measure, e.value, e.upper) for e in entries]),
        notes=tuple(dict.fromkeys(notes + check(entries))),
        corrections=tuple(
            line.shown()
            for source, region in members
            for line in lines.get((source.grid.file, region.name), [])
        ),
        comparable_since=max(source.comparable_since or 0 for source, _ in members) or None,
        oddities=tuple(oddities(entries)),
    )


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
            fix = option("encoding", "NAME")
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
