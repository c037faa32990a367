"""The sentences of the first screens, against counts for which they would mislead."""

import datetime as dt

import numpy as np
import pytest

from tbfit.inference.summary import Notified, Trend
from tbfit.regions.records import RegionRow
from tbfit.report import answer, attention

FALLING = Trend(median=-0.025, low=-0.04, high=-0.01, chance_rising=0.001)


def year(number, count):
    return dt.date(number, 1, 1), dt.date(number, 12, 31), count


def test_the_counts_are_given_with_the_last_years_change_and_no_percentage():
    notified = Notified(
        first=year(2018, 1500), last=year(2022, 1500), yearly_change=-0.01, before_last=1320
    )
    assert answer.counts_did(notified, "Cases") == (
        "Cases were 1,500 in 2018 and 1,500 in 2022. In the last year they rose by 180."
    )


@pytest.mark.parametrize(
    ("counted", "growth", "population", "reporting"),
    [(-0.025, 0, False, False), (0, 0.026, True, False), (0, 0, False, True), (0.06, 0.02, 0, 1)],
)
def test_a_falling_trend_beside_counts_that_do_not_fall_is_explained(
    counted, growth, population, reporting
):
    why = answer.why_they_differ(FALLING, counted, growth)
    assert ("the population grew" in why) == population
    assert ("case finding" in why) == reporting


def test_two_equal_counts_beside_a_falling_trend_are_explained_though_their_slope_falls():
    notified = Notified(first=year(2018, 113_613), last=year(2022, 113_638), yearly_change=-0.007)
    words = answer.opening(FALLING, "", notified, "Cases", growth=0.027)
    assert words.direction == "TB is very probably falling."
    assert "because the population grew" in words.explanation


@pytest.mark.parametrize(
    ("counted", "said"),
    [(-0.08, "fell faster than the trend"), (0.03, "rose, but"), (0, "stayed level")],
)
def test_counts_that_differ_from_the_trend_are_said_to_differ_in_the_right_way(counted, said):
    assert said in answer.why_they_differ(FALLING, counted, growth=0)


@pytest.mark.parametrize(
    ("deaths_and_cases", "differ"),
    [
        ([[40, 1000], [120, 1000]], True),
        ([[40, 1000], [120, 3000]], False),
        ([[1, 1000], [3, 1000]], False),
    ],
)
def test_deaths_are_news_only_beyond_chance_and_the_change_in_cases(deaths_and_cases, differ):
    assert answer.clearly_differ(np.array(deaths_and_cases)) == differ


@pytest.mark.parametrize(
    ("standing", "change", "label"),
    [
        (1, 0.05, "rising"),
        (1, -0.01, "falling more slowly"),
        (-1, 0.01, "rising more slowly"),
        (-1, -0.1, "falling"),
        (0, 0.1, ""),
    ],
)
def test_a_district_is_called_rising_only_if_its_own_counts_rise(standing, change, label):
    row = RegionRow(dataset="d", model="m", trend_standing=standing, notified_trend=change)
    assert attention.trend_label(row) == label
