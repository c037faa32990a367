"""How a count divides between the groups of one dimension, such as age.

The K groups are fitted jointly, so that their order does not matter. Given their total n they are
multinomial, or Dirichlet-multinomial with one dispersion for the dimension. With the predicted
shares p and the extra variance v of `likelihood`,

    heterogeneity   h = (1 - Σ p²) / (2 (K - 1))
    concentration   1 / (v h)
    information     n h

For two groups h is p (1 - p), and these are the rules of an ordinary share. Where noise lasts,
each group has a reporting factor, and one gain moves all shares towards the observed ones.

In each period, a group with an exact count is a category of its own. The censored groups together
are one more, and the probability is summed over its range. The groups without a count are the last.

Throughout, `expected` holds the model's shares of all groups, as (group, period, batch).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from tbfit.inference.density import kernels, multinomial
from tbfit.inference.density.distributions import (
    Moments,
    in_every_lane,
    signed_root,
    variance_inflation,
)
from tbfit.inference.density.group_counts import GroupCounts, Grouping
from tbfit.inference.density.kernels import LEAST_SHARE, LEAST_VARIANCE
from tbfit.inference.density.likelihood import (
    CountNoise,
    passing_noise,
    squared_dispersion,
    with_effect_on_later_terms,
)
from tbfit.inference.density.observations import Observed, Siblings
from tbfit.inference.density.periods import Periods
from tbfit.model.expressions import Values


class JointNoise:
    """The likelihood of all groups of a count, over the periods in which any has a count."""

    def __init__(
        self, grouping: Grouping, measures: Mapping[str, Observed], start: float, noisy: bool
    ) -> None:
        """`measures` are the groups that the data have. The rest is as for `CountNoise`."""
        self.grouping = grouping
        self.start = start
        self.noisy = noisy
        self.counts = GroupCounts(grouping, measures)
        self.periods = self.counts.periods
        siblings = Siblings(grouping.measures, self.periods)
        self.measures = {
            name: replace(group, siblings=siblings) for name, group in measures.items()
        }
        # The model's expected shares are the same whichever group they are asked for.
        self.observed = next(iter(self.measures.values()))
        self.persistence = self.observed.spec.persistence if noisy else 0.0
        _, ends = self.periods.spans
        self.elapsed = self.observed.years_of_drift(np.append(start, ends))
        self.passing = passing_noise(self.periods, self.persistence)

    def followed_by(self, later: Periods) -> "JointNoise":
        """Give the same noise, with later periods that have no count yet."""
        measures = {name: group.followed_by(later) for name, group in self.measures.items()}
        return JointNoise(self.grouping, measures, self.start, self.noisy)

    def variance(self, values: Values, batch: int) -> np.ndarray:
        """Give the square of each lane's dispersion, which all the groups share."""
        return squared_dispersion(self.grouping.name, values, batch, self.noisy)

    def moments(self, expected: np.ndarray, values: Values) -> Moments:
        """Give each period's shares and extra variance, given the counts before it."""
        return self._predict(expected, values, self.counts.known, self.counts.total)

    def _predict(
        self, expected: np.ndarray, values: Values, counts: np.ndarray, totals: np.ndarray
    ) -> Moments:
        """Give the moments that follow from these counts, of which NaN is no count."""
        shares = expected.clip(LEAST_SHARE)
        shares /= shares.sum(axis=0)
        variance = self.variance(values, batch=shares.shape[-1])
        extra_variance = variance * self.passing
        if self.persistence:
            counts = in_every_lane(counts, shares)
            totals = in_every_lane(totals, extra_variance)
            yearly_variance = variance * self.persistence
            kernels.follow_drift_of_groups(
                shares, extra_variance, counts, totals, self.elapsed, yearly_variance
            )
        return Moments(shares, extra_variance)

    def _concentration(self, moments: Moments) -> np.ndarray | None:
        if not self.noisy:
            return None
        return 1 / (moments.extra_variance * heterogeneity(moments.mean) + LEAST_VARIANCE)

    def pointwise(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give the log probability of each period's counts given the earlier ones."""
        return self._log_probability(self.moments(expected, values))

    def _log_probability(self, moments: Moments) -> np.ndarray:
        counts = self.counts
        probabilities = counts.probabilities_of_categories(moments.mean)
        concentration = self._concentration(moments)
        at_least = counts.in_categories(counts.least_censored)
        terms = multinomial.log_probability(at_least, probabilities, concentration)
        for period in counts.periods_with_a_range:
            possibilities, is_possible = counts.possibilities(period)
            terms_of_possibilities = multinomial.log_probability(
                possibilities,
                probabilities[:, [period]],
                None if concentration is None else concentration[period],
            )
            terms_of_possibilities = np.where(is_possible, terms_of_possibilities, -np.inf)
            terms[period] = np.logaddexp.reduce(terms_of_possibilities)
        return terms

    def given_the_rest(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give the log probability of each fitted period's counts, given all other periods."""

        def pointwise_without(period: int) -> np.ndarray:
            counts = self.counts.known.copy()
            counts[:, period] = np.nan
            return self._log_probability(self._predict(expected, values, counts, self.counts.total))

        terms = self.pointwise(expected, values)
        if not self.persistence:
            return terms
        return with_effect_on_later_terms(terms, self.counts.used, pointwise_without)

    def fitted_residuals(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give a residual for each category of each fitted period, as (observation, batch).

        A period's squares add up to its multinomial deviance, scaled down by the overdispersion.
        """
        moments = self.moments(expected, values)
        probabilities = self.counts.probabilities_of_categories(moments.mean)
        mean_counts = probabilities * self.counts.total
        counts = self.counts.nearest_to(probabilities)
        half_deviance = special.kl_div(counts, mean_counts)
        concentration = self._concentration(moments)
        if concentration is not None:
            half_deviance /= variance_inflation(self.counts.total, concentration)
        residuals = signed_root(counts - mean_counts, half_deviance)
        is_fitted = self.counts.has_category & self.counts.used
        return np.where(is_fitted, residuals, 0)[is_fitted.any(axis=-1)]

    def replicate(
        self, expected: np.ndarray, values: Values, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Divide each real total anew, given the real counts before it. The result is by group."""
        moments = self.moments(expected, values)
        drawn = multinomial.draw(self.counts.total, moments.mean, self._concentration(moments), rng)
        return self._by_group(drawn, first=0)

    def simulate(
        self,
        expected: np.ndarray,
        values: Values,
        rng: np.random.Generator,
        totals: np.ndarray | None = None,
        first: int = 0,
    ) -> dict[str, np.ndarray]:
        """Divide the totals from the period `first` on, each following the draws before it.

        `totals` are those of these periods, and by default the real ones. The result is by group.
        """
        known = np.broadcast_to(self.counts.known, expected.shape).copy()
        all_totals = np.broadcast_to(self.counts.total, expected[0].shape).copy()
        if totals is not None:
            all_totals[first:] = totals
        # A group that the table lacks beside others goes unseen in the drawn table too.
        is_unseen = self.counts.is_lacking & ~self.counts.is_lacking.all(axis=0)
        drawn = np.empty_like(known)
        for period in range(first, len(self.periods)):
            if self.persistence or period == first:
                moments = self._predict(expected, values, known, all_totals)
            now = Moments(moments.mean[:, period], moments.extra_variance[period])
            counts = multinomial.draw(all_totals[period], now.mean, self._concentration(now), rng)
            drawn[:, period] = counts
            known[:, period] = np.where(is_unseen[:, period], np.nan, counts)
        return self._by_group(drawn, first)

    def _by_group(self, drawn: np.ndarray, first: int) -> dict[str, np.ndarray]:
        """Give each group of the data the draws for its own periods, from the period `first` on."""
        by_group = {}
        for name, rows in self.counts.rows.items():
            of_group = drawn[self.grouping.measures.index(name)]
            by_group[name] = of_group[rows[rows >= first]]
        return by_group


def heterogeneity(shares: np.ndarray) -> np.ndarray:
    """Give h, which is p (1 - p) for two groups. The first axis is the group."""
    free_shares = max(len(shares) - 1, 1)
    return (1 - np.square(shares).sum(axis=0)) / (2 * free_shares)


class GroupNoise(CountNoise):
    """One group of a `JointNoise` by itself, where it is a (beta-)binomial share of the total.

    Results are (period, batch), for the periods in which this group has a count. The groups' terms
    do not add up to the likelihood, which is that of `joint`.
    """

    def __init__(self, joint: JointNoise, name: str) -> None:
        super().__init__(joint.measures[name], joint.start, joint.noisy)
        self.joint = joint
        self._group = joint.grouping.measures.index(name)
        self._rows = joint.counts.rows[name]

    def followed_by(self, later: Periods) -> "GroupNoise":
        return GroupNoise(self.joint.followed_by(later), self.observed.name)

    @property
    def scored(self) -> np.ndarray:
        """Whether this group stands for all groups in leave-one-out, in each of its periods.

        A period's groups are one observation, because any of them follows from the others. It is
        scored under the first name of the alphabet that has a count.
        """
        scored = self.observed.used.copy()
        for name, rows in self.joint.counts.rows.items():
            if name < self.observed.name:
                scored[np.isin(self._rows, rows)] = False
        return scored

    def variance(self, values: Values, batch: int) -> np.ndarray:
        return self.joint.variance(values, batch)

    def moments(self, expected: np.ndarray, values: Values) -> Moments:
        """Give the group's share, and the extra variance that gives it the joint concentration."""
        shares, extra_variance = self.joint.moments(expected, values)
        share = self.distribution.within_limits(shares[self._group])
        variance_of_log_odds = extra_variance * heterogeneity(shares) / (share * (1 - share))
        return Moments(share[self._rows], variance_of_log_odds[self._rows])

    def given_the_rest(self, expected: np.ndarray, values: Values) -> np.ndarray:
        """Give the log probability of all groups' counts in a period, given the other periods."""
        return self.joint.given_the_rest(expected, values)[self._rows]

    def simulate(
        self,
        expected: np.ndarray,
        values: Values,
        rng: np.random.Generator,
        totals: np.ndarray | None = None,
        first: int = 0,
    ) -> np.ndarray:
        """Draw all groups from this group's period `first` on, and give this group's counts."""
        rows = self._rows[first:]
        all_totals = np.broadcast_to(self.joint.counts.total, expected[0].shape).copy()
        if totals is not None:
            all_totals[rows] = totals
        drawn = self.joint.simulate(expected, values, rng, all_totals[rows[0] :], rows[0])
        return drawn[self.observed.name]
