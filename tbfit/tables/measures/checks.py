"""Oddities that a reader of the report should know of, and that do not stop a fit."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from tbfit.tables.entries import Entry, is_count
from tbfit.tables.measures.series import by_measure
from tbfit.tables.periods.spans import DAY, Period, describe
from tbfit.tables.words import listed

# TB changes by a few percent a year; doubling or halving points to reporting or typing.
JUMP_FACTOR = 2.0
# Small counts double by chance, so a jump must also be this many Poisson standard deviations.
JUMP_DEVIATIONS = 5.0
# Outcomes this near to the cases are meant to add up to them; further off, some are not listed.
NEARLY_ALL = 0.98
# A treatment cohort much smaller than the cases may not be typical of them.
SMALL_COHORT = 0.5
OUTCOMES = ("resistant", "recovered", "deaths")


def check(entries: list[Entry]) -> list[str]:
    notes: list[str] = []
    for measure, series in by_measure(entries).items():
        if is_count(measure):
            notes += [*_gaps(measure, series), *_censored(measure, series)]
        if is_count(measure) or measure == "population":
            notes += _jumps(measure, series)
    periods: dict[Period, dict[str, Entry]] = defaultdict(dict)
    for entry in entries:
        periods[entry.period][entry.measure] = entry
    periods = dict(sorted(periods.items()))
    return [*notes, *_excesses(periods), *_sums(periods), *_small_cohorts(periods)]


def _gaps(measure: str, series: list[Entry]) -> Iterator[str]:
    gaps = [
        describe(before.period.end + DAY, after.period.start - DAY)
        for before, after in pairwise(series)
        if after.period.start - before.period.end > DAY
    ]
    if gaps:
        yield f"No count of {measure} is given for {listed(gaps, '')}."


def _censored(measure: str, series: list[Entry]) -> Iterator[str]:
    ranges = [f"{e.period} ({e.value:.0f} to {e.upper:.0f})" for e in series if e.upper > e.value]
    if ranges:
        yield f"The count of {measure} is censored, known only as a range, in {listed(ranges, '')}."


def _jumps(measure: str, series: list[Entry]) -> Iterator[str]:
    jumps = []
    for before, after in pairwise(series):
        scale = 1 if measure == "population" else after.period.days / before.period.days
        low = min(before.upper * scale, after.upper)
        high = max(before.value * scale, after.value)
        sudden = after.period.start - before.period.end == DAY and high > JUMP_FACTOR * low
        if sudden and high - low > JUMP_DEVIATIONS * (high + low) ** 0.5:
            jumps.append(f"{after.period} (from {before.value:,.0f} to {after.value:,.0f})")
    if jumps:
        yield f"The count of {measure} jumps suddenly in {listed(jumps, '')}."


def _excesses(periods: dict[Period, dict[str, Entry]]) -> Iterator[str]:
    found = defaultdict(list)
    for period, own in periods.items():
        outcomes_of = "cohort" if "cohort" in own else "cases"
        for part, whole in (
            ("cases", "population"),
            ("resistant", "cases"),
            ("resistant", "tested"),
            ("recovered", outcomes_of),
            ("deaths", outcomes_of),
        ):
            if part in own and whole in own and own[part].value > own[whole].upper:
                shown = f"{period} ({own[part].value:,.0f} against {own[whole].upper:,.0f})"
                found[part, whole].append(shown)
    for (part, whole), where in found.items():
        yield f"The count of {part} exceeds that of {whole} in {listed(where, '')}."


def _sums(periods: dict[Period, dict[str, Entry]]) -> Iterator[str]:
    found = defaultdict(list)
    for period, own in periods.items():
        whole = "cohort" if "cohort" in own else "cases"
        names = ("recovered", "deaths") if whole == "cohort" else OUTCOMES
        parts = tuple(name for name in names if name in own)
        if whole in own and "recovered" in parts and len(parts) > 1:
            least = sum(own[part].value for part in parts)
            most = sum(own[part].upper for part in parts)
            found[whole, parts].append((period, least, most, own[whole]))
    for (whole, parts), sums in found.items():
        # Only where the parts usually make up the whole is falling short of it a fault.
        full = sum(most >= NEARLY_ALL * total.value for _, _, most, total in sums)
        closed = parts == OUTCOMES and 2 * full > len(sums)
        wrong = [
            f"{period} ({least:,.0f} against {total.value:,.0f})"
            for period, least, most, total in sums
            if least > total.upper or (closed and most < total.value)
        ]
        if wrong:
            which = " + ".join(parts)
            yield f"The parts ({which}) do not add up to the {whole} in {listed(wrong, '')}."


def _small_cohorts(periods: dict[Period, dict[str, Entry]]) -> Iterator[str]:
    small = [
        f"{period} ({own['cohort'].value / own['cases'].value:.0%})"
        for period, own in periods.items()
        if "cohort" in own and "cases" in own
        if own["cohort"].value < SMALL_COHORT * own["cases"].value
    ]
    if small:
        yield f"Treatment outcomes cover under half of the cases in {listed(small, '')}."
