"""Student-t mixtures that approximate the posterior, one for each ensemble.

Points are (ensemble, unknown, point); nothing is shared between ensembles.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

DEGREES_OF_FREEDOM = 20.0  # tails heavy enough to reach where the fit is poor
ROUNDS = 6  # of expectation-maximisation; a rough fit serves as well as a finished one
FAR = 3  # interquartile ranges; a log density further off is a stuck walker's, and is cut there
MOST_WIDER, MOST_NARROWER = 3, 2  # factors by which the log density may correct a variance
ITERATIONS = 15  # of least squares; the terms are nearly orthogonal, so few are enough


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray  # (ensemble, component)
    centres: np.ndarray  # (ensemble, component, unknown, 1)
    roots: np.ndarray  # (ensemble, component, unknown, unknown): Cholesky factors of the scales

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        inverse = np.linalg.inv(self.roots)
        volume = np.log(np.diagonal(self.roots, axis1=2, axis2=3)).sum(axis=2)
        return inverse, inverse @ self.centres, (np.log(self.weights) - volume)[..., None]

    def assess(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log-density (ensemble, point) up to a constant; and, each (ensemble, component,
        point), a component's responsibility for a point and the squared distance between them."""
        inverse, offset, height = self._whitening
        white = inverse @ points[:, None]
        white -= offset
        distance = np.einsum("ekdn,ekdn->ekn", white, white)
        each = height - (DEGREES_OF_FREEDOM + points.shape[1]) / 2 * np.log(
            1 + distance / DEGREES_OF_FREEDOM
        )
        top = each.max(axis=1)
        responsibility = np.exp(each - top[:, None])
        total = responsibility.sum(axis=1)
        return top + np.log(total), responsibility / total[:, None], distance


def fit_mixture(points: np.ndarray, components: int, independent: float) -> Mixture:
    """`independent` is about how many independent points each ensemble's are worth."""
    mixture = _weighted(points, np.ones_like(points[:, :1]), 1.0, independent)
    if components == 1:
        return mixture
    # Components begin as slices along the direction in which the spread changes most.
    white = np.linalg.solve(mixture.roots[:, 0], points - mixture.centres[:, 0])
    lean = np.einsum("edn,en->ed", white, np.log((white**2).sum(axis=1) + 1e-12))
    rank = np.einsum("ed,edn->en", lean, white).argsort(axis=1).argsort(axis=1)
    responsibility = (rank[:, None] * components // points.shape[2] == np.c_[:components]).astype(
        float
    )
    mixture = _weighted(points, responsibility, 1.0, independent)
    for _ in range(ROUNDS):
        _, responsibility, distance = mixture.assess(points)
        pull = (DEGREES_OF_FREEDOM + points.shape[1]) / (DEGREES_OF_FREEDOM + distance)
        mixture = _weighted(points, responsibility, pull, independent)
    return mixture


def sharpened(
    mixture: Mixture, points: np.ndarray, log_density: np.ndarray, independent: float
) -> Mixture:
    """A mixture of one component, corrected by the posterior's `log_density` (ensemble, point).

    A covariance needs many independent draws. A quadratic fitted to the log density needs only
    draws that differ, and they need not yet have spread over the whole posterior (Salimans and
    Knowles, "Fixed-form variational posterior approximation through stochastic linear regression").
    """
    centres, roots = mixture.centres.copy(), mixture.roots.copy()
    for centre, root, own, heights in zip(
        centres[:, 0], roots[:, 0], points, log_density, strict=True
    ):
        heights, distinct = np.unique(heights, return_index=True)
        white = np.linalg.solve(root, own[:, distinct] - centre)
        excess = heights + (white**2).sum(axis=0) / 2
        low, middle, high = np.quantile(excess, [0.25, 0.5, 0.75])
        excess = (excess - middle).clip(-FAR * (high - low), FAR * (high - low))
        form = _quadratic_form(white, excess, ridge=np.sqrt(independent))
        precisions, axes = np.linalg.eigh(np.eye(len(root)) - 2 * form[1:, 1:])
        covariance = axes / precisions.clip(1 / MOST_WIDER, MOST_NARROWER) @ axes.T
        centre += root @ covariance @ (2 * form[1:, :1])
        root[:] = root @ np.linalg.cholesky(covariance)
    return Mixture(mixture.weights, centres, roots)


def _quadratic_form(points: np.ndarray, values: np.ndarray, ridge: float) -> np.ndarray:
    """The symmetric A for which (1, point) A (1, point) comes nearest to each value."""
    ones = np.vstack([np.ones(len(values)), points])
    size = len(ones)
    design = LinearOperator(
        (len(values), size**2),
        matvec=lambda form: np.einsum("in,in->n", form.reshape(size, size) @ ones, ones),
        rmatvec=lambda residuals: ((ones * residuals) @ ones.T).ravel(),
        dtype=float,
    )
    return lsqr(design, values, damp=ridge, iter_lim=ITERATIONS)[0].reshape(size, size)


def _weighted(
    points: np.ndarray, responsibility: np.ndarray, pull: np.ndarray | float, independent: float
) -> Mixture:
    size = points.shape[1]
    weights = responsibility.mean(axis=2) + 1e-3
    share = responsibility * pull + 1e-9
    share /= share.sum(axis=2, keepdims=True)
    centres = np.swapaxes(points @ np.swapaxes(share, 1, 2), 1, 2)[..., None]
    spread = points[:, None] - centres
    spread *= np.sqrt(share)[:, :, None]
    scales = spread @ np.swapaxes(spread, 2, 3)
    # A component with few points of its own borrows the others' shape.
    pooled = np.einsum("ek,ekij->eij", weights, scales)[:, None]
    borrowed = (2 * size / (2 * size + weights * independent))[..., None, None]
    scales = (1 - borrowed) * scales + borrowed * pooled + 1e-12 * np.eye(size)
    return Mixture(
        weights / weights.sum(axis=1, keepdims=True), centres, np.linalg.cholesky(scales)
    )
