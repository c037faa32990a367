"""One measure over time: each day counted once, and shorter periods added up to years."""

from collections import defaultdict
from itertools import groupby

from tbfit.errors import InputError
from tbfit.tables.entries import CORRECT_IT, EACH_FILE, Entry, Extract, added
from tbfit.tables.opening.grid import letter
from tbfit.tables.periods.spans import Period
from tbfit.tables.words import listed


def by_measure(entries: list[Entry]) -> dict[str, list[Entry]]:
    """Each measure's entries in order of time, a longer period before those that it holds."""
    series = defaultdict(list)
    for entry in entries:
        series[entry.measure].append(entry)
    for own in series.values():
        own.sort(key=lambda entry: (entry.period.start, -entry.period.end.toordinal()))
    return dict(sorted(series.items()))


def count_once(entries: list[Entry]) -> Extract:
    """Refuse doubled and overlapping periods, and choose between a period and its parts."""
    kept: list[Entry] = []
    notes: list[str] = []
    for series in by_measure(entries).values():
        single = []
        for _, group in groupby(series, key=lambda entry: entry.period[:2]):
            first, *others = group
            for other in others:
                # Two files may well share a year, so long as they agree on it.
                same = (other.value, other.upper) == (first.value, first.upper)
                if other.grid is first.grid or not same:
                    raise _clash(other, "appears twice", first)
            single.append(first)
        kept += _without_totals(single, notes)
    return Extract(kept, notes)


def _clash(entry: Entry, fault: str, other: Entry) -> InputError:
    column = None
    if other.grid is not entry.grid:
        also = f"{other.grid.place(other.row)}, with other {entry.measure}"
    elif other.row == entry.row:
        also = f"column {letter(other.column)}"
        column = entry.column
    else:
        also = f"row {other.row + 1}"
    cause = f"{entry.period} {fault} (also in {also})"
    fix = CORRECT_IT
    if other.grid.file != entry.grid.file:
        fix += f" If the files count different things, name their columns. {EACH_FILE}"
    return InputError(entry.grid.place(entry.row, column), cause, fix)


def _without_totals(series: list[Entry], notes: list[str]) -> list[Entry]:
    """Where a period is given beside its parts, keep either that total or the parts."""
    nests: list[tuple[Entry, list[Entry]]] = []  # each longest period, with those inside it
    for entry in series:
        if not nests or entry.period.start > nests[-1][0].period.end:
            nests.append((entry, []))
            continue
        whole, inside = nests[-1]
        if entry.period.end > whole.period.end:
            raise _clash(entry, f"overlaps {whole.period}", whole)
        inside.append(entry)
    kept = []
    for whole, inside in nests:
        if not inside or whole.measure == "population":
            kept.append(whole)
            continue
        parts = _without_totals(inside, notes)
        total = added(parts)
        agree = total.value <= whole.upper and whole.value <= total.upper
        # A total that only repeats the sum of some months says nothing of the other months.
        use_parts = whole.value <= total.upper or _cover(parts, whole.period)
        kept += parts if use_parts else [whole]
        if not agree:
            notes.append(
                f"The {whole.measure} of {whole.period} are given as {whole.value:,.0f}, but its "
                f"shorter periods add up to {total.value:,.0f}. The "
                f"{'shorter periods are' if use_parts else 'total is'} used."
            )
    return kept


def _cover(parts: list[Entry], period: Period) -> bool:
    """Whether these parts, which do not overlap, make up the whole period."""
    inside = period.start <= parts[0].period.start and parts[-1].period.end <= period.end
    return inside and sum(part.period.days for part in parts) == period.days


def to_years(entries: list[Entry]) -> Extract:
    kept = []
    incomplete: dict[Period, list[str]] = defaultdict(list)
    for measure, series in by_measure(entries).items():
        for year, group in groupby(series, key=lambda entry: entry.period.year):
            parts = list(group)
            if parts[0].period == year:
                kept += parts
            elif measure == "population":
                # People are not added up over time; the figure nearest mid-year stands for all.
                middle = year.start + (year.end - year.start) / 2
                nearest = min(parts, key=lambda part: abs(part.period.start - middle))
                kept.append(nearest._replace(period=year))
            elif _cover(parts, year):
                kept.append(added(parts)._replace(period=year))
            else:
                share = 12 * sum(part.period.days for part in parts) / year.days
                shown = round(share) if round(share) < 12 else "nearly 12"
                incomplete[year].append(f"the {measure} cover {shown}")
    notes = [
        f"{year} is left out as incomplete: of its 12 months {listed(measures, '')}."
        for year, measures in sorted(incomplete.items())
    ]
    return Extract(kept, notes)
