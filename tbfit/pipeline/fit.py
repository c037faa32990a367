"""The sampling step: a request -> posterior.nc."""

import numpy as np

from tbfit.errors import InputError
from tbfit.files import to_json
from tbfit.inference import posterior as stored
from tbfit.inference.fitting import Progress, fit_problem, one_thread
from tbfit.inference.observations import observe
from tbfit.inference.posterior import Posterior
from tbfit.inference.problem import Problem
from tbfit.pipeline.request import Request
from tbfit.results import read_tree

POSTERIOR = "posterior.nc"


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
    stored.save(posterior, request.path / POSTERIOR)
    progress("converged" if fit.draws.converged else "NOT CONVERGED within its budget")
    return posterior


def is_sampled(request: Request) -> bool:
    try:
        with read_tree(request.path / POSTERIOR) as tree:
            return bool(tree.attrs["fit_key"] == request.fit_key)
    except InputError:
        return False


def load(request: Request) -> Posterior:
    if not is_sampled(request):
        cause = "this file is missing, damaged, or from other inputs"
        raise InputError(str(request.path / POSTERIOR), cause, "Delete it and run again.")
    return stored.load(problem_of(request), request.path / POSTERIOR)
