"""Partial rank correlation coefficients (PRCC), with intervals.

The PRCC of an input with an outcome is the correlation r of their ranks, once the ranks of all the
other inputs are regressed out of both.

The interval comes from a jackknife: r is found again without each of G blocks of draws, and the
variance of artanh(r) is G - 1 times that of those values. Unlike Fisher's formula, this does not
need normal residuals. Over a Latin hypercube it errs on the wide side.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

COLUMNS = ["parameter", "prcc", "prcc_low", "prcc_high"]
NOTHING_LEFT = 1e-8  # a residual with this standard deviation, in units of the ranks', is rounding
SINGULAR = 1e-12  # relative; a smaller singular value of the ranks' cross products is zero
DETERMINED = 1e-6  # an input with more of itself in their null space follows from the others
BLOCKS = 20  # of the jackknife
DIGITS = 10  # of a value; numbers that differ only in later digits are tied


def prcc(inputs: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    """Give the partial rank correlation of each of `inputs` (input, draw) with `outcome`."""
    x, y = _residuals(inputs, outcome)
    return np.mean(x * y, axis=0).clip(-1, 1)


def prcc_table(inputs: Mapping[str, np.ndarray], outcome: np.ndarray) -> pd.DataFrame:
    """Tabulate each input's PRCC with its 95% interval. All arrays have the shape (draw,).

    Draws without a finite outcome are left out, and so are inputs that do not vary. The table is
    empty if the outcome does not vary. An input that the others determine has no PRCC.
    """
    is_known = np.isfinite(outcome)
    outcome = _without_rounding_error(outcome[is_known])
    known = {name: _without_rounding_error(draws[is_known]) for name, draws in inputs.items()}
    varying = {name: draws for name, draws in known.items() if _varies(draws)}
    if not varying or not _varies(outcome) or len(outcome) < len(varying) + BLOCKS:
        return pd.DataFrame(columns=COLUMNS)

    draws = np.array([*varying.values()])
    estimate = prcc(draws, outcome)
    blocks = np.array_split(np.arange(len(outcome)), BLOCKS)
    without_each = [prcc(np.delete(draws, b, axis=1), np.delete(outcome, b)) for b in blocks]
    error = np.sqrt(BLOCKS - 1) * _fisher_z(np.array(without_each)).std(axis=0)
    reach = stdtrit(BLOCKS - 1, 0.975) * error
    low = np.minimum(np.tanh(_fisher_z(estimate) - reach), estimate)
    high = np.maximum(np.tanh(_fisher_z(estimate) + reach), estimate)
    return pd.DataFrame(dict(zip(COLUMNS, [list(varying), estimate, low, high], strict=True)))


def _fisher_z(correlations: np.ndarray) -> np.ndarray:
    return np.arctanh(correlations.clip(-1 + NOTHING_LEFT, 1 - NOTHING_LEFT))


def _without_rounding_error(draws: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(draws)
    return np.ldexp(mantissa.round(DIGITS), exponent)


def _varies(draws: np.ndarray) -> bool:
    return bool((draws != draws[:1]).any())


def _ranks(columns: np.ndarray) -> np.ndarray:
    """Give standardised ranks of (draw, column). Tied values share their mean rank."""
    ranks = pd.DataFrame(columns).rank().to_numpy()
    spread = ranks.std(axis=0)
    return (ranks - ranks.mean(axis=0)) / np.where(spread > 0, spread, 1)


def _residuals(inputs: np.ndarray, outcome: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Regress the other inputs' ranks out of those of each input, and of the outcome.

    One inverse serves all the regressions. Both results are standardised, as (draw, input).
    """
    inputs = _ranks(inputs.T)
    outcome = _ranks(outcome[:, np.newaxis])
    products = inputs.T @ inputs
    inverse = np.linalg.pinv(products, rcond=SINGULAR, hermitian=True)
    is_determined = np.diag(inverse @ products) < 1 - DETERMINED
    of_inputs = inputs @ inverse / np.where(is_determined, np.nan, np.diag(inverse))
    slopes = inverse @ inputs.T @ outcome
    unexplained = outcome - inputs @ slopes
    of_outcome = unexplained + of_inputs * slopes.T
    spread = of_outcome.std(axis=0)
    spread[spread < NOTHING_LEFT] = np.inf  # the other inputs explain it all, so the PRCC is zero
    return of_inputs / of_inputs.std(axis=0), of_outcome / spread
