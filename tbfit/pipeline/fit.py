"""The sampling step: a request -> posterior.nc."""

from pathlib import Path

import numpy as np

from tbfit.errors import InputError
from tbfit.files import to_json
from tbfit.inference import posterior as stored
from tbfit.inference.density.observations import observe
from tbfit.inference.density.problem import Problem
from tbfit.inference.fitting import Progress, fit_problem, one_thread
from tbfit.inference.posterior import Posterior
from tbfit.pipeline.request import Request
from tbfit.pipeline.store import POSTERIOR
from tbfit.results import DamagedError, read_tree


def problem_of(request: Request) -> Problem:
    model = request.built_model()
    data = observe(model, request.built_counts(), request.settings)
    return Problem(model, data, request.settings.likelihood)


@one_thread
def sample(request: Request, progress: Progress) -> Posterior:
    rng = np.random.default_rng(request.settings.seed)
    fit = fit_problem(problem_of(request), request.settings.sampling, rng, progress)
    made_from = request.for_sampling().model_dump(include={"model_file", "counts", "settings"})
    attrs = {"fit_key": request.fit_key, "request": to_json(made_from)}
    posterior = stored.posterior_of(fit, rng, attrs)
    progress("converged" if fit.draws.converged else "NOT CONVERGED within its budget")
    return posterior


def save(posterior: Posterior, folder: Path) -> None:
    stored.save(posterior, folder / POSTERIOR)


def is_sampled(request: Request) -> bool:
    try:
        return bool(read_tree(request.path / POSTERIOR).attrs["fit_key"] == request.fit_key)
    except DamagedError:
        return False


def load(request: Request) -> Posterior:
    path = request.path / POSTERIOR
    posterior = stored.load(problem_of(request), path)
    if posterior.tree.attrs["fit_key"] != request.fit_key:
        raise InputError(str(path), "this result is from other inputs", "Delete it, and run again.")
    return posterior
