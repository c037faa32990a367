"""Adding regions into one, as `merge` asks: after a split, a merger or a misspelling."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache, partial
from itertools import combinations

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.entries import Entry, Extract, Region, SourceTable, added, is_count
from tbfit.tables.gathering import account, corrections_of, gather
from tbfit.tables.measures.series import to_years
from tbfit.tables.options import option
from tbfit.tables.periods.spans import Period, describe
from tbfit.tables.selection import pick
from tbfit.tables.sources.joining import Member, find_region

Groups = dict[str, list[Member]]
Span = tuple[date, date]


def merged(groups: Groups, merge: Mapping[str, Sequence[str]], yearly: bool, place: str) -> Groups:
    """Replace the regions that `merge` lists by their sums."""
    new_name: dict[str, str] = {}
    for name, typed in merge.items():
        for part in _parts(name, typed, groups, place):
            if new_name.setdefault(part, w.tidy(name)) != w.tidy(name):
                cause = f'"{part}" is merged into both "{new_name[part]}" and "{name}"'
                raise InputError(place, cause, "Merge all of them into one region.")
    result: Groups = {}
    for old, members in groups.items():
        name = new_name.get(old, old)
        if old not in new_name:
            result[name] = members
        elif name not in result:
            parts = {part: groups[part] for part in new_name if new_name[part] == name}
            result[name] = [_as_member(name, parts, yearly)]
    return result


def _parts(name: str, typed: Sequence[str], groups: Groups, place: str) -> list[str]:
    """Find the regions to add. One that already has the new name is among them."""
    if not typed or not w.key(name):
        fix = f"Write {option(merge={'NAME': ['A', 'B']})}."
        raise InputError(place, f'merge names no regions for "{name}"', fix)
    names = list(groups)
    same = [old for old in names if w.key(old) == w.key(name)]
    # The command line cuts at each +, though a name may hold one.
    chosen = [names[index] for index in pick("+".join(typed), [[old] for old in names])]
    chosen = chosen or [find_region(part, groups, f"{place}, merge") for part in typed]
    return list(dict.fromkeys(same + chosen))


def _as_member(name: str, parts: Groups, yearly: bool) -> Member:
    """Make the sum look like one region of one file."""
    members = [member for part in parts.values() for member in part]
    region = Region(
        name,
        rows=(),
        load=cache(partial(_add, name, parts, yearly)),
        parent=next((region.parent for _, region in members if region.parent), ""),
    )
    source = SourceTable(
        members[0][0].grid,
        [region],
        headers=[],
        comparable_since=max(source.comparable_since or 0 for source, _ in members) or None,
        corrections={name: corrections_of(members)},
        cumulative=False,
    )
    return source, region


def _add(name: str, parts: Groups, yearly: bool) -> Extract:
    entries: dict[str, list[Entry]] = {}
    notes: list[str] = []
    for part, members in parts.items():
        entries[part], more = gather(members)
        notes += more + account(members, entries[part])
    spans = {part: span for part in parts if (span := _counted_span(entries[part]))}
    listing = [f'"{p}" ({describe(*spans[p])})' if p in spans else f'"{p}"' for p in parts]
    notes.append(f'"{name}" is the sum of {", ".join(listing)}.')
    if not any(_overlap(first, second) for first, second in combinations(entries.values(), 2)):
        # These are spellings of one name, each with the counts that the others lack.
        return Extract([entry for part in entries.values() for entry in part], notes)
    in_years = {all(e.period == e.period.year for e in part) for part in entries.values()}
    if yearly and len(in_years) > 1:
        for part in parts:
            entries[part], more = to_years(entries[part])
            notes += more
    sums, more = _sums(entries, spans)
    return Extract(sums, notes + more)


def _counted_span(entries: list[Entry]) -> Span | None:
    """Give the first and last day of a region's counts, between which it is taken to exist."""
    periods = [entry.period for entry in entries if is_count(entry.measure)]
    if not periods:
        return None
    return min(period.start for period in periods), max(period.end for period in periods)


def _overlap(first: list[Entry], second: list[Entry]) -> bool:
    """Whether both regions give some measure for the same day."""
    periods = defaultdict(list)
    for entry in first:
        periods[entry.measure].append(entry.period)
    return any(
        entry.period.start <= period.end and period.start <= entry.period.end
        for entry in second
        for period in periods[entry.measure]
    )


def _sums(entries: dict[str, list[Entry]], spans: dict[str, Span]) -> Extract:
    """Add the parts that exist in each period. If one of them has no figure, nor has the sum."""
    terms: dict[tuple[str, Period], dict[str, Entry]] = defaultdict(dict)
    for part, part_entries in entries.items():
        for entry in part_entries:
            terms[entry.measure, entry.period][part] = entry
    sums = []
    incomplete = defaultdict(list)
    for (measure, period), given in terms.items():
        existing = _existing(spans, period) or list(given)
        if all(part in given for part in existing):
            sums.append(added(given[part] for part in existing))
        else:
            incomplete[measure].append(period)
    notes = [
        f"Left out of {measure}, as a merged region has no figure: {w.listed(sorted(periods), '')}."
        for measure, periods in incomplete.items()
    ]
    return Extract(sums, notes)


def _existing(spans: dict[str, Span], period: Period) -> list[str]:
    """A population may be given before or after all counts. The nearest borders then hold."""
    if not spans:
        return []
    start = min(period.start, max(last for _, last in spans.values()))
    end = max(period.end, min(first for first, _ in spans.values()))
    return [part for part, (first, last) in spans.items() if first <= end and start <= last]
