"""Seasons of reporting and the recovery from a shock, in a fit."""

import numpy as np
import pytest

from tbfit.inference.density.observing import observe
from tbfit.inference.density.variation import WITHOUT_SHOCKS
from tbfit.inference.pooling.alignment import aligned
from tbfit.inference.settings import FitSettings
from tbfit.inference.smoothing import (
    counts_given_all_data,
    curve_at_mean_reporting,
    own_curve,
    smoothed_walk,
)
from tbfit.model.load import load_model
from tbfit.projection.simple import naive
from tbfit.tables.counts import Counts, tidy_table
from tests import toy
from tests.quarters import made_up

MODEL = "drug_resistance"


def by_quarter(values):
    return Counts("Toy", "", tidy_table(made_up.short("Toy", values).table))


def yearly(cases):
    return toy.problem(load_model(MODEL), toy.counts(cases=cases), population=1e6)


def test_a_fit_of_quarters_expects_their_seasons_and_forecasts_whole_years():
    values = made_up.means(500, 20)
    fit = toy.problem(load_model(MODEL), by_quarter(values), population=2e6)
    expected = fit.run(np.zeros((len(fit.unknowns), 1))).expected(fit.data.main)[:, 0]
    assert expected[8:12] / expected[8:12].mean() == pytest.approx(made_up.SEASON, rel=0.03)

    values[-1] *= 1.5  # it adds a tenth to the last four quarters
    jumped = toy.problem(load_model(MODEL), by_quarter(values), population=2e6)
    (log_median,) = naive(jumped.data.main, 2021, np.array([0.5]))
    assert np.exp(log_median) == pytest.approx(2200, rel=0.01)


def test_pooled_regions_borrow_their_seasons():
    tables = [np.full(12, 5.0), *(made_up.counts(2000, 12, seed) for seed in range(5))]
    settings = FitSettings(population=5e6)
    regions = [observe(load_model(MODEL), by_quarter(table), settings) for table in tables]
    assert regions[0].main.season[:4] == pytest.approx(1, abs=0.02)
    assert aligned(regions)[0].main.season[:4] == pytest.approx(made_up.SEASON, abs=0.05)


def test_a_share_of_a_shock_lasts_and_the_rest_returns_within_a_year():
    fit = yearly([1000] * 12)  # to the end of 2021
    _, values = fit.start(np.zeros((len(fit.unknowns), 1)))
    values |= {"gamma.step_1": 0.5, "gamma.step_1.lasting": 0.2, "gamma.step_1.delay": 0.5}
    times = np.array([2019.5, 2021.5, 2022.5, 2030])

    def factors(**more):
        return fit.values_at(values | more, times, 1)["gamma"][:, 0] / values["gamma"]

    assert factors() == pytest.approx(0.5 ** np.array([0, 1, 0.6, 0.2]))
    assert factors(**{WITHOUT_SHOCKS: 1}) == pytest.approx(0.5 ** np.array([0, 0, 0.2, 0.2]))


def test_counts_weigh_more_after_a_shock_but_not_in_a_fit_that_ends_before_it():
    ends = np.arange(2019.0, 2026)
    after = yearly([1000] * 12).data.main.years_of_drift(ends)
    assert after == pytest.approx([1, 3.25, 4, 4, 4, 1], abs=0.01)
    assert yearly([1000] * 10).data.main.years_of_drift(ends) == pytest.approx(1)


def test_a_smoothed_walk_has_the_mean_and_variance_of_the_gaussian_formula():
    draws, is_known = 4000, np.array([True, False, True])
    residuals = np.tile([[1.0], [3.0]], draws)
    errors, steps = np.full((2, draws), 0.5), np.ones((3, draws))
    walk = smoothed_walk(residuals, errors, steps, is_known, np.random.default_rng(1))
    precision = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]]) + np.diag([2, 0, 2])
    covariance = np.linalg.inv(precision)
    assert walk.mean(axis=1) == pytest.approx(covariance @ [2, 0, 6], abs=0.05)
    assert walk.var(axis=1) == pytest.approx(np.diag(covariance), rel=0.08)


def test_the_fit_diagram_follows_a_jump_in_its_own_year_and_the_curve_stays_smooth():
    fit = yearly([520, 520, 520, 640, 520, 520])
    run = fit.run(np.zeros((len(fit.unknowns), 400)))
    noise = fit.noise["cases"]
    assert noise.centre(run.expected(noise.observed), run.values)[:, 0].argmax() == 4
    assert counts_given_all_data(noise, run, np.random.default_rng(1)).mean(axis=1).argmax() == 3
    assert np.abs(np.diff(np.log(own_curve(noise, run)[:, 0]), 2)).max() < 0.01


def test_the_drawn_curve_has_the_models_shape_and_runs_through_the_counts():
    counts = np.array([400, 470, 480, 460, 450, 470])
    fit = yearly(counts)
    run = fit.run(np.zeros((len(fit.unknowns), 1)))
    own = own_curve(fit.noise["cases"], run)[:, 0]
    drawn = curve_at_mean_reporting(fit.noise["cases"], run)[:, 0]
    assert abs(np.log(counts / own).mean()) > 0.05
    assert np.log(counts / drawn).mean() == pytest.approx(0, abs=0.002)
    assert drawn / own == pytest.approx(drawn[0] / own[0])
