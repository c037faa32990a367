"""A normal stand-in for each region's likelihood, and the coordinates that it makes standard.

Were the stand-ins exact, then given the scales, the centre's and each region's coordinates would be
independent and standard normal. A move of the centre or the scales then carries every region along,
as far as its own data let it. This is the partly non-centred form of Papaspiliopoulos, Roberts and
Sköld, "A general framework for the parametrization of hierarchical models". The stand-ins shape
only the proposals: what is sampled is the exact posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from tbfit.inference.pooling.panel import Panel, Point
from tbfit.model.cache import kernel

NUDGE = 1e-4  # finite-difference step
WIDE_NUDGE = 0.3  # for the curvature in a dispersion, which residuals do not show


@dataclass(frozen=True)
class Sites:
    """log likelihood = slope . v - v . curvature . v / 2, where v is a region's own unknowns and
    then all that is shared."""

    curvature: np.ndarray  # (v, v, region)
    slope: np.ndarray  # (v, region)


def fit_sites(panel: Panel, points: Sequence[Point]) -> Sites:
    """The Gauss-Newton curvature, and the slope that is right on average over all these walkers."""
    found = [_linearised(panel, point) for point in points]
    curvatures, gradients, places = (np.concatenate(part) for part in zip(*found, strict=True))
    curvature = curvatures.mean(axis=0)
    diagonal = np.arange(curvature.shape[1])
    curvature[:, diagonal, diagonal] = curvature[:, diagonal, diagonal].clip(0)
    slope = gradients.mean(axis=0) + np.einsum("rij,rj->ri", curvature, places.mean(axis=0))
    return Sites(np.ascontiguousarray(curvature.transpose(1, 2, 0)), np.ascontiguousarray(slope.T))


def _linearised(panel: Panel, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The curvature (1, region, v, v), gradient and v (1, region, v), as means over the walkers."""
    varied, regions = point.own.shape[1:]

    def nudged(index: int, by: float) -> Point:
        own, centre = point.own.copy(), point.centre.copy()
        (own if index < varied else centre)[:, index] += by
        return Point(point.scales, centre, own)

    here, residuals = panel.terms(point, residuals=True)
    moved = [panel.terms(nudged(i, NUDGE), residuals=True) for i in range(point.centre.shape[1])]
    with np.errstate(invalid="ignore"):
        gradient = _finite((np.array([own for own, _ in moved]) - here) / NUDGE).mean(axis=1)
        slopes = _finite((np.array([own for _, own in moved]) - residuals) / NUDGE)
        slopes = slopes.reshape(len(moved), -1, regions).transpose(2, 0, 1)
        curvature = slopes @ slopes.swapaxes(1, 2) / len(here)
        for i, unknown in enumerate(panel.varied):
            if panel.problem.unknowns[unknown].role == "dispersion":
                around = sum(panel.terms(nudged(i, by))[0] for by in (WIDE_NUDGE, -WIDE_NUDGE))
                curvature[:, i] = curvature[:, :, i] = 0
                curvature[:, i, i] = _finite((2 * here - around) / WIDE_NUDGE**2).mean(axis=0)
    shared = point.centre[:, varied:].mean(axis=0)[:, None].repeat(regions, axis=1)
    return curvature[None], gradient.T[None], np.vstack([point.own.mean(axis=0), shared]).T[None]


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)


@dataclass(frozen=True)
class Frame:
    """The standard coordinates at given scales. Every array begins with the walkers."""

    scales: np.ndarray
    spreads: np.ndarray  # (walker, unknown)
    prior: np.ndarray  # (walker, place, place): the centre's precision
    roots: np.ndarray  # (walker, unknown, unknown, region): Cholesky factors of regions' precisions
    pull: np.ndarray  # (walker, place + 1, unknown, region): how the centre, and 1, move a region
    middle: np.ndarray  # (walker, place): the centre's mean
    root: np.ndarray  # (walker, place, place): from standard coordinates to the centre
    constant: np.ndarray  # (walker,): the log density's terms that rest on the scales alone

    @classmethod
    def at(cls, panel: Panel, sites: Sites, scales: np.ndarray) -> "Frame":
        spreads, prior = panel.spreads(scales), panel.centre_precision(scales)
        (walkers, size), (places, regions) = spreads.shape, sites.slope.shape
        roots = np.empty((walkers, size, size, regions))
        pull = np.empty((walkers, places + 1, size, regions))
        _factorise(sites.curvature, sites.slope, np.ascontiguousarray(spreads**-2.0), roots, pull)
        flat = pull.reshape(walkers, places + 1, -1)
        products = flat @ flat.swapaxes(1, 2)
        precision, linear = prior - products[:, :-1, :-1], products[:, :-1, -1]
        precision[:, range(size), range(size)] += regions / spreads**2
        precision[:, size:, size:] += sites.curvature[size:, size:].sum(axis=2)
        linear[:, size:] += sites.slope[size:].sum(axis=1)
        lower = np.linalg.cholesky(precision)
        root = np.linalg.inv(lower).swapaxes(1, 2)
        constant = (
            np.linalg.slogdet(prior)[1] / 2
            - regions * np.log(spreads).sum(axis=1)
            - np.log(np.einsum("wiir->wir", roots).prod(axis=1)).sum(axis=1)
            - np.log(np.einsum("wii->wi", lower)).sum(axis=1)
            - (scales**2).sum(axis=1) / 2
        )
        middle = (root @ (linear[:, None] @ root).swapaxes(1, 2))[..., 0]
        return cls(scales, spreads, prior, roots, pull, middle, root, constant)

    def point(self, centre: np.ndarray, own: np.ndarray) -> Point:
        """From standard coordinates."""
        centre = self.middle + (self.root @ centre[..., None])[..., 0]
        own = own + self._pulled(centre)
        _substitute_back(self.roots, own)
        return Point(self.scales, centre, own)

    def standard(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The way back."""
        centre = np.linalg.solve(self.root, (point.centre - self.middle)[..., None])[..., 0]
        return centre, np.einsum("wjir,wjr->wir", self.roots, point.own) - self._pulled(
            point.centre
        )

    def _pulled(self, centre: np.ndarray) -> np.ndarray:
        both = np.hstack([centre, np.ones((len(centre), 1))])[:, None]
        return (both @ self.pull.reshape(*both.shape[::2], -1)).reshape(self.pull[:, 0].shape)

    def log_priors(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """With the coordinates' Jacobian: the part (walker,) above the regions, and (walker, region)."""
        size = self.spreads.shape[1]
        apart = (point.own - point.centre[:, :size, None]) / self.spreads[..., None]
        above = (
            self.constant - np.einsum("wi,wij,wj->w", point.centre, self.prior, point.centre) / 2
        )
        return above, -np.einsum("wir,wir->wr", apart, apart) / 2

    def take(self, other: "Frame", walkers: np.ndarray) -> None:
        """Become `other` for some walkers."""
        for field in fields(self):
            for walker in np.flatnonzero(walkers):
                getattr(self, field.name)[walker] = getattr(other, field.name)[walker]


@kernel("void(f8[:,:,::1], f8[:,::1], f8[:,::1], f8[:,:,:,::1], f8[:,:,:,::1])")
def _factorise(
    curvature: np.ndarray,
    slope: np.ndarray,
    inverse: np.ndarray,
    roots: np.ndarray,
    pull: np.ndarray,
) -> None:
    """`roots` = the Cholesky factor L of a region's curvature plus the `inverse` variances, and
    `pull` = [inverse variances | -curvature with what is shared | slope], divided by L."""
    walkers, columns, size, regions = pull.shape
    for w in range(walkers):
        for j in range(size):
            for i in range(size):
                into = roots[w, i, j]
                for r in range(regions):
                    into[r] = curvature[i, j, r] + (i == j) * inverse[w, j] if i >= j else 0.0
                for k in range(j if i >= j else 0):
                    a, b = roots[w, i, k], roots[w, j, k]
                    for r in range(regions):
                        into[r] -= a[r] * b[r]
                pivot = roots[w, j, j]
                for r in range(regions if i >= j else 0):
                    into[r] = np.sqrt(into[r]) if i == j else into[r] / pivot[r]
        for c in range(columns):
            for i in range(size):
                into, given = pull[w, c, i], slope[i] if c == columns - 1 else curvature[i, c]
                sign = 0.0 if c < size else 1.0 if c == columns - 1 else -1.0
                for r in range(regions):
                    into[r] = sign * given[r] + (c == i) * inverse[w, i]
                for k in range(c if c < size else 0, i):
                    a, b = roots[w, i, k], pull[w, c, k]
                    for r in range(regions):
                        into[r] -= a[r] * b[r]
                pivot = roots[w, i, i]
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
