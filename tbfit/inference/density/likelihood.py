"""How reported counts and shares scatter around the model's.

A measure has a dispersion d and a persistence ρ. Of the variance d² beyond chance, the part
(1 - ρ) d² passes with each year. The rest lasts: a reporting factor multiplies the mean (or a
share's odds), starts at 1, and has a variance P that grows by ρ d² a year. Each count y is
predicted from those before it, with the mean c and the extra variance v = P + (1 - ρ) d². Then

    information   i = c, or n c (1 - c) for a share of n
    gain          g = P i / (v i + 1)
    update        the factor is set so that c becomes c + g (y - c), and P becomes (1 - g) P.

This is the linear Bayes rule of West, Harrison and Migon, "Dynamic generalized linear models and
Bayesian forecasting". `distributions` gives the distribution of y for c and v.

Throughout, `expected` is what `Run.expected` gives for the noise's `observed`, and `values` are the
run's values. Results are (period, batch).
"""

from collections.abc import Callable

import numpy as np

from tbfit.inference.density import kernels
from tbfit.inference.density.distributions import (
    LEAST_MEAN,
    CountDistribution,
    Moments,
    ShareDistribution,
    in_every_lane,
    signed_root,
)
from tbfit.inference.density.observations import Observed, by_lane
from tbfit.inference.density.periods import Periods
from tbfit.model.expressions import Values

SHORTER_THAN_A_YEAR = 0.9  # a year of 52 weeks is still a year


def dispersion_key(measure: str) -> str:
    """Give the name under which a measure's dispersion is fitted and stored."""
    return f"{measure}.dispersion"


def squared_dispersion(measure: str, values: Values, batch: int, noisy: bool) -> np.ndarray:
    """Give the square of a measure's dispersion in each lane. It is zero unless `noisy`."""
    variance = np.zeros(batch)
    if noisy:
        variance += np.square(values[dispersion_key(measure)])
    return variance


def passing_noise(periods: Periods, persistence: float) -> np.ndarray:
    """Give the variance that does not last, as a multiple of d², with the shape (period, 1).

    Where some noise lasts, the rest averages out over a year, so a shorter period has more of it.
    """
    is_short = (periods.lengths < SHORTER_THAN_A_YEAR) & bool(persistence)
    return by_lane((1 - persistence) / np.where(is_short, periods.lengths, 1))


class CountNoise:
    """The likelihood of one measure that is a count, or a share of a count."""

    def __init__(self, observed: Observed, start: float, noisy: bool) -> None:
        """`start` is the time at which the data begin. `noisy` allows noise beyond chance."""
        self.observed = observed
        self.start = start
        self.noisy = noisy
        self.is_share = observed.kind == "share"
        self.distribution: CountDistribution | ShareDistribution = (
            ShareDistribution(noisy) if self.is_share else CountDistribution(noisy)
        )
        self.persistence = observed.spec.persistence if noisy else 0.0
        _, ends = observed.periods.spans
        self.elapsed = observed.years_of_drift(np.append(start, ends))
        self.passing = passing_noise(observed.periods, self.persistence)
        # Beneath a walk that all regions share, a region's own factor has no fixed ceiling.
        self.bounded = bool(observed.spec.reported) and observed.log_rate_ratio is None

        self.value = by_lane(observed.value)
        self.upper = by_lane(observed.upper)
        self.total = by_lane(observed.total)
        self.used = by_lane(observed.used)
        # Only exact counts that are trusted tell of the reporting factor.
        is_known = by_lane(observed.trusted) & (self.value == self.upper)
        self.known = np.where(is_known, self.value, np.nan)
        self._censored_periods = np.flatnonzero((self.value < self.upper).any(axis=1)).tolist()
        self._log_factorials = self.distribution.log_factorials(self.value, self.total)

    def followed_by(self, later: Periods) -> "CountNoise":
        """Give the same noise, with later periods that have no count yet."""
        return CountNoise(self.observed.followed_by(later), self.start, self.noisy)

    @property
    def scored(self) -> np.ndarray:
        """Whether each period's count is one of the observations that leave-one-out scores."""
        return self.observed.used

    def moments(self, expected: np.ndarray, values: Values) -> Moments:
        """Give each period's mean (or share) and extra variance, given the counts before it."""
        return self._predict(expected, values, self.known, self.total, self.elapsed, self.passing)

    def _predict(
        self,
        expected: np.ndarray,
        values: Values,
        counts: np.ndarray,
        totals: np.ndarray,
        elapsed: np.ndarray,
        passing: np.ndarray,
    ) -> Moments:
        """Give the moments that follow from these counts, of which NaN is no count.

        Every array has a row for each period of `expected`.
        """
        reported = self.observed.spec.reported
        if reported:
            expected = expected * values[reported]
        mean = self.distribution.within_limits(expected)
        variance = self.variance(values, batch=mean.shape[1])
        extra_variance = np.empty_like(mean)
        extra_variance[:] = variance * passing
        if self.persistence:
            ceiling = np.full_like(variance, np.inf)
            if self.bounded and reported:
                ceiling[:] = 1 / values[reported]  # at which every case is reported
            counts = in_every_lane(counts, mean)
            totals = in_every_lane(totals, mean)
            yearly_variance = variance * self.persistence
            kernels.follow_drift(
                mean,
                extra_variance,
                counts,
                totals,
                elapsed,
                yearly_variance,
                ceiling,
                self.is_share,
            )
        return Moments(mean, extra_variance)

    def variance(self, values: Values, batch: int) -> np.ndarray:
        """Give d², the square of each lane's dispersion."""
        return squared_dispersion(self.observed.name, values, batch, self.noisy)

    def centre(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give each period's mean count, given the counts before it."""
        return self.distribution.mean_count(self.moments(expected, values), self.total)

    def pointwise(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give each count's log probability, given those before it.

        The sum over the fitted periods is the log-likelihood.
        """
        return self._log_probability(self.moments(expected, values))

    def _log_probability(self, moments: Moments) -> np.ndarray:
        terms = self._log_factorials + self.distribution.log_kernel(moments, self.value, self.total)
        for period in self._censored_periods:
            # In a panel, only some regions' counts are censored.
            is_censored = self.value[period] < self.upper[period]
            lanes = np.flatnonzero(np.broadcast_to(is_censored, terms[period].shape))
            terms[period, lanes] = self._log_probability_of_range(moments, period, lanes)
        return terms

    def _log_probability_of_range(
        self, moments: Moments, period: int, lanes: np.ndarray
    ) -> np.ndarray:
        """Sum the probabilities of all the numbers that a censored count could be."""

        def in_lanes(numbers: np.ndarray) -> np.ndarray:
            return np.broadcast_to(numbers[period], moments.mean[period].shape)[lanes]

        least = in_lanes(self.value)
        most = in_lanes(self.upper)
        total = in_lanes(self.total)
        counts = least + np.arange((most - least).max() + 1)[:, np.newaxis]  # (possibility, lane)
        repeated = Moments(
            in_every_lane(in_lanes(moments.mean), counts),
            in_every_lane(in_lanes(moments.extra_variance), counts),
        )
        terms = self.distribution.log_kernel(repeated, counts, total)
        terms += self.distribution.log_factorials(counts, total)
        return np.logaddexp.reduce(np.where(counts <= most, terms, -np.inf))

    def given_the_rest(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give each fitted count's log probability given all others, which leave-one-out needs."""

        def pointwise_without(period: int) -> np.ndarray:
            counts = self.known.copy()
            counts[period] = np.nan
            moments = self._predict(
                expected, values, counts, self.total, self.elapsed, self.passing
            )
            return self._log_probability(moments)

        terms = self.pointwise(expected, values)
        if not self.persistence:
            return terms
        return with_effect_on_later_terms(terms, self.used, pointwise_without)

    def residuals(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give deviance residuals. A censored count stands where its range is nearest the mean."""
        moments = self.moments(expected, values)
        mean_count = self.distribution.mean_count(moments, self.total)
        counts = mean_count.clip(self.value, self.upper)
        half_deviance = self.distribution.half_deviance(moments, counts, self.total)
        return signed_root(counts - mean_count, half_deviance)

    def replicate(
        self, expected: np.ndarray, values: Values, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw each period's count anew, given the real counts before it and its real total."""
        return self.distribution.draw(self.moments(expected, values), self.total, rng)

    def simulate(
        self,
        expected: np.ndarray,
        values: Values,
        rng: np.random.Generator,
        totals: np.ndarray | None = None,
        first: int = 0,
    ) -> np.ndarray:
        """Draw the counts from the period `first` on, each following the drawn ones before it.

        `totals` are a share's denominators in those periods. By default they are the real ones.
        """
        counts = np.broadcast_to(self.known, expected.shape).copy()
        all_totals = np.broadcast_to(self.total, expected.shape).copy()
        if totals is not None:
            all_totals[first:] = totals
        for period in range(first, len(counts)):
            if self.persistence or period == first:
                moments = self._predict(
                    expected, values, counts, all_totals, self.elapsed, self.passing
                )
            in_period = Moments(moments.mean[period], moments.extra_variance[period])
            counts[period] = self.distribution.draw(in_period, all_totals[period], rng)
        return counts[first:]

    def reporting(
        self, expected: np.ndarray, values: Values, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the factor on a count's flow in each period, given the counts up to its own."""
        # The prediction for an instant just after a period has taken in that period's count. So
        # each period is repeated, with no count and no length.
        just_after = slice(1, None, 2)
        flow = expected.clip(LEAST_MEAN).repeat(2, axis=0)
        counts = self.known.repeat(2, axis=0)
        counts[just_after] = np.nan
        elapsed = self.elapsed.repeat(2)
        elapsed[just_after] = 0
        totals = self.total.repeat(2, axis=0)
        passing = self.passing.repeat(2, axis=0)
        moments = self._predict(flow, values, counts, totals, elapsed, passing)

        passing_variance = self.variance(values, batch=flow.shape[1]) * self.passing
        lasting_variance = (moments.extra_variance[just_after] - passing_variance).clip(0)
        log_error = np.sqrt(lasting_variance) * rng.standard_normal(lasting_variance.shape)
        factor = moments.mean[just_after] / flow[just_after] * np.exp(log_error)
        return factor.clip(0, 1) if self.bounded else factor


def with_effect_on_later_terms(
    terms: np.ndarray, used: np.ndarray, terms_without: Callable[[int], np.ndarray]
) -> np.ndarray:
    """Turn log probabilities given the earlier counts into those given all other counts.

    Where noise lasts, a count also shapes the later terms. So its part is the log-likelihood with
    it less the log-likelihood without it. `terms_without` gives the terms if one period is blank.
    """
    given_the_rest = terms.copy()
    fitted_periods = np.flatnonzero(used.any(axis=1))
    for period in fitted_periods[:-1]:
        later = slice(period + 1, None)
        effects = terms[later] - terms_without(period)[later]
        given_the_rest[period] += effects.sum(axis=0, where=used[later])
    return given_the_rest
