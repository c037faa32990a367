"""Logarithms and log-gamma in plain arithmetic.

The C library's versions stop a loop from being vectorised, and would cost more than the solver.
Arguments must be positive and finite.
"""

import numpy as np

from tbfit.model.cache import inlined

ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
LOG_2 = 0.6931471805599453


@inlined
def log(x: float) -> float:
    """x = m 2^e with m near 1, and log m = 2 artanh((m - 1) / (m + 1)) by its series."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    q = s * s
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q / 19)))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series))))
    return 2 * s * series + np.int32(exponent) * LOG_2


@inlined
def _stirling(x: float) -> float:
    r = 1 / x
    q = r * r
    return (x - 0.5) * log(x) + r * (
        1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q / 1188)))
    )


@inlined
def _next_eight(x: float) -> float:
    """x (x + 1) ... (x + 7)"""
    ends = x * (x + 7)
    return ends * (ends + 6) * (ends + 10) * (ends + 12)


@inlined
def log_rising(x: float, n: float) -> float:
    """lgamma(x + n) - lgamma(x). Both move up by 8, where Stirling's series is good to 1e-12."""
    return _stirling(x + n + 8) - _stirling(x + 8) - n - log(_next_eight(x + n) / _next_eight(x))
