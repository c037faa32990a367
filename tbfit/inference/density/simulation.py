"""Draw all of a problem's measures together, so that the groups of a count add up to it.

Each function takes a run of the problem's model. Its draws are by measure, as (period, batch).
"""

import numpy as np

from tbfit.inference.density.estimate_noise import EstimateNoise
from tbfit.inference.density.groups import GroupNoise
from tbfit.inference.density.integrator import Run
from tbfit.inference.density.noise import Noise
from tbfit.inference.density.periods import Periods
from tbfit.inference.density.problem import Problem

Draws = dict[str, np.ndarray]


def replicate_measures(problem: Problem, run: Run, rng: np.random.Generator) -> Draws:
    """Draw each observation anew, given the real counts before it and its real total."""
    drawn: Draws = {}
    for name, noise in problem.noise.items():
        if name in drawn:
            continue
        expected = np.nan_to_num(run.expected(noise.observed))
        if isinstance(noise, GroupNoise):
            drawn |= noise.joint.replicate(expected, run.values, rng)
        else:
            drawn[name] = noise.replicate(expected, run.values, rng)
    return drawn


def simulate_measures(problem: Problem, run: Run, rng: np.random.Generator) -> Draws:
    """Draw the data from the model alone, except that shares keep their real totals.

    The draws are NaN where the solve failed.
    """
    drawn: Draws = {}
    for name, noise in problem.noise.items():
        if name not in drawn:
            drawn |= simulate_measure(noise, run, rng)
    return blank_where_failed(problem, run, drawn)


def shares_last(problem: Problem) -> list[Noise]:
    """Order the measures' noise so that each count is drawn before the shares of it."""
    return sorted(problem.noise.values(), key=lambda noise: noise.observed.kind == "share")


def drawn_periods(noise: Noise) -> Periods:
    """Give the periods for which a measure is drawn. For a group they are those of all groups."""
    return noise.joint.periods if isinstance(noise, GroupNoise) else noise.observed.periods


def simulate_measure(
    noise: Noise,
    run: Run,
    rng: np.random.Generator,
    totals: np.ndarray | None = None,
    first: int = 0,
) -> Draws:
    """Draw one measure, or a group with all its fellows, as `CountNoise.simulate` does."""
    expected = np.nan_to_num(run.expected(noise.observed))
    if isinstance(noise, GroupNoise):
        return noise.joint.simulate(expected, run.values, rng, totals, first)
    if isinstance(noise, EstimateNoise):
        return {noise.observed.name: noise.replicate(expected, run.values, rng)}
    return {noise.observed.name: noise.simulate(expected, run.values, rng, totals, first)}


def blank_where_failed(problem: Problem, run: Run, drawn: Draws) -> Draws:
    """Give the draws in the order of the data's measures, with NaN where the solve failed."""
    names = [name for name in problem.data.measures if name in drawn]
    return {name: np.where(run.solution.failed, np.nan, drawn[name]) for name in names}
