"""Matching regions across files, and with the names that a user asks for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tbfit.errors import InputError, suggest
from tbfit.tables.entries import Extract, Region, SourceTable
from tbfit.tables.options import option
from tbfit.tables.selection import matches
from tbfit.tables.words import fold, key, listed, tidy

Member = tuple[SourceTable, Region]


def join(sources: list[SourceTable]) -> dict[str, list[Member]]:
    """Each region's part in each file, under its name in the newest. Codes outlast names."""
    codes = {key(r.name): r.code for source in sources for r in source.regions if r.code}
    groups = defaultdict(list)
    for source in sorted(sources, key=lambda source: -(source.edition or 0)):
        for region in source.regions:
            name = key(region.name)
            groups[fold(region.code or codes.get(name, name))].append((source, region))
    return {members[0][1].name: members for members in groups.values()}


def choose_regions(
    groups: dict[str, list[Member]], wanted: Sequence[str] | None, place: str
) -> dict[str, list[Member]]:
    nameless = groups.get("", [])
    named = {name: members for name, members in groups.items() if name}
    if not named and wanted and len(wanted) == 1:
        return {tidy(wanted[0]): [(s, replace(r, load=partial(_noted, r))) for s, r in nameless]}
    if wanted is None:
        names = [name for name, members in named.items() if not _is_total(members)]
        names = names or list(named)
    else:
        names = [name if name in named else find_region(name, named, place) for name in wanted]
    if nameless and len(names) > 1:
        cause = "this file names no region, while the others hold several"
        fix = f"Say which it belongs to with {option(region='NAME')}."
        raise InputError(nameless[0][0].grid.place(), cause, fix)
    return {name: named[name] + nameless for name in names} or {"": nameless}


def _is_total(members: list[Member]) -> bool:
    """A subtotal may show as one only in the file of its cases."""
    return any(region.is_total for _, region in members)


def _noted(region: Region) -> Extract:
    entries, notes = region.load()
    return Extract(entries, [*notes, "The table names no region, so all of it is read."])


def find_region(wanted: str, groups: dict[str, list[Member]], place: str) -> str:
    names = list(groups)
    spellings = [
        [spelling for _, region in members for spelling in (region.name, *region.aliases)]
        for members in groups.values()
    ]
    found = [names[i] for i in matches(wanted, spellings)]
    if len(found) == 1:
        return found[0]
    if near := found or [name for name in names if fold(wanted) in fold(name)]:
        fix = f"Did you mean {'one of ' if len(near) > 1 else ''}{listed(near)}?"
    else:
        fix = suggest(wanted, names)
    raise InputError(place, f'there is no {"single " if found else ""}region "{wanted}"', fix)
