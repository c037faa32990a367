"""Comparing models by how well each predicts an observation that it has not seen.

An observation's expected log predictive density (elpd) is log p(yᵢ | all other y). It is found by
the PSIS-LOO of Vehtari, Gelman and Gabry, "Practical Bayesian model evaluation using leave-one-out
cross-validation and WAIC", or by a refit where that cannot be trusted. Two models differ by the sum
of the n differences in elpd, whose standard error is √(n var(differences)).
"""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from tbfit.inference.checking import diagnostics
from tbfit.inference.checking.compared import Comparison, Elpd, LeftOut, Pair
from tbfit.inference.density.problem import Problem
from tbfit.inference.posterior import Posterior
from tbfit.inference.sampling.ensembles import ENSEMBLES
from tbfit.inference.settings import FitSettings
from tbfit.inference.single_region import fit_problem

HIGH_K = 0.7  # above this Pareto k, importance sampling cannot be trusted
# A difference counts only beyond both: Sivula, Magnusson, Matamoros and Vehtari, "Uncertainty in
# Bayesian leave-one-out cross-validation based model comparison".
LEAST_DIFFERENCE = 4.0
LEAST_STANDARD_ERRORS = 2.0
REFIT_STARTS = 4  # of least squares; the full fit has made the wide search
REFIT_ESS = 500  # a refit gives only one mean, whose error is then far below LEAST_DIFFERENCE


class _Observation(NamedTuple):
    """What must be equal for two fits to have seen the same observation."""

    measure: str
    start: str
    end: str
    value: float
    upper: float


class _Score(NamedTuple):
    """How well one model predicts one observation from all the others."""

    elpd: float
    pareto_k: float
    refitted: bool
    converged: bool


Scores = dict[_Observation, _Score]


def compare(fits: Mapping[str, tuple[Posterior, FitSettings]]) -> Comparison:
    """Compare every pair of models, each on the observations that both were fitted to."""
    observations = {model: _observations(posterior) for model, (posterior, _) in fits.items()}
    scores: dict[str, Scores] = {model: {} for model in fits}
    pointwise = []
    for model, (posterior, settings) in fits.items():
        others = [observations[other] for other in fits if other != model]
        for observation, period in observations[model].items():
            if not any(observation in of_other for of_other in others):
                continue
            score = _score(posterior, settings, observation.measure, period)
            scores[model][observation] = score
            labels = {"model": model, "measure": observation.measure, "start": observation.start}
            pointwise.append(LeftOut.model_validate(labels | score._asdict()))
    pairs = [_pair(first, second, scores) for first, second in combinations(fits, 2)]
    return Comparison(pairs=pairs, pointwise=pointwise)


def exact_density(
    problem: Problem, settings: FitSettings, measure: str, period: int
) -> tuple[float, bool]:
    """Return one observation's elpd from a fit without it, and whether that fit converged."""
    used = problem.data.measures[measure].used.copy()
    used[period] = False
    without = Problem(problem.model, problem.data.using({measure: used}), problem.likelihood)
    starts = min(settings.sampling.starts, REFIT_STARTS)
    ess = min(settings.sampling.ess, REFIT_ESS)
    sampling = settings.sampling.model_copy(update={"starts": starts, "ess": ess})
    fit = fit_problem(without, sampling, np.random.default_rng(settings.seed))

    run = fit.problem.run(fit.draws.flat)
    noise = problem.noise[measure]
    log_likelihood = noise.given_the_rest(run.expected(noise.observed), run.values)[period]
    log_mean_likelihood = special.logsumexp(log_likelihood) - np.log(len(log_likelihood))
    return float(log_mean_likelihood), fit.draws.converged


def _observations(posterior: Posterior) -> dict[_Observation, int]:
    """Map each fitted observation to the index of its period within its measure."""
    periods = {}
    for name, observed in posterior.problem.data.measures.items():
        for period in np.flatnonzero(posterior.problem.noise[name].scored):
            observation = _Observation(
                measure=name,
                start=str(observed.periods.start[period]),
                end=str(observed.periods.end[period]),
                value=observed.value[period],
                upper=observed.upper[period],
            )
            periods[observation] = int(period)
    return periods


def _score(posterior: Posterior, settings: FitSettings, measure: str, period: int) -> _Score:
    """Score one observation. A fit that did not converge is not worth a refit."""
    log_likelihood = posterior.draws(measure, "log_likelihood")[period].reshape(ENSEMBLES, -1)
    elpd, pareto_k = diagnostics.leave_one_out(log_likelihood)
    converged = posterior.record.converged
    needs_refit = pareto_k > HIGH_K and converged
    if needs_refit:
        elpd, converged = exact_density(posterior.problem, settings, measure, period)
    return _Score(elpd, pareto_k, needs_refit, converged)


def _pair(first: str, second: str, scores: Mapping[str, Scores]) -> Pair:
    """Compare two models on the observations that they share."""
    shared = [observation for observation in scores[first] if observation in scores[second]]
    elpd = {}
    all_scores = []
    for model in (first, second):
        shared_scores = [scores[model][observation] for observation in shared]
        elpd[model] = np.array([score.elpd for score in shared_scores])
        all_scores += shared_scores

    better, worse = sorted(elpd, key=lambda model: -elpd[model].sum())
    differences = elpd[better] - elpd[worse]
    standard_error = _standard_error_of_sum(differences)
    converged = all(score.converged for score in all_scores)
    least_distinct = max(LEAST_DIFFERENCE, LEAST_STANDARD_ERRORS * standard_error)
    distinct = bool(converged and differences.sum() > least_distinct)

    if not shared:
        message = f"{first} and {second} share no observations, so they cannot be compared."
    elif not converged:
        message = f"{first} and {second} cannot be compared, because a fit did not converge."
    elif distinct:
        message = f"{better} predicts the data better than {worse}."
    else:
        message = f"The data cannot tell {first} and {second} apart."
    return Pair(
        better=better,
        worse=worse,
        measures=sorted({observation.measure for observation in shared}),
        observations=len(shared),
        elpd={
            model: Elpd(value=terms.sum(), se=_standard_error_of_sum(terms))
            for model, terms in elpd.items()
        },
        difference=differences.sum(),
        se=standard_error,
        refits=len([score for score in all_scores if score.refitted]),
        converged=converged,
        distinct=distinct,
        message=message,
    )


def _standard_error_of_sum(terms: np.ndarray) -> float:
    """Return the standard error of a sum of independent terms. With under two it is infinite."""
    if len(terms) < 2:
        return np.inf
    return float(np.sqrt(len(terms) * terms.var(ddof=1)))
