"""Every call to ArviZ. Draws are (..., chain, draw)."""

import warnings

import numpy as np
from arviz_stats.base import array_stats

TAILS = (0.05, 0.95)
FLAT = 0.5  # log-likelihoods within this range give weights that have no tail to smooth


def rhat(draws: np.ndarray, method: str = "rank") -> np.ndarray:
    return array_stats.rhat(draws, method=method)


def ess_bulk(draws: np.ndarray) -> np.ndarray:
    return array_stats.ess(draws, method="bulk")


def ess_tail(draws: np.ndarray) -> np.ndarray:
    return array_stats.ess(draws, method="tail", prob=TAILS)


def mcse(draws: np.ndarray) -> float:
    return float(array_stats.mcse(draws, method="mean"))


def leave_one_out(log_likelihood: np.ndarray) -> tuple[float, float]:
    """PSIS-LOO for one observation: its expected log predictive density, and its Pareto k."""
    if np.ptp(log_likelihood) < FLAT:
        return float(
            -np.log(np.mean(np.exp(log_likelihood.min() - log_likelihood))) + log_likelihood.min()
        ), 0.0
    density = np.exp(log_likelihood - log_likelihood.max())
    efficiency = float(array_stats.ess(density, method="mean", relative=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a high k is dealt with by the caller
        elpd, k, _ = array_stats.loo(log_likelihood, r_eff=min(efficiency, 1.0))
    return float(elpd), float(k)


def power_scaled_weights(log_density: np.ndarray, power: float) -> np.ndarray:
    """Weights for draws had `log_density` (chain, draw) been raised to `power`. They sum to 1."""
    weights = np.exp(array_stats.power_scale_lw(log_density.ravel(), alpha=power))
    return (weights / weights.sum()).reshape(log_density.shape)


def power_sensitivity(draws: np.ndarray, log_density: np.ndarray) -> float:
    """The diagnostic of Kallioinen, Paananen, Bürkner and Vehtari, "Detecting and diagnosing prior
    and likelihood sensitivity with power-scaling"."""
    lower, upper = (power_scaled_weights(log_density, power) for power in (0.99, 1.01))
    return float(array_stats.power_scale_sense(draws, lower, upper, 0.99, 1.01))
