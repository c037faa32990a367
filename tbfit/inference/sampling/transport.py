"""A change of coordinates that straightens a posterior, fitted to each ensemble's own draws.

The data pin a few directions tightly. Where these lie curves with the other parameters, and how
tight they are depends on the dispersions. So each tight coordinate is shifted by a quadratic in
the loose ones and scaled by an exponential of them. Points are (ensemble, unknown, point).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

TIGHT = 0.8  # a coordinate's spread, given the looser ones, in prior standard deviations
# Standard errors. Among hundreds of coefficients, smaller ones are noise, and a proposal that
# follows the noise of its own draws keeps the walkers where they are.
SIGNIFICANT = 4.0
MOST_LOG_SCALE = 2.5


@dataclass(frozen=True)
class Transport:
    centre: np.ndarray  # (ensemble, unknown, 1)
    root: np.ndarray  # (ensemble, unknown, unknown): from white coordinates, loosest first
    whiten: np.ndarray  # its inverse
    loose: int  # how many white coordinates are left as they are
    shift: np.ndarray  # (ensemble, tight, feature)
    stretch: np.ndarray  # (ensemble, tight, 1 + loose)

    def straighten(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The straight coordinates, and the log-Jacobian (ensemble, point) of the way back."""
        white = self.whiten @ (points - self.centre)
        shift, log_scale = self._terms(white)
        white[:, self.loose :] = (white[:, self.loose :] - shift) * np.exp(-log_scale)
        return white, log_scale.sum(axis=1)

    def restore(self, straight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shift, log_scale = self._terms(straight)
        white = straight.copy()
        white[:, self.loose :] = straight[:, self.loose :] * np.exp(log_scale) + shift
        return self.root @ white + self.centre, log_scale.sum(axis=1)

    def _terms(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        features = quadratic_features(white[:, : self.loose])
        log_scale = self.stretch @ features[:, : 1 + self.loose]
        return self.shift @ features, log_scale.clip(-MOST_LOG_SCALE, MOST_LOG_SCALE)


def quadratic_features(loose: np.ndarray) -> np.ndarray:
    """One, each coordinate, and each product of two."""
    ensembles, size, count = loose.shape
    features = np.empty((ensembles, (size + 1) * (size + 2) // 2, count))
    features[:, 0], features[:, 1 : size + 1] = 1, loose
    row = size + 1
    for i in range(size):
        np.multiply(loose[:, i : i + 1], loose[:, i:], out=features[:, row : row + size - i])
        row += size - i
    return features


def _order(covariance: np.ndarray, leading: Sequence[int]) -> tuple[list[int], int]:
    """`leading`, then always the coordinate with most spread left; and how many are loose."""
    left, loose = covariance.copy(), 0
    order: list[int] = []
    for position in range(len(left)):
        spread = np.diag(left).copy()
        spread[order] = -1
        chosen = leading[position] if position < len(leading) else int(spread.argmax())
        loose += bool(position < len(leading) or spread[chosen] > TIGHT**2)
        left -= np.outer(left[chosen], left[chosen]) / left[chosen, chosen]
        order.append(chosen)
    return order, loose


def fit_transport(points: np.ndarray, leading: Sequence[int], independent: float) -> Transport:
    """`leading` are unknowns that set the spread of others. `independent` is about how many
    independent points each ensemble's are worth."""
    _, size, count = points.shape
    centre = points.mean(axis=2, keepdims=True)
    covariance = (points - centre) @ (points - centre).swapaxes(1, 2) / count + 1e-14 * np.eye(size)
    order, loose = _order(covariance.mean(axis=0), leading)
    root = np.linalg.cholesky(covariance[:, order][:, :, order])[:, np.argsort(order)]
    whiten = np.linalg.inv(root)
    white = whiten @ (points - centre)
    features, tight = quadratic_features(white[:, :loose]), white[:, loose:]
    linear = features[:, : 1 + loose]
    gram = features @ features.swapaxes(1, 2) / count + 0.01 * np.eye(features.shape[1])
    shift = np.linalg.solve(gram, features @ tight.swapaxes(1, 2) / count).swapaxes(1, 2)
    noise = (tight - shift @ features).std(axis=2, keepdims=True) / np.sqrt(independent)
    shift[:, :, 1 + loose :] = _shrunk(shift, noise)[:, :, 1 + loose :]
    squares = (tight - shift @ features) ** 2
    # White coordinates are uncorrelated, so this regression needs no solving.
    stretch = (
        np.log(squares + 0.1 * squares.mean(axis=2, keepdims=True))
        @ linear.swapaxes(1, 2)
        / count
        / 2
    )
    stretch[:, :, 0] = np.log(squares.mean(axis=2)) / 2
    for _ in range(3):
        excess = (squares * np.exp(-2 * stretch @ linear)).clip(0, 25) - 1
        stretch += 0.8 * excess @ linear.swapaxes(1, 2) / count / 2
    stretch[:, :, 1:] = _shrunk(stretch, np.sqrt(0.5 / independent))[:, :, 1:]
    return Transport(centre, root, whiten, loose, shift, stretch)


def _shrunk(coefficients: np.ndarray, error: np.ndarray | float) -> np.ndarray:
    return coefficients * (1 - (SIGNIFICANT * error) ** 2 / (coefficients**2 + 1e-300)).clip(0)
