"""Student-t mixtures that approximate the posterior, one for each ensemble.

Component k has the weight πₖ, the centre μₖ and the scale matrix Lₖ Lₖᵀ. In d dimensions, with ν
degrees of freedom, the mixture's density is

    q(x) ∝ Σₖ πₖ / det Lₖ · (1 + δₖ / ν)^(−(ν + d) / 2),    where δₖ = |Lₖ⁻¹ (x − μₖ)|².

A component's responsibility for x is its share of that sum. The mixture is fitted by
expectation-maximisation: each component takes the mean and covariance of the points, weighted by
its responsibility times (ν + d) / (ν + δₖ).

Points are (ensemble, unknown, point), and nothing is shared between ensembles. Throughout, `ess` is
about how many independent points each ensemble's points are worth.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

DEGREES_OF_FREEDOM = 20.0  # ν; the tails are heavy enough to reach where the fit is poor
EM_ROUNDS = 6  # a rough fit serves as well as a finished one
OUTLYING = 3  # interquartile ranges; a log density further off is a stuck walker's, and is clipped
# The log density may correct a variance by these factors at most.
MOST_WIDER = 3
MOST_NARROWER = 2
LSQR_ITERATIONS = 15  # the terms of the quadratic are nearly orthogonal, so few are enough
# These are added to keep an empty component, or points that all coincide, defined.
LEAST_COMPONENT_WEIGHT = 1e-3
LEAST_POINT_WEIGHT = 1e-9
LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Assessment:
    """A mixture, evaluated at some points."""

    log_density: np.ndarray  # (ensemble, point): log q, up to a constant
    responsibility: np.ndarray  # (ensemble, component, point)
    squared_distance: np.ndarray  # (ensemble, component, point): δ


@dataclass(frozen=True)
class Mixture:
    """One Student-t mixture for each ensemble."""

    weights: np.ndarray  # (ensemble, component): π
    centres: np.ndarray  # (ensemble, component, unknown, 1): μ
    roots: np.ndarray  # (ensemble, component, unknown, unknown): the Cholesky factors L

    def assess(self, points: np.ndarray) -> Assessment:
        """Evaluate each ensemble's mixture at that ensemble's points."""
        white = self._inverse_roots @ points[:, None]
        white -= self._white_centres
        squared_distance = np.einsum("ekdn,ekdn->ekn", white, white)

        exponent = (DEGREES_OF_FREEDOM + points.shape[1]) / 2
        log_decay = exponent * np.log(1 + squared_distance / DEGREES_OF_FREEDOM)
        log_terms = self._log_peaks[..., None] - log_decay

        # The terms are summed relative to the largest, so that they cannot all underflow.
        log_largest = log_terms.max(axis=1)
        relative_terms = np.exp(log_terms - log_largest[:, None])
        relative_sum = relative_terms.sum(axis=1)
        return Assessment(
            log_density=log_largest + np.log(relative_sum),
            responsibility=relative_terms / relative_sum[:, None],
            squared_distance=squared_distance,
        )

    @cached_property
    def _inverse_roots(self) -> np.ndarray:
        return np.linalg.inv(self.roots)

    @cached_property
    def _white_centres(self) -> np.ndarray:
        return self._inverse_roots @ self.centres

    @cached_property
    def _log_peaks(self) -> np.ndarray:
        """Each component's term at its centre is π / det L. This is the logarithm of that."""
        log_determinants = np.log(np.diagonal(self.roots, axis1=2, axis2=3)).sum(axis=2)
        return np.log(self.weights) - log_determinants


def one_hot(index: np.ndarray, options: int) -> np.ndarray:
    """Turn indices (ensemble, point) into ones and zeros (ensemble, option, point)."""
    is_chosen = index[:, None] == np.arange(options)[:, None]
    return is_chosen.astype(float)


def fit_mixture(points: np.ndarray, components: int, ess: float) -> Mixture:
    """Fit a mixture to each ensemble's points by expectation-maximisation."""
    ensembles, unknowns, count = points.shape
    single = _maximisation_step(points, np.ones((ensembles, 1, count)), 1.0, ess)
    if components == 1:
        return single

    mixture = _maximisation_step(points, _slices(points, single, components), 1.0, ess)
    for _ in range(EM_ROUNDS):
        assessment = mixture.assess(points)
        squared_distance = assessment.squared_distance
        precision = (DEGREES_OF_FREEDOM + unknowns) / (DEGREES_OF_FREEDOM + squared_distance)
        mixture = _maximisation_step(points, assessment.responsibility, precision, ess)
    return mixture


def _slices(points: np.ndarray, single: Mixture, components: int) -> np.ndarray:
    """Cut the points into equal slices along the direction in which their spread changes most.

    `single` is the fit with one component. The result is (ensemble, component, point), and serves
    as the first responsibilities.
    """
    white = np.linalg.solve(single.roots[:, 0], points - single.centres[:, 0])
    log_squared_distance = np.log((white**2).sum(axis=1) + LEAST_VARIANCE)
    direction = np.einsum("edn,en->ed", white, log_squared_distance)
    along_direction = np.einsum("ed,edn->en", direction, white)
    rank = along_direction.argsort(axis=1).argsort(axis=1)
    slice_index = rank * components // points.shape[2]
    return one_hot(slice_index, components)


def _maximisation_step(
    points: np.ndarray, responsibility: np.ndarray, precision: np.ndarray | float, ess: float
) -> Mixture:
    """Give each component the weighted mean and covariance of the points.

    A point's weight is `responsibility` (ensemble, component, point) times `precision`, which
    lessens the pull of far points.
    """
    unknowns = points.shape[1]
    weights = responsibility.mean(axis=2) + LEAST_COMPONENT_WEIGHT
    point_weights = responsibility * precision + LEAST_POINT_WEIGHT
    point_weights /= point_weights.sum(axis=2, keepdims=True)

    weighted_means = points @ point_weights.swapaxes(1, 2)
    centres = weighted_means.swapaxes(1, 2)[..., None]
    deviations = points[:, None] - centres
    deviations *= np.sqrt(point_weights)[:, :, None]
    covariances = deviations @ deviations.swapaxes(2, 3)

    # A component with few points is shrunk towards the components' average covariance.
    average = np.einsum("ek,ekij->eij", weights, covariances)[:, None]
    prior_points = 2 * unknowns
    shrinkage = (prior_points / (prior_points + weights * ess))[..., None, None]
    scales = (1 - shrinkage) * covariances + shrinkage * average + LEAST_VARIANCE * np.eye(unknowns)
    return Mixture(
        weights=weights / weights.sum(axis=1, keepdims=True),
        centres=centres,
        roots=np.linalg.cholesky(scales),
    )


def sharpened(mixture: Mixture, points: np.ndarray, log_density: np.ndarray, ess: float) -> Mixture:
    """Correct a mixture of one component by the posterior's `log_density` (ensemble, point).

    A covariance needs many independent draws. A quadratic fitted to the log density needs only
    draws that differ, and they need not yet have spread over the whole posterior (Salimans and
    Knowles, "Fixed-form variational posterior approximation through stochastic linear regression").
    """
    centres = mixture.centres.copy()
    roots = mixture.roots.copy()
    for ensemble in range(len(points)):
        centre = centres[ensemble, 0]
        root = roots[ensemble, 0]
        # A rejected proposal repeats a point, which tells nothing new about the density.
        distinct_log_density, distinct = np.unique(log_density[ensemble], return_index=True)
        white = np.linalg.solve(root, points[ensemble][:, distinct] - centre)
        covariance, gradient = _normal_by_regression(white, distinct_log_density, ess)
        centres[ensemble, 0] = centre + root @ covariance @ gradient
        roots[ensemble, 0] = root @ np.linalg.cholesky(covariance)
    return Mixture(mixture.weights, centres, roots)


def _normal_by_regression(
    white: np.ndarray, log_density: np.ndarray, ess: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a normal log density, shrunk towards the standard one, at points (unknown, point).

    The result is its covariance, and its gradient (unknown, 1) at the origin. Their product is
    its mean.
    """
    excess_over_standard = log_density + (white**2).sum(axis=0) / 2
    lower_quartile, median, upper_quartile = np.quantile(excess_over_standard, [0.25, 0.5, 0.75])
    limit = OUTLYING * (upper_quartile - lower_quartile)
    excess = (excess_over_standard - median).clip(-limit, limit)

    gradient, hessian = _fit_quadratic(white, excess, ridge=np.sqrt(ess))
    precisions, axes = np.linalg.eigh(np.eye(len(white)) - hessian)
    precisions = precisions.clip(1 / MOST_WIDER, MOST_NARROWER)
    covariance = (axes / precisions) @ axes.T
    return covariance, gradient


def _fit_quadratic(
    points: np.ndarray, values: np.ndarray, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a quadratic by ridge regression, and return its gradient at the origin and its Hessian.

    With u = (1, point), the quadratic is uᵀ A u for a symmetric matrix A. The design matrix would
    have a column for each entry of A, so only its products are computed.
    """
    augmented = np.vstack([np.ones(len(values)), points])
    size = len(augmented)

    def times_design(entries: np.ndarray) -> np.ndarray:
        return np.einsum("in,in->n", entries.reshape(size, size) @ augmented, augmented)

    def times_transposed_design(residuals: np.ndarray) -> np.ndarray:
        return ((augmented * residuals) @ augmented.T).ravel()

    design = LinearOperator(
        (len(values), size**2), matvec=times_design, rmatvec=times_transposed_design, dtype=float
    )
    entries = lsqr(design, values, damp=ridge, iter_lim=LSQR_ITERATIONS)[0]
    matrix = entries.reshape(size, size)
    gradient = 2 * matrix[1:, :1]
    hessian = 2 * matrix[1:, 1:]
    return gradient, hessian
