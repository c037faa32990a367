"""A fit's answer in sentences, which the report and the terminal share."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from tbfit.inference.summary import Notified, Summary, Trend
from tbfit.report import wording
from tbfit.report.messages import Messages

LEVEL = 0.005  # a yearly change that would be written as 0%
DEATHS = {"deaths": "Deaths among patients", "registered_deaths": "Registered TB deaths"}
# A change in deaths is mentioned if it is so many standard errors, and at least this factor.
CLEAR_DEVIATIONS, LEAST_FACTOR = 2.58, 1.25
APART = 0.02  # a year; where counts and trend differ by more, the reader is told why
YEAR = dt.timedelta(days=365.25)
WEEK = dt.timedelta(days=7)  # by which a year of 53 weeks is longer


class Opening(NamedTuple):
    """The first sentences of an answer. The first and the last may be empty."""

    counts: str  # what the counts did
    direction: str  # which way TB is going
    explanation: str  # why those two differ, or why there is no trend


def direction(trend: Trend | None) -> str:
    """Say which way TB is going."""
    words = wording.direction(trend.chance_rising) if trend else ""
    return f"TB is {words}." if words else "The counts cannot tell whether TB is rising or falling."


def counts_did(notified: Notified | None, about: str) -> str:
    """Give the first and the last count of the trend's years, and what the last year brought."""
    if not notified:
        return ""
    first, last = (
        f"{wording.whole(count)} in {wording.period(start, end)}"
        for start, end, count in (notified.first, notified.last)
    )
    if notified.first == notified.last:
        return f"{about} were {last}."
    sentences = [f"{about} were {first} and {last}."]
    if notified.area_changed:
        sentences.append("The area changed in that time.")
    if notified.before_last is not None:
        change = notified.last[2] - notified.before_last
        moved = f"{'rose' if change > 0 else 'fell'} by {wording.whole(abs(change))}"
        sentences.append(f"In the last year they {moved if change else 'did not change'}.")
    return " ".join(sentences)


def trend_is(trend: Trend) -> str:
    return (
        f"The rate of TB changed by {wording.change(trend.median)} a year "
        f"(95% interval {wording.span(trend, 'change')})."
    )


def shown_change(notified: Notified | None) -> float | None:
    """Give the yearly change from the first to the last count, which are those that readers see."""
    if not notified:
        return None
    first_start, first_end, first_count = notified.first
    last_start, last_end, last_count = notified.last
    years_apart = (last_start - first_start) / YEAR
    lengths_differ = abs((last_end - last_start) - (first_end - first_start)) > WEEK
    if notified.area_changed or lengths_differ or not (years_apart and first_count):
        return notified.yearly_change
    return (last_count / first_count) ** (1 / years_apart) - 1


def why_they_differ(trend: Trend | None, counted: float | None, growth: float | None) -> str:
    """Explain a trend that the counts do not show. Both numbers are yearly changes.

    `counted` is that of the counts, and `growth` that of the population.
    """
    if not trend or trend.median is None or counted is None:
        return ""
    per_head = (1 + counted) / (1 + (growth or 0)) - 1
    sentences = []
    if per_head < -LEVEL < counted and trend.median < 0:
        sentences.append("The rate can fall while the counts do not, because the population grew.")
    if per_head > LEVEL > counted and trend.median > 0:
        sentences.append("The rate can rise while the counts do not, because the population fell.")
    says_otherwise = wording.direction(trend.chance_rising) and per_head * trend.median <= 0
    if says_otherwise or abs(per_head - trend.median) > APART:
        sentences.append(
            f"The counts per head {_moved(per_head, trend.median)}, but counts also change with "
            "case finding, reporting and chance. The trend allows for these."
        )
    return " ".join(sentences)


def _moved(per_head: float, trend: float) -> str:
    """Say how the counts per head moved. Both numbers are yearly changes."""
    if abs(per_head) <= LEVEL:
        return "stayed level"
    moved = "rose" if per_head > 0 else "fell"
    if per_head * trend <= 0 or abs(trend) <= LEVEL:
        return moved
    pace = "faster" if abs(per_head) > abs(trend) else "more slowly"
    return f"{moved} {pace} than the trend"


def opening(
    trend: Trend | None,
    why_untold: str,
    notified: Notified | None,
    about: str,
    growth: float | None,
) -> Opening:
    """Word the start of an answer. `about` names the counts, and `growth` is the population's."""
    if trend:
        explanation = why_they_differ(trend, shown_change(notified), growth)
    else:
        explanation = f"No trend is given, because {why_untold}."
    return Opening(counts_did(notified, about), direction(trend), explanation)


def opening_of_fit(summary: Summary) -> Opening:
    about = summary.model_file.measures[summary.main_measure].about or "Counted cases"
    population = summary.population
    why_untold = summary.withheld.get("trend", "")
    words = opening(summary.trend, why_untold, summary.notified, about, population.recent_growth)
    if summary.trend and population.growth_assumed is not None:
        assumed = "The population's growth is assumed, since the table does not give it."
        return words._replace(explanation=f"{words.explanation} {assumed}".strip())
    return words


def deaths_changed(summary: Summary) -> list[str]:
    """Say where deaths, as a share of the cases, changed by more than chance would explain."""
    if not summary.notified:
        return []
    exact = {
        (start, end, measure): least
        for start, end, measure, least, most in summary.counts.table
        if least == most
    }
    periods = [summary.notified.first[:2], summary.notified.last[:2]]
    sentences = []
    for measure, name in DEATHS.items():
        pairs = [[exact.get((*period, each)) for each in (measure, "cases")] for period in periods]
        if periods[0] == periods[1] or None in pairs[0] + pairs[1]:
            continue
        if clearly_differ(np.array(pairs, float)):
            first, last = (
                f"{wording.whole(deaths)} in {wording.period(*period)}"
                for (deaths, _), period in zip(pairs, periods, strict=True)
            )
            sentences.append(
                f"{name} went from {first} to {last}. The change in cases does not explain this."
            )
    return sentences


def clearly_differ(pairs: np.ndarray) -> bool:
    """Compare the ratios of two pairs of counts, each of which is a row of `pairs`."""
    counts = pairs + 0.5
    (log_ratio,) = np.abs(np.diff(np.log(counts[:, 0] / counts[:, 1])))
    standard_error = np.sqrt((1 / counts).sum())
    return bool(log_ratio > max(CLEAR_DEVIATIONS * standard_error, np.log(LEAST_FACTOR)))


def shocks(summary: Summary) -> list[str]:
    def named(name: str) -> str:
        about = getattr(summary.model_file.parameters.get(name), "about", "")
        return f"the {about[0].lower()}{about[1:]}" if about else name

    return [
        f"The fit allows for {shock.about or 'a passing event'}: while it lasted, "
        f"{named(shock.parameter)} was {wording.estimate(shock)} times its usual value. R0 and Re "
        "leave out the part that has passed."
        for shock in summary.shocks
    ]


def in_brief(summary: Summary) -> list[str]:
    """The lines that `tbfit fit` prints: what there is to say of the table, then the answer."""
    verdict = summary.verdict
    messages = Messages()
    later_warnings = [finding for finding in verdict.warnings if finding.message != verdict.reason]
    messages.add_findings(later_warnings, summary.counts.region, summary.model, "")
    messages.add_reading(summary.counts, summary.notes, summary.model, "")
    lines = [message.line for message in messages.grouped()]
    for label, number in (("R0", summary.r0), ("Re", summary.re)):
        median = wording.fixed(number.median)
        lines.append(f"{label} {median} (95% interval {wording.span(number)})")
    if verdict.level != "unreliable":
        words = opening_of_fit(summary)
        lines += [words.direction, words.counts]
        how_fast = trend_is(summary.trend) if summary.trend else ""
        lines.append(f"{how_fast} {words.explanation}".strip())
    lines += shocks(summary)
    advice = verdict.findings[0].advice if verdict.level != "sound" else ""
    lines.append(f"{verdict.headline} {verdict.reason} {advice}".strip())
    return [line for line in lines if line]
