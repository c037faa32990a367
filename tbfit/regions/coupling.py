"""Putting the draws of separate fits into an order in which they err together, as regions do.

Added as they come, the regions' errors would cancel, and the total would look far too sure.

- The trend, R0, the burden and the scenarios rest much on priors that all regions share. They are
  joined rank by rank, which gives the widest interval.
- Forecasts are joined by a normal copula. Region i's draws take the ranks of
  sqrt(s) Z + sqrt(1 - s) Z_i, where Z is common to all regions. The shared part is
  s = c + (1 - c) r^2. Here r^2 is the part of the forecast's variance that the trend explains, and
  c is the mean correlation of the regions' past changes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tbfit.inference.density.integrator import LEAST_DENOMINATOR
from tbfit.projection.draws import JointDraws, RegionDraws
from tbfit.projection.scenarios import BASELINE
from tbfit.projection.trend import yearly_change
from tbfit.regions.sums import observed_in

LEAST_CHANGE = 1e-12  # keeps the standardised changes defined where a count never changes


def coupled(regions: JointDraws, rng: np.random.Generator) -> JointDraws:
    """Reorder each region's draws. No region's own distribution changes."""
    correlation = correlation_of_changes(list(regions.values()))
    size = len(next(iter(regions.values())).last_notified)
    common_normal = rng.standard_normal(size)
    reordered = {}
    for name, region in regions.items():
        trends = yearly_change(region.trend)
        forecast_levels = np.log1p(region.main_forecast).sum(axis=0)
        shared = correlation + (1 - correlation) * _squared_correlation(forecast_levels, trends)
        latent = np.sqrt(shared) * common_normal + np.sqrt(1 - shared) * rng.standard_normal(size)
        latent_ranks = latent.argsort().argsort()
        reordered[name] = replace(
            region,
            burden=_quantities_by_rank(region.burden),
            trend=_by_trend(region.trend),
            resistance_trend=_by_trend(region.resistance_trend),
            reproduction=region.reproduction.map(_sorted),
            forecast=region.forecast.isel(draw=forecast_levels.argsort()[latent_ranks]),
            scenarios=_by_effect(region.scenarios),
            milestones=_by_fall(region.milestones),
        )
    return reordered


def correlation_of_changes(regions: Sequence[RegionDraws]) -> float:
    """Give the mean correlation between two regions' changes in log count, from 0 to 1.

    It is 1 if no two regions have a change in the same period.
    """
    periods = sorted({label for region in regions for label in region.calendar.labels})
    changes = np.diff(np.log1p(observed_in(regions, "counts", periods)), axis=1)
    known = np.isfinite(changes)
    changes = np.where(known, changes, 0)
    mean_squares = (changes**2).sum(axis=1) / known.sum(axis=1).clip(1)
    standardised = changes / (np.sqrt(mean_squares)[:, np.newaxis] + LEAST_CHANGE)

    regions_by_period = known.sum(axis=0)
    pairs = (regions_by_period * (regions_by_period - 1)).sum()
    if not pairs:
        return 1.0
    # The square of a sum is the sum of the squares and of the products of all pairs.
    products = (standardised.sum(axis=0) ** 2).sum() - (standardised**2).sum()
    return float(np.clip(products / pairs, 0, 1))


def _squared_correlation(first: np.ndarray, second: np.ndarray) -> float:
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 2:
        return 0.0
    covariance = np.cov(first[known], second[known])
    return float(covariance[0, 1] ** 2 / (covariance[0, 0] * covariance[1, 1] + LEAST_DENOMINATOR))


def _sorted(draws: xr.DataArray) -> xr.DataArray:
    return draws.copy(data=np.sort(draws.to_numpy(), axis=-1))


def _by_trend(trend: xr.Dataset) -> xr.Dataset:
    return trend.isel(draw=yearly_change(trend).argsort()) if trend else trend


def _quantities_by_rank(burden: xr.Dataset) -> xr.Dataset:
    """Sort each quantity by itself. What was notified is mostly each region's own, and stays."""
    if "quantities" not in burden:
        return burden
    return burden.assign(quantities=_sorted(burden["quantities"]))


def _by_effect(scenarios: xr.Dataset) -> xr.Dataset:
    """Order the draws by the scenarios' mean effect on the first measure."""
    if not scenarios:
        return scenarios
    totals = scenarios["numbers"].isel(measure=0).sum("period", skipna=False)
    mean_ratio = (totals / totals.sel(scenario=BASELINE)).mean("scenario", skipna=False)
    return scenarios.isel(draw=mean_ratio.to_numpy().argsort())


def _by_fall(milestones: xr.Dataset) -> xr.Dataset:
    """Order the draws by how far the first measure falls by the last milestone, with no change."""
    if not milestones:
        return milestones
    numbers = milestones["numbers"].sel(scenario=BASELINE).isel(measure=0).to_numpy()
    return milestones.isel(draw=(numbers[-1] / numbers[0]).argsort())
