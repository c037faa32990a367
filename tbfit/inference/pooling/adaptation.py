"""What warm-up learns: a map from standard normal coordinates to the whitened ones.

Whitening leaves the hyperparameters alone, and is only roughly right for the rest. So the move
works in standard coordinates z, from which the whitened ones follow by

    leading = location + factor.z[leading],
    means   = coefficients.features(z[leading]) + scale * z[means],
    others  = location + scale * z[others].

The leading parameters are the hyperparameters and then the shared unknowns. The counts pin the
means to a surface that curves with them, so the features are their products of up to two. The
factor is lower triangular, so a move of the global parameters leaves the hyperparameters alone. The
map's Jacobian is constant, and does not enter the acceptance ratio.
"""

from dataclasses import dataclass

import numpy as np

from tbfit.inference.density.blocks import ParameterBlocks
from tbfit.inference.pooling.layout import (
    HYPERPARAMETER_BLOCKS,
    MEAN,
    REGION_EFFECT,
    SHARED,
)
from tbfit.inference.sampling.transport import quadratic_features

LEADING_BLOCKS = (*HYPERPARAMETER_BLOCKS, SHARED)
FIRST_HYPERPARAMETER_SD = 0.4
# A correlation within so many standard errors of zero is chance, and would spoil the proposals.
SIGNIFICANT = 2.0
LEAST_EIGENVALUE = 0.05  # Of the leading parameters' correlation matrix.
MOST_FEATURES = 12  # For each mean.
FEATURE_COST = 10.0  # A feature must raise twice the regression's log-likelihood by this much.
JITTER = 1e-6  # Added to each variance, in case a parameter never moved.
TINY = 1e-9  # Keeps a division defined once a feature has been projected out.


@dataclass(frozen=True)
class Standardisation:
    """The map above. It takes and gives flat vectors (walker, position)."""

    leading: np.ndarray  # the positions of the leading parameters
    means: np.ndarray  # the positions of the means
    location: np.ndarray  # (position,)
    scale: np.ndarray  # (position,). It is 1 for the leading parameters.
    factor: np.ndarray  # (leading, leading)
    coefficients: np.ndarray  # (feature, mean)

    def to_whitened(self, standard: np.ndarray) -> np.ndarray:
        leading = standard[:, self.leading]
        deviation = self.scale * standard
        deviation[:, self.leading] = leading @ self.factor.T
        deviation[:, self.means] += _features(leading) @ self.coefficients
        return self.location + deviation

    def to_standard(self, whitened: np.ndarray) -> np.ndarray:
        deviation = whitened - self.location
        leading = np.linalg.solve(self.factor, deviation[:, self.leading].T).T
        deviation[:, self.leading] = leading
        deviation[:, self.means] -= _features(leading) @ self.coefficients
        return deviation / self.scale


def first_standardisation(blocks: ParameterBlocks, hyperparameters: np.ndarray) -> Standardisation:
    """Make a map that trusts the whitening, and is centred on these hyperparameters."""
    leading = blocks.positions(*LEADING_BLOCKS)
    means = blocks.positions(MEAN)
    is_hyperparameter = blocks.mask(*HYPERPARAMETER_BLOCKS)
    location = np.zeros(len(blocks))
    location[is_hyperparameter] = hyperparameters
    sds = np.where(is_hyperparameter, FIRST_HYPERPARAMETER_SD, 1.0)
    _, feature_count = _features(np.zeros((1, len(leading)))).shape
    return Standardisation(
        leading=leading,
        means=means,
        location=location,
        scale=np.ones(len(blocks)),
        factor=np.diag(sds[leading]),
        coefficients=np.zeros((feature_count, len(means))),
    )


def fit_standardisation(
    blocks: ParameterBlocks,
    whitened: np.ndarray,
    hyperparameter_sds: np.ndarray,
    effective_draws: float,
) -> Standardisation:
    """Fit the map to draws from warm-up.

    Short chains understate the posterior's width, and a proposal that is too narrow gets walkers
    stuck. So no coordinate is made narrower than the Gaussian approximation says.

    Args:
        blocks: Those of the panel.
        whitened: The draws (draw, position), in whitened coordinates.
        hyperparameter_sds: The hyperparameters' standard deviations by the approximation.
        effective_draws: About how many independent draws they are worth.
    """
    leading = blocks.positions(*LEADING_BLOCKS)
    means = blocks.positions(MEAN)
    location = np.where(blocks.mask(*LEADING_BLOCKS, REGION_EFFECT), whitened.mean(axis=0), 0.0)
    deviation = whitened - location

    least_sds = np.ones(len(blocks))
    least_sds[blocks.mask(*HYPERPARAMETER_BLOCKS)] = hyperparameter_sds
    sds = np.maximum(whitened.std(axis=0), least_sds)
    correlation = _shrunk_correlation(deviation[:, leading], effective_draws)
    factor = sds[leading, np.newaxis] * np.linalg.cholesky(correlation)

    features = _features(np.linalg.solve(factor, deviation[:, leading].T).T)
    coefficients = np.zeros((features.shape[1], len(means)))
    for column, position in enumerate(means):
        target = deviation[:, position]
        coefficients[:, column] = _stepwise_regression(features, target, effective_draws)
    unexplained = deviation[:, means] - features @ coefficients

    scale = np.where(blocks.mask(REGION_EFFECT), sds, 1.0)
    scale[means] = np.maximum(np.sqrt((unexplained**2).mean(axis=0)), 1.0)
    return Standardisation(leading, means, location, scale, factor, coefficients)


def _features(leading: np.ndarray) -> np.ndarray:
    """Give a constant, the values (draw, leading) and their products, as (draw, feature)."""
    (features,) = quadratic_features(leading.T[np.newaxis])
    return features.T


def _shrunk_correlation(draws: np.ndarray, effective_draws: float) -> np.ndarray:
    """Estimate a correlation matrix, with the entries that chance could explain set to zero."""
    identity = np.eye(draws.shape[1])
    covariance = np.cov(draws.T) + JITTER * identity
    sds = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(sds, sds)

    squared_by_chance = SIGNIFICANT**2 / effective_draws
    kept_share = 1 - squared_by_chance / np.maximum(correlation**2, squared_by_chance)
    correlation *= kept_share
    np.fill_diagonal(correlation, 1)

    ridge = max(LEAST_EIGENVALUE - np.linalg.eigvalsh(correlation).min(), 0)
    return (correlation + ridge * identity) / (1 + ridge)


def _stepwise_regression(
    features: np.ndarray, target: np.ndarray, effective_draws: float
) -> np.ndarray:
    """Regress on the few features that clearly help, chosen one at a time. The others get zero."""
    least_share_explained = 1 - np.exp(-FEATURE_COST / effective_draws)
    chosen = []
    # What is left of the target and the features, once the chosen features are projected out.
    residual = target
    candidates = features
    for _ in range(MOST_FEATURES):
        explained = (residual @ candidates) ** 2 / ((candidates**2).sum(axis=0) + TINY)
        best = int(explained.argmax())
        if explained[best] <= least_share_explained * (residual @ residual):
            break
        chosen.append(best)
        direction = candidates[:, best] / np.linalg.norm(candidates[:, best])
        residual = residual - direction * (direction @ residual)
        candidates = candidates - np.outer(direction, direction @ candidates)
    coefficients = np.zeros(features.shape[1])
    coefficients[chosen], *_ = np.linalg.lstsq(features[:, chosen], target)
    return coefficients
