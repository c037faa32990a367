"""Profile likelihoods: the best fit that can be had with one quantity held at each value.

For a log density ℓ and a quantity h of the unknowns z, the profile at c is the maximum of ℓ(z)
subject to h(z) = c. Its drop is how far that lies below the highest of these maxima. By Wilks's
theorem, the values whose drop is below `CUTOFF` form an approximate 95% confidence interval.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy import optimize

from tbfit.inference.density.problem import Problem
from tbfit.inference.posterior import DERIVED, Posterior
from tbfit.inference.reproduction_numbers import r0_and_re

POINTS = 13
GRID_DRAWS = 512  # from the posterior, whose quantiles place those points
WIDER = 1.5  # than the posterior's 99% interval, so that a bound from the data falls inside
REACH = 4.0  # prior standard deviations within which the other parameters are free
DIFFERENCE_STEP = 1e-5  # for finite differences, in prior standard deviations
CUTOFF = 1.92  # half the 95% point of chi-squared with one degree of freedom
UNDEFINED = -1e9  # stands in for a value that cannot be computed, since SLSQP needs a number
CONSTRAINT_TOLERANCE = 1e-3
LABELS = {"r0": "R0", "re": "Re"}

Function = Callable[[np.ndarray], np.ndarray]  # (unknown, batch) -> (batch,)


class Profile(TypedDict):
    """The profile of one quantity."""

    quantity: str
    flat: bool
    message: str
    cutoff: float
    unreached: int  # how many of the values no parameters could give
    values: np.ndarray
    drop: dict[str, np.ndarray]  # of the log density at each value: by the data, and with priors


@dataclass(frozen=True)
class _Quantity:
    """What is held fixed, on a scale that suits the optimiser."""

    of: Function
    to_natural_scale: Callable[[np.ndarray], np.ndarray]


def profiles(posterior: Posterior, names: Sequence[str]) -> list[Profile]:
    """Profile "r0", "re" or parameters, by the data alone and with the priors as penalties."""
    return [_profile(posterior, name) for name in names]


def _profile(posterior: Posterior, name: str) -> Profile:
    """Profile one quantity, and say on which sides the data bound it."""
    problem = posterior.problem
    quantity = _quantity(problem, name)
    grid = _grid(quantity.of(posterior.thinned(GRID_DRAWS)))
    optimum = np.array(posterior.record.best_scores)
    by_data = _drops(_log_density_by_data(problem), quantity.of, grid, optimum)
    with_priors = _drops(problem.log_posterior, quantity.of, grid, optimum)

    peak = int(np.nan_to_num(by_data, nan=np.inf).argmin())
    bounded_below = bool((by_data[:peak] > CUTOFF).any())
    bounded_above = bool((by_data[peak:] > CUTOFF).any())
    return {
        "quantity": name,
        "flat": not (bounded_below or bounded_above),
        "message": _message(LABELS.get(name, name), bounded_below, bounded_above),
        "cutoff": CUTOFF,
        "unreached": int(np.count_nonzero(np.isnan(by_data))),
        "values": quantity.to_natural_scale(grid),
        "drop": {"data": by_data, "with_priors": with_priors},
    }


def _message(label: str, bounded_below: bool, bounded_above: bool) -> str:
    """Describe a profile's shape in one sentence."""
    if bounded_below and bounded_above:
        return f"The data bound {label} on both sides."
    if bounded_below:
        return f"The data give {label} only a lower bound."
    if bounded_above:
        return f"The data give {label} only an upper bound."
    return f"The profile of {label} is flat: over this range the data alone do not pin it down."


def _quantity(problem: Problem, name: str) -> _Quantity:
    """Hold R0 or Re by its logarithm, an unknown by its z, and a solved parameter as it is."""
    if name in DERIVED:
        row = DERIVED.index(name)
        return _Quantity(lambda points: np.log(r0_and_re(problem, points)[row]), np.exp)
    if name in problem.blocks.names:
        row = problem.blocks.names.index(name)
        return _Quantity(lambda points: points[row], problem.unknowns[row].prior.value_at)

    def solved_parameter(points: np.ndarray) -> np.ndarray:
        _, values = problem.start(points)
        return values[name]

    return _Quantity(solved_parameter, np.asarray)


def _grid(draws: np.ndarray) -> np.ndarray:
    """Choose the values to hold: the posterior median, and equally many on each side of it."""
    low, median, high = np.quantile(draws, [0.005, 0.5, 0.995])
    positions = np.linspace(-1, 1, POINTS)
    offsets = np.interp(positions, [-1, 0, 1], [low - median, 0, high - median])
    return median + WIDER * offsets


def _log_density_by_data(problem: Problem) -> Function:
    """Return the log-likelihood, penalised only by the priors of walks and dispersions.

    Without their priors, those could explain any data at all.
    """
    penalised = ~problem.blocks.mask("parameter")

    def log_density(points: np.ndarray) -> np.ndarray:
        return problem.log_likelihood(points) - 0.5 * (points[penalised] ** 2).sum(axis=0)

    return log_density


def _drops(
    log_density: Function, quantity: Function, grid: np.ndarray, optimum: np.ndarray
) -> np.ndarray:
    """Return the profile's drop at each value of the grid, or NaN where it cannot be reached.

    The searches go outwards from the middle, and each starts where its neighbour ended.
    """
    middle = len(grid) // 2
    upwards = range(middle, len(grid))
    downwards = range(middle - 1, -1, -1)
    maxima = np.full(len(grid), np.nan)
    for side in (upwards, downwards):
        point = optimum
        for index in side:
            maxima[index], point = _maximise(log_density, quantity, grid[index], point)
    if not np.isfinite(maxima).any():
        return maxima
    return np.nanmax(maxima) - maxima


def _maximise(
    log_density: Function, quantity: Function, target: float, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the highest log density with `quantity` held at `target`, and the point that has it.

    If no point gives `target`, the result is NaN and `start`.
    """
    reach = np.maximum(REACH, np.abs(start))
    constraint = {
        "type": "eq",
        "fun": lambda point: _value(quantity, point) - target,
        "jac": lambda point: _gradient(quantity, point),
    }
    with np.errstate(all="ignore"):
        result = optimize.minimize(
            lambda point: -_value(log_density, point),
            start,
            jac=lambda point: -_gradient(log_density, point),
            method="SLSQP",
            bounds=optimize.Bounds(-reach, reach),
            constraints=constraint,
            options={"maxiter": 150, "ftol": 1e-5},
        )
        is_on_target = abs(_value(quantity, result.x) - target) < CONSTRAINT_TOLERANCE
    maximum = -result.fun
    is_defined = maximum > UNDEFINED / 10
    if is_on_target and is_defined:
        return maximum, result.x
    return np.nan, start


def _value(function: Function, point: np.ndarray) -> float:
    """Evaluate a function at one point (unknown,)."""
    value = function(point[:, None])[0]
    return float(np.nan_to_num(value, nan=UNDEFINED, neginf=UNDEFINED))


def _gradient(function: Function, point: np.ndarray) -> np.ndarray:
    """Return central differences at one point, which are zero where they cannot be computed."""
    steps = DIFFERENCE_STEP * np.eye(len(point))
    nudged = point[:, None] + np.hstack([steps, -steps])
    above, below = function(nudged).reshape(2, -1)
    return np.nan_to_num((above - below) / (2 * DIFFERENCE_STEP), posinf=0, neginf=0)
