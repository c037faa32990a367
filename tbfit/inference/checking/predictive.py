"""The numbers that a verdict rests on: predictive checks, and the priors' part in the answer.

A predictive p-value is the share of replicated data sets in which some statistic is at least as
extreme as in the real data.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tbfit.inference.checking import diagnostics
from tbfit.inference.density.observations import Observed
from tbfit.inference.estimates import INTERVAL
from tbfit.inference.posterior import Posterior
from tbfit.inference.sampling.convergence import CONSTANT

OUTSIDE_BAND = 0.05  # the chance that a value of a right model lies outside the 95% band
LEAST_FOR_PATTERNS = 3  # periods
TIE = 1e-9  # statistics that are this close count as equal
TINY = 1e-12  # keeps a division defined when nothing varies
# Raising the priors to these powers changes their spread by about a tenth. Importance weights
# cannot be trusted much further.
POWERS = {"loosened": 0.8, "tightened": 1.25}
ALL_PRIORS = "(all)"
TIED = 0.75  # the correlation from which two parameters are known only together


def predictive_checks(posterior: Posterior) -> pd.DataFrame:
    """Tabulate, for each fitted measure, the chances of data as odd as the real ones."""
    rows = []
    for name, observed in posterior.problem.data.measures.items():
        if observed.used.any():
            replicates = posterior.draws(name, "posterior_predictive")[observed.used]
            prior_replicates = posterior.draws(name, "prior_predictive")[observed.used]
            rows.append({"measure": name, **_checks(observed, replicates, prior_replicates)})
    return pd.DataFrame(rows)


def _checks(
    observed: Observed, replicates: np.ndarray, prior_replicates: np.ndarray
) -> dict[str, Any]:
    """Check one measure against replicates (fitted period, draw) of the posterior and the prior."""
    # These two differ only for a censored count.
    least = observed.value[observed.used]
    most = observed.upper[observed.used]
    low, median, high = np.quantile(replicates, [0.025, 0.5, 0.975], axis=1)
    inside = int(np.count_nonzero((low <= most) & (least <= high)))
    real = median.clip(least, most)

    period_starts, _ = observed.periods.spans
    trend_p, runs_p = _pattern_p_values(real, replicates, period_starts[observed.used])
    is_estimate = observed.kind == "estimate"
    if is_estimate:
        runs_p = 1.0  # estimates are smoothed, so their residuals always come in runs

    is_solved = np.isfinite(prior_replicates[0])
    prior_totals = prior_replicates[:, is_solved].sum(axis=0)
    return {
        "periods": len(real),
        "inside_95": inside,
        "kind": observed.kind,
        "coverage_p": _coverage_p_value(inside, len(real), is_estimate),
        "trend_p": trend_p,
        "runs_p": runs_p,
        "prior_p": _two_sided_p_value(prior_totals, real.sum()),
    }


def _coverage_p_value(inside: int, periods: int, is_estimate: bool) -> float:
    """Return the binomial chance that a right model leaves at least so many outside its band."""
    # Estimates share one error, so their years count as one trial, which the majority decides.
    trials = 1 if is_estimate else periods
    misses = round((1 - inside / periods) * trials)
    if misses == 0:
        return 1.0
    return special.bdtrc(misses - 1, trials, OUTSIDE_BAND)


def _pattern_p_values(
    real: np.ndarray, replicates: np.ndarray, times: np.ndarray
) -> tuple[float, float]:
    """Return the p-values of a straight trend in the residuals, and of their lag-one correlation.

    The residuals are standardised square roots. `real` and `times` are (period,), and `replicates`
    is (period, draw).
    """
    if len(real) < LEAST_FOR_PATTERNS:
        return 1.0, 1.0
    roots = np.sqrt(replicates.astype(float).clip(0))
    mean = roots.mean(axis=1, keepdims=True)
    sd = roots.std(axis=1, keepdims=True) + TINY
    replicated_residuals = (roots - mean) / sd
    real_residuals = (np.sqrt(real.clip(0))[:, None] - mean) / sd

    centred_times = times - times.mean()
    real_trend = (centred_times @ real_residuals).item()
    trend_p = _two_sided_p_value(centred_times @ replicated_residuals, real_trend)

    real_correlation = _lag_one_correlation(real_residuals).item()
    runs_p = np.mean(_lag_one_correlation(replicated_residuals) >= real_correlation - TIE)
    return trend_p, float(runs_p)


def _lag_one_correlation(residuals: np.ndarray) -> np.ndarray:
    """Correlate residuals (period, draw) with those of the period before, about a mean of zero."""
    products = residuals[1:] * residuals[:-1]
    return products.sum(axis=0) / ((residuals**2).sum(axis=0) + TINY)


def _two_sided_p_value(replicated: np.ndarray, real: float) -> float:
    """Return twice the lesser of the shares of `replicated` that lie on each side of `real`."""
    lower_tail = np.mean(replicated <= real + TIE)
    upper_tail = np.mean(replicated >= real - TIE)
    return float(min(1, 2 * min(lower_tail, upper_tail)))


def prior_sensitivity(posterior: Posterior) -> pd.DataFrame:
    """Tabulate R0 with priors loosened or tightened.

    The first row is for all priors at once. One row for each follows, the most influential first.
    """
    r0 = posterior.draws("r0")
    log_priors = -0.5 * posterior.unconstrained**2
    by_parameter: dict[str, Any] = {}
    for unknown, log_prior in zip(posterior.problem.unknowns, log_priors, strict=True):
        name = unknown.name
        if unknown.role == "walk":
            name, _, _ = name.rpartition("_")  # the legs of one walk have one prior between them
        by_parameter[name] = by_parameter.get(name, 0) + log_prior

    rows = [_power_scaled(name, r0, log_prior) for name, log_prior in by_parameter.items()]
    rows.sort(key=lambda row: -row["sensitivity"])
    return pd.DataFrame([_power_scaled(ALL_PRIORS, r0, log_priors.sum(axis=0)), *rows])


def _power_scaled(name: str, r0: np.ndarray, log_prior: np.ndarray) -> dict[str, Any]:
    """Give R0's sensitivity to one prior, and its intervals with that prior raised to `POWERS`."""
    can_move = np.ptp(r0) > CONSTANT * abs(r0[0]) and np.ptp(log_prior) > 0
    sensitivity = diagnostics.power_sensitivity(r0[None], log_prior[None]) if can_move else 0.0
    row: dict[str, Any] = {"parameter": name, "sensitivity": sensitivity}
    for label, power in POWERS.items():
        weights = diagnostics.power_scaled_weights(log_prior, power) if can_move else None
        values = np.quantile(r0, list(INTERVAL.values()), weights=weights, method="inverted_cdf")
        for level, value in zip(INTERVAL, values, strict=True):
            row[f"{label}_{level}"] = value
    return row


def tied_pairs(posterior: Posterior) -> pd.DataFrame:
    """Tabulate the pairs of unknowns that are strongly correlated, the strongest first."""
    names = posterior.problem.blocks.names
    with np.errstate(all="ignore"):
        correlations = np.corrcoef(posterior.unconstrained)
    rows: list[dict[str, Any]] = []
    for first, second in combinations(range(len(names)), 2):
        correlation = correlations[first, second]
        if abs(correlation) >= TIED:
            pair = {"parameter": names[first], "other": names[second]}
            rows.append({**pair, "correlation": correlation})
    rows.sort(key=lambda row: -abs(row["correlation"]))
    return pd.DataFrame(rows, columns=["parameter", "other", "correlation"])
