"""The coordinates that the sites make standard.

Were the sites exact, then given the scales, the centre's and each region's coordinates would be
independent and standard normal. A move of the centre or the scales then carries every region along,
as far as its own data let it. This is the partly non-centred form of Papaspiliopoulos, Roberts and
Sköld, "A general framework for the parametrization of hierarchical models".
"""

from dataclasses import dataclass

import numpy as np

from tbfit.inference.pooling.panel import Panel, Point
from tbfit.inference.pooling.sites import Sites
from tbfit.model.cache import kernel

MOST_FADING = 2.5  # of a log curvature; further out its slope no longer holds


@dataclass(frozen=True)
class Frame:
    """The standard coordinates at given scales. Every array begins with the walkers."""

    panel: Panel
    sites: Sites
    scales: np.ndarray
    spreads: np.ndarray  # (walker, unknown)
    prior: np.ndarray  # (walker, place, place): the precision of the centre, with the walk in it
    roots: np.ndarray  # (walker, unknown, unknown, region): Cholesky factors of regions' precisions
    pull: np.ndarray  # (walker, place + 1, unknown, region): how the centre, and 1, move a region
    middle: np.ndarray  # (walker, place): the centre's mean
    root: np.ndarray  # (walker, place, place): from standard coordinates to the centre
    constant: np.ndarray  # (walker,): the log density's terms that rest on the scales alone

    @classmethod
    def at(cls, panel: Panel, sites: Sites, scales: np.ndarray) -> "Frame":
        spreads, prior = panel.spreads(scales), panel.centre_precision(scales)
        (walkers, size), places, regions = spreads.shape, len(sites.walk), len(panel.regions)
        roots = _roots(sites, spreads, np.ones((walkers, size, regions)))
        pull = np.empty((walkers, places + 1, size, regions))
        pull[:, :-1], pull[:, -1] = -sites.curvature[:, size:].swapaxes(0, 1), sites.slope
        _substitute(roots, pull)
        flat = pull.reshape(walkers, places + 1, -1)
        both = (sites.walk.T @ prior @ sites.walk - flat @ flat.swapaxes(1, 2))[:, :-1]
        precision, linear = both[..., :-1] + sites.above[:, :-1], sites.above[:, -1] - both[..., -1]
        # Lower triangular, so that no later coordinate moves the shared unknowns.
        root = np.linalg.cholesky(np.linalg.inv(precision))
        constant = (
            np.linalg.slogdet(prior)[1] / 2
            - regions * np.log(spreads).sum(axis=1)
            + np.log(np.einsum("wii->wi", root)).sum(axis=1)
            - (scales**2).sum(axis=1) / 2
        )
        middle = (root @ (linear[:, None] @ root).swapaxes(1, 2))[..., 0]
        return cls(panel, sites, scales, spreads, prior, roots, pull, middle, root, constant)

    def point(self, centre: np.ndarray, own: np.ndarray) -> Point:
        """From standard coordinates. The dispersions are placed first, and the rest given them."""
        centre = self.middle + (self.root @ centre[..., None])[..., 0]
        means = self._means(centre)
        placed = means + own / np.einsum("wiir->wir", self.roots)  # right for the dispersions
        roots, shift = self._given_noise(Point(self.scales, centre, placed), means)
        shift += own
        _substitute_back(roots, shift)
        return Point(self.scales, centre, means + shift)

    def standard(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The way back."""
        centre = np.linalg.solve(self.root, (point.centre - self.middle)[..., None])[..., 0]
        means = self._means(point.centre)
        roots, shift = self._given_noise(point, means)
        return centre, np.einsum("wjir,wjr->wir", roots, point.own - means) - shift

    def _means(self, centre: np.ndarray) -> np.ndarray:
        """Of the regions' own unknowns given the centre, by unfading sites."""
        both = np.hstack([centre, np.ones((len(centre), 1))])[:, None]
        means = (both @ self.pull.reshape(*both.shape[::2], -1)).reshape(self.pull[:, 0].shape)
        _substitute_back(self.roots, means)
        return means

    def _weights(self, point: Point) -> np.ndarray:
        """(walker, unknown, region): factors on the sites, at this point's dispersions."""
        beyond = self.panel.noise(point) - self.sites.noise
        logs = np.einsum("ijr,wjr->wir", self.sites.fading, beyond)
        return np.exp(logs.clip(-MOST_FADING, MOST_FADING))

    def _given_noise(self, point: Point, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The regions' Cholesky factors, and how far the weights move them from `means`, in
        standard coordinates. At `means` a site's slope just offsets the prior's."""
        weights = self._weights(point)
        roots = _roots(self.sites, self.spreads, weights)
        shift = np.ascontiguousarray((weights - 1) * means / self.spreads[..., None] ** 2)
        _substitute(roots, shift[:, None])
        return roots, shift

    def log_priors(self, point: Point, walk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the coordinates' Jacobian: the part (walker,) above the regions, and the parts
        (walker, region). `walk` is the common one (walker, period)."""
        centre, apart = point.centre.copy(), point.own / self.spreads[..., None]
        centre[:, centre.shape[1] + 1 - walk.shape[1] :] = walk[:, 1:]
        above = self.constant - (centre[:, None] @ self.prior @ centre[..., None])[:, 0, 0] / 2
        roots = _roots(self.sites, self.spreads, self._weights(point))
        volumes = np.log(np.einsum("wiir->wir", roots).prod(axis=1))
        return above, -np.einsum("wir,wir->wr", apart, apart) / 2 - volumes

    def take(self, other: "Frame", walkers: np.ndarray) -> None:
        """Become `other` for some walkers."""
        for name, own in vars(self).items():
            for walker in np.flatnonzero(walkers) if isinstance(own, np.ndarray) else ():
                own[walker] = getattr(other, name)[walker]


def _roots(sites: Sites, spreads: np.ndarray, weights: np.ndarray) -> np.ndarray:
    walkers, size, regions = weights.shape
    roots = np.zeros((walkers, size, size, regions))
    inverse, factors = map(np.ascontiguousarray, (spreads**-2.0, np.sqrt(weights)))
    _factorise(sites.curvature, factors, inverse, roots)
    return roots


@kernel("void(f8[:,:,::1], f8[:,:,::1], f8[:,::1], f8[:,:,:,::1])")
def _factorise(
    curvature: np.ndarray, factors: np.ndarray, inverse: np.ndarray, roots: np.ndarray
) -> None:
    """`roots` = the Cholesky factor of a region's curvature, with `factors` on its rows and
    columns, plus the `inverse` variances."""
    walkers, size, regions = factors.shape
    for w in range(walkers):
        for j in range(size):
            for i in range(j, size):
                into, a, b = roots[w, i, j], factors[w, i], factors[w, j]
                for r in range(regions):
                    into[r] = a[r] * b[r] * curvature[i, j, r] + (i == j) * inverse[w, j]
                for k in range(j):
                    a, b = roots[w, i, k], roots[w, j, k]
                    for r in range(regions):
                        into[r] -= a[r] * b[r]
                pivot = roots[w, j, j]
                for r in range(regions):
                    into[r] = np.sqrt(into[r]) if i == j else into[r] / pivot[r]


@kernel("void(f8[:,:,:,::1], f8[:,:,:,::1])")
def _substitute(roots: np.ndarray, columns: np.ndarray) -> None:
    """Divide `columns` (walker, column, unknown, region) by the Cholesky factors."""
    walkers, count, size, regions = columns.shape
    for w in range(walkers):
        for c in range(count):
            for i in range(size):
                into, pivot = columns[w, c, i], roots[w, i, i]
                for k in range(i):
                    a, b = roots[w, i, k], columns[w, c, k]
                    for r in range(regions):
                        into[r] -= a[r] * b[r]
                for r in range(regions):
                    into[r] /= pivot[r]


@kernel("void(f8[:,:,:,::1], f8[:,:,::1])")
def _substitute_back(roots: np.ndarray, own: np.ndarray) -> None:
    """Divide `own` by the transposed Cholesky factors."""
    walkers, size, regions = own.shape
    for w in range(walkers):
        for i in range(size - 1, -1, -1):
            into, pivot = own[w, i], roots[w, i, i]
            for k in range(i + 1, size):
                a, b = roots[w, k, i], own[w, k]
                for r in range(regions):
                    into[r] -= a[r] * b[r]
            for r in range(regions):
                into[r] /= pivot[r]
