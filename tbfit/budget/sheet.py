"""The planning sheet: next year's cases, the path to the End TB milestones, and drugs to order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tbfit.budget.records import CostedPlan, RegionPlan
from tbfit.inference.density.integrator import LEAST_DENOMINATOR
from tbfit.projection.forecast import count_quantiles
from tbfit.projection.milestones import BASE_YEAR, FALLS

ORDER_YEARS = (1, 2)
Row = dict[str, Any]


@dataclass(frozen=True)
class Notifications:
    """What a region, or a sum of regions, has notified."""

    year: int  # of the last period
    cases: float  # in that year
    # Its notification rate then, over that in 2015. It is None if 2015 has no count.
    since_base_year: float | None


@dataclass(frozen=True)
class Outlook:
    """A region's or a sum's forecast, as joint draws (year, draw)."""

    cases: np.ndarray
    resistant: np.ndarray | None  # those confirmed, who are the ones that get second-line drugs

    @classmethod
    def of(
        cls, cases: xr.DataArray, resistant: xr.DataArray | None, regions: Sequence[str]
    ) -> "Outlook":
        """Add up regions of two variables of predictions.nc. A sum needs every one of them."""

        def summed(draws: xr.DataArray) -> np.ndarray:
            return draws.sel(region=list(regions)).sum("region", skipna=False).to_numpy()

        of_cases = summed(cases)
        if resistant is None or not set(regions) <= set(resistant["region"].data):
            return cls(of_cases, None)
        of_resistant = summed(resistant)
        if np.isnan(of_resistant).all():
            return cls(of_cases, None)
        # Two models may have different numbers of draws, so the second's are repeated or cut.
        return cls(of_cases, of_resistant.take(range(of_cases.shape[1]), axis=1, mode="wrap"))


def planning_row(
    outlook: Outlook, past: Notifications, certainty: float, plan: RegionPlan | None
) -> Row:
    """Give one line of the sheet. An order is enough with the chance `certainty`."""
    expected, low, high = count_quantiles(outlook.cases[0], np.array([0.5, 0.025, 0.975]))
    row: Row = {"expected_cases": expected, "expected_cases_low": low, "expected_cases_high": high}
    if plan:
        row["target_cases_with_plan"] = round(expected * plan.patients_factor)
    row |= end_tb_path(past)

    courses = {"first_line": outlook.cases}
    if outlook.resistant is not None:
        first_line = (outlook.cases - outlook.resistant).clip(0)
        courses = {"first_line": first_line, "second_line": outlook.resistant}
    for line, yearly in courses.items():
        for years in ORDER_YEARS:
            if years <= len(yearly):
                (order,) = count_quantiles(yearly[:years].sum(axis=0), np.array([certainty]))
                span = "1_year" if years == 1 else f"{years}_years"
                row[f"{line}_courses_{span}"] = order
    if plan:
        row["extra_first_line_courses_with_plan"] = round(plan.extra_first_line)
        row["extra_second_line_courses_with_plan"] = round(plan.extra_second_line)
    return row | {"certainty": certainty}


def end_tb_path(past: Notifications) -> Row:
    """Give the cases next year and at each milestone, if the rate fell steadily to meet them.

    The share detected and the population are taken to stay as they are. Without a count for 2015,
    the region is taken to be on the milestones' path today.
    """
    # The rate that each milestone allows, as a share of that in the base year.
    left = {BASE_YEAR: 1.0} | {year: 1 - falls["incidence"] for year, falls in FALLS.items()}
    to_come = {year: share for year, share in left.items() if year > max(past.year, BASE_YEAR)}
    if not to_come:
        return {}
    on_the_path = np.exp(np.interp(past.year, list(left), np.log(list(left.values()))))
    today = past.since_base_year or on_the_path
    # A milestone that has been met already asks only that the cases do not rise.
    cases = {year: past.cases * min(share / today, 1) for year, share in to_come.items()}
    next_milestone = min(cases)
    fall = cases[next_milestone] / (past.cases + LEAST_DENOMINATOR)
    yearly_factor = fall ** (1 / (next_milestone - past.year))
    return {
        "end_tb_cases_next_year": round(past.cases * yearly_factor),
        **{f"end_tb_cases_{year}": round(count) for year, count in cases.items()},
        "end_tb_base_year": BASE_YEAR if past.since_base_year else past.year,
    }


def plans_by_region(
    plan: CostedPlan | None, total: str, expected: Mapping[str, float]
) -> dict[str, RegionPlan]:
    """Give each region's part of a plan, and under the name `total` that of all.

    `expected` are the regions' cases without the plan, by which their changes are weighed.
    """
    if not (plan and plan.regions):
        return {}
    regions = {each.region: each for each in plan.regions}
    with_plan = [
        cases * (regions[name].patients_factor if name in regions else 1)
        for name, cases in expected.items()
    ]
    summed = ("population", "spending", "dalys_averted", "extra_first_line", "extra_second_line")
    sums = {name: sum(getattr(each, name) for each in plan.regions) for name in summed}
    factor = sum(with_plan) / (sum(expected.values()) + LEAST_DENOMINATOR)
    return regions | {total: RegionPlan(region=total, patients_factor=factor, **sums)}
