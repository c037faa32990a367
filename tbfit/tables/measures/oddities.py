"""Counts of cases that look like faults of the table, and would mislead a fit."""

from collections.abc import Iterator

from tbfit.tables.counts import Oddity
from tbfit.tables.entries import Entry

# TB changes by a few per cent a year. A count this many times off both its neighbours, or a
# lasting change of this size, points to typing or reporting.
SPIKE_FACTOR, SHIFT_FACTOR = 1.6, 2.0
PARTIAL_FACTOR = 4 / 3  # below both years before it: three quarters of a year, or less
COVID_YEARS = (2020, 2021)  # notifications really did fall by up to a third
# Small counts double by chance, so a change must also be this many Poisson standard deviations.
DEVIATIONS = 4.5
LEAST_BESIDE_ZERO = 10  # with this many expected, chance gives none once in 20,000 times


def oddities(entries: list[Entry]) -> Iterator[Oddity]:
    """Each period's oddity, if it has one. A spike is one fault, not a jump up and one down."""
    series = sorted((e for e in entries if e.measure == "cases"), key=lambda e: e.period)
    usual: list[Entry] = []
    for index, entry in enumerate(series):
        before, after = usual[-1:], series[index + 1 : index + 2]
        beside = [*before, *after] if before and after else usual[-2:] or series[1:3]
        where = f"{entry.period} has {entry.value:,.0f} cases"
        others = " and ".join(f"{other.value:,.0f} in {other.period}" for other in beside)
        covid = entry.period.start.year in COVID_YEARS
        if not beside:
            return
        if entry.upper == 0 and all(_scaled(e, entry)[0] >= LEAST_BESIDE_ZERO for e in beside):
            kind, message = "zero", f"{where}, against {others}. A missing count must be blank"
        elif not after and _apart(entry, beside, SHIFT_FACTOR if covid else PARTIAL_FACTOR) < 0:
            kind, message = "partial", f"{where}, against {others}. It may be incomplete"
        elif len(beside) > 1 and _apart(
            entry, beside, SPIKE_FACTOR if before and after and not covid else SHIFT_FACTOR
        ):
            kind, message = "spike", f"{where}, against {others}. It may be a typing slip"
        else:
            usual.append(entry)
            if not (before and _apart(entry, before, SHIFT_FACTOR)):
                continue
            kind = "shift"
            message = f"{where}, against {before[0].value:,.0f} in {before[0].period}. "
            message += "Reporting or the area may have changed"
        place = entry.grid.place(entry.row, entry.column)
        yield Oddity.model_validate(
            {"kind": kind, "start": entry.period.start, "place": place, "message": f"{message}."}
        )


def _scaled(other: Entry, like: Entry) -> tuple[float, float]:
    """The bounds of `other`, had its period been as long as that of `like`."""
    scale = like.period.days / other.period.days
    return other.value * scale, other.upper * scale


def _apart(entry: Entry, others: list[Entry], factor: float) -> int:
    """1 if the count is far above all the others, -1 if far below them all, and else 0."""

    def far(high: float, low: float) -> bool:
        return high > factor * low and high - low > DEVIATIONS * (high + low) ** 0.5

    bounds = [_scaled(other, entry) for other in others]
    above = all(far(entry.value, upper) for _, upper in bounds)
    return above - all(far(value, entry.upper) for value, _ in bounds)
