"""What posterior.nc holds for a fit of one region. docs/results.md describes its groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tbfit import netcdf
from tbfit.files import to_json
from tbfit.inference.density.problem import Problem
from tbfit.inference.density.simulation import replicate_measures, simulate_measures
from tbfit.inference.posterior import DERIVED, stored_name
from tbfit.inference.reproduction_numbers import prior_given_rate, r0_and_re
from tbfit.inference.sampling.ensembles import ENSEMBLES, WALKERS
from tbfit.inference.single_region import Samples
from tbfit.inference.summary import Convergence, SamplingRecord
from tbfit.results import FORMAT_VERSION

PRIOR_DRAWS = 2048
PRIOR_PREDICTIVE_DRAWS = 512
GIVEN_RATE_DRAWS = 512
BRIEF_THINNING = 4
BRIEF_BITS = 12  # about four decimal digits
BRIEF_LOG_DENSITY_BITS = 8  # under three decimal digits
Variables = Mapping[str, np.ndarray]  # the last axis of each is the draws'


def posterior_tree(samples: Samples, rng: np.random.Generator, brief: bool = False) -> xr.DataTree:
    """Put the draws into ArviZ's groups, with simulated counts and the log densities.

    A `brief` file, as each of many regions gets, has fewer simulated counts and fewer digits.
    """
    problem = samples.problem
    thinning = BRIEF_THINNING if brief else 1
    posterior = samples.draws.flat
    thinned = np.ascontiguousarray(posterior[:, ::thinning])
    prior = problem.prior_draws(PRIOR_DRAWS // thinning, rng)
    replicates, log_likelihoods = _posterior_predictive(problem, thinned, rng)
    prior_predictive = _prior_predictive(problem, prior[:, :PRIOR_PREDICTIVE_DRAWS], rng)
    given_rate = prior_given_rate(problem, GIVEN_RATE_DRAWS // thinning, rng)

    layout = _Layout(problem, brief)
    groups = {
        "posterior": layout.scalars(_parameters(problem, posterior), ENSEMBLES),
        "prior": layout.scalars(_parameters(problem, prior), chains=1),
        "prior_given_rate": layout.scalars(_derived(problem, given_rate), chains=1),
        "posterior_predictive": layout.measures(replicates, ENSEMBLES),
        "prior_predictive": layout.measures(prior_predictive, chains=1),
        "log_likelihood": layout.measures(log_likelihoods, ENSEMBLES, BRIEF_LOG_DENSITY_BITS),
        "log_prior": layout.scalars(
            _log_priors(problem, posterior), ENSEMBLES, BRIEF_LOG_DENSITY_BITS
        ),
        "observed_data": layout.observed_data(),
        "sample_stats": layout.scalars({"lp": problem.log_posterior(posterior)}, ENSEMBLES),
        "unconstrained_posterior": layout.unconstrained(posterior, ENSEMBLES),
        "unconstrained_prior": layout.unconstrained(prior, chains=1),
    }
    tree = xr.DataTree.from_dict(groups)
    converged = str(samples.draws.converged).lower()
    tree["posterior"].attrs["converged"] = converged
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "converged": converged,
        "fit_key": samples.optima.fit_key,
        "sampling": to_json(_record(samples)),
    }
    return tree


@dataclass(frozen=True)
class _Layout:
    """Turns arrays whose last axis is the draws' into groups of (chain, draw, ...)."""

    problem: Problem
    brief: bool

    def scalars(self, variables: Variables, chains: int, bits: int = BRIEF_BITS) -> xr.Dataset:
        return netcdf.as_group(_by_chain(self._rounded(variables, bits), chains), {}, {})

    def measures(self, variables: Variables, chains: int, bits: int = BRIEF_BITS) -> xr.Dataset:
        by_chain = _by_chain(self._rounded(variables, bits), chains)
        return netcdf.as_group(by_chain, *self._periods())

    def observed_data(self) -> xr.Dataset:
        values = {name: observed.value for name, observed in self.problem.data.measures.items()}
        return netcdf.as_group(values, *self._periods(), sampled=False)

    def unconstrained(self, draws: np.ndarray, chains: int) -> xr.Dataset:
        by_chain = _by_chain({"score": draws.astype(np.float32)}, chains)
        names = list(self.problem.blocks.names)
        return netcdf.as_group(by_chain, {"score": ["unknown"]}, {"unknown": names})

    def _rounded(self, variables: Variables, bits: int) -> Variables:
        if not self.brief:
            return variables
        return {name: netcdf.rounded(draws, bits) for name, draws in variables.items()}

    def _periods(self) -> tuple[dict[str, list[str]], dict[str, Any]]:
        """Give each measure's dimension, and the first days of its periods as the coordinates."""
        dimensions = {}
        coordinates = {}
        for name, observed in self.problem.data.measures.items():
            dimensions[name] = [f"{name}_period"]
            coordinates[f"{name}_period"] = [day.isoformat() for day in observed.periods.start]
        return dimensions, coordinates


def _by_chain(variables: Variables, chains: int) -> Variables:
    return {
        name: draws.T.reshape(chains, -1, *draws.shape[:-1]) for name, draws in variables.items()
    }


def _parameters(problem: Problem, unconstrained: np.ndarray) -> Variables:
    """Give every parameter that differs between the draws, and R0 and Re."""
    _, values = problem.start(unconstrained)
    uncertain = {stored_name(name): value for name, value in values.items() if np.ndim(value)}
    return uncertain | _derived(problem, unconstrained)


def _derived(problem: Problem, unconstrained: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(DERIVED, r0_and_re(problem, unconstrained), strict=True))


def _log_priors(problem: Problem, unconstrained: np.ndarray) -> Variables:
    """Give the log priors on the sampler's scale, where every prior is standard normal."""
    log_densities = -0.5 * (unconstrained**2 + np.log(2 * np.pi))
    names = map(stored_name, problem.blocks.names)
    return dict(zip(names, log_densities.astype(np.float32), strict=True))


def _posterior_predictive(
    problem: Problem, unconstrained: np.ndarray, rng: np.random.Generator
) -> tuple[Variables, Variables]:
    """Draw each count anew, and give each fitted count's log-likelihood given all the others."""
    run = problem.run(unconstrained)
    log_likelihoods = {}
    for name, noise in problem.noise.items():
        if noise.observed.used.any():
            expected = np.nan_to_num(run.expected(noise.observed))
            log_likelihoods[name] = noise.given_the_rest(expected, run.values)
    replicates = replicate_measures(problem, run, rng)
    return _in_single_precision(replicates), _in_single_precision(log_likelihoods)


def _prior_predictive(
    problem: Problem, unconstrained: np.ndarray, rng: np.random.Generator
) -> Variables:
    """Draw the data as the priors alone expect them. Shares keep their real denominators."""
    return _in_single_precision(simulate_measures(problem, problem.run(unconstrained), rng))


def _in_single_precision(variables: Variables) -> Variables:
    return {name: draws.astype(np.float32) for name, draws in variables.items()}


def _record(samples: Samples) -> SamplingRecord:
    draws = samples.draws
    optima = samples.optima
    names = [*map(stored_name, samples.problem.blocks.names), *DERIVED]
    rows = zip(names, draws.rhat, draws.ess_bulk, draws.ess_tail, strict=True)
    return SamplingRecord(
        converged=draws.converged,
        rhat_max=draws.rhat.max(),
        ess_min=draws.least_ess,
        diagnostics={
            name: Convergence(rhat=rhat, ess_bulk=bulk, ess_tail=tail)
            for name, rhat, bulk, tail in rows
        },
        ensembles=ENSEMBLES,
        walkers=WALKERS,
        steps=draws.steps,
        thinning=draws.thinning,
        acceptance=draws.acceptance,
        stuck_walkers=draws.stuck,
        solves=samples.solver.solves,
        failed_solves=samples.solver.failed_solves,
        solver_steps_per_year=samples.problem.steps_per_year,
        solver_error=min(samples.solver.error, 1.0),
        starts=optima.starts,
        starts_agreeing=optima.starts_agreeing,
        sums_of_squares=optima.sums_of_squares,
        best_scores=optima.optima[0].unconstrained,
    )
