"""Numbers, dates and names as the reports write them."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Any

MISSING = "–"
NAMES = {"r0": "R0", "re": "Re"}
# The chances from which a report says "very probably" and "probably". At the first, the 95%
# interval is all on one side.
LIKELY = {"very": 0.975, "fairly": 0.9}


def known(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def number(value: Any, digits: int = 3) -> str:
    """To `digits` significant digits, but never rounded above the units."""
    if not known(value):
        return MISSING
    if value == 0 or abs(value) < 1e-5:
        return f"{value:z.2g}".replace("-", "−")
    rounded = float(f"{value:.{digits}g}")
    magnitude = math.floor(math.log10(abs(rounded)))
    places = max(0, digits - 1 - magnitude)
    text = f"{value:,.{places}f}"
    return (text.rstrip("0").rstrip(".") if places else text).replace("-", "−")


def fixed(value: Any, places: int = 2) -> str:
    return f"{value:z,.{places}f}".replace("-", "−") if known(value) else MISSING


def whole(value: Any) -> str:
    return fixed(value, 0)


def rough(value: Any) -> str:
    """People as a model expects them. More than three digits would feign precision."""
    return whole(float(f"{value:.3g}")) if known(value) else MISSING


def money(value: Any, currency: str) -> str:
    """As in US$ 12,300."""
    amount = rough(value) if known(value) and abs(value) >= 10 else number(value, 2)
    return f"{currency}\N{NO-BREAK SPACE}{amount}"


def percent(value: Any, decimals: int = 0) -> str:
    return f"{fixed(100 * value, decimals)}%" if known(value) else MISSING


def share(value: Any) -> str:
    """Per cent, to two digits."""
    return f"{number(100 * value, 2)}%" if known(value) else MISSING


def change(value: Any) -> str:
    """A fraction as a change in per cent, with its sign."""
    return f"{100 * value:+z.1f}%".replace("-", "−") if known(value) else MISSING


def chance(value: Any) -> str:
    """A finite number of draws cannot show that anything is certain."""
    if known(value) and not 0.01 <= value <= 0.99:
        return "under 1%" if value < 0.01 else "over 99%"
    return percent(value)


def direction(chance_rising: float) -> str:
    """Give words such as "probably rising". There are none if neither way is likely enough."""
    for name, words in (("very", "very probably"), ("fairly", "probably")):
        if max(chance_rising, 1 - chance_rising) >= LIKELY[name]:
            return f"{words} {'rising' if chance_rising > 0.5 else 'falling'}"
    return ""


def part(row: Any, name: str) -> Any:
    """A table's row and a record are read alike. What is not there is None."""
    return row.get(name) if isinstance(row, Mapping) else getattr(row, name, None)


def span(row: Any, kind: str = "fixed", prefix: str = "") -> str:
    """The `low` and `high` of a row; `kind` names the function that writes each."""
    low, high = (part(row, prefix + end) for end in ("low", "high"))
    return f"{KINDS[kind](low)} to {KINDS[kind](high)}" if known(low) and known(high) else ""


def estimate(row: Any, kind: str = "fixed", prefix: str = "") -> str:
    """As in 2.10 (1.50 to 3.80)."""
    middle = KINDS[kind](part(row, prefix + "median"))
    ends = span(row, kind, prefix)
    return f"{middle} ({ends})" if ends else middle


def bounds(values: Any) -> str:
    """A count, or the range of a censored one."""
    if not values:
        return MISSING
    low, high = (number(value, 6) for value in values)
    if low == high:
        return low
    return f"{low} or more" if high == MISSING else f"{low} to {high}"


def day(iso: str | dt.date) -> str:
    date = dt.date.fromisoformat(str(iso)[:10])
    return f"{date.day} {date:%B %Y}"


def period(start: str | dt.date, end: str | dt.date) -> str:
    """Name whole calendar years and months as such, and any other period by its days."""
    first, last = (dt.date.fromisoformat(str(iso)[:10]) for iso in (start, end))
    if first.day != 1 or (last + dt.timedelta(days=1)).day != 1:
        return f"{day(first)} to {day(last)}"
    if (first.month, last.month) == (1, 12):
        return str(first.year) if first.year == last.year else f"{first.year} to {last.year}"
    if first.year != last.year:
        return f"{first:%B %Y} to {last:%B %Y}"
    return f"{last:%B %Y}" if first.month == last.month else f"{first:%B} to {last:%B %Y}"


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(names: Any) -> str:
    *others, last = list(names) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def quantity(name: str) -> str:
    return NAMES.get(name, name.removesuffix(".parameter"))


def warning(converged: bool, level: str | None = None) -> str:
    """The words that must go with every number of a fit; none if it can be used."""
    if not converged:
        return "NOT CONVERGED"
    return "UNRELIABLE FIT" if level == "unreliable" else ""


KINDS = {
    "fixed": fixed,
    "number": number,
    "whole": whole,
    "rough": rough,
    "percent": percent,
    "share": share,
    "change": change,
}
