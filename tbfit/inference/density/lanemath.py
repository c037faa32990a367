"""Logarithms, exponentials and log-gamma in plain arithmetic.

The C library's versions stop a loop from being vectorised, and would cost more than the solver.
Arguments of logarithms must be positive and finite.
"""

import numpy as np

from tbfit.model.cache import inlined

ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
LOG_2 = 0.6931471805599453
MOST_EXPONENT = 700.0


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
def exp(x: float) -> float:
    """x = k log 2 + r with r near 0. The series gives e^r, and 2^k is written as its bits."""
    x = MOST_EXPONENT if x > MOST_EXPONENT else -MOST_EXPONENT if x < -MOST_EXPONENT else x
    k = np.floor(x / LOG_2 + 0.5)
    r = x - k * LOG_2
    series = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r / 39916800))
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * series)))
    power = np.int64(np.float64(k + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)
    return power * (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * series))))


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
