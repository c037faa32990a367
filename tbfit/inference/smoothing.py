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
    return _as_count(noise, _own_mean(noise, run))


def curve_at_mean_reporting(noise: CountNoise, run: Run) -> np.ndarray:
    """Give the model's own curve (period, draw), with the drift held at its mean over the data.

    The drift starts from zero. So `own_curve` keeps the reporting of the first day, and in a long
    series it can lie to one side of nearly all counts.
    """
    mean = _own_mean(noise, run)
    is_known, observed, _ = _on_scale_of_drift(noise)
    if not is_known.any():
        return _as_count(noise, mean)
    residuals = observed - _link(noise, mean[is_known])
    return _as_count(noise, _with_drift(noise, run, mean, residuals.mean(axis=0)))


def counts_given_all_data(noise: CountNoise, run: Run, rng: np.random.Generator) -> np.ndarray:
    """Draw each count (period, draw) anew, from the model's curve and the smoothed drift."""
    mean = _own_mean(noise, run)
    variance = noise.variance(run.values, batch=mean.shape[1])
    is_known, observed, chance_variance = _on_scale_of_drift(noise)
    passing_variance = noise.passing * variance
    drift = smoothed_walk(
        residuals=observed - _link(noise, mean[is_known]),
        error_variances=passing_variance[is_known] + chance_variance,
        step_variances=np.outer(noise.elapsed, noise.persistence * variance),
        is_known=is_known,
        rng=rng,
    )
    smoothed = _with_drift(noise, run, mean, drift)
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


def _as_count(noise: CountNoise, mean: np.ndarray) -> np.ndarray:
    return mean * noise.total if noise.is_share else mean


def _link(noise: CountNoise, mean: np.ndarray) -> np.ndarray:
    return special.logit(mean) if noise.is_share else np.log(mean)


def _on_scale_of_drift(noise: CountNoise) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give which periods have a known count, and those counts' values and variances by chance."""
    is_known = np.isfinite(noise.known[:, 0])
    counts = noise.known[is_known] + HALF
    if not noise.is_share:
        return is_known, np.log(counts), 1 / counts
    rest = noise.total[is_known] - noise.known[is_known] + HALF
    return is_known, np.log(counts / rest), 1 / counts + 1 / rest


def _with_drift(noise: CountNoise, run: Run, mean: np.ndarray, drift: np.ndarray) -> np.ndarray:
    if noise.bounded:  # no more than every case can be reported
        drift = np.minimum(drift, -np.log(run.values[str(noise.observed.spec.reported)]))
    inverse_link = special.expit if noise.is_share else np.exp
    return noise.distribution.within_limits(inverse_link(_link(noise, mean) + drift))
