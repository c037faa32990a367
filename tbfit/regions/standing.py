"""Which regions differ from the rest, and how much each has borrowed from them."""

import numpy as np
from scipy import special

FALSE_ALARM = 0.05  # the chance that any region is named, were they all alike


def contrasts(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(region, draw): each region's value less the weighted mean of all the others'."""
    weighted, weights = values * weights[:, None], weights[:, None]
    return values - (weighted.sum(axis=0) - weighted) / (weights.sum() - weights)


def standing(differences: np.ndarray) -> np.ndarray:
    """1 for regions clearly above the rest, -1 for those clearly below, and else 0.

    By Holm, "A simple sequentially rejective multiple test procedure". Such far tails are beyond
    the draws (region, draw), so they are those of a normal with the draws' mean and spread.
    """
    z = np.nanmean(differences, axis=1) / (np.nanstd(differences, axis=1) + 1e-300)
    chances = 2 * special.ndtr(-np.abs(z))
    order, clear = chances.argsort(), np.zeros(len(z), bool)
    clear[order] = np.cumprod(chances[order] * np.arange(len(z), 0, -1) <= FALSE_ALARM)
    return (np.sign(np.nan_to_num(z)) * clear).astype(int)


def borrowed(differences: np.ndarray) -> np.ndarray:
    """The share of each region's estimate that comes from the other regions.

    It is the pooling factor of Gelman and Pardoe, "Bayesian measures of explained variance and
    pooling in multilevel (hierarchical) models": its own variance over that between regions.
    """
    between = np.nanmean(np.nanvar(differences, axis=0, ddof=1))
    return (np.nanvar(differences, axis=1) / (between + 1e-300)).clip(0, 1)
