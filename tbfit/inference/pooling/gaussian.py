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

from tbfit.inference.pooling.panel import Panel, Point, Terms
from tbfit.model.cache import kernel

NUDGE = 1e-4  # finite-difference step
WIDE_NUDGE = 0.3  # for the curvature in a dispersion, which residuals do not show


@dataclass(frozen=True)
class Sites:
    """log likelihood = slope . v - v . curvature . v / 2, where v is a region's own unknowns and
    then the centre; and the centre with the common walk for its course = walk . (centre, 1)."""

    curvature: np.ndarray  # (unknown, v, region): the rows of the own unknowns
    slope: np.ndarray  # (unknown, region)
    above: np.ndarray  # (place, place + 1): the centre's curvature and slope, over all regions
    walk: np.ndarray  # (place, place + 1)


def fit_sites(panel: Panel, points: Sequence[Point]) -> Sites:
    """The Gauss-Newton curvature, and the slope that is right on average over all these walkers."""
    found = [_linearised(panel, point) for point in points]
    curvature, gradient, v, bends, typical = (
        np.mean(part, axis=0) for part in zip(*found, strict=True)
    )
    size, count = len(panel.varied), len(panel.problem.unknowns)
    for i, unknown in enumerate(panel.varied):
        if panel.problem.unknowns[unknown].role == "dispersion":
            both = np.array([i, count + i])  # in v: the region's own part, and the mean
            curvature[:, both[:, None], both] = curvature[:, i, i, None, None].clip(0)
    slope = gradient + np.einsum("rij,rj->ri", curvature, v)
    walk = np.eye(v.shape[1] - size, v.shape[1] - size + 1)
    walk[count:, :-1] -= bends
    walk[count:, -1] = bends @ v[0, size:] - typical
    above = np.column_stack([curvature[:, size:, size:].sum(axis=0), slope[:, size:].sum(axis=0)])
    return Sites(
        curvature[:, :size].transpose(1, 2, 0).copy(), slope[:, :size].T.copy(), above, walk
    )


def _linearised(panel: Panel, point: Point) -> tuple[np.ndarray, ...]:
    """As means over the walkers: the curvature (region, v, v), the gradient and v (region, v), and
    the typical region's log counts (period,) with their slopes (period, place)."""
    walkers, size, regions = point.own.shape

    def nudged(index: int, by: float, residuals: bool = False) -> Terms:
        own, centre = point.own.copy(), point.centre.copy()
        (own if index < size else centre)[:, index - size * (index >= size)] += by
        return panel.terms(Point(point.scales, centre, own), residuals)

    here = panel.terms(point, residuals=True)
    moved = [nudged(i, NUDGE, residuals=True) for i in range(size + point.centre.shape[1])]

    def slopes(name: str) -> np.ndarray:
        return _finite((np.array([getattr(m, name) for m in moved]) - getattr(here, name)) / NUDGE)

    with np.errstate(invalid="ignore"):
        jacobian = slopes("residuals").reshape(len(moved), -1, regions).transpose(2, 0, 1).copy()
        curvature = jacobian @ jacobian.swapaxes(1, 2) / walkers
        for i, unknown in enumerate(panel.varied):
            if panel.problem.unknowns[unknown].role == "dispersion":
                around = sum(nudged(i, by).log_likelihood for by in (WIDE_NUDGE, -WIDE_NUDGE))
                both = [i, len(panel.problem.unknowns) + i]
                curvature[:, both] = curvature[:, :, both] = 0
                bend = _finite((2 * here.log_likelihood - around) / WIDE_NUDGE**2)
                curvature[:, i, i] = bend.mean(axis=0)
        gradient, bends = slopes("log_likelihood").mean(axis=1), slopes("typical").mean(axis=1)
    centre = np.tile(point.centre.mean(axis=0), (regions, 1))
    v = np.hstack([point.own.mean(axis=0).T, centre])
    return curvature, gradient.T, v, bends[size:, 1:].T, here.typical.mean(axis=0)[1:]


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)


@dataclass(frozen=True)
class Frame:
    """The standard coordinates at given scales. Every array begins with the walkers."""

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
        roots = np.empty((walkers, size, size, regions))
        pull = np.empty((walkers, places + 1, size, regions))
        _factorise(sites.curvature, sites.slope, np.ascontiguousarray(spreads**-2.0), roots, pull)
        flat = pull.reshape(walkers, places + 1, -1)
        both = (sites.walk.T @ prior @ sites.walk - flat @ flat.swapaxes(1, 2))[:, :-1]
        precision, linear = both[..., :-1] + sites.above[:, :-1], sites.above[:, -1] - both[..., -1]
        # Lower triangular, so that no later coordinate moves the shared unknowns.
        root = np.linalg.cholesky(np.linalg.inv(precision))
        constant = (
            np.linalg.slogdet(prior)[1] / 2
            - regions * np.log(spreads).sum(axis=1)
            - np.log(np.einsum("wiir->wir", roots).prod(axis=1)).sum(axis=1)
            + np.log(np.einsum("wii->wi", root)).sum(axis=1)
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

    def log_priors(self, point: Point, walk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part (walker,) above the regions, with the coordinates' Jacobian, and the parts
        (walker, region). `walk` is the common one (walker, period)."""
        centre, apart = point.centre.copy(), point.own / self.spreads[..., None]
        centre[:, centre.shape[1] + 1 - walk.shape[1] :] = walk[:, 1:]
        above = self.constant - (centre[:, None] @ self.prior @ centre[..., None])[:, 0, 0] / 2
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
    `pull` = [-curvature with the centre | slope], divided by L."""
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
                into, last = pull[w, c, i], c == columns - 1
                given, sign = slope[i] if last else curvature[i, size + c], 1.0 if last else -1.0
                for r in range(regions):
                    into[r] = sign * given[r]
                for k in range(i):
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
