"""Least squares for a panel: Gauss-Newton steps for all regions at once."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from tbfit.documents import Record
from tbfit.errors import InputError
from tbfit.inference.pooling.frame import Frame
from tbfit.inference.pooling.panel import Panel, Point
from tbfit.inference.pooling.sites import Sites, fit_sites
from tbfit.results import FORMAT_VERSION

ROUNDS, ROUGH_ROUNDS = 14, 6  # the spreads stay wide until the regions have found their levels
LONGEST_STEP = 1.0  # in prior standard deviations
WIDE = 1.0  # an unconstrained spread


class PooledOptimum(Record):
    """The format of least_squares.json for a pooled fit."""

    format_version: int = FORMAT_VERSION
    fit_key: str = ""
    sum_of_squares: float
    """Of the residuals of all counts."""
    spreads: dict[str, float]
    """Between the regions, as shares of each prior's own."""
    parameters: dict[str, dict[str, float]]
    """By region: those that were fitted or solved for, at the start."""
    unconstrained: list[float]
    """The point from which MCMC starts."""


def pooled_least_squares(panel: Panel, names: list[str]) -> PooledOptimum:
    scales, places, size = map(len, panel.names)
    own = np.zeros((1, size, len(panel.regions)))
    point = Point(np.full((1, scales), WIDE), np.zeros((1, places)), own)
    panel = replace(panel, most_walkers=1).around(point)
    if not (solved := np.isfinite(panel.terms(point).log_likelihood[0])).all():
        cause = "the model cannot be solved here at the medians of its priors"
        raise InputError(names[solved.argmin()], cause, "Check the population, and the priors.")
    for done in range(ROUNDS):
        sites = fit_sites(panel, [point], fading=False)
        scale = (
            point.scales[0] if done < ROUGH_ROUNDS else _best_scales(panel, sites, point.scales[0])
        )
        goal = Frame.at(panel, sites, scale[None]).point(0 * point.centre, 0 * point.own)
        point = _towards(panel, point, goal, damping=1 if done < ROUNDS - 3 else 0.5)
        panel = panel.around(point) if done == ROUGH_ROUNDS else panel
    values = panel.problem.start(panel.unconstrained(point)[:, 0])[1]
    fitted = {name: value for name, value in values.items() if np.ndim(value)}
    return PooledOptimum(
        sum_of_squares=(panel.terms(point, residuals=True).residuals[:, 0] ** 2).sum(),
        spreads=dict(zip(panel.families, panel.spreads(point.scales)[0], strict=True)),
        parameters={name: {k: v[r] for k, v in fitted.items()} for r, name in enumerate(names)},
        unconstrained=point.flat()[0].tolist(),
    )


def _towards(panel: Panel, point: Point, goal: Point, damping: float) -> Point:
    """A step of limited length, shortened until every region can be solved."""
    centre, own = goal.centre - point.centre, goal.own - point.own
    centre /= max(np.abs(centre).max() / LONGEST_STEP, 1)
    own /= np.maximum(np.abs(own).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
    for part in damping * 0.5 ** np.arange(12):
        moved = Point(goal.scales, point.centre + part * centre, point.own + part * own)
        if panel.solves(moved):
            return moved
    return point


def log_marginal(panel: Panel, sites: Sites, scales: np.ndarray) -> np.ndarray:
    """(walker,): the log density of the scales, were the sites exact."""
    frame = Frame.at(panel, sites.unfading, scales)
    point = frame.point(0 * frame.middle, 0 * frame.pull[:, 0])
    centre, own = np.pad(point.centre, ((0, 0), (0, 1)), constant_values=1), point.own
    size, count = own.shape[1], len(panel.problem.unknowns)
    above, each = frame.log_priors(point, (centre @ sites.walk.T)[:, count - 1 :])
    bent = np.einsum("ijr,wjr->wir", sites.curvature[:, :size], own) / 2
    bent += np.einsum("ijr,wj->wir", sites.curvature[:, size:], point.centre)
    pulled = sites.above[:, -1] - point.centre @ sites.above[:, :-1] / 2
    likelihood = (own * (sites.slope - bent)).sum(axis=(1, 2)) + (point.centre * pulled).sum(axis=1)
    return above + each.sum(axis=1) + likelihood


def _best_scales(panel: Panel, sites: Sites, scales: np.ndarray) -> np.ndarray:
    found = optimize.minimize(
        lambda x: -log_marginal(panel, sites, x[None])[0],
        scales,
        method="L-BFGS-B",
        bounds=[(-3, 3)] * len(scales),
        options={"maxiter": 8, "eps": 1e-4},
    )
    return found.x
