"""Rows that are sums of other regions, at any level, whether or not their names say so."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from math import log, pi
from typing import NamedTuple

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.entries import Entry, Region, added
from tbfit.tables.periods.spans import Period

# One equal cell can be chance, and so can a match with a single other row.
FEWEST_FOR_A_SUM = 2
# With fewer cases than this, one district may well equal the sum of the others by chance.
SMALLEST_UNNAMED_TOTAL = 50
# Any run of neighbouring rows might be summed, so there chance must be ruled out: the log odds
# against it must exceed this, plus the log of the number of regions.
LOG_ODDS_NEEDED = 5.0
POPULATION_LOG_ODDS = 3.0  # populations are often round numbers, so their sum proves less
# A zone may have its own figure for its people, and patients of no known district.
NEARLY = 0.9
_LARGER_AREA = w.vocabulary("""
    zone region province state division governorate provinsi provincia estado região ክልል ዞን
""")


class _Row(NamedTuple):
    """A region's cases and population, by period."""

    region: Region
    cases: dict[Period, Entry]
    people: dict[Period, Entry]

    @property
    def size(self) -> float:
        return sum(entry.value for entry in self.cases.values())


class _Comparison(NamedTuple):
    total: Entry
    least: float  # the bounds of the sum of the parts
    most: float

    @property
    def agrees(self) -> bool:
        return self.least <= self.total.upper and self.total.value <= self.most

    @property
    def is_near(self) -> bool:
        return NEARLY * self.least <= self.total.upper and NEARLY * self.total.value <= self.most


def mark_subtotals(regions: list[Region]) -> list[Region]:
    """Mark as totals the regions that are sums of others, from the smallest upwards."""
    rows = [row for row in _rows(regions) if row.cases and not row.region.is_total]
    sizes = {row.region.name: row.size for row in rows}
    remaining = list(rows)
    totals = set()
    for row in sorted(rows, key=lambda row: sizes[row.region.name]):
        if sizes[row.region.name] and _is_subtotal(row, remaining, sizes):
            totals.add(row.region.name)
            remaining = [other for other in remaining if other is not row]
    totals |= _larger_areas(remaining) or _block_of_sums(remaining)
    return [replace(r, is_total=True) if r.name in totals else r for r in regions]


def _rows(regions: list[Region]) -> list[_Row]:
    rows = []
    for region in regions:
        with suppress(InputError):
            entries = region.load().entries
            cases = {entry.period: entry for entry in entries if entry.measure == "cases"}
            people = {entry.period: entry for entry in entries if entry.measure == "population"}
            rows.append(_Row(region, cases, people))
    return rows


def _is_subtotal(row: _Row, rows: list[_Row], sizes: dict[str, float]) -> bool:
    region = row.region
    others = [other for other in rows if other is not row]
    siblings = [other for other in others if region.parent and other.region.parent == region.parent]
    if siblings and _core(region.name) == _core(region.parent):
        compared = _compare(row.cases, [sibling.cases for sibling in siblings])
        # A capital often has its zone's name, but is not called a zone. A district may be missing.
        holds_them = all(NEARLY * c.least <= c.total.upper for c in compared)
        if _is_larger_area(region.name) and compared and holds_them:
            return True
        if 2 * sum(c.agrees for c in compared) > len(compared):
            return True
    needed = LOG_ODDS_NEEDED + log(len(rows))
    for parts in (siblings, others):
        part_sizes = [size for part in parts if (size := sizes[part.region.name])]
        if len(part_sizes) < FEWEST_FOR_A_SUM or max(part_sizes) > sizes[region.name]:
            continue
        if _equals_throughout(row, parts) or _log_odds_of_sum(row, parts) > needed:
            return True
    return any(_log_odds_of_sum(row, run) > needed for run in _runs(row, rows))


def _core(name: str) -> list[str]:
    return [word for word in w.words(name) if word not in _LARGER_AREA]


def _is_larger_area(name: str) -> bool:
    return bool(_LARGER_AREA.intersection(w.words(name)))


def _runs(row: _Row, rows: list[_Row]) -> Iterator[list[_Row]]:
    """Yield the rows just above or below this one that add up to its first or last count."""
    position = next(index for index, other in enumerate(rows) if other is row)
    is_larger_area = _is_larger_area(row.region.name)
    for period in {min(row.cases), max(row.cases)}:
        total = row.cases[period]
        for neighbours in (rows[position + 1 :], rows[:position][::-1]):
            least = most = 0.0
            with_cases = 0
            for length, other in enumerate(neighbours, 1):
                if entry := other.cases.get(period):
                    least += entry.value
                    most += entry.upper
                    with_cases += 1 if entry.upper else 0
                if least > total.upper or not total.value:
                    break
                is_zone = is_larger_area and not _is_larger_area(other.region.name)
                if most >= total.value and (with_cases >= FEWEST_FOR_A_SUM or is_zone):
                    yield neighbours[:length]


def _compare(total: dict[Period, Entry], parts: list[dict[Period, Entry]]) -> list[_Comparison]:
    """Set each period of a total beside the sum of the parts that have that period."""
    compared = []
    for period, entry in sorted(total.items()):
        if terms := [part[period] for part in parts if period in part]:
            least = sum(term.value for term in terms)
            most = sum(term.upper for term in terms)
            compared.append(_Comparison(entry, least, most))
    return compared


def _equals_throughout(row: _Row, parts: list[_Row]) -> bool:
    compared = _compare(row.cases, [part.cases for part in parts])
    enough = len(compared) >= FEWEST_FOR_A_SUM and row.size >= SMALLEST_UNNAMED_TOTAL
    return enough and all(comparison.agrees for comparison in compared)


def _log_odds_of_sum(row: _Row, parts: list[_Row]) -> float:
    """Weigh "a sum, with a few slips" against chance.

    A Poisson count near n takes one given value with a chance of about 1 / sqrt(2 pi n). Each
    period that disagrees could have been any of them, and costs the log of their number.
    """
    cases = _compare(row.cases, [part.cases for part in parts])
    people = _compare(row.people, [part.people for part in parts if part.people])
    agreeing = [comparison for comparison in cases if comparison.agrees]
    all_have_people = bool(people) and all(part.people for part in parts)
    if 2 * len(agreeing) <= len(cases) or (all_have_people and not any(c.is_near for c in people)):
        return 0.0
    # A count that is merely repeated from year to year is evidence once.
    widths = {c.total.value: c.most - c.least + 1 for c in agreeing if c.total.value}
    log_odds = sum(max(log(2 * pi * count) / 2 - log(width), 0) for count, width in widths.items())
    log_odds -= (len(cases) - len(agreeing)) * log(len(cases))
    return log_odds + (POPULATION_LOG_ODDS if any(c.agrees for c in people) else 0)


def _larger_areas(rows: list[_Row]) -> set[str]:
    """In an alphabetical list, zones show by their names and by together equalling the rest."""
    zones = [row for row in rows if _is_larger_area(row.region.name)]
    districts = [row.cases for row in rows if not _is_larger_area(row.region.name)]
    compared = _compare(_summed([zone.cases for zone in zones]), districts)
    agreeing = sum(c.total.value for c in compared if c.agrees)
    if agreeing >= SMALLEST_UNNAMED_TOTAL and 2 * sum(c.agrees for c in compared) > len(compared):
        return {zone.region.name for zone in zones}
    return set()


def _block_of_sums(rows: list[_Row]) -> set[str]:
    """Zones may be listed together before or after all districts, whose sum they then equal."""
    half = sum(row.size for row in rows) / 2
    for ordered in (rows, rows[::-1]):
        running = list(accumulate(row.size for row in ordered))
        length = min(range(1, len(rows) + 1), key=lambda n: abs(running[n - 1] - half), default=0)
        zones, districts = ordered[:length], ordered[length:]
        if FEWEST_FOR_A_SUM <= len(zones) < len(districts):
            cases = _summed([zone.cases for zone in zones])
            people = _summed([zone.people for zone in zones])
            together = _Row(zones[0].region, cases, people)
            if _log_odds_of_sum(together, districts) > LOG_ODDS_NEEDED + log(len(rows)):
                return {zone.region.name for zone in zones}
    return set()


def _summed(parts: list[dict[Period, Entry]]) -> dict[Period, Entry]:
    terms = defaultdict(list)
    for part in parts:
        for period, entry in part.items():
            terms[period].append(entry)
    return {period: added(entries) for period, entries in terms.items()}


def compare_regions(regions: list[Region]) -> list[str]:
    """Give notes on the totals that are left out, and on those that are not the sums they seem."""
    totals = [region for region in regions if region.is_total]
    if not totals or len(totals) == len(regions):
        return []
    notes = [f"Left out as totals of other rows: {w.listed(map(_as_written, totals), '')}."]
    rows = _rows(regions)
    parts = [row for row in rows if not row.region.is_total]
    by_parent = defaultdict(list)
    for row in parts:
        by_parent[row.region.parent].append(row.cases)
    total_rows = [row for row in rows if row.region.is_total]
    for row in (row for row in total_rows if row.region.parent):
        compared = _compare(row.cases, by_parent[row.region.parent])
        if compared and not any(comparison.is_near for comparison in compared):
            notes.append(
                f"{_as_written(row.region)} is not the sum of the other rows there. If it is a "
                "district, give it another name."
            )
    whole = [row for row in total_rows if not row.region.parent or len(by_parent) == 1]
    if whole and (len(totals) == 1 or any(w.is_total(region.name) for region in totals)):
        grand = max(whole, key=lambda row: row.size)
        wrong = [
            f"{c.total.period} ({c.least:,.0f} against {c.total.value:,.0f})"
            for c in _compare(grand.cases, [row.cases for row in parts])
            if not c.agrees
        ]
        if wrong:
            notes.append(f"The regions' cases do not add up to the total in {w.listed(wrong, '')}.")
    return notes


def _as_written(region: Region) -> str:
    """A zone's row "Total" is known by the zone's name, which is not what the table calls it."""
    if region.written and w.is_total(region.written) and region.parent:
        return f'"{region.written}" in {region.parent}'
    return f'"{region.name}"'
