"""A seasonal level that follows each region's counts, and draws of the counts to come.

    count ~ Poisson(season × exp(level + noise)),   noise ~ normal(0, a²)
    level: a random walk with the yearly sd b, plus a slope that fades

A Kalman filter follows the level and the slope, for every pair of a and b on a grid. Each region
weighs the pairs by how well they foretold its counts, and by how far the other regions favour them.

A count that is far off may be a slip, a passing event or a lasting change. So it moves the level
only a little, but makes the level unsure. The next counts then weigh more, and settle which it was.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from tbfit.inference.density.seasons import Seasons

NOISE_SDS = np.geomspace(0.01, 0.32, 8)  # a
WALK_SDS = np.geomspace(0.01, 0.6, 8)  # b
# The weights start around these values, each within a factor of two.
USUAL_NOISE_SD = 0.05
USUAL_WALK_SD = 0.07
USUAL_WEIGHT = 2  # those first weights count as so many regions
WEIGHT_ROUNDS = 5  # of learning the weights' prior from all regions
FIRST_LEVEL_VARIANCE = 0.3**2
SLOPE_SD = 0.04  # a year; TB's rates change by a few per cent a year
SLOPE_MEMORY_YEARS = 5
MEMORY_YEARS = 4  # how well a count was foretold weighs 37% as much after so long
MOST_DEVIATIONS = 3.0  # beyond this, a count is far off
LASTING_SHARE = 0.5  # of how far beyond that it is, which may be a change in the level
FAR_OFF_CHANCE = 0.02  # of a count that is far off, so that one does not decide the weights
FAR_OFF_VARIANCE = 0.3**2  # the further relative variance of such a count
MOST_MEAN_OF_A_ZERO = 20  # where more are expected, a zero is taken as no report
MOST_CORRELATION = 0.95


@dataclass(frozen=True)
class _State:
    """What is known of the log level, and of its slope in a period. Arrays are (pair, region)."""

    level: np.ndarray
    slope: np.ndarray
    level_variance: np.ndarray
    slope_variance: np.ndarray
    covariance: np.ndarray

    def advanced(self, walk_variance: np.ndarray, slots: int) -> "_State":
        """Give the state one period later."""
        kept = _slope_kept(slots)
        return _State(
            level=self.level + self.slope,
            slope=kept * self.slope,
            level_variance=self.level_variance
            + 2 * self.covariance
            + self.slope_variance
            + walk_variance,
            slope_variance=kept**2 * self.slope_variance + (1 - kept**2) * (SLOPE_SD / slots) ** 2,
            covariance=kept * (self.covariance + self.slope_variance),
        )

    def updated(self, excess: np.ndarray, variance: np.ndarray, mean: np.ndarray) -> "_State":
        """Take in a count's relative `excess` over its `mean`, which had this `variance`.

        An infinite variance stands for no count.
        """
        # A small count is skewed, so it must be further off before it is held back.
        limit = MOST_DEVIATIONS * np.sqrt(variance) + MOST_DEVIATIONS / mean
        taken = excess.clip(-limit, limit)
        beyond = np.log((mean * (1 + excess) + 1) / (mean * (1 + taken).clip(0) + 1))
        level_gain = self.level_variance / variance
        slope_gain = self.covariance / variance
        return _State(
            level=self.level + np.log1p(level_gain * taken),
            slope=self.slope + slope_gain * taken,
            level_variance=(1 - level_gain) * self.level_variance + (LASTING_SHARE * beyond) ** 2,
            slope_variance=self.slope_variance - slope_gain * self.covariance,
            covariance=(1 - level_gain) * self.covariance,
        )


@dataclass(frozen=True)
class Filtered:
    """All that the counts so far say of the counts to come."""

    slots: int
    periods: int  # that were filtered
    seasons: Seasons
    state: _State  # after the last of them
    weights: np.ndarray  # (pair, region)
    correlation: float  # between two regions' forecast errors beyond chance

    @classmethod
    def of(cls, counts: np.ndarray, slots: int) -> "Filtered":
        """Follow consecutive periods' `counts` (region, period), in which a gap is NaN."""
        seasons = Seasons.of(counts, slots)
        noise_variance, walk_variance = _pairs(slots)[:, :, np.newaxis]
        state = _first_state(counts, slots, pairs=len(noise_variance))
        log_likelihood = np.zeros_like(state.level)
        errors = []
        shares = []
        for period, observed in enumerate(counts.T):
            state = state.advanced(walk_variance, slots)
            mean = seasons.factors[:, period % slots] * np.exp(state.level)
            # A zero where many were expected is far more often no report than the end of TB.
            is_known = np.isfinite(observed) & ((observed > 0) | (mean < MOST_MEAN_OF_A_ZERO))
            count = np.where(is_known, observed, mean)
            beyond_chance = state.level_variance + noise_variance
            variance = beyond_chance + 1 / mean

            terms = _log_probability(count, mean, beyond_chance)
            log_likelihood = log_likelihood * np.exp(-1 / (MEMORY_YEARS * slots))
            log_likelihood += np.where(is_known, terms, 0)
            excess = count / mean - 1
            errors.append(excess / np.sqrt(variance))
            shares.append(np.where(is_known, beyond_chance / variance, 0))
            state = state.updated(excess, np.where(is_known, variance, np.inf), mean)

        weights = _weights(log_likelihood)
        correlation = _correlation(np.array(errors), np.array(shares), weights)
        return cls(slots, counts.shape[1], seasons, state, weights, correlation)

    def means(self, periods: int, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the expected counts of the periods to come, as (region, period, draw).

        The draws are joint, so that periods and regions can be added up.
        """
        regions = self.weights.shape[1]

        def normal() -> np.ndarray:
            common = rng.standard_normal(draws)
            own = rng.standard_normal((regions, draws))
            return np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own

        # Each draw of a region takes one pair, and that pair's state. Arrays are (region, draw).
        pairs = np.array([rng.choice(len(own), draws, p=own) for own in self.weights.T])
        noise_sd, walk_sd = np.sqrt(_pairs(self.slots))[:, pairs]
        state = _State(
            **{
                name: np.take_along_axis(by_pair.T, pairs, axis=1)
                for name, by_pair in vars(self.state).items()
            }
        )

        level_error = np.sqrt(state.level_variance) * normal()
        regression = state.covariance / state.level_variance
        slope_sd = np.sqrt((state.slope_variance - regression * state.covariance).clip(0))
        level = state.level + level_error
        slope = state.slope + regression * level_error + slope_sd * normal()
        season_errors = [
            np.sqrt(variances)[:, np.newaxis] * normal() for variances in self.seasons.variances.T
        ]

        means = []
        for period in range(self.periods, self.periods + periods):
            slot = period % self.slots
            level = level + slope + walk_sd * normal()
            slope = slope * _slope_kept(self.slots)
            log_mean = level + season_errors[slot] + noise_sd * normal()
            means.append(self.seasons.factors[:, slot, np.newaxis] * np.exp(log_mean))
        return np.stack(means, axis=1)


def _slope_kept(slots: int) -> float:
    """Give the share of the slope that is left after one period."""
    return np.exp(-1 / (SLOPE_MEMORY_YEARS * slots))


def _log_probability(count: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Give the log probability, up to a constant, of a count that is now and then far off."""

    def negative_binomial(relative_variance: np.ndarray) -> np.ndarray:
        size = 1 / relative_variance
        arrangements = special.gammaln(count + size) - special.gammaln(size)
        return arrangements - size * np.log1p(mean / size) - count * np.log1p(size / mean)

    usual = np.log1p(-FAR_OFF_CHANCE) + negative_binomial(variance)
    far_off = np.log(FAR_OFF_CHANCE) + negative_binomial(variance + FAR_OFF_VARIANCE)
    return np.logaddexp(usual, far_off)


def _pairs(slots: int) -> np.ndarray:
    """Give the variances of the noise and of one period's step of the walk, as (2, pair)."""
    noise_sds, walk_sds = np.transpose([*product(NOISE_SDS, WALK_SDS)])
    return np.array([noise_sds**2, walk_sds**2 / slots])


def _first_state(counts: np.ndarray, slots: int, pairs: int) -> _State:
    """Start each region, very unsurely, at the mean of its first year of counts."""
    is_known = np.isfinite(counts)
    in_first_year = is_known & (is_known.cumsum(axis=1) <= slots)
    total = np.where(in_first_year, counts, 0).sum(axis=1)
    mean = (total + 0.5) / in_first_year.sum(axis=1).clip(1)
    level = np.tile(np.log(mean), (pairs, 1))
    zeros = np.zeros_like(level)
    return _State(
        level=level,
        slope=zeros,
        level_variance=zeros + FIRST_LEVEL_VARIANCE,
        slope_variance=zeros + (SLOPE_SD / slots) ** 2,
        covariance=zeros,
    )


def _weights(log_likelihood: np.ndarray) -> np.ndarray:
    """Give each region's weights (pair, region), with a prior that is learnt from all regions."""
    noise_sds, walk_sds = np.transpose([*product(NOISE_SDS, WALK_SDS)])
    distances = np.log([noise_sds / USUAL_NOISE_SD, walk_sds / USUAL_WALK_SD]) / np.log(2)
    usual = special.softmax(-(distances**2).sum(axis=0) / 2)
    prior = usual
    for _ in range(WEIGHT_ROUNDS):
        weights = special.softmax(log_likelihood + np.log(prior)[:, np.newaxis], axis=0)
        if weights.shape[1] > 1:
            prior = (weights.sum(axis=1) + USUAL_WEIGHT * usual) / (weights.shape[1] + USUAL_WEIGHT)
    return weights


def _correlation(errors: np.ndarray, shares: np.ndarray, weights: np.ndarray) -> float:
    """Estimate how the regions' forecast errors go together, beyond the chance in their counts.

    `errors` are in standard deviations, and `shares` are the parts of their variances that are
    not chance. Both are (period, pair, region).
    """
    errors = (errors * weights).sum(axis=1).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    loadings = np.sqrt((shares * weights).sum(axis=1))

    def over_pairs_of_regions(values: np.ndarray) -> float:
        # The square of a sum is the sum of the squares and of the products of all pairs.
        return (values.sum(axis=1) ** 2 - (values**2).sum(axis=1)).sum()

    products = over_pairs_of_regions(errors * loadings)
    # One made-up pair is added, so that with little to go on the correlation is a half.
    correlation = (products + 0.5) / (over_pairs_of_regions(loadings**2) + 1)
    return float(np.clip(correlation, 0, MOST_CORRELATION))
