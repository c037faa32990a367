"""The rows of the workbook's planning sheet, from a dataset's stored results."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from tbfit.budget.records import CostedPlan
from tbfit.budget.sheet import Notifications, Outlook, Row, planning_row, plans_by_region
from tbfit.projection.milestones import BASE_YEAR
from tbfit.regions.records import TOTAL, FitRow, Regions
from tbfit.report.view import FitView
from tbfit.results import read_tree

PREDICTIONS = "predictions.nc"
StoredRows = Sequence[tuple]  # as the `table` of `StoredCounts`


@dataclass(frozen=True)
class _Forecasts:
    """The first model's cases, and the resistant cases of the model that knows them best."""

    cases: xr.DataArray
    resistant: xr.DataArray | None

    @classmethod
    def of(cls, first: xr.Dataset, advising: xr.Dataset) -> "_Forecasts":
        return cls(first["cases"], advising.get("resistant", first.get("resistant")))

    def of_regions(self, regions: Sequence[str]) -> Outlook:
        return Outlook.of(self.cases, self.resistant, regions)


def rows_of_one_place(
    views: Sequence[FitView], plan: CostedPlan | None, certainty: float
) -> list[Row]:
    """`views` are the dataset's main fits, with the one that gives the answer first."""
    usable = [view for view in views if view.summary.model_file.fit_for_advice and not view.warning]
    advising_view = usable[0] if usable else views[0]
    first = read_tree(views[0].folder / PREDICTIONS).to_dataset()
    advising = read_tree(advising_view.folder / PREDICTIONS).to_dataset()
    if "cases" not in first:
        return []
    summary = views[0].summary
    (name,) = first["region"].to_numpy().tolist()
    outlook = _Forecasts.of(first, advising).of_regions([name])
    of_plan = plan.regions[0] if plan and plan.regions else None
    row = planning_row(outlook, _past([summary.counts.table]), certainty, of_plan)
    return [_labelled(row, name, FitRow.of(summary, ""), first)]


def rows_of_regions(
    content: Regions, folder: Path, plan: CostedPlan | None, certainty: float
) -> list[Row]:
    """Give the total's row, and then each region's. `folder` is that of the dataset."""
    found = content.models[0]
    tree = read_tree(folder / PREDICTIONS)
    first = advising = tree.to_dataset()
    if content.advising is not found and content.advising.verdict.level != "unreliable":
        advising = tree[f"model_{content.advising.model}"].to_dataset()
    if "cases" not in first:
        return []
    # A region whose counts end at another time has no forecast for the same years.
    next_year = found.forecast[0].start.isoformat()
    first = first.sel(start=first["start"] >= next_year)
    advising = advising.sel(start=advising["start"] >= next_year)
    has_forecast = first["cases"].isel(start=0).notnull().any("draw")
    names = set(first["region"].to_numpy()[has_forecast])
    regions = [row for row in found.regions if row.region in names]
    forecasts = _Forecasts.of(first, advising)
    expected = {row.region: row.forecast_median or 0 for row in regions}
    plans = plans_by_region(plan, TOTAL, expected)

    outlook = forecasts.of_regions(list(expected))
    whole = planning_row(outlook, _past(list(content.counts.values())), certainty, plans.get(TOTAL))
    rows = [_labelled(whole, TOTAL, found.total, first)]
    for region in regions:
        name = region.region
        past = _past([content.counts[name]])
        row = planning_row(forecasts.of_regions([name]), past, certainty, plans.get(name))
        rows.append(_labelled(row, name, region, first))
    return rows


def _labelled(row: Row, region: str, fit: FitRow, forecast: xr.Dataset) -> Row:
    labels = {"region": region, "start": forecast["start"].to_numpy()[0]}
    return labels | row | {"converged": fit.converged, "verdict": fit.verdict}


def _past(tables: Sequence[StoredRows]) -> Notifications:
    """Add up these regions' counts and populations, by the year in which each period begins."""
    cases: dict[int, float] = {}
    people: dict[int, float] = {}
    for table in tables:
        people_of_region = {}
        for start, _, measure, least, most in table:
            if measure == "cases":
                middle = (least + (most or least)) / 2  # a censored count is a range
                cases[start.year] = cases.get(start.year, 0) + middle
            elif measure == "population":
                people_of_region[start.year] = least
        for year, population in people_of_region.items():
            people[year] = people.get(year, 0) + population
    last_year = max(cases, default=0)
    if not (cases.get(BASE_YEAR) and cases[last_year]) or last_year <= BASE_YEAR:
        return Notifications(last_year, cases.get(last_year, 0), None)
    growth = people.get(last_year, np.nan) / people.get(BASE_YEAR, np.nan)
    change = cases[last_year] / cases[BASE_YEAR] / (growth if np.isfinite(growth) else 1)
    return Notifications(last_year, cases[last_year], change)
