"""Seasons of reporting, of any shape, which regions borrow from one another.

A year has P slots, such as four quarters. Each count is divided by its region's moving average over
the year around it. A region's season in a slot is the weighted mean of those ratios, in which
earlier years weigh less. It is drawn towards the season of all regions, and that towards no season:

    all regions' season ~ normal(0, 0.1²),   a region's ~ normal(all regions', τ²),

where τ is estimated from how much the regions differ beyond their errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbfit.inference.density.observations import Observed

USUAL_SEASON = 0.1  # TB's seasons are about a fifth from peak to trough
USUAL_DIFFERENCE = 0.03  # between regions' seasons; it stands in for τ where regions are few
USUAL_NOISE = 0.05  # of one count beyond chance
USUAL_WEIGHT = 8  # each of those two counts as this many observations
MEMORY_YEARS = 6  # reporting habits change, so a year this long ago weighs 37% as much
MOST_DEVIATIONS = 2.5  # a count that is further off, as in an epidemic, counts as only this far
LEAST_KNOWN_SHARE = 0.7  # of a year's counts, for its average to be taken
ROBUST_ROUNDS = 3  # of clipping the residuals and estimating the seasons again
EM_ROUNDS = 10  # of expectation-maximisation for τ²
LEAST_PRECISION = 1e-9  # keeps the estimate defined for a slot that has no count
LEAST_FACTOR = 0.05
SLOTS_BY_DAYS = {12: range(28, 37), 4: range(88, 98), 2: range(178, 188)}


def slots_in_a_year(days: int) -> int | None:
    """Say whether a period of so many days is a month (12), a quarter (4) or half a year (2)."""
    return next((slots for slots, lengths in SLOTS_BY_DAYS.items() if days in lengths), None)


@dataclass(frozen=True)
class Seasons:
    """Both arrays are (region, slot). Slot 0 is that of the first period."""

    factors: np.ndarray  # their mean over the year is 1
    variances: np.ndarray  # of their logarithms

    @classmethod
    def of(cls, counts: np.ndarray, slots: int) -> "Seasons":
        """Estimate them from consecutive periods' `counts` (region, period). A gap is NaN."""
        averages = _moving_averages(counts, slots)
        is_known = np.isfinite(counts) & (averages > 0)
        averages = np.where(is_known, averages, 1)
        excess = np.where(is_known, counts / averages - 1, 0)
        periods = np.arange(counts.shape[1])
        slot_of_period = periods % slots
        in_slot = slot_of_period[:, np.newaxis] == np.arange(slots)  # (period, slot)
        years_ago = (len(periods) - periods) / slots
        recency = np.where(is_known, np.exp(-years_ago / MEMORY_YEARS), 0)

        noise_variance = USUAL_NOISE**2 + USUAL_SEASON**2  # until the seasons are taken out
        season = np.zeros((len(counts), slots))
        for _ in range(ROBUST_ROUNDS):
            error_variances = 1 / averages + noise_variance
            fitted = season[:, slot_of_period]
            limit = MOST_DEVIATIONS * np.sqrt(error_variances)
            # A small count is skewed, so its limit is wider, or the mean would be biased.
            limit = limit + MOST_DEVIATIONS / averages
            residuals = (excess - fitted).clip(-limit, limit)
            weights = recency / error_variances
            precision = weights @ in_slot + LEAST_PRECISION
            own = (weights * (fitted + residuals)) @ in_slot / precision
            season, variances = _shrunk(own, 1 / precision)
            residuals = (excess - season[:, slot_of_period]).clip(-limit, limit)
            noise_variance = _noise_variance(residuals, averages, recency)

        factors = (1 + season).clip(min=LEAST_FACTOR)
        return cls(factors / factors.mean(axis=1, keepdims=True), variances)


def _moving_averages(counts: np.ndarray, slots: int) -> np.ndarray:
    """Average over the year around each period, or over the nearest whole year at either end."""
    periods = counts.shape[1]
    if periods <= slots:
        return np.full_like(counts, np.nan)
    # The window has one period more than a year, so the two at its ends count half.
    weights = np.convolve(np.ones(slots), [0.5, 0.5]) / slots
    windows = np.lib.stride_tricks.sliding_window_view(counts, slots + 1, axis=1)
    known_weight = np.isfinite(windows) @ weights
    known_weight[known_weight <= LEAST_KNOWN_SHARE] = np.nan
    centred = np.nan_to_num(windows) @ weights / known_weight
    return np.pad(centred, ((0, 0), (slots // 2, slots // 2)), "edge")


def _noise_variance(residuals: np.ndarray, averages: np.ndarray, recency: np.ndarray) -> float:
    """Estimate the variance of a count's ratio beyond chance, over all regions."""
    weights = recency / (1 + 1 / (averages * USUAL_NOISE**2)) ** 2  # small counts tell little of it
    beyond_chance = (weights * (residuals**2 - 1 / averages)).sum()
    return max(beyond_chance + USUAL_WEIGHT * USUAL_NOISE**2, 0) / (weights.sum() + USUAL_WEIGHT)


def _shrunk(own: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the posterior means and variances, from estimates (region, slot) and their variances."""
    between = USUAL_DIFFERENCE**2  # τ², the variance between the regions
    for _ in range(EM_ROUNDS):
        weights = 1 / (errors + between)
        common_variance = 1 / (weights.sum(axis=0) + 1 / USUAL_SEASON**2)
        common = (weights * own).sum(axis=0) * common_variance
        own_share = between * weights
        differences = own_share * (own - common)
        expected_squares = (
            differences**2 + between * (1 - own_share) + own_share**2 * common_variance
        )
        sum_of_squares = expected_squares.sum() + USUAL_WEIGHT * USUAL_DIFFERENCE**2
        between = sum_of_squares / (own.size + USUAL_WEIGHT)
    variances = own_share * errors + (1 - own_share) ** 2 * common_variance
    return common + differences, variances


def with_seasons(by_region: Sequence[Observed]) -> list[Observed]:
    """Give each region's count, all of the same periods, the season of each period.

    There are none if no period is a month, a quarter or half a year. Longer periods get 1.
    """
    periods = by_region[0].periods
    slots_of_each = [slots_in_a_year((end - start).days + 1) for start, end in periods]
    slots = next((slots for slots in reversed(slots_of_each) if slots), None)
    if slots is None:
        return list(by_region)
    is_short = np.array(slots_of_each) == slots
    midpoints = periods.midpoints[is_short]
    positions = np.round((midpoints - midpoints[0]) * slots).astype(int)

    # The model allows for each period's length and area, so these are taken out first.
    counts = np.array([np.where(own.trusted, own.value / own.area, np.nan) for own in by_region])
    consecutive = np.full((len(counts), positions[-1] + 1), np.nan)
    consecutive[:, positions] = counts[:, is_short] / (periods.lengths[is_short] * slots)
    factors = np.ones_like(counts)
    factors[:, is_short] = Seasons.of(consecutive, slots).factors[:, positions % slots]
    return [replace(own, season=season) for own, season in zip(by_region, factors, strict=True)]
