"""One region's entries from all files, with each day counted once."""

from collections import defaultdict
from datetime import date

from tbfit.tables.entries import ANY_TIME, Entry, Extract, is_count
from tbfit.tables.measures.running import own_counts
from tbfit.tables.measures.series import count_once
from tbfit.tables.options import option
from tbfit.tables.periods.future import FutureError
from tbfit.tables.periods.spans import Period
from tbfit.tables.sources.joining import Member
from tbfit.tables.words import listed


def gather(members: list[Member]) -> Extract:
    """Load a region's part of each file, and join the parts."""
    entries, notes = _load(members)
    entries = _without_future(_dated(entries, notes), notes)
    entries, more = count_once(_own_counts(entries, members))
    return Extract(entries, notes + more)


def account(members: list[Member], entries: list[Entry]) -> list[str]:
    """Give notes on the numbers in a region's rows that did not end in these entries."""
    notes = []
    for source, region in members:
        read = {cell for entry in entries if entry.grid is source.grid for cell in entry.cells}
        notes += region.account(read)
    return notes


def corrections_of(members: list[Member]) -> list[dict[str, str]]:
    lines = [line for source, region in members for line in source.corrections.get(region.name, [])]
    return [line for position, line in enumerate(lines) if line not in lines[:position]]


def _load(members: list[Member]) -> Extract:
    """Counts are revised, so two editions of one publication are never mixed in a measure."""
    entries: list[Entry] = []
    notes: list[str] = []
    editions: dict[tuple[str, Period], int] = {}
    for source, region in members:
        loaded, more = region.load()
        if (edition := source.edition) is not None:
            # The newest edition comes first, so it is the one that is recorded.
            old = set()
            for entry in loaded:
                if editions.setdefault((entry.measure, entry.period), edition) > edition:
                    old.add(entry.measure)
            if old:
                loaded = [entry for entry in loaded if entry.measure not in old]
                more = [f"Two downloads hold {listed(sorted(old), '')}; the newer one is used."]
        if (encoding := source.grid.guessed_encoding) and not region.name.isascii():
            fix = option(encoding="NAME")
            more = [*more, f"The file was read as {encoding}. If names look wrong, give {fix}."]
        entries += loaded
        notes += more
    return Extract(entries, notes)


def _dated(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """A population that has no year is taken as that of the first one."""
    dated = [entry for entry in entries if entry.period != ANY_TIME]
    undated = [entry for entry in entries if entry.period == ANY_TIME]
    if not undated or not dated or any(entry.measure == "population" for entry in dated):
        return dated
    first = min(entry.period for entry in dated).year
    notes.append(f"The population has no year, so it is taken as that of {first}.")
    return dated + [entry._replace(period=first) for entry in undated]


def _without_future(entries: list[Entry], notes: list[str]) -> list[Entry]:
    """Refuse counts of periods that have not begun. A form may show zeros there."""
    today = date.today()
    future = [entry for entry in entries if entry.period.start > today and is_count(entry.measure)]
    if not future:
        return entries
    for entry in future:
        if entry.upper > 0:
            raise FutureError(entry.grid.place(entry.row), str(entry.period))
    periods = listed(sorted({entry.period for entry in future}), "")
    notes.append(f"Zeros for periods that have not come are left out: {periods}.")
    return [e for e in entries if e.period.start <= today or not is_count(e.measure)]


def _own_counts(entries: list[Entry], members: list[Member]) -> list[Entry]:
    """Undo running totals. The user may have said of only some files that they hold such."""
    cumulative = {id(source.grid): source.cumulative for source, _ in members}
    by_setting = defaultdict(list)
    for entry in entries:
        by_setting[cumulative.get(id(entry.grid), False)].append(entry)
    return [entry for setting, group in by_setting.items() for entry in own_counts(group, setting)]
