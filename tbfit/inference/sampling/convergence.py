"""Convergence diagnostics for draws (unknown, ensemble, walker, time)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbfit.inference import diagnostics
from tbfit.inference.settings import Sampling

CONSTANT = 1e-9  # a derived quantity whose relative range is below this does not vary
TINY = 1e-300  # keeps the ratio of two variances defined when both are zero


class Diagnostics(NamedTuple):
    """The convergence diagnostics of some quantities, each as (quantity,)."""

    rhat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray

    @property
    def least_ess(self) -> float:
        """The least bulk or tail ESS of any quantity."""
        return float(min(self.ess_bulk.min(), self.ess_tail.min()))

    def meet(self, settings: Sampling) -> bool:
        """Say whether every quantity has the R-hat and the ESS that the settings ask for."""
        return bool(self.rhat.max() <= settings.rhat and self.least_ess >= settings.ess)


def nothing_derived(unconstrained: np.ndarray) -> np.ndarray:
    """Derive no quantity from points (unknown, batch). The result is (0, batch)."""
    return unconstrained[:0]


def diagnose(
    draws: np.ndarray, derived: Callable[[np.ndarray], np.ndarray] = nothing_derived
) -> Diagnostics:
    """Return R-hat, bulk ESS and tail ESS for each unknown, and then for each derived quantity.

    Each ensemble is one chain. `derived` maps points (unknown, batch) to (quantity, batch). A
    derived quantity that is constant counts as converged, whereas an unknown that is does not.
    """
    unknowns, ensembles = draws.shape[:2]
    derived_draws = derived(draws.reshape(unknowns, -1)).reshape(-1, *draws.shape[1:])
    quantities = np.concatenate([draws, derived_draws])

    # R-hat splits each chain in two. Halves that hold different walkers cannot show an ensemble
    # that is still drifting, but halves that hold different times can.
    by_walker = quantities.reshape(len(quantities), ensembles, -1)
    by_time = quantities.swapaxes(2, 3).reshape(by_walker.shape)

    checked = np.ptp(by_walker, axis=(1, 2)) > CONSTANT * np.abs(by_walker).max(axis=(1, 2))
    checked[:unknowns] = True

    rhat = np.ones(len(quantities))
    rhat_by_walker = diagnostics.rhat(by_walker[checked])
    rhat_by_time = diagnostics.rhat(by_time[checked], "split")
    rhat[checked] = np.maximum(rhat_by_walker, rhat_by_time)

    ess_bulk = np.full(len(quantities), float(by_walker[0].size))
    ess_tail = ess_bulk.copy()
    ess_bulk[checked] = diagnostics.ess_bulk(by_walker[checked])
    ess_tail[checked] = diagnostics.ess_tail(by_walker[checked])
    return Diagnostics(rhat, np.nan_to_num(ess_bulk), np.nan_to_num(ess_tail))


def rough_ess(draws: np.ndarray) -> float:
    """Estimate the least bulk or tail ESS of any unknown, cheaply but well enough to plan by.

    The mean of n independent draws has 1 / n of their variance. So each walker's draws are worth
    the variance of all draws divided by the variance of the walkers' means.
    """
    unknowns, _, _, times = draws.shape
    by_walker = draws.reshape(unknowns, -1, times)
    walkers = by_walker.shape[1]

    low, high = np.quantile(by_walker[:, :, -1], diagnostics.TAILS, axis=1)
    in_lower_tail = by_walker < low[:, None, None]
    in_upper_tail = by_walker > high[:, None, None]
    quantities = np.concatenate([by_walker, in_lower_tail, in_upper_tail])

    variance_of_draws = quantities.var(axis=(1, 2)) + TINY
    variance_of_means = quantities.mean(axis=2).var(axis=1) + TINY
    ess_per_walker = variance_of_draws / variance_of_means
    return float(walkers * ess_per_walker.min())
