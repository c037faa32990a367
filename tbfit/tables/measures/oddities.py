"""What looks like a fault or a change of area in one region's record, and would mislead a fit."""

from collections.abc import Iterator
from datetime import date
from math import prod, sqrt
from statistics import fmean, median
from typing import NamedTuple

from tbfit.tables.counts import Oddity, OddityKind
from tbfit.tables.entries import Entry, is_count
from tbfit.tables.measures.series import by_measure
from tbfit.tables.measures.slips import is_typed, likely_value, what_to_type
from tbfit.tables.options import option
from tbfit.tables.population import Step, population_steps

# TB changes by a few per cent a year. A count this many times off both its neighbours, or a
# lasting change of this size, points to typing or reporting.
SPIKE_FACTOR, SHIFT_FACTOR = 1.6, 2.0
PARTIAL_FACTOR = 4 / 3  # below both years before it: three quarters of a year, or less
# A slip is named with its likely value only this far off. Other measures vary more than cases.
SLIP_FACTOR, OTHER_SLIP_FACTOR = 3.0, 7.0
COUNT_TOLERANCE, POPULATION_TOLERANCE = 0.2, 0.05  # of a likely value, about the expected one
COVID_YEARS = (2020, 2021)  # notifications really did fall by up to a third
# Small counts double by chance, so a change must also be this many Poisson standard deviations.
DEVIATIONS = 4.5
LEAST_BESIDE_ZERO = 10  # with this many expected, chance gives none once in 20,000 times
YEAR_DAYS = 365.25


class _Count(NamedTuple):
    entry: Entry
    exposure: float  # its days, times the size of the area beside that at the start

    def bounds_like(self, other: "_Count") -> tuple[float, float]:
        """Give the bounds of this count, had its period and area been those of `other`."""
        scale = other.exposure / self.exposure
        return self.entry.value * scale, self.entry.upper * scale

    def __str__(self) -> str:
        return f"{self.entry.value:,.0f} in {self.entry.period}"


def oddities(entries: list[Entry], as_typed: list[Entry]) -> list[Oddity]:
    """Find a region's oddities, in order of time.

    Args:
        entries: The counts as they will be fitted.
        as_typed: The same before they were added up to years, which would hide a month's slip.
    """
    series = by_measure(entries)
    cases = series.get("cases", [])
    people = [entry for entry in series.get("population", []) if entry.value > 0]
    steps = _steps(people, cases)
    area_changes = {
        people[step.position].period.start: step.factor
        for step in steps
        if step.kind == "area_change"
    }
    slips: list[tuple[str, Oddity]] = []
    for measure, typed in by_measure(as_typed).items():
        if is_count(measure):
            slips += _count_slips(_exposed(typed, area_changes), series.get(measure, []))
    mistyped = {oddity.start for measure, oddity in slips if measure == "cases"}
    sound = [entry for entry in cases if entry.period.start not in mistyped]
    every = [
        *(_about_step(step, people) for step in steps),
        *(oddity for _, oddity in slips),
        *_odd_cases(_exposed(sound, area_changes)),
    ]
    return sorted(every, key=lambda oddity: oddity.start)


def _exposed(series: list[Entry], area_changes: dict[date, float]) -> list[_Count]:
    counts = []
    for entry in series:
        area = prod(factor for day, factor in area_changes.items() if day <= entry.period.start)
        counts.append(_Count(entry, entry.period.days * area))
    return counts


def _steps(people: list[Entry], cases: list[Entry]) -> list[Step]:
    if len(people) < 2:
        return []
    usual_days = median(entry.period.days for entry in people)
    in_year: dict[date, list[Entry]] = {}
    for entry in cases:
        in_year.setdefault(entry.period.year_start, []).append(entry)
    counts = []
    for period in (entry.period for entry in people):
        candidates = in_year.get(period.year_start, [])
        inside = [e for e in candidates if period.start <= e.period.start <= period.end]
        days = sum(entry.period.days for entry in inside)
        total = sum(entry.value + entry.upper for entry in inside) / 2
        counts.append(total * usual_days / days if days else float("nan"))
    times = [entry.period.start.toordinal() / YEAR_DAYS for entry in people]
    return population_steps(times, [entry.value for entry in people], counts)


def _about_step(step: Step, people: list[Entry]) -> Oddity:
    entry = people[step.position]
    other = people[step.position - 1 if step.position else 1]
    message = (
        f"The population is {entry.value:,.0f} in {entry.period}, against {other.value:,.0f} in "
        f"{other.period}"
    )
    if step.kind == "population_slip":
        expected = entry.value / step.factor
        likely = likely_value(entry.value, expected, POPULATION_TOLERANCE * expected)
        if likely and is_typed(entry):
            message += f". It may be a slip for {likely:,}."
            advice = what_to_type(str(likely))
        else:
            message += f". It may be a slip, since about {expected:,.0f} was to be expected."
            advice = what_to_type("the right population")
    elif step.kind == "area_change":
        message += ", and the cases change with it. The area may have changed."
        advice = (
            "If the land went to or came from another region of the table, you can fit the two as "
            f"one with {option(merge={'NAME': ['A', 'B']})}."
        )
    else:
        message += ", and the cases do not follow. A census or a slip may be the cause."
        advice = "Correct a slip. After a census, use the revised populations for all years."
    return _oddity(step.kind, entry, message, advice)


def _count_slips(series: list[_Count], fitted: list[Entry]) -> Iterator[tuple[str, Oddity]]:
    """Yield each slip with its measure. Its start is that of the fitted period that holds it."""
    if len(series) < 3:
        return
    for index, count in enumerate(series):
        entry = count.entry
        first = min(max(index - 1, 0), len(series) - 3)
        beside = [other for other in series[first : first + 3] if other is not count]
        factor = SLIP_FACTOR if entry.measure == "cases" else OTHER_SLIP_FACTOR
        side = _apart(count, beside, factor)
        # A low last count is more often incomplete, and a low count of anything else unreported.
        may_be_short = side < 0 and (count is series[-1] or entry.measure != "cases")
        if not side or may_be_short:
            continue
        usual = [other.bounds_like(count)[0] for other in beside]
        expected = fmean(usual)
        if max(usual) > SPIKE_FACTOR * min(usual) + 2 * sqrt(expected):
            continue  # the neighbours do not agree on what to expect
        if entry.measure != "cases" and expected < LEAST_BESIDE_ZERO:
            continue  # a new test or a new rule readily multiplies so few
        tolerance = max(COUNT_TOLERANCE * expected, 2 * sqrt(expected))
        likely = likely_value(entry.value, expected, tolerance)
        holding = [e for e in fitted if e.period.start <= entry.period.start <= e.period.end]
        if likely and holding and is_typed(entry):
            message = (
                f"{entry.period} has {entry.value:,.0f} {entry.measure}, against {beside[0]} and "
                f"{beside[1]}. It may be a slip for {likely:,}."
            )
            oddity = _oddity("count_slip", entry, message, what_to_type(str(likely)))
            yield entry.measure, oddity.model_copy(update={"start": holding[0].period.start})


def _odd_cases(series: list[_Count]) -> Iterator[Oddity]:
    """Yield each period's oddity. A spike is one fault, not a jump up and one down."""
    usual: list[_Count] = []
    for index, count in enumerate(series):
        entry = count.entry
        before, after = usual[-1:], series[index + 1 : index + 2]
        beside = [*before, *after] if before and after else usual[-2:] or series[1:3]
        if not beside:
            return
        covid = entry.period.start.year in COVID_YEARS
        spike_factor = SPIKE_FACTOR if before and after and not covid else SHIFT_FACTOR
        kind: OddityKind
        if entry.upper == 0 and all(b.bounds_like(count)[0] >= LEAST_BESIDE_ZERO for b in beside):
            kind, cause = "zero", "A missing count must be blank"
        elif not after and _apart(count, beside, SHIFT_FACTOR if covid else PARTIAL_FACTOR) < 0:
            kind, cause = "partial", "It may be incomplete"
        elif len(beside) > 1 and _apart(count, beside, spike_factor):
            kind, cause = "spike", "It may be a typing slip"
        else:
            usual.append(count)
            if not (before and _apart(count, before, SHIFT_FACTOR)):
                continue
            kind, cause = "shift", "Reporting or the area may have changed"
            beside = before
        others = " and ".join(map(str, beside))
        message = f"{entry.period} has {entry.value:,.0f} cases, against {others}. {cause}."
        yield _oddity(kind, entry, message)


def _oddity(kind: OddityKind, entry: Entry, message: str, advice: str = "") -> Oddity:
    place = entry.grid.place(entry.row, entry.column)
    return Oddity(kind=kind, start=entry.period.start, place=place, message=message, advice=advice)


def _apart(count: _Count, others: list[_Count], factor: float) -> int:
    """Give 1 if the count is far above all the others, -1 if far below them all, and else 0."""

    def far(high: float, low: float) -> bool:
        return high > factor * low and high - low > DEVIATIONS * sqrt(high + low)

    bounds = [other.bounds_like(count) for other in others]
    if all(far(count.entry.value, upper) for _, upper in bounds):
        return 1
    return -1 if all(far(value, count.entry.upper) for value, _ in bounds) else 0
