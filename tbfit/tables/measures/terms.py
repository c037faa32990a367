"""The cells that fall to one measure and period: added up if that was asked for, or refused."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tbfit.errors import InputError
from tbfit.tables import words as w
from tbfit.tables.advice import AdvisedError, Proposal, propose
from tbfit.tables.entries import CORRECT_IT, Entry, added
from tbfit.tables.finding.columns import Column
from tbfit.tables.finding.groups import check_apart
from tbfit.tables.finding.table import Table
from tbfit.tables.options import ROWS, option_name
from tbfit.tables.periods.spans import Period

# A series of numbers is known by its row's indicator and the parts of its column's name.
SeriesKey = tuple[tuple[str, ...], tuple[str, ...]]


class Term(NamedTuple):
    """A cell that goes into a count. Two with the same `part` would count something twice."""

    part: tuple[SeriesKey, tuple[str, ...]]
    row: int
    entry: Entry | None


Terms = Mapping[tuple[str, Period], list[Term]]


def add_terms(
    table: Table, series: Mapping[str, int], terms: Terms, notes: dict[str, None]
) -> list[Entry]:
    """`series` says how many series add up to each measure."""
    entries: list[Entry] = []
    incomplete: dict[str, list[Period]] = defaultdict(list)
    fewer: set[Period] = set()
    blank: list[Period] = []
    adds_groups = bool(table.grouped or table.options.add_up)
    most = max(map(len, terms.values()), default=0)
    for (measure, period), own in terms.items():
        found = [term.entry for term in own if term.entry]
        needed = max(series[measure] * table.groups, 1)
        if adds_groups:  # then no group that has a row may be blank
            needed = max(needed, len(own))
        doubled = _doubled(own)
        for first, second in doubled:
            _check_repeat(table, terms, period, first, second)
        for column in table.grouped:
            check_apart(table.label, column, [term.row for term in own])
        if twice := [[a.entry, b.entry] for a, b in doubled if a.entry and b.entry]:
            # Both are handed on, to be refused where all doubled periods are.
            entries += twice[0]
        elif measure == "population" and adds_groups and found:
            entries.append(population_of(found, notes, grouped=True))
        elif len(found) >= needed:
            entries.append(added(found) if len(found) > 1 else found[0])
            entries.extend(_by_stratum(table, found))
            if len(found) > 1 and not table.groups:
                notes["DHIS2's option combinations are added up."] = None
            if adds_groups and measure == "cases" and 1 < len(own) < most:
                fewer.add(period)
        elif found:
            incomplete[measure].append(period)
        elif measure == "cases":
            blank.append(period)
    for measure, periods in incomplete.items():
        where = w.listed(sorted(periods), "")
        notes[f"Left out of {measure}, as a part that adds up to it is missing: {where}."] = None
    if fewer:
        notes[f"Fewer rows are added up in {w.listed(sorted(fewer), '')} than elsewhere."] = None
    counted = [entry.period for entry in entries if entry.measure == "cases"]
    if counted and blank:
        start = min(counted).start
        end = max(period.end for period in counted)
        if ends := sorted(period for period in blank if period.end < start or period.start > end):
            notes[f"No count of cases is given for {w.listed(ends, '')}."] = None
    return entries


def _doubled(terms: list[Term]) -> list[tuple[Term, Term]]:
    """Pair each term that repeats a part with the first term of that part."""
    firsts: dict[object, Term] = {}
    pairs = []
    for term in terms:
        first = firsts.setdefault(term.part, term)
        if first is not term:
            pairs.append((first, term))
    return pairs


def population_of(found: list[Entry], notes: dict[str, None], grouped: bool) -> Entry:
    """One figure repeated in each row is that of the whole. Groups' own figures are added up."""
    if len({entry.value for entry in found}) == 1:
        if len(found) > 1 and grouped:
            notes["Every group has the same population, so it is taken to be that of all."] = None
        return added(found)._replace(value=found[0].value, upper=found[0].upper)
    if not grouped:
        place = found[1].grid.place(found[1].row, found[1].column)
        raise InputError(place, "the population has no year, yet differs between rows", CORRECT_IT)
    return added(found)


def _by_stratum(table: Table, found: list[Entry]) -> Iterator[Entry]:
    """The counts of a model's strata, under names such as cases_child."""
    parts = defaultdict(list)
    for column, strata in table.split.items():
        for entry in found:
            if stratum := strata.get(w.key(table.label(entry.row, column))):
                parts[f"{entry.measure}_{stratum}"].append(entry)
    return (added(own)._replace(measure=name) for name, own in parts.items())


def _check_repeat(table: Table, terms: Terms, period: Period, first: Term, second: Term) -> None:
    """Say why two rows give one period, where the table shows why."""
    place = table.grid.place(second.row)
    also = f"{period} is also in row {first.row + 1}"
    for column in table.with_role("stratum", "region"):
        a, b = (w.tidy(table.label(term.row, column.index)) for term in (first, second))
        if column.role == "region" and a != b and w.key(a) == w.key(b):
            cause = f'{also}, and "{a}" and "{b}" are read as one name'
            raise InputError(place, cause, "If they are two places, give them different names.")
        if column.role == "stratum" and w.fold(a) != w.fold(b):
            groups = list(dict.fromkeys(table.label(row, column.index) for row in table.rows))
            cause = (
                f'{also}, for another "{column.header}": {w.listed(groups)}. Such groups may '
                "overlap, so they are not added up"
            )
            fix = f"Any groups can be chosen with {option_name('where')}, and joined as A+B."
            raise AdvisedError(place, cause, fix, *_for_groups(column, groups))
    repeated = [
        sum(bool(t.entry) for t in own) > len({t.part for t in own}) for own in terms.values()
    ]
    # One doubled period is a slip. If most are, the rows are parts of a whole.
    if first.row != second.row and sum(repeated) > max(1, len(repeated) / 2):
        named = table.with_role("region") or table.time_columns
        cause = f"{period} appears twice (also in row {first.row + 1})"
        cause = cause if named else "the rows have no names, so they cannot be told apart"
        same = all(len({t.entry and t.entry.value for t in own}) == 1 for own in terms.values())
        parts = [] if same else [propose("If they are parts of one place", add_up=[ROWS])]
        raise AdvisedError(
            place,
            cause,
            "If they are different places, add a column of their names; if copies, remove them.",
            *parts,
        )


def _for_groups(column: Column, groups: list[str]) -> Iterator[Proposal]:
    header = column.header
    said = set(w.words(header))
    tb = [group for group in groups if w.TB & set(w.words(group))]
    whole = [group for group in groups if w.is_all_groups(group)]
    if len(tb) == 1 and w.TB.issuperset(w.words(tb[0])):
        yield propose("For TB", where={header: tb[0]})
    elif said & w.DISEASE or (tb and len(tb) + len(whole) < len(groups) and not said & w.STRATUM):
        for group in tb:
            if len(tb) == 1 or group in whole:
                yield propose("If this is all TB", where={header: group})
    elif whole:
        yield propose("For their total", where={header: whole[0]})
    elif not said & w.INDICATOR:
        yield propose("If they do not overlap", add_up=[header])
