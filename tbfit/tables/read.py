"""Files to counts: open, correct, understand, join and check."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from tbfit.errors import InputError
from tbfit.tables.advice import AdvisedError, propose, tried
from tbfit.tables.counts import Counts, Row, ShortCounts, tidy_table
from tbfit.tables.entries import Entry, NoCountsError, is_count
from tbfit.tables.gathering import account, corrections_of, gather
from tbfit.tables.measures.checks import check
from tbfit.tables.measures.oddities import oddities
from tbfit.tables.measures.series import to_years
from tbfit.tables.measures.slips import year_slips
from tbfit.tables.options import FileEntry, ReadOptions, Wanted, wanted_of
from tbfit.tables.panel.borders import (
    History,
    same_count_everywhere,
    similar_names,
    with_border_oddities,
    without_empty_years,
    zones,
)
from tbfit.tables.panel.merging import Groups, merged
from tbfit.tables.periods.future import FutureError
from tbfit.tables.periods.spans import Period
from tbfit.tables.sources.collect import Files, collect, or_other_sheets
from tbfit.tables.sources.joining import Member, choose_regions, join
from tbfit.tables.words import listed


class _IncompleteError(NoCountsError, AdvisedError):
    """There are counts, but no whole year of them."""


@dataclass(frozen=True)
class Reading:
    """Each region's counts or its fault, and notes that compare the regions with their total."""

    regions: dict[str, Counts | InputError]
    notes: tuple[str, ...]


def read_counts(files: Sequence[Path | FileEntry], options: ReadOptions) -> Counts:
    """The counts of one region. If the files hold several, `options.region` says which."""
    found = read_regions(files, options)
    if len(found) > 1:
        cause = f"there are {len(found)} regions: {listed(found)}"
        good = [name for name, counts in found.items() if isinstance(counts, Counts)]
        error = AdvisedError(
            str(Files(files)),
            cause,
            'In a config, "regions: all" fits them all.',
            *(propose("To choose this one", region=name) for name in good[:1]),
        )
        raise tried(error, wanted_of(options), partial(_attempt, Files(files), None))
    (counts,) = found.values()
    if isinstance(counts, InputError):
        raise counts
    return counts


def read_regions(
    files: Sequence[Path | FileEntry], options: ReadOptions, regions: Sequence[str] | None = None
) -> dict[str, Counts | InputError]:
    """The counts of each region by name, or the fault that is confined to it.

    With no `regions` and no `options.region`, that is every region but the totals.
    """
    return read_all(files, options, regions).regions


def read_all(
    files: Sequence[Path | FileEntry], options: ReadOptions, regions: Sequence[str] | None = None
) -> Reading:
    if not files:
        raise InputError("tbfit", "no file is given", "Name at least one table.")
    wanted, opened = wanted_of(options), Files(files)
    try:
        reading = _read(opened, wanted, regions)
    except InputError as error:
        raise tried(error, wanted, partial(_attempt, opened, regions)) from None
    fixes: dict[str, str] = {}  # regions often share a fault, whose advice is tried once
    for name, fault in reading.regions.items():
        if isinstance(fault, AdvisedError):
            advice = repr([fault.proposals, fault.fix])
            if advice not in fixes:
                attempt = partial(_attempt, opened, [name] if name else None)
                fixes[advice] = tried(fault, wanted, attempt).fix
            error_kind = NoCountsError if isinstance(fault, NoCountsError) else InputError
            reading.regions[name] = error_kind(fault.place, fault.cause, fixes[advice])
    return reading


def _attempt(files: Files, regions: Sequence[str] | None, options: Wanted) -> None:
    """Raise the first fault, unless some region can be read and none is refused."""
    found = _read(files, options, regions).regions.values()
    faults = [fault for fault in found if isinstance(fault, InputError)]
    for fault in faults:
        if len(faults) == len(found) or not isinstance(fault, NoCountsError):
            raise fault


def _read(files: Files, options: Wanted, regions: Sequence[str] | None) -> Reading:
    if regions is None and options.region:
        regions = [options.region]
    sources, sheets, file_notes = collect(files, options, regions)
    groups = merged(join(sources), options.merge, options.yearly, str(files))
    chosen = choose_regions(groups, regions, str(files))
    found: dict[str, Counts | InputError] = {}
    histories = []
    for name, members in chosen.items():
        try:
            with or_other_sheets(sheets):
                found[name], history = _counts(name, members, options.yearly, file_notes)
            histories.append(history)
        except FutureError:
            raise
        except InputError as error:
            found[name] = error
    notes = [note for source in sources for note in source.notes()] if regions is None else []
    # WHO's countries are known by their codes, and a year that one does not report is no border.
    if not all(source.edition is not None for source in sources):
        unchosen = _namesakes(chosen, groups, options.yearly) if regions else []
        oddities_of = with_border_oddities(histories, unchosen)
        for history in histories:
            counts = found[history.name]
            assert isinstance(counts, Counts)  # only these have a history
            counts = replace(counts, oddities=tuple(oddities_of[history.name]))
            found[history.name] = without_empty_years(counts, history)
        if not any(sheet.grid.private for sheet in sheets):  # patients are counted here
            notes += same_count_everywhere(histories)
    return Reading(found, tuple(notes))


def _namesakes(chosen: Groups, groups: Groups, yearly: bool) -> list[History]:
    """Read the regions that were not asked for, but may be misspellings of one that was."""
    others = [name for name in groups if name not in chosen]
    histories = []
    for other in dict.fromkeys(near for name in chosen for near in similar_names(name, others)):
        with suppress(InputError):
            histories.append(_counts(other, groups[other], yearly, [])[1])
    return histories


def _counts(
    name: str, members: list[Member], yearly: bool, file_notes: list[str]
) -> tuple[Counts, History]:
    as_typed, notes = gather(members)
    entries, more = to_years(as_typed) if yearly else (as_typed, [])
    _check_not_empty(name, members, as_typed, entries)
    # A year has one population, but those of its other months are not passed over.
    people = [entry for entry in as_typed if entry.measure == "population"]
    # The months of an incomplete year are read too, for the check of the latest one.
    short = _short_entries(as_typed)
    notes += more + account(members, entries + people + short) + check(entries)
    parent, moves = zones(members)
    strays = list(year_slips(entries))
    every = [*strays, *oddities(entries, as_typed), *moves]
    counts = Counts(
        region=name,
        code=next((region.code for _, region in members if region.code), ""),
        table=tidy_table([_row(entry) for entry in entries]),
        notes=tuple(dict.fromkeys(file_notes + notes)),
        corrections=tuple(corrections_of(members)),
        comparable_since=max(source.comparable_since or 0 for source, _ in members) or None,
        oddities=tuple(every),
        parent=parent,
        short=_short_counts(name, short),
    )
    stray_starts = {oddity.start for oddity in strays}
    sound = [entry for entry in entries if entry.period.start not in stray_starts]
    return counts, History(name, parent, sound, every)


def _row(entry: Entry) -> Row:
    return entry.period.start, entry.period.end, entry.measure, entry.value, entry.upper


def _short_entries(as_typed: list[Entry]) -> list[Entry]:
    """Give the counts of periods shorter than a year, if the latest count is one of them."""
    counts = [entry for entry in as_typed if is_count(entry.measure)]
    if not counts:
        return []
    latest = _latest_period(counts)
    if latest == latest.year:
        return []
    return [entry for entry in counts if entry.period != entry.period.year]


def _latest_period(counts: list[Entry]) -> Period:
    cases = [entry for entry in counts if entry.measure == "cases"]
    return max(entry.period for entry in cases or counts)


def _short_counts(name: str, short: list[Entry]) -> ShortCounts | None:
    if not short:
        return None
    table = [_row(entry) for entry in short]
    return ShortCounts(region=name, year_start=_latest_period(short).year_start, table=table)


def _check_not_empty(
    name: str, members: list[Member], as_typed: list[Entry], entries: list[Entry]
) -> None:
    """A population alone can be read, but not one that is all that is left of a region."""
    had_counts = any(entry.measure != "population" for entry in as_typed)
    has_counts = any(entry.measure != "population" for entry in entries)
    if has_counts or (entries and not had_counts):
        return
    place = ", ".join(source.grid.place() for source, _ in members)
    whose = f" for {name}" if name else ""
    if had_counts:
        blanks = propose("If blank cells are zeros", blank_is_zero=True)
        as_they_are = propose("To read the periods as they are", yearly=False)
        raise _IncompleteError(place, f"no year is complete{whose}", "", blanks, as_they_are)
    raise NoCountsError(place, f"there are no counts{whose}", "Check the file and the region.")
