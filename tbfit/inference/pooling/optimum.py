"""Least squares for a panel: Gauss-Newton steps for all regions at once.

Each round fits the Gaussian approximation at the current point, and steps towards its peak. In the
later rounds the hyperparameters are first set to the peak of their marginal density. (The joint
density has no useful peak in them: it grows without limit as a spread and its effects shrink.)
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from tbfit.documents import Record
from tbfit.errors import InputError
from tbfit.inference.pooling.approximation import GaussianApproximation, approximate
from tbfit.inference.pooling.layout import PanelPoint, spread_group
from tbfit.inference.pooling.panel import Panel
from tbfit.inference.pooling.whitening import conditional_mode
from tbfit.results import FORMAT_VERSION

ROUNDS = 14
WIDE_ROUNDS = 6  # In the first rounds the spreads stay wide, while the regions find their levels.
DAMPED_ROUNDS = 3  # The last rounds take half steps, which ends any swinging to and fro.
WIDE = 1.0  # The unconstrained value at which the hyperparameters start.
LONGEST_STEP = 1.0  # In prior standard deviations.
MOST_HALVINGS = 12
HYPERPARAMETER_BOUNDS = (-3, 3)  # In prior standard deviations.
HYPERPARAMETER_SEARCH = {"maxiter": 8, "eps": 1e-4}  # It is short, since each round repeats it.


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
    """Find a point near the posterior's peak. `names` are those of the panel's regions."""
    panel = replace(panel, most_walkers=1)
    origin = panel.layout.origin(walkers=1)
    point = replace(origin, hyperparameters=origin.hyperparameters + WIDE)
    panel = panel.around(point)
    _check_that_all_can_be_solved(panel, point, names)

    for round_number in range(ROUNDS):
        approximation = approximate(panel, [point])
        hyperparameters = point.hyperparameters
        if round_number >= WIDE_ROUNDS:
            hyperparameters = _best_hyperparameters(panel, approximation, hyperparameters)
        peak, _ = conditional_mode(panel, approximation, hyperparameters)
        damping = 1.0 if round_number < ROUNDS - DAMPED_ROUNDS else 0.5
        point = _step_towards(panel, point, peak, damping)
        if round_number == WIDE_ROUNDS:
            panel = panel.around(point)
    return _as_record(panel, point, names)


def _check_that_all_can_be_solved(panel: Panel, point: PanelPoint, names: list[str]) -> None:
    (log_likelihoods,) = panel.evaluate(point).log_likelihood
    for name, log_likelihood in zip(names, log_likelihoods, strict=True):
        if not np.isfinite(log_likelihood):
            cause = "the model cannot be solved here at the medians of its priors"
            raise InputError(name, cause, "Check the population, and the priors.")


def _best_hyperparameters(
    panel: Panel, approximation: GaussianApproximation, start: np.ndarray
) -> np.ndarray:
    """Climb the hyperparameters' approximate marginal density. They are (1, hyperparameter)."""

    def negative_log_marginal(hyperparameters: np.ndarray) -> float:
        _, log_marginal = conditional_mode(panel, approximation, hyperparameters[np.newaxis])
        return -log_marginal.item()

    result = optimize.minimize(
        negative_log_marginal,
        start.ravel(),
        method="L-BFGS-B",
        bounds=[HYPERPARAMETER_BOUNDS] * start.size,
        options=HYPERPARAMETER_SEARCH,
    )
    return result.x[np.newaxis]


def _step_towards(panel: Panel, point: PanelPoint, goal: PanelPoint, damping: float) -> PanelPoint:
    """Take a step of limited length, and halve it until every region can be solved."""
    global_step = _limited(goal.global_parameters - point.global_parameters)
    effect_step = _limited(goal.region_effects - point.region_effects)
    for halvings in range(MOST_HALVINGS):
        fraction = damping * 0.5**halvings
        moved = PanelPoint(
            hyperparameters=goal.hyperparameters,
            global_parameters=point.global_parameters + fraction * global_step,
            region_effects=point.region_effects + fraction * effect_step,
        )
        if panel.can_solve(moved):
            return moved
    return point


def _limited(step: np.ndarray) -> np.ndarray:
    """Shorten each vector along axis 1, so that none of its entries exceeds the longest step."""
    longest = np.abs(step).max(axis=1, keepdims=True)
    return step / np.maximum(longest / LONGEST_STEP, 1)


def _as_record(panel: Panel, point: PanelPoint, names: list[str]) -> PooledOptimum:
    _, values = panel.problem.start(panel.unknowns_by_lane(point))
    fitted = {name: by_lane for name, by_lane in values.items() if np.ndim(by_lane)}
    parameters = {}
    for lane, region in enumerate(names):
        parameters[region] = {name: by_lane[lane] for name, by_lane in fitted.items()}

    groups = [spread_group(name) for name in panel.layout.varying_names]
    (spreads,) = panel.spreads(point.hyperparameters)
    residuals = panel.evaluate(point, with_residuals=True).residuals
    return PooledOptimum(
        sum_of_squares=(residuals**2).sum(),
        spreads=dict(zip(groups, spreads, strict=True)),
        parameters=parameters,
        unconstrained=point.flat().ravel().tolist(),
    )
