"""Tidy counts -> the observations that one model will be fitted to."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from tbfit.errors import InputError
from tbfit.inference.settings import FitSettings
from tbfit.model.equations import Model
from tbfit.model.priors import Z95
from tbfit.model.schema import Measure
from tbfit.tables.counts import Counts

DAY = dt.timedelta(days=1)
HALF = 0.5  # added before a logarithm, so that an estimate of zero has one
Series = tuple[np.ndarray, np.ndarray]  # times in years, and values


def in_years(day: dt.date) -> float:
    """The start of `day` as a number, such as 2013.0 for 1 January 2013."""
    first = dt.date(day.year, 1, 1)
    return day.year + (day - first).days / (first.replace(year=day.year + 1) - first).days


@dataclass(frozen=True, eq=False)
class Observed:
    """One measure. Arrays run over its periods."""

    name: str
    kind: Literal["count", "share", "estimate"]
    spec: Measure
    start: np.ndarray  # dates
    end: np.ndarray  # dates, inclusive
    value: np.ndarray
    upper: np.ndarray  # above `value` for a censored count
    total: np.ndarray  # a share's denominator
    spread: np.ndarray  # an estimate's standard error, of the logarithm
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

    @property
    def start(self) -> float:
        return in_years(self.first_day)

    @property
    def end(self) -> float:
        return in_years(self.last_day + DAY)

    def using(self, used: Mapping[str, np.ndarray]) -> "Data":
        """The same data, fitted only where `used` says so."""
        measures = {n: replace(m, used=used.get(n, m.used)) for n, m in self.measures.items()}
        return replace(self, measures=measures)


def observe(model: Model, counts: Counts, settings: FitSettings) -> Data:
    notes: list[str] = []
    table = _within_years(counts, settings, notes)
    rows = {str(name): part.set_index(["start", "end"]) for name, part in table.groupby("measure")}
    specs = model.file.measures
    counted = [name for name, m in specs.items() if m.fit and not m.share_of and not m.estimate]
    periods = table[table["measure"].isin(counted)].drop_duplicates(["start", "end"])
    if len(periods) < settings.min_periods:
        raise InputError(
            counts.region or "The table",
            f"too little data: {len(periods)} period{' has' if len(periods) == 1 else 's have'} "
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
                measures[name] = observed
    series = _series(rows)
    population = settings.population or _population(rows, series, in_years(first_day))
    # Counts hardly inform the population, nor it R0, so a typical rate of 1 in 1,000 will do.
    years = [in_years(end + DAY) - in_years(start) for start, end in periods.to_numpy()[:, :2]]
    typical = max(1000 * float((periods["upper"] / years).median()), 1e4)
    return Data(
        measures, first_day, last_day, population or typical, not population, series, tuple(notes)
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
    if spec.estimate:
        low, high = (beside(f"estimated_{name}_{end}") + HALF for end in ("low", "high"))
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
    kind: Literal["count", "share", "estimate"]
    kind = "estimate" if spec.estimate else "share" if spec.share_of else "count"
    used = np.full(len(value), spec.fit)
    return Observed(name, kind, spec, start, end, value, upper, totals, spreads, used)


def _at_midpoints(rows: pd.DataFrame) -> Series:
    times = [(in_years(start) + in_years(end + DAY)) / 2 for start, end in rows.index]
    return np.array(times), rows["value"].to_numpy(float)


def _series(rows: Mapping[str, pd.DataFrame]) -> dict[str, Series]:
    series = {n: _at_midpoints(rows[n]) for n in ("birth_rate", "death_rate") if n in rows}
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
