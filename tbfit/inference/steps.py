"""The two steps that every fit takes: least squares, and then MCMC from its optimum.

One region and a pool of regions have a sampler each. This module chooses between them, so that no
later step needs to.
"""

import numpy as np
import xarray as xr

from tbfit.inference import single_region
from tbfit.inference.density.problem import Problem
from tbfit.inference.fit import Fit
from tbfit.inference.optimising.least_squares import Optima, least_squares
from tbfit.inference.parallel import one_thread
from tbfit.inference.pooling.optimum import PooledOptimum, pooled_least_squares
from tbfit.inference.pooling.panel import Panel
from tbfit.inference.pooling.posterior import PooledPosterior, pooled_tree
from tbfit.inference.pooling.sampling import sample_panel
from tbfit.inference.posterior import Posterior
from tbfit.inference.posterior_file import posterior_tree
from tbfit.inference.progress import Progress, silent
from tbfit.inference.streams import Stream

JOINT_DRAWS = 1000  # of each region, wherever regions are added up

# Each has a `fit_key`, and is stored as least_squares.json.
AnyOptimum = Optima | PooledOptimum
# Each has a `record` of the sampling, and gives a `RegionPosterior` for `region(index)`.
AnyPosterior = Posterior | PooledPosterior


@one_thread
def optimise(fit: Fit, rng: np.random.Generator, progress: Progress = silent) -> AnyOptimum:
    """Find the optimum of the posterior by penalised least squares."""
    if isinstance(fit.density, Panel):
        progress(
            f"least squares for {len(fit.regions)} regions together; any new count refits them all"
        )
        return pooled_least_squares(fit.density, list(fit.regions))
    starts = fit.settings.sampling.starts
    progress(f"least squares from {starts} starts")
    return least_squares(fit.density, starts, rng)


@one_thread
def sample(
    fit: Fit,
    optimum: AnyOptimum,
    rng: np.random.Generator,
    progress: Progress = silent,
    threads: int = 1,
    brief: bool = False,
) -> xr.DataTree:
    """Sample the posterior, and give the content of posterior.nc.

    A pooled fit can use several `threads`. A `brief` fit of one region is stored in less space.
    """
    density = fit.density
    settings = fit.settings
    if isinstance(density, Panel):
        assert isinstance(optimum, PooledOptimum)
        panel, draws = sample_panel(density, optimum, settings.sampling, rng, threads, progress)
        tree = pooled_tree(panel, draws, list(fit.regions), optimum.fit_key)
    else:
        assert isinstance(optimum, Optima)
        samples = single_region.sample_from(density, optimum, settings.sampling, rng, progress)
        draws = samples.draws
        tree = posterior_tree(samples, Stream.STORED_PREDICTIONS.generator(settings.seed), brief)
    progress("converged" if draws.converged else "NOT CONVERGED within its budget")
    return tree


def posterior_of(fit: Fit, tree: xr.DataTree) -> AnyPosterior:
    """Join a fit with the draws that `sample` gave for it."""
    if isinstance(fit.density, Problem):
        return Posterior.of(fit.density, tree)
    return PooledPosterior.of(fit.density, tree, JOINT_DRAWS)
