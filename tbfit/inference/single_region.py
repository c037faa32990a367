"""MCMC for one region, started around the optima of least squares."""

from dataclasses import dataclass

import numpy as np

from tbfit.inference.density import accuracy
from tbfit.inference.density.problem import Problem, log_prior
from tbfit.inference.optimising.least_squares import Optima, curvature, least_squares
from tbfit.inference.parallel import one_thread
from tbfit.inference.progress import Progress, silent
from tbfit.inference.reproduction_numbers import r0_and_re
from tbfit.inference.sampling.ensembles import ENSEMBLES, WALKERS, Draws, sample
from tbfit.inference.settings import Sampling

CANDIDATES = 4  # for each walker's starting point
MOST_HALVINGS = 40  # of the spread of those candidates
MOST_FAILED = 0.005  # share of solves that may fail before the step is taken to be the cause
STIFF_STEPS = 64  # a year; solves that still fail with this many have another cause


@dataclass(frozen=True)
class SolverCheck:
    """How the solver did in one stage of sampling."""

    error: float = 0.0  # the largest relative error in any expected count
    solves: int = 0
    failed_solves: int = 0


@dataclass(frozen=True)
class Samples:
    """The draws of one region, with how they were found."""

    problem: Problem  # with the solver's step that the last stage used
    optima: Optima
    draws: Draws
    solver: SolverCheck  # of the last stage


@one_thread
def fit_problem(problem: Problem, settings: Sampling, rng: np.random.Generator) -> Samples:
    """Run least squares and then MCMC. Checks that refit with other data use this."""
    optima = least_squares(problem, settings.starts, rng)
    return sample_from(problem, optima, settings, rng)


def sample_from(
    problem: Problem,
    optima: Optima,
    settings: Sampling,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Samples:
    """Sample until the unknowns, R0 and Re have converged, or the budget is spent."""
    problem = problem.with_steps(optima.solver_steps_per_year).around(optima.peaks[0])
    hessians = np.array([curvature(problem, peak) for peak in optima.peaks])
    start = [_starting_points(problem, optima.peaks, hessians, rng) for _ in range(ENSEMBLES)]
    target = _Target(problem)
    dispersions = problem.blocks.positions("dispersion").tolist()
    draws = sample(
        target,
        np.array(start),
        settings,
        rng,
        derived=target.derived,
        review=target.review,
        progress=progress,
        leading=dispersions,
    )
    return Samples(target.problem, optima, draws, target.last_check)


class _Target:
    """The density that is sampled. Between stages it checks the solver, and shortens its step."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.last_check = SolverCheck()
        self._solves = 0
        self._failed_solves = 0

    def __call__(self, unconstrained: np.ndarray) -> np.ndarray:
        log_likelihood, failed_solves = self.problem.evaluate(unconstrained)
        self._solves += len(log_likelihood)
        self._failed_solves += failed_solves
        return log_likelihood + log_prior(unconstrained)

    def derived(self, unconstrained: np.ndarray) -> np.ndarray:
        return r0_and_re(self.problem, unconstrained)

    def review(self, unconstrained: np.ndarray) -> bool:
        """Shorten the solver's step if these draws need it, and say whether it changed."""
        old_steps = self.problem.steps_per_year
        too_many_failed = self._failed_solves > MOST_FAILED * self._solves
        least_steps = old_steps
        if too_many_failed and old_steps < STIFF_STEPS:
            least_steps += 1
        self.problem, error = accuracy.refined(self.problem.with_steps(least_steps), unconstrained)
        self.last_check = SolverCheck(error, self._solves, self._failed_solves)
        self._solves = 0
        self._failed_solves = 0
        return self.problem.steps_per_year != old_steps


def _starting_points(
    problem: Problem, peaks: np.ndarray, hessians: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Choose one ensemble's starting points (unknown, walker) by importance resampling.

    Candidates come from the normal approximation at every peak. They are drawn closer and closer
    to the peaks until enough of them have a posterior density above zero.
    """
    covariance_roots = np.linalg.inv(np.linalg.cholesky(hessians)).swapaxes(1, 2)
    log_volumes = np.linalg.slogdet(covariance_roots).logabsdet
    for shrinkage in 0.5 ** np.arange(MOST_HALVINGS):
        standard = rng.standard_normal((*peaks.shape, CANDIDATES * WALKERS))
        by_peak = peaks[..., np.newaxis] + shrinkage * covariance_roots @ standard
        candidates = np.hstack(list(by_peak))
        log_proposal = -0.5 * (standard**2).sum(axis=1) - log_volumes[:, np.newaxis]
        log_weights = problem.log_posterior(candidates) - log_proposal.ravel()
        if np.isfinite(log_weights).sum() >= WALKERS:
            break
    # The largest log weights after adding Gumbel noise are a weighted sample without replacement.
    ranking = np.argsort(log_weights + rng.gumbel(size=len(log_weights)))
    return candidates[:, ranking[-WALKERS:]]
