"""The compiled parts of the count likelihoods. Two-dimensional arrays are (period, batch).

`mean` is an expected count, or an expected share of `total`. `noise` is the variance beyond chance
of its logarithm or log-odds; the counts are then negative binomial or beta-binomial.
"""

import numpy as np

from tbfit.inference.density import lanemath
from tbfit.inference.density.lanemath import log, log_rising
from tbfit.model.cache import kernel

EDGE = 1e-9  # how near a share may come to 0 or 1
MOST_PRECISION = 1e9  # beyond this the noise is nil, and log-gamma differences lose their digits


@kernel("void(f8[:,::1], f8[:,::1], f8[:,::1], f8[:,::1], b1, b1, f8[:,::1])", lanemath)
def log_probability(
    mean: np.ndarray,
    noise: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
    share: bool,
    noisy: bool,
    out: np.ndarray,
) -> None:
    """Without the number of ways, which is the same for all parameters."""
    for period in range(len(counts)):
        m, v, into = mean[period], noise[period], out[period]
        y, n = counts[period], totals[period]
        if share and noisy:
            for i in range(len(m)):
                size = 1 / (v[i] * m[i] * (1 - m[i]) + 1 / MOST_PRECISION)
                both = log_rising(size * m[i], y[i]) + log_rising(size * (1 - m[i]), n[i] - y[i])
                into[i] = both - log_rising(size, n[i])
        elif share:
            for i in range(len(m)):
                into[i] = y[i] * log(m[i]) + (n[i] - y[i]) * log(1 - m[i])
        elif noisy:
            for i in range(len(m)):
                size = 1 / (v[i] + 1 / MOST_PRECISION)
                part = 1 / (m[i] + size)
                into[i] = log_rising(size, y[i]) + y[i] * log(m[i] * part) + size * log(size * part)
        else:
            for i in range(len(m)):
                into[i] = y[i] * log(m[i]) - m[i]


@kernel("void(f8[:,::1], f8[:,::1], f8[:,::1], f8[:,::1], f8[::1], f8[::1], f8[::1], b1)")
def follow_drift(
    mean: np.ndarray,
    noise: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
    elapsed: np.ndarray,
    drift: np.ndarray,
    ceiling: np.ndarray,
    share: bool,
) -> None:
    """Condition each period's `mean` and `noise` on the counts before it; NaN is no count.

    Reporting multiplies the mean (a share's odds) by a factor whose variance grows by `drift` a
    year. Each count updates the factor by the linear Bayes rule of West, Harrison and Migon,
    "Dynamic generalized linear models and Bayesian forecasting". The factor never passes `ceiling`,
    at which every case is reported.
    """
    factor, variance = np.ones(len(drift)), np.zeros(len(drift))
    for period in range(len(mean)):
        m, v, y, n = mean[period], noise[period], counts[period], totals[period]
        years = elapsed[period]
        for i in range(len(drift)):
            before = variance[i] + drift[i] * years
            centre = m[i] * factor[i]
            if share:
                centre = centre / (centre + 1 - m[i])
                centre = EDGE if centre < EDGE else 1 - EDGE if centre > 1 - EDGE else centre
            information = n[i] * centre * (1 - centre) if share else centre
            gain = before * information / ((before + v[i]) * information + 1)
            gain = gain if y[i] >= 0 and information > 0 else 0.0
            moved = centre + gain * ((y[i] / n[i] if share else y[i]) - centre) if gain else centre
            factor[i] *= moved / centre * ((1 - centre) / (1 - moved) if share else 1.0)
            factor[i] = ceiling[i] if factor[i] > ceiling[i] else factor[i]
            variance[i] = before * (1 - gain)
            m[i], v[i] = centre, v[i] + before
