"""The model's own curve, and the counts that a fit expects once it has seen all the data.

The likelihood predicts each count from the earlier ones alone, so its predictions follow a jump one
period late. A fit diagram needs the drift in reporting given the later counts too. On the scale of
the logarithm, or of the log-odds for a share, each count's distance from the model's curve is

    r = f + e,   Cov(f[s], f[t]) = ρ d² × the years of drift before both,   Var(e) = v + 1 / i,

where f is the drift, v the noise that passes, and i the count's information, as in `likelihood`.
A draw of f given r is a draw from the prior plus the Gaussian correction of its own residuals. For
one of three or more groups of a count this is an approximation, since each is taken by itself.
"""

import numpy as np
from scipy import special

from tbfit.inference.density.distributions import Moments
from tbfit.inference.density.integrator import Run
from tbfit.inference.density.likelihood import CountNoise
from tbfit.inference.density.observations import HALF


def own_curve(noise: CountNoise, run: Run) -> np.ndarray:
    """Give the count (period, draw) that the equations give, with no drift in reporting."""
    mean = _own_mean(noise, run)
    return mean * noise.total if noise.is_share else mean


def counts_given_all_data(noise: CountNoise, run: Run, rng: np.random.Generator) -> np.ndarray:
    """Draw each count (period, draw) anew, from the model's curve and the smoothed drift."""
    mean = _own_mean(noise, run)
    variance = noise.variance(run.values, batch=mean.shape[1])
    link, inverse_link = (special.logit, special.expit) if noise.is_share else (np.log, np.exp)

    is_known = np.isfinite(noise.known[:, 0])
    counts = noise.known[is_known] + HALF
    if noise.is_share:
        rest = noise.total[is_known] - noise.known[is_known] + HALF
        observed = np.log(counts / rest)
        chance_variance = 1 / counts + 1 / rest
    else:
        observed = np.log(counts)
        chance_variance = 1 / counts
    passing_variance = noise.passing * variance
    drift = smoothed_walk(
        residuals=observed - link(mean[is_known]),
        error_variances=passing_variance[is_known] + chance_variance,
        step_variances=np.outer(noise.elapsed, noise.persistence * variance),
        is_known=is_known,
        rng=rng,
    )
    if noise.bounded:  # no more than every case can be reported
        drift = np.minimum(drift, -np.log(run.values[str(noise.observed.spec.reported)]))
    smoothed = noise.distribution.within_limits(inverse_link(link(mean) + drift))
    return noise.distribution.draw(Moments(smoothed, passing_variance), noise.total, rng)


def smoothed_walk(
    residuals: np.ndarray,
    error_variances: np.ndarray,
    step_variances: np.ndarray,
    is_known: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw a random walk from zero (period, draw), given noisy values of it in some periods.

    `residuals` and `error_variances` have a row for each period that `is_known` marks.
    """
    steps = np.sqrt(step_variances) * rng.standard_normal(step_variances.shape)
    walk = steps.cumsum(axis=0)
    errors = np.sqrt(error_variances) * rng.standard_normal(error_variances.shape)
    unexplained = residuals - walk[is_known] - errors
    for draw, variances in enumerate(step_variances.cumsum(axis=0).T):
        covariance = np.minimum.outer(variances, variances[is_known])
        residual_covariance = covariance[is_known] + np.diag(error_variances[:, draw])
        walk[:, draw] += covariance @ np.linalg.solve(residual_covariance, unexplained[:, draw])
    return walk


def _own_mean(noise: CountNoise, run: Run) -> np.ndarray:
    reported = noise.observed.spec.reported
    mean = run.by_model(noise.observed) * (run.values[reported] if reported else 1)
    return noise.distribution.within_limits(np.nan_to_num(mean))
