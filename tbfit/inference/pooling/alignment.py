"""Bringing regions' data to the same periods, so that one solve serves them all.

This is also where each region's log rate ratio is worked out. After period t it is

    log((Y + 10) / (E + 10)),   Y = sum of 0.7^(t - k) y[k],   E = sum of 0.7^(t - k) e[k],

where the sums are over the periods k up to t in which the region has a count, y is that count, and
e is the count that the region would have had at the rate of all regions together.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from tbfit.errors import InputError
from tbfit.inference.density.evidence import aligned_comparands
from tbfit.inference.density.observations import Data, Observed, Series, series_at
from tbfit.inference.density.periods import Periods
from tbfit.inference.density.seasons import with_seasons

# The arrays of `Observed` that run over its periods, each with the value that it takes where a
# region lacks a period. An array that is None in every region stays None.
PER_PERIOD_ARRAYS = {
    "value": np.nan,
    "upper": np.nan,
    "total": np.nan,
    "spread": np.nan,
    "used": False,
    "set_aside": False,
    "relative_area": 1.0,
    "season": 1.0,
    "log_rate_ratio": np.nan,
}
TIME_DECIMALS = 3  # Times of a series, in years, that agree to so many decimals are one time.
DISCOUNT = 0.7  # In the log rate ratio, a period weighs this much of the next one.
PSEUDO_COUNT = 10  # These cases are added to both sides, which keeps a small region's ratio near 1.


def aligned(regions: Sequence[Data]) -> list[Data]:
    """Give each region every period, measure and series that any region has.

    A count that a region lacks is not fitted. A series or a population that it lacks is taken from
    the other regions. The table's own estimates and surveys are left out, because the regions'
    errors in them are not independent.
    """
    first_day = min(region.first_day for region in regions)
    last_day = max(region.last_day for region in regions)
    measures = {
        name: _in_all_periods([region.measures.get(name) for region in regions])
        for name in _counted_measures(regions)
    }
    series_names = dict.fromkeys(name for region in regions for name in region.series)
    series = {
        name: _at_all_times([region.series.get(name) for region in regions])
        for name in series_names
    }
    populations = _populations(regions)
    evidence = aligned_comparands([region.evidence for region in regions])

    aligned_regions = []
    for index, region in enumerate(regions):
        extended = replace(
            region,
            measures={name: by_region[index] for name, by_region in measures.items()},
            series={name: by_region[index] for name, by_region in series.items()},
            first_day=first_day,
            last_day=last_day,
            evidence=evidence[index],
        )
        years_earlier = region.start - extended.start
        population = populations[index] * np.exp(-extended.typical_growth * years_earlier)
        aligned_regions.append(replace(extended, population=population))

    main_names = [region.main.name for region in regions]
    main = "cases" if "cases" in main_names else main_names[0]
    return with_log_rate_ratios(aligned_regions, main)


def with_log_rate_ratios(regions: Sequence[Data], main: str) -> list[Data]:
    """Add to the measure `main` of each aligned region its log rate ratio after each period.

    Regions that have been high tend to come back to the rest. Without a term for this, thousands of
    counts would bend the natural history until the model's own saturation did the same.
    """
    # These arrays are (period, region).
    used = np.column_stack([region.measures[main].used for region in regions])
    counts = np.column_stack([region.measures[main].value for region in regions])
    counts = np.where(used, counts, 0)
    people = np.column_stack([region.population * region.measures[main].area for region in regions])
    people = np.where(used, people, 0)

    overall_rate = counts.sum(axis=1) / np.maximum(people.sum(axis=1), 1)
    expected = people * overall_rate[:, np.newaxis]
    ratios = (_discounted_sums(counts) + PSEUDO_COUNT) / (_discounted_sums(expected) + PSEUDO_COUNT)

    with_ratios = []
    for region, ratio in zip(regions, ratios.T, strict=True):
        observed = replace(region.measures[main], log_rate_ratio=np.log(ratio))
        with_ratios.append(replace(region, measures=region.measures | {main: observed}))
    return with_ratios


def side_by_side(regions: Sequence[Data], copies: int) -> Data:
    """Join aligned regions into one `Data`, whose arrays gain a last axis of lanes.

    A lane is one of the parameter sets that the solver works on at once. There is a lane for each
    region in turn, and that sequence is repeated `copies` times.
    """

    def in_lanes(by_region: Sequence[Any]) -> np.ndarray:
        return np.tile(np.stack(by_region, axis=-1), copies)

    first = regions[0]
    measures = {}
    for name, observed in first.measures.items():
        arrays: dict[str, Any] = {}
        for field in _arrays_in([observed]):
            arrays[field] = in_lanes([getattr(region.measures[name], field) for region in regions])
        measures[name] = replace(observed, **arrays)

    series = {}
    for name, (times, _) in first.series.items():
        of_each_region = [region.series[name] for region in regions]
        series[name] = (times, in_lanes([values for _, values in of_each_region]))

    evidence = []
    for by_region in zip(*(region.evidence for region in regions), strict=True):
        numbers: dict[str, Any] = {
            field: in_lanes([getattr(comparand, field) for comparand in by_region])
            for field in ("centre", "own_sd", "shared_sd")
        }
        evidence.append(replace(by_region[0], **numbers))

    population = in_lanes([region.population for region in regions])
    return replace(
        first, measures=measures, series=series, population=population, evidence=tuple(evidence)
    )


def _discounted_sums(counts: np.ndarray) -> np.ndarray:
    """Sum counts (period, region) up to each period, with less weight on the earlier ones."""
    sums = counts.astype(float)
    for period in range(1, len(sums)):
        sums[period] += DISCOUNT * sums[period - 1]
    return sums


def _counted_measures(regions: Sequence[Data]) -> list[str]:
    """Name the counts and shares that any region has."""
    names = []
    for region in regions:
        for name, observed in region.measures.items():
            if observed.kind in ("count", "share") and name not in names:
                names.append(name)
    return names


def _populations(regions: Sequence[Data]) -> list[float]:
    """Give each region's population. Where it is unknown, assume the rate of the other regions."""
    known = [region for region in regions if not region.population_assumed]
    known_cases = sum(_cases_a_year(region) for region in known)
    if not known_cases:
        return [region.population for region in regions]
    rate = known_cases / sum(region.population for region in known)
    return [
        max(_cases_a_year(region), 1) / rate if region.population_assumed else region.population
        for region in regions
    ]


def _cases_a_year(region: Data) -> float:
    return float(region.main.value.sum() / region.main.periods.lengths.sum())


def _arrays_in(measures: Sequence[Observed]) -> list[str]:
    """Name the per-period arrays that any of these measures has."""
    return [
        field
        for field in PER_PERIOD_ARRAYS
        if any(getattr(observed, field) is not None for observed in measures)
    ]


def _in_all_periods(by_region: Sequence[Observed | None]) -> list[Observed]:
    """Extend one measure of each region, which may lack it, to the periods of all regions.

    Their seasons are then estimated again, so that they borrow them from one another.
    """
    present = [observed for observed in by_region if observed is not None]
    periods = _all_periods(present)
    fields = _arrays_in(present)
    # The measure is fitted if it can be fitted in any region.
    template = next((observed for observed in present if observed.spec.fit), present[0])
    unsettled = tuple(sorted({span for observed in present for span in observed.unsettled}))

    extended = []
    for observed in by_region:
        arrays: dict[str, Any] = {
            field: np.full(len(periods), PER_PERIOD_ARRAYS[field]) for field in fields
        }
        if observed is not None:
            positions = np.searchsorted(periods.start, observed.periods.start)
            for field in _arrays_in([observed]):
                arrays[field][positions] = getattr(observed, field)
        extended.append(replace(template, periods=periods, unsettled=unsettled, **arrays))
    return with_seasons(extended) if template.kind == "count" else extended


def _all_periods(measures: Sequence[Observed]) -> Periods:
    spans = sorted({span for observed in measures for span in observed.periods})
    for (start, end), (next_start, _) in pairwise(spans):
        if next_start <= end:
            cause = f"the regions' periods overlap: {start} to {end}, and from {next_start}"
            fix = 'Use the same periods for all, or remove "pooled".'
            raise InputError("The table", cause, fix)
    return Periods.of(spans)


def _at_all_times(by_region: Sequence[Series | None]) -> list[Series]:
    """Interpolate one series of each region to the same times. One that lacks it has the median."""
    present = [series for series in by_region if series is not None]
    given_times = [times for times, _ in present]
    times = np.unique(np.concatenate(given_times).round(TIME_DECIMALS))
    if max(map(len, given_times)) == 1:
        times = times[:1]  # The series is constant in every region, and stays so.

    def interpolated(series: Series) -> np.ndarray:
        return series_at(series, times)[:, 0]

    median = np.median([interpolated(series) for series in present], axis=0)
    return [(times, median if series is None else interpolated(series)) for series in by_region]
