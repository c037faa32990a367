"""The whole fit: least squares, then MCMC from its optima."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from tbfit.analysis.reproduction import reproduction
from tbfit.inference.density import accuracy
from tbfit.inference.density.problem import Problem
from tbfit.inference.optimising.least_squares import Optima, least_squares
from tbfit.inference.sampling.ensembles import ENSEMBLES, WALKERS, Draws, sample
from tbfit.inference.settings import Sampling

CANDIDATES = 4  # for each walker's starting point
MOST_FAILED = 0.005  # share of solves that may fail before the step is taken to be the cause
Progress = Callable[[str], Any]
# Threaded linear algebra sums in another order, and the draws must not depend on the cores.
one_thread = ThreadpoolController().wrap(limits=1)


@dataclass(frozen=True)
class Fit:
    problem: Problem
    optima: Optima
    draws: Draws
    solver_error: float
    solves: int  # in the last stage
    failed_solves: int


@one_thread
def fit_problem(
    problem: Problem, settings: Sampling, rng: np.random.Generator, progress: Progress = len
) -> Fit:
    progress(f"least squares from {settings.starts} starts")
    optima = find_optima(problem, settings, rng)
    return sample_from(problem, optima, settings, rng, progress)


def find_optima(problem: Problem, settings: Sampling, rng: np.random.Generator) -> Optima:
    accuracy.refine(problem, problem.prior_draws(64, rng), share=0.5, slack=100)
    return least_squares(problem, settings.starts, rng)


def sample_from(
    problem: Problem,
    optima: Optima,
    settings: Sampling,
    rng: np.random.Generator,
    progress: Progress = len,
) -> Fit:
    checks = (0.0, 0, 0)

    def review(unconstrained: np.ndarray) -> bool:
        nonlocal checks
        steps, solves, failed = problem.steps_per_year, problem.solves, problem.failed_solves
        if failed > MOST_FAILED * solves and steps < accuracy.STEPS[-1] / 16:
            problem.set_steps(steps + 1)
        checks = (accuracy.refine(problem, unconstrained), solves, failed)
        problem.solves = problem.failed_solves = 0
        return problem.steps_per_year != steps

    start = np.array([_walkers(problem, optima, rng) for _ in range(ENSEMBLES)])
    problem.solves = problem.failed_solves = 0
    leading = [i for i, unknown in enumerate(problem.unknowns) if unknown.role == "dispersion"]
    draws = sample(
        problem.log_posterior,
        start,
        settings,
        rng,
        lambda z: derived(problem, z),
        review,
        progress,
        leading,
    )
    return Fit(problem, optima, draws, *checks)


def _walkers(problem: Problem, optima: Optima, rng: np.random.Generator) -> np.ndarray:
    """(unknown, walker): points around every peak."""
    roots = np.linalg.inv(np.linalg.cholesky(optima.curvature[optima.peaks])).swapaxes(1, 2)
    centres, volumes = optima.unconstrained[optima.peaks][..., None], np.linalg.slogdet(roots)[1]
    for shrink in 0.5 ** np.arange(40):
        shocks = rng.standard_normal((*centres.shape[:2], CANDIDATES * WALKERS))
        points = np.hstack([*(centres + shrink * roots @ shocks)])
        proposed = -0.5 * (shocks**2).sum(axis=1) - volumes[:, None]
        weight = problem.log_posterior(points) - proposed.ravel()
        if np.isfinite(weight).sum() >= WALKERS:
            break
    # Importance resampling without replacement, by Gumbel's trick.
    return points[:, np.argsort(weight + rng.gumbel(size=len(weight)))[-WALKERS:]]


def derived(problem: Problem, unconstrained: np.ndarray) -> np.ndarray:
    """(2, batch): R0 and Re, both with the parameters of the data's last day."""
    run = problem.run(unconstrained, states=True)
    now = problem.latest(run.values, unconstrained.shape[1])
    numbers, states = reproduction(problem.model), run.solution.states
    with np.errstate(all="ignore"):
        return np.array(
            [numbers.basic(now, states[0].sum(axis=0)), numbers.effective(states[-1], now)]
        )
