"""Sums of regions, and which of them stand out, on draws that are made up."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tbfit import InputError
from tbfit.regions.draws import RegionDraws, added, coupled, load_draws, save_draws
from tbfit.regions.standing import borrowed, contrasts, standing, trend_differences
from tbfit.report.charts.regions import poisson_limit
from tbfit.tables.boundaries import match, read_boundaries

YEARS = np.arange(5)[:, None]
DAYS = np.array([[f"{y}-01-01", f"{y}-12-31"] for y in range(2000, 2040)], "datetime64[D]").T


def region(rng, size=100.0, trend=0.0, r0=2.0, counts=None):
    trends, draws = trend + 0.02 * rng.standard_normal(1000), np.ones(1000)
    return RegionDraws(
        days=DAYS,
        counts=np.full(40, size) if counts is None else counts,
        exposure=np.full(40, 1e5),
        population=np.array(1e5),
        notified=size * draws,
        cases=size * (1 + trends) ** (YEARS - 4),
        people=1e5 * draws * np.ones((5, 1)),
        numbers=np.array([r0 * draws, draws]),
        forecast={"cases": size + 10 * rng.standard_normal((2, 1000))},
        scenarios={"no_change/cases": size * draws, "a/cases": size * rng.random(1000)},
    )


def test_a_total_is_added_draw_by_draw_and_its_r0_weighted_by_cases(tmp_path):
    rng = np.random.default_rng(1)
    small, large = region(rng, 100, 0.1, r0=4), region(rng, 900, -0.05, r0=2)
    save_draws(small, tmp_path / "draws.npz")
    total = added([load_draws(tmp_path / "draws.npz"), large])
    assert total.forecast["cases"] == pytest.approx(
        small.forecast["cases"] + large.forecast["cases"], rel=1e-4
    )
    assert total.numbers[0] == pytest.approx(2.2, rel=1e-4) and total.population == 2e5
    slope = np.polyfit(range(5), np.log(small.cases + large.cases), 1)[0]
    assert total.trend == pytest.approx(np.expm1(slope), abs=1e-5)
    late = replace(small, days=DAYS[:, 1:], counts=small.counts[1:], exposure=small.exposure[1:])
    assert added([late, large]).counts[:2] == pytest.approx([np.nan, 1000], nan_ok=True)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_separate_fits_are_added_as_their_past_changes_went_together(correlation):
    rng = np.random.default_rng(2)
    steps = correlation**0.5 * rng.standard_normal(40)
    steps = steps + (1 - correlation) ** 0.5 * rng.standard_normal((50, 40))
    each = [region(rng, counts=1e4 * np.exp(0.05 * own.cumsum())) for own in steps]
    each = [replace(r, forecast={"cases": r.forecast["cases"][:1]}) for r in each]
    joined = coupled(each, rng)
    total, wanted = added(joined), 10 * np.sqrt(50 + 50 * 49 * correlation)
    assert total.forecast["cases"].std() == pytest.approx(wanted, rel=0.25)
    assert total.trend.std() == pytest.approx(0.02, rel=0.1)  # not 0.02 over the root of 50
    assert np.array_equal(np.sort(joined[3].forecast["cases"]), np.sort(each[3].forecast["cases"]))


def test_separate_forecasts_get_the_correlation_of_their_past_changes():
    rng, swings = np.random.default_rng(4), np.resize([0.1, -0.1], 40)
    # Changes of one size, whose signs agree three times in four, correlate by a half.
    steps = (swings, swings * np.resize([1, 1, 1, -1], 40))
    each = [region(rng, counts=1e4 * np.exp(own.cumsum())) for own in steps]
    totals = [own.forecast["cases"].sum(axis=0) for own in coupled(each, rng)]
    assert np.corrcoef(totals)[0, 1] == pytest.approx(0.5, abs=0.07)


def test_holms_steps_let_a_second_region_in_only_after_the_first():
    z = stats.norm.isf(np.array([0.012, 0.016, 0.03, 0.04]) / 2) * [1, -1, 1, 1]
    assert standing(z).tolist() == [1, -1, 0, 0]
    assert not standing(stats.norm.isf(np.array([0.013, 0.016, 0.02, 0.04]) / 2)).any()


@pytest.mark.parametrize(("noise", "regions"), [(0, 100), (0.1, 100), (0, 3)])
def test_equal_trends_are_seldom_flagged_and_a_real_difference_is(noise, regions):
    rng, times, alarms, found = np.random.default_rng(3), np.arange(6.0), 0, 0
    for _ in range(200):
        people = rng.lognormal(0, 0.8, (regions, 1)) * 1.02**times
        people[0] = 10 * 1.06**times
        means = 30 * people * rng.lognormal(0, 0.2, 6) * rng.lognormal(0, noise, people.shape)
        alarms += standing(trend_differences(rng.poisson(means) * 1.0, people, times)).any()
        means[0] *= 1.25**times
        found += standing(trend_differences(rng.poisson(means) * 1.0, people, times))[0] == 1
    assert alarms <= 17 and found > 170  # a true 5% passes 17 in 200 about once in a hundred


def test_what_is_borrowed_is_the_textbooks_shrinkage():
    rng, errors = np.random.default_rng(4), np.repeat([0.5, 2.0], 1000)
    seen = rng.standard_normal(2000) * np.hypot(1, errors)
    shrinkage = errors**2 / (1 + errors**2)
    draws = ((1 - shrinkage) * seen + shrinkage**0.5 * rng.standard_normal((400, 2000))).T
    found = borrowed(contrasts(draws, np.ones(2000))).reshape(2, -1).mean(axis=1)
    assert found == pytest.approx([0.2, 0.8], rel=0.08)


def test_a_funnels_limits_are_poissons():
    assert poisson_limit(np.array([10_000.0]), 0.975) == pytest.approx(10_196, abs=1)


def feature(ring=((0, 0), (0, 1), (1, 1), (0, 0)), **properties):
    return {"properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_map_is_matched_by_the_property_that_names_the_regions(tmp_path, encoding):
    named = [("SÃO  PAULO", "X"), ("Kuyu", "North"), ("Kuyu", "South"), ("Lake", "X")]
    areas = [feature(id=i, NAME_2=name, NAME_1=zone) for i, (name, zone) in enumerate(named)]
    text = json.dumps({"features": [*areas, {"geometry": None}]}, ensure_ascii=False)
    (tmp_path / "m.json").write_text(text, encoding)
    regions = ["Sao Paulo", "Kuyu (South)", "Kuyu (North)", "Lost"]
    found = match(read_boundaries(tmp_path / "m.json"), regions)
    assert [found.areas[name][0].properties["id"] for name in regions[:3]] == ["0", "2", "1"]
    assert (found.without_area, list(found.without_region)) == (["Lost"], ["Lake"])


@pytest.mark.parametrize(
    "text",
    [
        "",
        "a,b",
        "[1]",
        '{"features": []}',
        json.dumps(feature(ring=[["a", 1]] * 4)),
        '{"features": 3}',
    ],
)
def test_what_is_no_map_is_refused(tmp_path, text):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(InputError, match=r"m\.json.*Save the regions as polygons"):
        read_boundaries(tmp_path / "m.json")
