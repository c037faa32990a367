"""A normal stand-in, or site, for each region's likelihood.

The sites shape only the proposals: what is sampled is the exact posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbfit.inference.pooling.panel import Panel, Point, Terms

NUDGE = 1e-4  # finite-difference step
WIDE_NUDGE = 0.3  # for the curvature in a dispersion, which residuals do not show
NEGLIGIBLE = 0.01  # a curvature, beside the prior's of at least 1


@dataclass(frozen=True)
class Sites:
    """log likelihood = slope . v - v . curvature . v / 2, where v is a region's own unknowns and
    then the centre; and the centre with the common walk for its course = walk . (centre, 1)."""

    curvature: np.ndarray  # (unknown, v, region): the rows of the own unknowns
    slope: np.ndarray  # (unknown, region)
    above: np.ndarray  # (place, place + 1): the centre's curvature and slope, over all regions
    walk: np.ndarray  # (place, place + 1)
    # The noisier a region's counts, the less they say of its other unknowns.
    fading: np.ndarray  # (unknown, dispersion, region): the slope of the log curvature
    noise: np.ndarray  # (dispersion, region): where the curvature is as given

    @property
    def unfading(self) -> "Sites":
        """The sites as one normal density, which can be integrated."""
        return replace(self, fading=0 * self.fading)


def fit_sites(panel: Panel, points: Sequence[Point], fading: bool = True) -> Sites:
    """The Gauss-Newton curvature, and the slope that is right on average over all these walkers."""
    found = [_linearised(panel, point) for point in points]
    curvature, gradient, v, bends, typical = (
        np.mean(part, axis=0) for part in zip(*found, strict=True)
    )
    size, count = len(panel.varied), len(panel.problem.unknowns)
    for i in panel.dispersions:
        both = np.array([i, count + i])  # in v: the region's own part, and the mean
        curvature[:, both[:, None], both] = curvature[:, i, i, None, None].clip(0)
    slope = gradient + np.einsum("rij,rj->ri", curvature, v)
    walk = np.eye(v.shape[1] - size, v.shape[1] - size + 1)
    walk[count:, :-1] -= bends
    walk[count:, -1] = bends @ v[0, size:] - typical
    above = np.column_stack([curvature[:, size:, size:].sum(axis=0), slope[:, size:].sum(axis=0)])
    noise = np.mean([panel.noise(point) for point in points], axis=(0, 1))
    rows, slope = curvature[:, :size].transpose(1, 2, 0).copy(), slope[:, :size].T.copy()
    fades = _fading(panel, points[0]) if fading else np.zeros((size, *noise.shape))
    return Sites(rows, slope, above, walk, fades, noise)


def _nudged(point: Point, index: int, by: float) -> Point:
    """`index` is a place in v."""
    own, centre, size = point.own.copy(), point.centre.copy(), point.own.shape[1]
    (own if index < size else centre)[:, index - size * (index >= size)] += by
    return Point(point.scales, centre, own)


def _fading(panel: Panel, point: Point) -> np.ndarray:
    _, size, regions = point.own.shape
    others = [i for i in range(size) if i not in panel.dispersions]

    def log_curvatures(at: Point) -> np.ndarray:
        here = panel.terms(at, residuals=True).residuals
        moved = [panel.terms(_nudged(at, i, NUDGE), residuals=True).residuals for i in others]
        slopes = _finite(np.reshape(moved, (-1, *here.shape)) - here) / NUDGE
        return np.log((slopes**2).sum(axis=1).mean(axis=1) + NEGLIGIBLE)

    found = np.zeros((size, len(panel.dispersions), regions))
    for j, index in enumerate(panel.dispersions):
        more, less = (log_curvatures(_nudged(point, index, by)) for by in (WIDE_NUDGE, -WIDE_NUDGE))
        found[others, j] = (more - less) / (2 * WIDE_NUDGE)
    return found


def _linearised(panel: Panel, point: Point) -> tuple[np.ndarray, ...]:
    """As means over the walkers: the curvature (region, v, v), the gradient and v (region, v), and
    the typical region's log counts (period,) with their slopes (period, place)."""
    walkers, size, regions = point.own.shape

    def nudged(index: int, by: float, residuals: bool = False) -> Terms:
        return panel.terms(_nudged(point, index, by), residuals)

    here = panel.terms(point, residuals=True)
    moved = [nudged(i, NUDGE, residuals=True) for i in range(size + point.centre.shape[1])]

    def slopes(name: str) -> np.ndarray:
        return _finite((np.array([getattr(m, name) for m in moved]) - getattr(here, name)) / NUDGE)

    with np.errstate(invalid="ignore"):
        jacobian = slopes("residuals").reshape(len(moved), -1, regions).transpose(2, 0, 1).copy()
        curvature = jacobian @ jacobian.swapaxes(1, 2) / walkers
        for i in panel.dispersions:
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
