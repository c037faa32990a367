"""Where warm-up found the unknowns above the regions, as a map from standard normal ones.

The "loose" ones are the scales and the shared unknowns. The counts pin the means to a surface that
curves with those, so the means are shifted by a quadratic in them.
"""

from dataclasses import dataclass

import numpy as np

from tbfit.inference.pooling.sites import Sites
from tbfit.inference.sampling.transport import quadratic_features

SIGNIFICANT = 2.0  # standard errors; a smaller correlation is chance, and would spoil proposals
LEAST_EIGENVALUE = 0.05
MOST_TERMS, TERM_COST = 12, 10.0  # a term must raise twice the log-likelihood by this much


@dataclass(frozen=True)
class Proposal:
    sites: Sites
    step_sizes: np.ndarray  # how much is fresh for each block above, then for each region
    mean: np.ndarray  # of the loose unknowns
    root: np.ndarray  # the lower Cholesky factor of their covariance
    shift: np.ndarray  # (mean, feature)
    widths: np.ndarray  # (mean,): their spread about that
    # (unknown, region), in standard coordinates: what a site of few counts gets wrong
    own_mean: np.ndarray | float = 0.0
    own_sd: np.ndarray | float = 1.0

    def placed(self, white: np.ndarray) -> np.ndarray:
        """(walker, quantity): the scales, then the centre in the frame's standard coordinates."""
        loose, means, course = np.hsplit(white, np.cumsum([len(self.mean), len(self.widths)]))
        means = means * self.widths + _features(loose) @ self.shift.T
        return np.hstack([self.mean + loose @ self.root.T, means, course])

    def whitened(self, placed: np.ndarray) -> np.ndarray:
        loose, means, course = np.hsplit(placed, np.cumsum([len(self.mean), len(self.widths)]))
        loose = np.linalg.solve(self.root, (loose - self.mean).T).T
        return np.hstack([loose, (means - _features(loose) @ self.shift.T) / self.widths, course])


def _features(loose: np.ndarray) -> np.ndarray:
    return quadratic_features(loose.T[None])[0].T


def first_proposal(
    sites: Sites, step_sizes: np.ndarray, mean: np.ndarray, sds: np.ndarray, means: int
) -> Proposal:
    shift = np.zeros((means, _features(mean[None]).shape[1]))
    return Proposal(sites, step_sizes, mean, np.diag(sds), shift, np.ones(means))


def fit_proposal(
    sites: Sites,
    step_sizes: np.ndarray,
    loose: np.ndarray,
    means: np.ndarray,
    least_sds: np.ndarray,
    independent: float,
) -> Proposal:
    """From draws (draw, quantity) that are worth about so many `independent` ones.

    Short chains understate spreads, and a proposal that is too narrow gets walkers stuck.
    """
    size, mean = loose.shape[1], loose.mean(axis=0)
    covariance = np.atleast_2d(np.cov(loose.T)) + 1e-6 * np.eye(size)
    sds = np.sqrt(np.diag(covariance))
    correlation, chance = covariance / np.outer(sds, sds), SIGNIFICANT**2 / independent
    correlation *= (1 - chance * (1 - np.eye(size)) / (correlation**2 + 1e-300)).clip(0)
    floor = max(LEAST_EIGENVALUE - np.linalg.eigvalsh(correlation)[0], 0)
    sds = np.maximum(sds, least_sds)
    root = sds[:, None] * np.linalg.cholesky((correlation + floor * np.eye(size)) / (1 + floor))
    features = _features(np.linalg.solve(root, (loose - mean).T).T)
    shift = np.array([_sparse_fit(features, own, independent) for own in means.T])
    widths = np.sqrt(((means - features @ shift.T) ** 2).mean(axis=0)).clip(1)
    return Proposal(sites, step_sizes, mean, root, shift, widths)


def _sparse_fit(features: np.ndarray, target: np.ndarray, independent: float) -> np.ndarray:
    """Least squares on the few features that clearly help, taken one at a time."""
    chosen, left, rest = [], target, features
    for _ in range(MOST_TERMS):
        gains = (left @ rest) ** 2 / ((rest**2).sum(axis=0) + 1e-9)
        best = int(gains.argmax())
        if gains[best] < -np.expm1(-TERM_COST / independent) * (left @ left):
            break
        chosen.append(best)
        direction = rest[:, best] / np.linalg.norm(rest[:, best])
        left = left - direction * (direction @ left)
        rest = rest - np.outer(direction, direction @ rest)
    found = np.zeros(features.shape[1])
    found[chosen] = np.linalg.lstsq(features[:, chosen], target)[0]
    return found
