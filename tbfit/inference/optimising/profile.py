"""Profile likelihoods: the best fit that can be had with one quantity held at each value."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypedDict

import numpy as np
from scipy import optimize

from tbfit.inference.density.problem import Problem
from tbfit.inference.fitting import derived
from tbfit.inference.posterior import DERIVED, Posterior

POINTS = 13
REACH = 4.0  # prior standard deviations within which the other parameters are free
NUDGE = 1e-5
CUTOFF = 1.92  # half the 95% point of chi-squared with one degree of freedom
SHAPES = {
    (True, True): "The data bound {} on both sides.",
    (True, False): "The data give {} only a lower bound.",
    (False, True): "The data give {} only an upper bound.",
    (False, False): "The profile of {} is flat: over this range the data alone do not pin it down.",
}
Function = Callable[[np.ndarray], np.ndarray]  # (unknown, batch) -> (batch,)


class Profile(TypedDict):
    quantity: str
    flat: bool
    message: str
    cutoff: float
    unreached: int
    values: np.ndarray
    drop: dict[str, np.ndarray]  # of the log density at each value: by the data, and with priors


def profiles(posterior: Posterior, names: Sequence[str]) -> list[Profile]:
    """For "r0", "re" or fitted parameters: by the data alone, and with the priors as penalties."""
    return [_profile(posterior, name) for name in names]


def _profile(posterior: Posterior, name: str) -> Profile:
    problem = posterior.problem
    held, scale = _held(problem, name)
    draws = held(posterior.thinned(512))
    low, middle, high = np.quantile(draws, [0.005, 0.5, 0.995])
    # Half as wide again as the posterior, so that a bound from the data falls inside.
    grid = middle + 1.5 * np.interp(
        np.linspace(-1, 1, POINTS), [-1, 0, 1], [low - middle, 0, high - middle]
    )
    # Walks and dispersions keep their priors: unpenalised, they could explain any data at all.
    kept = np.array([unknown.role != "parameter" for unknown in problem.unknowns])
    densities: dict[str, Function] = {
        "data": lambda z: problem.log_likelihood(z) - 0.5 * (z[kept] ** 2).sum(axis=0),
        "with_priors": problem.log_posterior,
    }
    start, drops = np.array(posterior.record.best_scores), {}
    for label, density in densities.items():
        heights = dict(_heights(density, held, grid, start))
        found = np.array([heights[index] for index in range(POINTS)])
        drops[label] = np.nanmax(found) - found if np.isfinite(found).any() else found
    top = int(np.nan_to_num(drops["data"], nan=np.inf).argmin())
    bounds = bool((drops["data"][:top] > CUTOFF).any()), bool((drops["data"][top:] > CUTOFF).any())
    label = {"r0": "R0", "re": "Re"}.get(name, name)
    return {
        "quantity": name,
        "flat": not any(bounds),
        "message": SHAPES[bounds].format(label),
        "cutoff": CUTOFF,
        "unreached": int(np.isnan(drops["data"]).sum()),
        "values": scale(grid),
        "drop": drops,
    }


def _held(problem: Problem, name: str) -> tuple[Function, Function]:
    """The quantity on a scale that suits the optimiser, and the way back from that scale."""
    if name in DERIVED:
        return lambda z: np.log(derived(problem, z)[DERIVED.index(name)]), np.exp
    names = [unknown.name for unknown in problem.unknowns]
    if name not in names:
        return lambda z: problem.start(z)[1][name], np.asarray
    row = names.index(name)
    return lambda z: z[row], problem.unknowns[row].prior.value_at


def _heights(
    density: Function, held: Function, grid: np.ndarray, start: np.ndarray
) -> Iterator[tuple[int, float]]:
    """Outwards from the middle, each search starting where its neighbour's ended."""
    for side in (range(POINTS // 2, POINTS), range(POINTS // 2 - 1, -1, -1)):
        unconstrained = start
        for index in side:
            height, unconstrained = _maximise(density, held, grid[index], unconstrained)
            yield index, height


def _maximise(
    density: Function, held: Function, target: float, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """The height is NaN where no parameter values give `target`."""
    nudges = NUDGE * np.hstack([np.eye(len(start)), -np.eye(len(start))])

    def value(function: Function, z: np.ndarray) -> float:
        return float(np.nan_to_num(function(z[:, None])[0], nan=-1e9, neginf=-1e9))

    def slope(function: Function, z: np.ndarray) -> np.ndarray:
        up, down = function(z[:, None] + nudges).reshape(2, -1)
        return np.nan_to_num((up - down) / (2 * NUDGE), posinf=0, neginf=0)

    reach = np.maximum(REACH, np.abs(start))
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda z: -value(density, z),
            start,
            jac=lambda z: -slope(density, z),
            method="SLSQP",
            bounds=optimize.Bounds(-reach, reach),
            constraints={
                "type": "eq",
                "fun": lambda z: value(held, z) - target,
                "jac": lambda z: slope(held, z),
            },
            options={"maxiter": 150, "ftol": 1e-5},
        )
        reached = abs(value(held, found.x) - target) < 1e-3 and found.fun < 1e8
    return (-found.fun, found.x) if reached else (np.nan, start)
