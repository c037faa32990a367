"""A quick stand-in for a region's mean benefit and mean spending, as the coverages vary.

The model is solved at a fixed set of mixes. Cubic polynomials in the coverages, with no constant,
are fitted to the means over the draws. The optimiser then tries many thousands of mixes on those.
A draw whose solve fails for any of the fixed mixes is left out of all the means.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.stats import qmc

from tbfit.budget.prices import cost_factor
from tbfit.budget.response import Response, solved_in_all
from tbfit.inference.density.integrator import LEAST_DENOMINATOR

DEGREE = 3
SOLO_LEVELS = (0.03, 0.3, 0.65, 1)  # of each programme alone, as shares of its limit
MIXES_FOR_EACH_TERM = 2
SHARE_LEFT_OUT = 0.3  # of the programmes in those mixes, since plans seldom fund them all
PROBE = 1e-3  # a coverage at which a programme hardly changes how many are eligible
# No coverage is quite zero, so that each mix shows how many are eligible for every programme.
LEAST_LEVEL = 1e-6
SPARE = 1.5  # programmes can shrink those eligible, so a budget may buy more than a probe shows


@dataclass(frozen=True)
class Emulator:
    """The polynomials of one region. Its methods take coverages as (..., programme)."""

    limits: np.ndarray  # (programme,): the highest coverages that are allowed and affordable
    unit_costs: np.ndarray  # (programme,): their means
    benefit_coefficients: np.ndarray  # (term,)
    # (term, programme): of the people who are reached in a year, for each unit of coverage.
    eligible_coefficients: np.ndarray

    @classmethod
    def of(cls, response: Response, largest_budget: float) -> "Emulator":
        """Solve the model at the fixed mixes, and fit the polynomials."""
        prices = response.prices
        unit_costs = prices.unit_costs.mean(axis=1)
        probe = response.effects(np.full(len(unit_costs), PROBE))
        probe = probe.of_draws(solved_in_all([probe]))
        eligible = probe.reached.mean(axis=1) / PROBE
        affordable = SPARE * largest_budget / (unit_costs * eligible + LEAST_DENOMINATOR)
        limits = np.minimum(prices.max_coverage, affordable)

        mixes = np.maximum(_design(len(limits)), LEAST_LEVEL)
        tried = mixes * limits
        in_all_draws = [response.effects(coverages) for coverages in tried]
        is_solved = solved_in_all(in_all_draws)
        benefits = []
        eligible_in_mixes = []
        for coverages, of_mix in zip(tried, in_all_draws, strict=True):
            effects = of_mix.of_draws(is_solved)
            benefits.append(effects.averted(prices.settings.maximise).mean())
            eligible_in_mixes.append(effects.reached.mean(axis=1) / (coverages + LEAST_DENOMINATOR))

        terms = _terms(mixes)
        # Small mixes have small benefits, which must be as exact in proportion.
        weights = 1 / mixes.sum(axis=1)
        of_benefit, *_ = np.linalg.lstsq(terms[:, 1:] * weights[:, None], benefits * weights)
        of_eligible, *_ = np.linalg.lstsq(terms, eligible_in_mixes)
        return cls(limits, unit_costs, np.append(0, of_benefit), of_eligible)

    def benefit_and_spending(self, coverages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean benefit (...), and each programme's mean cost a year (..., programme)."""
        terms = self._terms_at(coverages)
        benefit = terms @ self.benefit_coefficients
        cost_of_a_person = self.unit_costs * cost_factor(coverages)
        return benefit, self._people(coverages, terms) * cost_of_a_person

    def spending(self, coverages: np.ndarray) -> np.ndarray:
        _, spending = self.benefit_and_spending(coverages)
        return spending

    def people(self, coverages: np.ndarray) -> np.ndarray:
        """Give the people whom each programme reaches in a year."""
        return self._people(coverages, self._terms_at(coverages))

    def _terms_at(self, coverages: np.ndarray) -> np.ndarray:
        return _terms(coverages / (self.limits + LEAST_DENOMINATOR))

    def _people(self, coverages: np.ndarray, terms: np.ndarray) -> np.ndarray:
        eligible = (terms @ self.eligible_coefficients).clip(0)
        return coverages * eligible


@cache
def _factors(programmes: int) -> np.ndarray:
    """Give each term's factors as (term, DEGREE). Factor 0 is the number 1."""
    return np.array([*combinations_with_replacement(range(programmes + 1), DEGREE)])


def _terms(mixes: np.ndarray) -> np.ndarray:
    """Give the polynomial's terms (..., term) for mixes (..., programme). The first is 1."""
    with_one = np.concatenate([np.ones_like(mixes[..., :1]), mixes], axis=-1)
    first, second, third = _factors(mixes.shape[-1]).T
    return with_one[..., first] * with_one[..., second] * with_one[..., third]


@cache
def _design(programmes: int) -> np.ndarray:
    """Give the mixes (mix, programme) at which the model is solved, as shares of the limits."""
    solo = np.concatenate([level * np.eye(programmes) for level in SOLO_LEVELS])
    count = MIXES_FOR_EACH_TERM * len(_factors(programmes))
    evenly_spread = qmc.Halton(programmes, seed=1).random(count)
    mixed = ((evenly_spread - SHARE_LEFT_OUT) / (1 - SHARE_LEFT_OUT)).clip(0)
    return np.concatenate([solo, mixed[mixed.any(axis=1)], np.ones((1, programmes))])
