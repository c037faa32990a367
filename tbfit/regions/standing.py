"""Which regions differ from the rest, and how much each has borrowed from them."""

import numpy as np
from scipy import special

FALSE_ALARM = 0.05  # the chance that any region is named, were they all alike
FITTING_ROUNDS = 10
NOISES = (0, *np.geomspace(1e-5, 10, 60))  # variances of a log count beyond chance, tried in turn


def contrasts(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(region, draw): each region's value less the weighted mean of all the others'."""
    weighted, weights = values * weights[:, None], weights[:, None]
    return values - (weighted.sum(axis=0) - weighted) / (weights.sum() - weights)


def standing(z: np.ndarray) -> np.ndarray:
    """1 for regions clearly above the rest, -1 for those clearly below, and else 0.

    `z` are their differences in standard errors. By Holm, "A simple sequentially rejective
    multiple test procedure".
    """
    chances = 2 * special.ndtr(-np.abs(z))
    order, clear = chances.argsort(), np.zeros(len(z), bool)
    clear[order] = np.cumprod(chances[order] * np.arange(len(z), 0, -1) <= FALSE_ALARM)
    return (np.sign(np.nan_to_num(z)) * clear).astype(int)


def trend_differences(counts: np.ndarray, exposure: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How far the trend of each region's notified rate is above the rest's, in standard errors.

    This is the Cochran-Armitage test on counts (region, period), with the noise beyond chance that
    the regions show about their own lines. It uses no model, since a model would put a region's
    odd course down to reporting, and a bureau must hear of it either way.
    """
    known = np.isfinite(counts)
    counts, exposure = np.where(known, counts, 0), np.where(known, exposure, 0)
    expected = exposure + 1e-12
    for axis in (1, 0) * FITTING_ROUNDS:  # a level for each region, times a course common to all
        expected = (
            expected * (counts.sum(axis, keepdims=True) + 1e-9) / expected.sum(axis, keepdims=True)
        )
    excess, free = (counts - expected) * known / expected, (known.sum(axis=1) - 2).clip(0).sum()

    def tested(noise: float) -> tuple[np.ndarray, float]:
        weights = known / (1 / expected + noise) + 1e-300
        centred = times - np.average(times * np.ones_like(weights), 1, weights, keepdims=True)
        level = np.average(excess, 1, weights, keepdims=True)
        information = (weights * centred**2).sum(axis=1) + 1e-12
        score = (weights * centred * excess).sum(axis=1)
        left = (weights * (excess - level) ** 2).sum() - (score**2 / information).sum()
        # A large region is itself much of the common course.
        share = expected.sum(axis=1) / expected.sum()
        variance = (
            (1 - share) ** 2 / information + (share**2 / information).sum() - share**2 / information
        )
        return score / information / np.sqrt(variance + 1e-300), left

    enough = free * (1 - 1 / len(counts))
    return next((z for z, left in map(tested, NOISES) if left <= enough), np.zeros(len(counts)))


def borrowed(differences: np.ndarray) -> np.ndarray:
    """The share of each region's estimate that comes from the other regions.

    It is the pooling factor of Gelman and Pardoe, "Bayesian measures of explained variance and
    pooling in multilevel (hierarchical) models": its own variance over that between regions.
    """
    between = np.nanmean(np.nanvar(differences, axis=0, ddof=1))
    return (np.nanvar(differences, axis=1) / (between + 1e-300)).clip(0, 1)
