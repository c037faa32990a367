"""The planning sheet."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from tbfit.budget.records import RegionPlan
from tbfit.budget.sheet import Notifications, Outlook, end_tb_path, planning_row

PAST = Notifications(2025, 1000, None)


def test_orders_are_quantiles_of_sums_of_joint_draws_and_not_sums_of_quantiles():
    rng = np.random.default_rng(1)
    dimensions = ("region", "start", "draw")
    cases = xr.DataArray(rng.poisson(400, (3, 2, 20_000)), {"region": [*"abc"]}, dimensions)
    resistant = cases.copy(data=rng.binomial(cases, 0.05))
    row = planning_row(Outlook.of(cases, resistant, [*"abc"]), PAST, 0.95, plan=None)
    for name, mean in [
        ("first_line_courses_1_year", 3 * 380),
        ("first_line_courses_2_years", 6 * 380),
        ("second_line_courses_2_years", 6 * 20),
    ]:
        assert row[name] == pytest.approx(stats.poisson.ppf(0.95, mean), abs=2)


def test_without_resistant_cases_in_every_region_no_second_line_order_is_made_up():
    cases = xr.DataArray(
        np.full((2, 2, 9), 100.0), {"region": [*"ab"]}, ("region", "start", "draw")
    )
    resistant = cases.where(cases["region"] == "a") / 10
    numbers = dict.fromkeys(("population", "spending", "dalys_averted", "extra_second_line"), 0)
    plan = RegionPlan(region="Total", patients_factor=1.1, extra_first_line=20, **numbers)
    row = planning_row(Outlook.of(cases, resistant, [*"ab"]), PAST, 0.9, plan)
    assert "second_line_courses_1_year" not in row and row["first_line_courses_1_year"] == 200
    assert row["target_cases_with_plan"] == 220


@pytest.mark.parametrize(
    ("since_2015", "next_year", "in_2030"),
    [(0.8, 1000 * 0.25**0.2, 250), (None, 1000 * 0.4**0.2, 400), (0.1, 1000, 1000)],
)
def test_the_end_tb_path_falls_steadily_to_the_next_milestone(since_2015, next_year, in_2030):
    path = end_tb_path(Notifications(2025, 1000, since_2015))
    assert (path["end_tb_cases_next_year"], path["end_tb_cases_2030"]) == (
        round(next_year),
        in_2030,
    )
