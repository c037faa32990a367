"""Tidy counts -> the observations that one model will be fitted to."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from tbfit.errors import InputError
from tbfit.inference.settings import FitSettings
from tbfit.model.equations import Model
from tbfit.model.priors import Z95
from tbfit.model.schema import DataSeries, Measure
from tbfit.tables.counts import Counts

DAY = dt.timedelta(days=1)
HALF = 0.5  # added before a logarithm, so that an estimate of zero has one
# Counts hardly inform the population, nor it R0, so without one a typical rate will do.
TYPICAL_RATE, LEAST_ASSUMED = 1e-3, 1e4
MOST_RATE = 0.2  # cases a head each year; the worst-hit prisons and mines report under half of it
PEOPLE = ("hiv_prevalence", "art_coverage", "child_share")
Kind = Literal["count", "share", "estimate", "survey"]
Series = tuple[np.ndarray, np.ndarray]  # times in years, and values


def in_years(day: dt.date) -> float:
    """The start of `day` as a number, such as 2013.0 for 1 January 2013."""
    first = dt.date(day.year, 1, 1)
    return day.year + (day - first).days / (first.replace(year=day.year + 1) - first).days


@dataclass(frozen=True, eq=False)
class Observed:
    """One measure. Arrays run over its periods."""

    name: str
    kind: Kind
    spec: Measure
    start: np.ndarray  # dates
    end: np.ndarray  # dates, inclusive
    value: np.ndarray
    upper: np.ndarray  # above `value` for a censored count
    total: np.ndarray  # a share's denominator
    spread: np.ndarray  # an estimate's or survey's standard error, of the logarithm
    used: np.ndarray  # False where shown but not fitted

    @cached_property
    def spans(self) -> np.ndarray:
        """(2, period): from and to, in years."""
        return np.array([[*map(in_years, self.start)], [in_years(day + DAY) for day in self.end]])


@dataclass(frozen=True, eq=False)
class Data:
    measures: dict[str, Observed]
    first_day: dt.date
    last_day: dt.date
    population: float  # at the start
    population_assumed: bool
    series: dict[str, Series]
    notes: tuple[str, ...]
    people: Series  # the table's population, scaled to `population`; it may be empty

    @property
    def start(self) -> float:
        return in_years(self.first_day)

    @property
    def end(self) -> float:
        return in_years(self.last_day + DAY)

    @property
    def main(self) -> Observed:
        """Cases, or else the first measure that is fitted as a count."""
        counts = {n: m for n, m in self.measures.items() if m.kind == "count" and m.spec.fit}
        return counts.get("cases") or next(iter(counts.values()))

    def people_at(self, times: np.ndarray) -> np.ndarray | None:
        """The table's population, carried on at its usual growth. None if it shows no course."""
        known, people = self.people
        if len(known) < 2:
            return None
        beyond = times - times.clip(known[0], known[-1])
        growth = self.series["typical_population_growth"][1][0]
        return np.exp(np.interp(times, known, np.log(people)) + growth * beyond)

    def using(self, used: Mapping[str, np.ndarray]) -> "Data":
        """The same data, fitted only where `used` says so."""
        measures = {n: replace(m, used=used.get(n, m.used)) for n, m in self.measures.items()}
        return replace(self, measures=measures)


def observe(model: Model, counts: Counts, settings: FitSettings) -> Data:
    notes: list[str] = []
    table = _within_years(counts, settings, notes)
    rows = {str(name): part.set_index(["start", "end"]) for name, part in table.groupby("measure")}
    specs = model.file.measures
    counted = [name for name, m in specs.items() if m.fit and m.counted]
    periods = table[table["measure"].isin(counted)].drop_duplicates(["start", "end"])
    years = {day.year for day in counts.table["start"]}
    for year in set(settings.leave_out) - years if not counts.region else ():
        cause = f"{year} is to be left out, but no period of the table begins in that year"
        raise InputError("The table", cause, f"Give a year from {min(years)} to {max(years)}.")
    fitted = sum(day.year not in settings.leave_out for day in periods["start"])
    if fitted < settings.min_periods:
        raise InputError(
            counts.region or "The table",
            f"too little data: {fitted} period{' has' if fitted == 1 else 's have'} "
            "a count of "
            f"{' or '.join(counted) or 'a measure of the model'}, and a fit needs "
            f"{settings.min_periods}",
            "Add more years, or check with `tbfit read` which columns were understood.",
        )
    first_day, last_day = periods["start"].min(), periods["end"].max()
    measures = {}
    for name, spec in specs.items():
        source = f"estimated_{name}" if spec.estimate else name
        if source in rows:
            observed = _observed(name, spec, rows[source], rows, (first_day, last_day), notes)
            if len(observed.value):
                kept = [day.year not in settings.leave_out for day in observed.start]
                measures[name] = replace(observed, used=observed.used & np.array(kept))
    for name, observed in measures.items():
        origin = measures.get(observed.spec.unless or "")
        if origin and origin.used.any() and observed.used.any():
            notes.append(
                f"The measure {name} is shown but not fitted, since it rests on {origin.name}."
            )
            measures[name] = replace(observed, used=np.zeros_like(observed.used))
    for year in settings.leave_out:
        shown = first_day.year <= year <= last_day.year and year in years
        notes.append(
            f"{year} is shown but not fitted." if shown else f"{year} has no count to leave out."
        )
    series = _series(rows)
    for name, parameter in model.file.parameters.items():
        if parameter.series in PEOPLE and parameter.series not in series:
            about = parameter.about or name
            notes.append(
                f"{about} is assumed, since no {parameter.series} is given for this place."
            )
    if lacking := [
        name for name, m in specs.items() if m.share_of and m.fit and name not in measures
    ]:
        notes.append(f"Left out of the fit, since the table lacks them: {', '.join(lacking)}.")
    by_table = _population(rows, series, in_years(first_day))
    population = settings.population or by_table
    lengths = [in_years(end + DAY) - in_years(start) for start, end in periods.to_numpy()[:, :2]]
    yearly = float((periods["upper"] / lengths).median())
    if population and yearly > MOST_RATE * population:
        raise InputError(
            counts.region or "The table",
            f"{yearly:,.0f} cases a year among {population:,.0f} people is more than TB can cause",
            "Is the population in thousands? Give it as a number of people.",
        )
    times, people = _people(rows)
    path = times, people * (population / by_table if by_table else 1)
    assumed = max(yearly / TYPICAL_RATE, LEAST_ASSUMED)
    return Data(
        measures,
        first_day,
        last_day,
        population or assumed,
        not population,
        series,
        tuple(notes),
        path,
    )


def _within_years(counts: Counts, settings: FitSettings, notes: list[str]) -> pd.DataFrame:
    table, since = counts.table, settings.since or counts.comparable_since
    if since:
        table = table.loc[np.array([day.year >= since for day in table["start"]], bool)]
        if len(table) < len(counts.table):
            notes.append(f"Periods before {since} are left out.")
    if settings.until:
        table = table.loc[np.array([day.year <= settings.until for day in table["end"]], bool)]
        notes.append(f"Periods after {settings.until} are left out.")
        hindsight = np.array([name.startswith("estimated_") for name in table["measure"]], bool)
        if hindsight.any():
            notes.append("WHO's estimates are left out: even early ones rest on later data.")
            table = table.loc[~hindsight]
    return table


def _observed(
    name: str,
    spec: Measure,
    own: pd.DataFrame,
    rows: Mapping[str, pd.DataFrame],
    span: tuple[dt.date, dt.date],
    notes: list[str],
) -> Observed:
    def beside(measure: str) -> pd.Series:
        """Another measure's exact values in the same periods."""
        other = rows.get(measure, own.iloc[:0])
        return other["value"].where(other["value"] == other["upper"]).reindex(own.index)

    total = spread = pd.Series(0.0, own.index)
    problems = {
        "it lies outside the years with counted cases": np.array(
            [start < span[0] or end > span[1] for start, end in own.index]
        )
    }
    if spec.share_of:
        wanted = spec.out_of or [spec.share_of]
        denominator = next((measure for measure in wanted if measure in rows), spec.share_of)
        if not any(measure in rows for measure in wanted):
            notes.append(
                f"The measure {name} is shown but not fitted: the table has no {wanted[0]}."
            )
            spec = spec.model_copy(update={"fit": False})
        total = beside(denominator)
        problems[f"there is no exact count of {denominator} above zero"] = ~(total > 0).to_numpy()
        problems[f"it exceeds {denominator}"] = (own["value"] > total).to_numpy()
        few = (total < spec.covering * beside(spec.share_of)).to_numpy()
        problems[f"{denominator} is under {spec.covering:.0%} of {spec.share_of}"] = few
    if spec.estimate or spec.stock:
        source, offset = (name, 0) if spec.stock else (f"estimated_{name}", HALF)
        low, high = (beside(f"{source}_{end}") + offset for end in ("low", "high"))
        problems["it or its lower bound is zero"] = ((own["value"] + offset) * low <= 0).to_numpy()
        spread = np.log(high / low) / (2 * Z95)
        problems["its bounds are missing"] = spread.isna().to_numpy()
    keep = np.ones(len(own), bool)
    for reason, found in problems.items():
        if days := ", ".join(start.isoformat() for start, _ in own.index[found & keep]):
            notes.append(f"The measure {name} is left out where {reason} (periods from {days}).")
        keep &= ~found
    start, end = (own.index.get_level_values(level).to_numpy()[keep] for level in (0, 1))
    value, upper, totals, spreads = (
        column.to_numpy(float)[keep] for column in (own["value"], own["upper"], total, spread)
    )
    if spec.share_of:
        upper = np.minimum(upper, totals)
    kind: Kind = "estimate" if spec.estimate else "share" if spec.share_of else "count"
    kind = "survey" if spec.stock else kind
    used = np.full(len(value), spec.fit)
    return Observed(name, kind, spec, start, end, value, upper, totals, spreads, used)


def _at_midpoints(rows: pd.DataFrame) -> Series:
    times = [(in_years(start) + in_years(end + DAY)) / 2 for start, end in rows.index]
    return np.array(times), rows["value"].to_numpy(float)


def _series(rows: Mapping[str, pd.DataFrame]) -> dict[str, Series]:
    series = {n: _at_midpoints(rows[n]) for n in get_args(DataSeries) if n in rows}
    times, people = _people(rows)
    if len(times) > 1:
        between, growth = (times[1:] + times[:-1]) / 2, np.diff(np.log(people)) / np.diff(times)
        # The future follows the last five years' median, not the chance of the very last one.
        series["population_growth"] = (
            np.append(between, max(times[-1] + 0.5, between[-1] + 1)),
            np.append(growth, np.median(growth[-5:])),
        )
    elif "birth_rate" in series and "death_rate" in series:
        times, births = series["birth_rate"]
        series["population_growth"] = times, births - np.interp(times, *series["death_rate"])
    if "population_growth" in series:
        # The median is not moved by the jump that a new census brings.
        times, growth = series["population_growth"]
        series["typical_population_growth"] = times[:1], np.median(growth, keepdims=True)
    return series


def _people(rows: Mapping[str, pd.DataFrame]) -> Series:
    if "population" not in rows:
        return np.zeros(0), np.zeros(0)
    return _at_midpoints(rows["population"].query("value > 0"))


def _population(
    rows: Mapping[str, pd.DataFrame], series: Mapping[str, Series], when: float
) -> float:
    """The table's population, carried to `when` from the nearest period that has one; else 0."""
    times, people = _people(rows)
    if not len(times):
        return 0.0
    nearest = np.abs(times - when).argmin()
    growth = np.interp(when, *series["population_growth"]) if "population_growth" in series else 0
    return float(people[nearest] * np.exp(growth * (when - times[nearest])))
