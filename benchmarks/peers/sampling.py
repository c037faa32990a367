"""The race of the samplers: tbfit's entry, the peers' task, and the check that they agree."""

import time
from dataclasses import dataclass

import numpy as np

from benchmarks.peers.export import counts_at, target_of
from benchmarks.peers.tasks import TOLERANCE, Chains, Sampling, largest_error
from benchmarks.peers.tuning import Disagreement
from tbfit.inference import diagnostics
from tbfit.inference.density.problem import Problem
from tbfit.inference.fitting import Fit, fit_problem
from tbfit.inference.optimising.least_squares import curvature
from tbfit.inference.settings import Sampling as Settings

FITS = 5  # with different seeds, since the number of stages varies
POINTS = 64
FINE_STEPS = 512  # a year, for the reference
MOST_ERRORS = 4.0  # Monte Carlo standard errors between two means; chance passes it once in 16,000


@dataclass(frozen=True)
class Pace:
    setup: str
    ess: float
    seconds: float

    @property
    def rate(self) -> float:
        return self.ess / self.seconds

    def __str__(self) -> str:
        return f"{self.setup}; ESS {self.ess:,.0f} in {self.seconds:.3g} s"


def least_ess(unconstrained: np.ndarray) -> float:
    return float(diagnostics.ess_bulk(unconstrained).min())


def tbfit_pace(problem: Problem) -> tuple[Pace, Fit]:
    """Whole fits with the default settings, least squares and diagnostics included."""
    ess, seconds = [], []
    for seed in range(FITS + 1):
        fresh = Problem(problem.model, problem.data, problem.likelihood)
        began = time.process_time()
        fit = fit_problem(fresh, Settings(), np.random.default_rng(seed))
        seconds.append(time.process_time() - began)
        ess.append(least_ess(fit.draws.unconstrained))
    setup = f"{len(problem.unknowns)} unknowns, default settings, the mean of {FITS} fits"
    return Pace(setup, np.mean(ess[1:]), np.mean(seconds[1:])), fit  # the first one compiles


def sampling_task(fit: Fit, seconds: float) -> tuple[Sampling, float]:
    """The peers start from tbfit's least squares, free of charge. Also gives tbfit's own error."""
    problem, optima = fit.problem, fit.optima
    draws = fit.draws.unconstrained.reshape(len(problem.unknowns), -1)
    points = np.random.default_rng(1).choice(draws, POINTS, replace=False, axis=1).copy()
    reference = counts_at(problem.with_steps(FINE_STEPS), points)
    root = np.linalg.cholesky(np.linalg.inv(curvature(problem, optima.peaks[0])))
    target, density = target_of(problem, optima.peaks[0]), problem.log_posterior(points)
    task = Sampling(target, seconds, optima.peaks[0], root, points, reference, density)
    if (error := largest_error(counts_at(problem, points), reference)) > TOLERANCE:
        raise Disagreement(f"tbfit's own counts have an error of {error:.1e}")
    return task, error


def peer_pace(chains: Chains, wanted: float) -> Pace:
    """A peer that the budget stops short of `wanted` draws pays only that share of its warm-up."""
    ess = least_ess(chains.unconstrained)
    warm_up = chains.warm_up_seconds * min(1, ess / wanted)
    return Pace(chains.setup, ess, warm_up + chains.sampling_seconds)


def distance_of_means(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest over the unknowns, in Monte Carlo standard errors."""
    distance = max(
        abs(a.mean() - b.mean()) / np.hypot(diagnostics.mcse(a), diagnostics.mcse(b))
        for a, b in zip(ours, theirs, strict=True)
    )
    if not distance <= MOST_ERRORS:
        raise Disagreement(f"a posterior mean is {distance:.1f} standard errors from tbfit's")
    return distance
