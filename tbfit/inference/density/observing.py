"""Choose from a table the data that one model will be fitted to, and say what is left out."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tbfit.errors import InputError
from tbfit.inference.density.area import PopulationSteps
from tbfit.inference.density.evidence import comparands
from tbfit.inference.density.observations import UNSETTLED_YEARS, Data, Observed, Series
from tbfit.inference.density.observing_measures import observe_measures, without_derived_estimates
from tbfit.inference.density.periods import DAY, Period, Periods, in_years
from tbfit.inference.density.seasons import with_seasons
from tbfit.inference.density.series import (
    Bounds,
    Rows,
    population_at,
    table_population,
    table_series,
)
from tbfit.inference.settings import FitSettings
from tbfit.model.equations import Model
from tbfit.tables.counts import Counts

# Counts hardly inform the population, nor it R0, so without one a typical rate will do.
TYPICAL_RATE = 1e-3
LEAST_ASSUMED_POPULATION = 1e4
MOST_RATE = 0.2  # cases a head each year; the worst-hit prisons and mines report under half of it
PEOPLE = ("hiv_prevalence", "art_coverage", "child_share")  # series that describe the people


def observe(model: Model, counts: Counts, settings: FitSettings) -> Data:
    """Give the data of one region as the model will be fitted to them."""
    notes: list[str] = []
    rows = _rows_within_years(counts, settings, notes)
    counted = [name for name, spec in model.file.measures.items() if spec.fit and spec.counted]
    period_counts = _count_of_each_period(rows, counted)
    table_years = {day.year for day in counts.table["start"]}
    if not counts.region:
        _check_years_to_leave_out(settings.leave_out, table_years)
    _check_enough_periods(counts.region, counted, period_counts, settings)

    first_day = min(start for start, _ in period_counts)
    last_day = max(end for _, end in period_counts)
    measures = observe_measures(model, rows, (first_day, last_day), settings.leave_out, notes)
    for year in settings.leave_out:
        if first_day.year <= year <= last_day.year and year in table_years:
            notes.append(f"{year} is shown but not fitted.")
        else:
            notes.append(f"{year} has no count to leave out.")
    steps = PopulationSteps.of(rows, period_counts)
    notes += steps.notes
    rows = steps.removed_from(rows)
    measures = {name: _with_area(observed, steps) for name, observed in measures.items()}
    unsettled = _unsettled_spans(model, last_day)
    measures = {name: _with_reporting(observed, unsettled) for name, observed in measures.items()}
    series = table_series(rows)
    _note_assumed_series(model, series, notes)

    times, people = table_population(rows)
    population_by_table = population_at(in_years(first_day), (times, people), series)
    population = population_by_table
    if settings.population:
        (area_at_start,) = steps.relative_area(np.array([in_years(first_day)]))
        population = settings.population / area_at_start
    yearly_count = _typical_yearly_count(period_counts)
    if population:
        _check_rate(counts.region, yearly_count, population)
        if population_by_table:
            people = people * (population / population_by_table)
    data = Data(
        measures=measures,
        first_day=first_day,
        last_day=last_day,
        population=population or max(yearly_count / TYPICAL_RATE, LEAST_ASSUMED_POPULATION),
        population_assumed=not population,
        series=series,
        notes=(),
        people=(times, people),
    )
    evidence = comparands(model, counts.evidence, data.main, settings.until, notes)
    measures = without_derived_estimates(measures, [each.quantity for each in evidence], notes)
    return replace(data, measures=measures, evidence=evidence, notes=tuple(notes))


def _with_area(observed: Observed, steps: PopulationSteps) -> Observed:
    """Give a number of people its relative area, if that changed. Shares and rates need none."""
    area = steps.relative_area(observed.periods.midpoints)
    if observed.kind in ("count", "estimate") and (area != 1).any():
        return replace(observed, relative_area=area)
    return observed


def _unsettled_spans(model: Model, last_day: dt.date) -> tuple[tuple[float, float], ...]:
    """Give the years of each shock with an uncertain recovery that had begun by the last day."""
    spans = set()
    for spec in model.file.parameters.values():
        for step in spec.steps:
            if step.shock and step.until and step.lasting is not None and step.start <= last_day:
                settled_again = in_years(step.until + DAY) + UNSETTLED_YEARS
                spans.add((in_years(step.start), settled_again))
    return tuple(sorted(spans))


def _with_reporting(observed: Observed, unsettled: tuple[tuple[float, float], ...]) -> Observed:
    """Give a count its seasons, if it has any, and the years in which it is unsettled."""
    if observed.kind != "count":
        return observed
    (with_season,) = with_seasons([observed])
    return replace(with_season, unsettled=unsettled)


def _rows_within_years(counts: Counts, settings: FitSettings, notes: list[str]) -> Rows:
    """Give the table's cells by measure and period, for the years that the settings ask for."""
    since = settings.since or counts.comparable_since
    until = settings.until
    rows: Rows = {}
    has_earlier_periods = False
    has_estimates = False
    columns = [counts.table[name].tolist() for name in counts.table]
    for start, end, measure, value, upper in zip(*columns, strict=True):
        if since and start.year < since:
            has_earlier_periods = True
        elif until and end.year > until:
            continue
        elif until and measure.startswith("estimated_"):
            has_estimates = True
        else:
            rows.setdefault(measure, {})[start, end] = Bounds(value, upper)
    if has_earlier_periods:
        notes.append(f"Periods before {since} are left out.")
    if until:
        notes.append(f"Periods after {until} are left out.")
    if has_estimates:
        notes.append("WHO's estimates are left out: even early ones rest on later data.")
    return rows


def _count_of_each_period(rows: Rows, counted: list[str]) -> dict[Period, float]:
    """Give each period's count, from the first of the `counted` measures that has one."""
    period_counts: dict[Period, float] = {}
    for name in counted:
        for period, cell in rows.get(name, {}).items():
            period_counts.setdefault(period, cell.most)
    return period_counts


def _typical_yearly_count(period_counts: Mapping[Period, float]) -> float:
    counts = np.array(list(period_counts.values()))
    return float(np.median(counts / Periods.of(period_counts).lengths))


def _note_assumed_series(model: Model, series: Mapping[str, Series], notes: list[str]) -> None:
    for name, spec in model.file.parameters.items():
        if spec.series in PEOPLE and spec.series not in series:
            notes.append(
                f"{spec.about or name} is assumed, since no {spec.series} is given for this place."
            )


def _check_years_to_leave_out(leave_out: list[int], table_years: set[int]) -> None:
    absent = set(leave_out) - table_years
    if absent:
        raise InputError(
            "The table",
            f"{min(absent)} is to be left out, but no period of the table begins in that year",
            f"Give a year from {min(table_years)} to {max(table_years)}.",
        )


def _check_enough_periods(
    region: str, counted: list[str], period_counts: Mapping[Period, float], settings: FitSettings
) -> None:
    fitted = len([start for start, _ in period_counts if start.year not in settings.leave_out])
    if fitted < settings.min_periods:
        raise InputError(
            region or "The table",
            f"too little data: {fitted} period{' has' if fitted == 1 else 's have'} a count of "
            f"{' or '.join(counted) or 'a measure of the model'}, and a fit needs "
            f"{settings.min_periods}",
            "Add more years, or check with `tbfit read` which columns were understood.",
        )


def _check_rate(region: str, yearly_count: float, population: float) -> None:
    if yearly_count > MOST_RATE * population:
        raise InputError(
            region or "The table",
            f"{yearly_count:,.0f} cases a year among {population:,.0f} people is more than TB can "
            "cause",
            "Is the population in thousands? Give it as a number of people.",
        )
