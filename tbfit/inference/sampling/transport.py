"""A change of coordinates that straightens a posterior, fitted to each ensemble's own draws.

The data pin a few directions tightly. Where these lie curves with the other parameters, and how
tight they are depends on the dispersions. So the unknowns z are first whitened, with their mean m
and a Cholesky factor R of their covariance, into loose coordinates u and tight ones v. Each tight
one is then shifted by a quadratic in the loose ones, and scaled by an exponential of them:

    (u, v) = R⁻¹ (z − m)
    x = (u, (v − A f(u)) / exp(B (1, u)))

Here x are the straight coordinates, and f(u) holds 1, each of u, and each product of two. The map
is triangular, so log |dz/dx| is the sum of B (1, u), plus a constant that is left out.

Points are (ensemble, unknown, point). Throughout, `ess` is about how many independent points each
ensemble's points are worth.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A coordinate is tight if, given the looser ones, it keeps at most this share of its prior's sd.
TIGHT = 0.8
# Coefficients within this many standard errors of zero are dropped. Among hundreds they are noise,
# and a proposal that follows the noise of its own draws keeps the walkers where they are.
SIGNIFICANT = 4.0
MOST_LOG_SCALE = 2.5
RIDGE = 0.01
SCORING_STEPS = 3
SCORING_DAMPING = 0.8
MOST_SQUARED_RESIDUAL = 25  # in variances; one outlier must not set the scale
RESIDUAL_OFFSET = 0.1  # in variances; a squared residual near zero must not dominate the logarithms
JITTER = 1e-14  # on a covariance's diagonal, so that it has a Cholesky factor
TINY = 1e-300  # keeps a division by a coefficient of zero defined


@dataclass(frozen=True)
class Transport:
    """The map between the unknowns and the straight coordinates, for each ensemble."""

    mean: np.ndarray  # (ensemble, unknown, 1): m
    root: np.ndarray  # (ensemble, unknown, unknown): R, with its columns from loosest to tightest
    inverse_root: np.ndarray
    loose_count: int
    shift_coefficients: np.ndarray  # (ensemble, tight, feature): A
    log_scale_coefficients: np.ndarray  # (ensemble, tight, 1 + loose): B

    def straighten(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the straight coordinates of points, and log |dz/dx| (ensemble, point)."""
        white = self.inverse_root @ (points - self.mean)
        loose, tight = _loose_and_tight(white, self.loose_count)
        shift, log_scale = self._shift_and_log_scale(loose)
        straight = np.concatenate([loose, (tight - shift) * np.exp(-log_scale)], axis=1)
        return straight, log_scale.sum(axis=1)

    def restore(self, straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the points that have these straight coordinates, and log |dz/dx|."""
        loose, tight = _loose_and_tight(straight, self.loose_count)
        shift, log_scale = self._shift_and_log_scale(loose)
        white = np.concatenate([loose, tight * np.exp(log_scale) + shift], axis=1)
        return self.root @ white + self.mean, log_scale.sum(axis=1)

    def _shift_and_log_scale(self, loose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return A f(u) and B (1, u), each as (ensemble, tight, point)."""
        features = quadratic_features(loose)
        linear_features = features[:, : 1 + self.loose_count]
        shift = self.shift_coefficients @ features
        log_scale = self.log_scale_coefficients @ linear_features
        return shift, log_scale.clip(-MOST_LOG_SCALE, MOST_LOG_SCALE)


def quadratic_features(coordinates: np.ndarray) -> np.ndarray:
    """Return 1, each coordinate and each product of two, in that order.

    `coordinates` is (ensemble, coordinate, point), and the result is (ensemble, feature, point).
    """
    ensembles, size, count = coordinates.shape
    features = np.empty((ensembles, (size + 1) * (size + 2) // 2, count))
    features[:, 0] = 1
    features[:, 1 : 1 + size] = coordinates
    start = 1 + size
    for index in range(size):
        # This runs at every step, so the products are written straight into their place.
        stop = start + size - index
        this_and_later = coordinates[:, index:]
        np.multiply(coordinates[:, index, None], this_and_later, out=features[:, start:stop])
        start = stop
    return features


def fit_transport(points: np.ndarray, leading: Sequence[int], ess: float) -> Transport:
    """Fit a transport to each ensemble's points.

    `leading` are the indices of unknowns that set the spread of others. They are always loose.
    """
    _, unknowns, count = points.shape
    mean = points.mean(axis=2, keepdims=True)
    deviations = points - mean
    # Without the copy NumPy takes another routine, whose rounding would change the seeded draws.
    covariance = deviations @ deviations.copy().swapaxes(1, 2) / count + JITTER * np.eye(unknowns)

    order, loose_count = _loosest_first(covariance.mean(axis=0), leading)
    ordered_root = np.linalg.cholesky(covariance[:, order][:, :, order])
    root = ordered_root[:, np.argsort(order)]
    inverse_root = np.linalg.inv(root)
    loose, tight = _loose_and_tight(inverse_root @ deviations, loose_count)

    features = quadratic_features(loose)
    linear_count = 1 + loose_count
    shift_coefficients = _fit_shift(tight, features, linear_count, ess)
    residuals = tight - shift_coefficients @ features
    log_scale_coefficients = _fit_log_scale(residuals, features[:, :linear_count], ess)
    return Transport(
        mean, root, inverse_root, loose_count, shift_coefficients, log_scale_coefficients
    )


def _loose_and_tight(coordinates: np.ndarray, loose_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Split white or straight coordinates into the loose ones and the tight ones."""
    return coordinates[:, :loose_count], coordinates[:, loose_count:]


def _loosest_first(covariance: np.ndarray, leading: Sequence[int]) -> tuple[list[int], int]:
    """Order the unknowns as a pivoted Cholesky factorisation does, and count the loose ones.

    `leading` come first. After them always comes the unknown with the largest variance, given
    those before it.
    """
    conditional = covariance.copy()
    order: list[int] = []
    loose_count = 0
    for position in range(len(covariance)):
        variances = np.diag(conditional).copy()
        variances[order] = -1  # so that none is chosen twice
        is_leading = position < len(leading)
        chosen = leading[position] if is_leading else int(variances.argmax())
        if is_leading or variances[chosen] > TIGHT**2:
            loose_count += 1
        order.append(chosen)
        explained = np.outer(conditional[chosen], conditional[chosen]) / conditional[chosen, chosen]
        conditional -= explained
    return order, loose_count


def _fit_shift(
    tight: np.ndarray, features: np.ndarray, linear_count: int, ess: float
) -> np.ndarray:
    """Fit A by ridge regression. All but the first `linear_count` coefficients are shrunk."""
    _, feature_count, count = features.shape
    gram = features @ features.swapaxes(1, 2) / count + RIDGE * np.eye(feature_count)
    cross_moments = features @ tight.swapaxes(1, 2) / count
    coefficients = np.linalg.solve(gram, cross_moments).swapaxes(1, 2)

    residuals = tight - coefficients @ features
    standard_error = residuals.std(axis=2, keepdims=True) / np.sqrt(ess)
    of_products = coefficients[:, :, linear_count:]
    coefficients[:, :, linear_count:] = _shrunk(of_products, standard_error)
    return coefficients


def _fit_log_scale(residuals: np.ndarray, linear_features: np.ndarray, ess: float) -> np.ndarray:
    """Fit B, so that normal residuals would have the standard deviation exp(B (1, u)).

    A regression of the log squared residuals gives the first slopes, and Fisher scoring improves
    them. White coordinates are uncorrelated, so neither has a system of equations to solve.
    """
    count = residuals.shape[2]
    design = linear_features.swapaxes(1, 2)
    squares = residuals**2
    variance = squares.mean(axis=2, keepdims=True)

    log_squares = np.log(squares + RESIDUAL_OFFSET * variance)
    coefficients = log_squares @ design / count / 2
    coefficients[:, :, :1] = np.log(variance) / 2
    for _ in range(SCORING_STEPS):
        standardised_squares = squares * np.exp(-2 * coefficients @ linear_features)
        score = standardised_squares.clip(0, MOST_SQUARED_RESIDUAL) - 1
        coefficients += SCORING_DAMPING * score @ design / count / 2

    slopes = coefficients[:, :, 1:]
    coefficients[:, :, 1:] = _shrunk(slopes, standard_error=np.sqrt(0.5 / ess))
    return coefficients


def _shrunk(coefficients: np.ndarray, standard_error: np.ndarray | float) -> np.ndarray:
    """Set coefficients that are not significant to zero, and shrink the rest a little."""
    threshold = SIGNIFICANT * standard_error
    share_kept = 1 - threshold**2 / (coefficients**2 + TINY)
    return coefficients * share_kept.clip(0)
