"""The rows of summary.csv, and the format of regions.json."""

import datetime as dt
from typing import Literal

from tbfit.documents import Number, Record
from tbfit.inference.summary import (
    ChangedCount,
    Finding,
    ForecastCheck,
    Interval,
    MissedCases,
    PooledRecord,
    Resistance,
    Summary,
    Verdict,
)
from tbfit.results import FORMAT_VERSION

TOTAL = "Total"
REGIONS = "regions.json"
COLUMNS = [
    *("region", "model", "cases", "population", "rate", "rate_low", "rate_high"),
    *("trend_median", "trend_low", "trend_high", "chance_rising", "converged", "verdict"),
]


class FitRow(Record):
    """One fit in brief: a row of summary.csv."""

    dataset: str
    model: str
    r0_median: Number = None
    r0_low: Number = None
    r0_high: Number = None
    converged: bool = False
    region: str = ""
    variant: str = ""
    re_median: Number = None
    re_low: Number = None
    re_high: Number = None
    chance_re_above_1: Number = None
    verdict: Literal["sound", "caution", "unreliable", "failed"] = "failed"
    problem: str | None = None
    folder: str | None = None
    trend_median: Number = None
    trend_low: Number = None
    trend_high: Number = None
    chance_rising: Number = None

    @classmethod
    def of(cls, summary: Summary, folder: str) -> "FitRow":
        numbers = {}
        for name, number in (("r0", summary.r0), ("re", summary.re), ("trend", summary.trend)):
            if number:
                numbers[f"{name}_median"] = number.median
                numbers[f"{name}_low"] = number.low
                numbers[f"{name}_high"] = number.high
        return cls(
            **summary.model_dump(include={"dataset", "model", "region", "variant", "converged"}),
            **numbers,
            chance_re_above_1=summary.re.chance_above_1,
            chance_rising=summary.trend.chance_rising if summary.trend else None,
            verdict=summary.verdict.level,
            problem=summary.verdict.problem,
            folder=folder,
        )


class CountedShare(Record):
    """Resistant cases or deaths as they were counted, beside the patients whom they are among."""

    out_of: str
    """The measure that they are a share of: `cases`, `tested` or `cohort`."""
    counts: list[Number]
    """In each of the dataset's periods of the last six years."""
    share: float
    """Over the last three of those periods."""
    standing: int = 0
    """1 if that share is clearly above the other regions', and -1 if clearly below."""
    trend_standing: int = 0
    """The same for how the share changed over those years."""


class RegionRow(FitRow):
    """One region, or a sum of regions."""

    parent: str = ""
    ended: bool = False
    """Whether it no longer exists, so that it has no rate and no forecast, and is in no sum."""
    cases: Number = None
    """Counted in the last period."""
    population: Number = None
    crude_rate: Number = None
    """Those cases a year per 100,000."""
    rate: Number = None
    """The smoothed rate: the expected notified cases a year per 100,000 in that period."""
    rate_low: Number = None
    rate_high: Number = None
    forecast_median: Number = None
    """Of the count in the year after it."""
    forecast_low: Number = None
    forecast_high: Number = None
    counts: list[Number] = []
    """In each of the dataset's periods."""
    rate_standing: int = 0
    """1 if clearly above the other regions, and -1 if clearly below."""
    notified_trend: Number = None
    """The yearly change in its counts per head over the last five years, by no model."""
    trend_standing: int = 0
    """The same for that change, tested over the last six years."""
    rate_borrowed: Number = None
    """In a pooled fit, the share of the estimate that comes from the other regions."""
    trend_borrowed: Number = None
    check_case_finding: bool = False
    """Whether its rate is low and falling, as it would be if cases went unfound."""
    shares: dict[str, CountedShare] = {}
    """For `resistant`, `deaths` and `registered_deaths`, as far as the table has them."""

    def share_columns(self) -> dict[str, float | None]:
        """Give the `shares` as the columns of a table."""
        columns: dict[str, float | None] = {}
        for measure, counted in self.shares.items():
            columns[measure] = counted.counts[-1]
            columns[f"{measure}_share"] = counted.share
            columns[f"{measure}_standing"] = counted.standing
            columns[f"{measure}_trend_standing"] = counted.trend_standing
        return columns


class Year(Interval):
    start: dt.date
    end: dt.date


class Outcome(Record):
    """What a scenario does to the total."""

    scenario: str
    title: str
    caveat: str
    quantities: dict[str, Interval]
    """As in a fit's tables/scenarios.csv."""


class BurdenRow(Year):
    """A row of the total's burden, as in a fit's tables/burden.csv."""

    quantity: str


class TargetRow(Record):
    """The total's chance of an End TB milestone, as in a fit's tables/targets.csv."""

    scenario: str
    title: str
    measure: str
    base_year: int
    year: int
    target: float
    chance: Number
    median: Number


class PooledSummary(Record):
    """The format of pooled.json, which is for a pooled fit what summary.json is for one region."""

    format_version: int = FORMAT_VERSION
    key: str
    sampling: PooledRecord
    findings: list[Finding]
    """The checks on the fit as a whole."""
    regions: list[FitRow]
    warnings: dict[str, list[Finding]]
    """Each region's own warnings and problems."""


class Gathered(Record):
    """One model's results for all regions, in its main fit or in a variant."""

    model: str
    periods: list[tuple[dt.date, dt.date]]
    total: RegionRow
    groups: list[RegionRow]
    """The sums of the zones or states that the table names."""
    regions: list[RegionRow]
    forecast: list[Year]
    """Of the total's count."""
    scenarios: list[Outcome]
    withheld: dict[str, str]
    verdict: Verdict
    sampling: PooledRecord | None
    burden: list[BurdenRow] = []
    targets: list[TargetRow] = []
    warnings: dict[str, list[Finding]] = {}
    """Each region's own warnings and problems."""
    title: str = ""
    """That of a variant."""
    fit_for_advice: bool = False
    structure: str = ""
    """These two are the model file's."""
    resistance: Resistance | None = None
    missed: MissedCases | None = None


class RegionChanges(Record):
    """Since the earlier results. Counts and checks are by region."""

    created: str
    before: RegionRow | None
    """The total as it then was."""
    new_model: bool
    counts: dict[str, list[ChangedCount]]
    forecast: dict[str, list[ForecastCheck]]


class Regions(Record):
    format_version: int = FORMAT_VERSION
    created: str
    models_key: str
    """Changes with the models, their priors and the settings, but not with the counts."""
    scenario_years: int
    models: list[Gathered]
    variants: list[Gathered] = []
    changes: RegionChanges | None = None
    counts: dict[str, list[tuple[dt.date, dt.date, str, float, Number]]]

    @property
    def advising(self) -> Gathered:
        """The first model that is fit for advice, usable ones first. Without any, the first."""
        able = [found for found in self.models if found.fit_for_advice]
        return min(
            able, key=lambda found: found.verdict.level == "unreliable", default=self.models[0]
        )
