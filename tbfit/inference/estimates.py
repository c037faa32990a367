"""What a posterior says about the parameters and the reproduction numbers, as tidy tables."""

from typing import Any

import numpy as np
import pandas as pd

from tbfit.analysis.bifurcation import bifurcation
from tbfit.analysis.correlation import prcc_table
from tbfit.analysis.reproduction import reproduction
from tbfit.analysis.sensitivity import indices, thresholds
from tbfit.inference.checking import diagnostics
from tbfit.inference.density.likelihood import CountNoise
from tbfit.inference.density.problem import INSTANT, Problem
from tbfit.inference.posterior import Posterior, stored_name
from tbfit.inference.region_posterior import evenly_spaced
from tbfit.inference.sampling.ensembles import ENSEMBLES
from tbfit.inference.smoothing import counts_given_all_data, curve_at_mean_reporting, own_curve
from tbfit.inference.summary import Interval, ReproductionNumber, Shock
from tbfit.model.expressions import Values

INTERVAL = {"median": 0.5, "low": 0.025, "high": 0.975}
BANDS = INTERVAL | {"low_50": 0.25, "high_50": 0.75}
SUMMARY_DRAWS = 1024  # enough for what is shown to two digits
# Each threshold of each draw is a search, so these limit the draws, and draws times compartments.
THRESHOLD_DRAWS = 256
THRESHOLD_WORK = 6400
FASTEST_SHRINKING = -0.005  # a year; no steady rate exists if people leave faster than they die
CONSTANT = 1e-9  # a quantity whose logarithm has no larger sd than this does not vary
MOST_TIMES = 60  # at which a quantity's course over time is given

Row = dict[str, Any]


def quantiles(
    draws: Any, levels: dict[str, float] = INTERVAL, prefix: str = ""
) -> dict[str, np.ndarray]:
    """Return quantiles along the last axis, under the names of `levels` with `prefix` before them.

    A draw that lacks a finite value anywhere is left out. If none remains, the quantiles are NaN.
    """
    draws = np.asarray(draws, float)
    is_complete = np.isfinite(draws).reshape(-1, draws.shape[-1]).all(axis=0)
    if is_complete.any():
        complete = draws[..., is_complete]
    else:
        complete = np.full((*draws.shape[:-1], 1), np.nan)
    values = np.quantile(complete, list(levels.values()), axis=-1)
    return {prefix + name: value for name, value in zip(levels, values, strict=True)}


def interval(draws: np.ndarray) -> Interval:
    """Return the median and the equal-tailed 95% interval of draws (draw,)."""
    return Interval(**quantiles(draws))


def reproduction_number(posterior: Posterior, name: str) -> ReproductionNumber:
    """Summarise "r0" or "re", beside its prior."""
    draws = posterior.draws(name)
    prior_draws = posterior.draws(name, "prior")
    draws_given_rate = posterior.draws(name, "prior_given_rate")
    varies = np.ptp(draws) > 0
    return ReproductionNumber(
        mean=draws.mean(),
        mcse=diagnostics.mcse(draws.reshape(ENSEMBLES, -1)) if varies else 0.0,
        **quantiles(draws),
        chance_above_1=np.mean(draws > 1),
        date=posterior.problem.data.last_day,
        prior=interval(prior_draws),
        spread_kept=_log_spread_kept(draws, prior_draws),
        prior_given_rate=interval(draws_given_rate),
        spread_kept_given_rate=_log_spread_kept(draws, draws_given_rate),
    )


def _log_spread_kept(draws: np.ndarray, prior_draws: np.ndarray) -> float:
    """Divide the posterior's sd by a prior's, on a log scale. It is 1 where that is undefined."""
    logs = _finite_logs(draws)
    prior_logs = _finite_logs(prior_draws)
    if len(logs) == 0 or len(prior_logs) == 0 or prior_logs.std() <= CONSTANT:
        return 1.0
    return logs.std() / prior_logs.std()


def _finite_logs(draws: np.ndarray) -> np.ndarray:
    """Return the logarithms of those draws that have a finite one."""
    return np.log(draws[np.isfinite(draws) & (draws > 0)])


def steady_re(posterior: Posterior) -> Interval:
    """Return the Re at which the infected would in the long run grow as fast as the population."""
    problem = posterior.problem
    draws = posterior.thinned(SUMMARY_DRAWS)
    run = problem.run(draws, states=True)
    last_values = problem.latest(run.values, draws.shape[1])
    last_state = run.solution.states[-1]
    population = run.solution.states.sum(axis=1)
    growth = np.log(population[-1] / population[-2]) / run.grid.widths[-1]

    numbers = reproduction(problem.model)
    with np.errstate(all="ignore"):
        re = numbers.effective(last_state, last_values)
        discounted_re = numbers.effective(last_state, last_values, growth.clip(FASTEST_SHRINKING))
        return interval(re / discounted_re)


def r0_of_paper(posterior: Posterior) -> Interval | None:
    """Return R0 with the paper's flows alone, or None if the model adds nothing to them.

    Each draw's starting state is found again without the additions.
    """
    problem = posterior.problem
    declared = problem.model.file.parameters
    added = [name for name in problem.model.dynamic_parameters if declared[name].added]
    if not added:
        return None
    paper_values = {name: declared[name].value for name in added}
    draws = posterior.thinned(SUMMARY_DRAWS)
    initial_state, values = problem.parameterisation.start(draws, instead=paper_values)
    last_values = problem.latest(values, draws.shape[1])
    with np.errstate(all="ignore"):
        r0 = reproduction(problem.model).basic(last_values, initial_state.sum(axis=0))
        return interval(r0)


def shocks(posterior: Posterior) -> list[Shock]:
    """Return the fitted factor of each passing event."""
    quantities = posterior.problem.parameterisation.quantities
    values = quantities.values(posterior.unconstrained)
    factors = []
    for name, about in quantities.shocks.items():
        parameter, _, _ = name.partition(".")
        factors.append(Shock(about=about, parameter=parameter, **quantiles(np.ravel(values[name]))))
    return factors


def parameters(posterior: Posterior) -> pd.DataFrame:
    """Tabulate the fitted parameters, and then the others. Those that vary are at their start."""
    problem = posterior.problem
    _, best = problem.start(posterior.best)
    rows = [_fitted_row(posterior, index, best) for index in range(len(problem.unknowns))]
    for name, declared in problem.model.file.parameters.items():
        if name in problem.blocks.names:
            continue
        columns = _unfitted_columns(posterior, name, best)
        if columns is not None:
            description = {"parameter": name, "about": declared.about, "source": declared.source}
            rows.append(description | columns)
    return pd.DataFrame(rows)


def _fitted_row(posterior: Posterior, index: int, best: Values) -> Row:
    """Describe one unknown. How far the data narrowed and moved it is measured on its z."""
    unknown = posterior.problem.unknowns[index]
    draws = posterior.unconstrained[index]
    prior_draws = posterior.unconstrained_prior[index]
    return {
        "parameter": unknown.name,
        "about": unknown.about,
        "source": unknown.source,
        "role": unknown.role,
        **_estimate_columns(posterior, unknown.name, best),
        "prior": unknown.prior.text,
        "spread_kept": draws.std() / prior_draws.std(),
        "shift": (draws.mean() - prior_draws.mean()) / prior_draws.std(),
        **dict(posterior.record.diagnostics[stored_name(unknown.name)]),
    }


def _unfitted_columns(posterior: Posterior, name: str, best: Values) -> Row | None:
    """Describe a parameter that is solved for, a given series or fixed. It is None if unused."""
    problem = posterior.problem
    differs_between_draws = np.ndim(best[name]) > 0
    if differs_between_draws:
        columns = {"role": "solved", **_estimate_columns(posterior, name, best)}
        if name not in problem.model.in_fits:
            columns["source"] = "Follows from the starting state"
        return columns
    if name in problem.variations and problem.variations[name].series:
        first_values = problem.values_at(best, np.array(problem.data.start), 1)
        return {"role": "series", "median": first_values[name].item()}
    if name in problem.parameterisation.used:
        return {"role": "fixed", "median": best[name]}
    return None


def _estimate_columns(posterior: Posterior, name: str, best: Values) -> Row:
    """Give a parameter's posterior and prior intervals, and its value in `best`, the optimum."""
    return {
        **quantiles(posterior.draws(stored_name(name))),
        **quantiles(posterior.draws(stored_name(name), "prior"), prefix="prior_"),
        "least_squares": best[name][0],
    }


def fitted(posterior: Posterior, rng: np.random.Generator) -> pd.DataFrame:
    """Tabulate each observation beside the model's least-squares curve and the bands.

    The bands without a prefix are predictions from the earlier counts, as `one_step` is.
    """
    problem = posterior.problem
    best = problem.run(posterior.best)
    run = problem.run(posterior.thinned(SUMMARY_DRAWS))
    tables = []
    for name, noise in problem.noise.items():
        observed = noise.observed
        one_step = noise.centre(best.expected(observed), best.values)
        predictions = posterior.draws(name, "posterior_predictive")
        curve = at_mean_reporting = one_step
        given_all_data = predictions
        if isinstance(noise, CountNoise) and noise.persistence:
            curve = own_curve(noise, best)
            at_mean_reporting = curve_at_mean_reporting(noise, best)
            given_all_data = counts_given_all_data(noise, run, rng)
        columns = {
            "measure": name,
            "start": observed.periods.start,
            "end": observed.periods.end,
            "observed": observed.value,
            "observed_upper": observed.upper,
            "out_of": observed.total if observed.kind == "share" else np.nan,
            "fitted": observed.trusted,
            "least_squares": curve[:, 0],
            **quantiles(predictions, BANDS),
            **quantiles(posterior.draws(name, "prior_predictive"), BANDS, "prior_"),
            "one_step": one_step[:, 0],
            **quantiles(given_all_data, BANDS, "posterior_"),
            "at_mean_reporting": at_mean_reporting[:, 0],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def over_time(posterior: Posterior) -> pd.DataFrame:
    """Tabulate R0, Re and each varying parameter at the ends of the data's periods."""
    problem = posterior.problem
    draws = posterior.thinned(SUMMARY_DRAWS)
    batch = draws.shape[1]
    stride = 1 + len(problem.times) // MOST_TIMES
    times = np.union1d(problem.times[::stride], [problem.data.end])

    run = problem.run(draws, states=True)
    times_within_data = np.minimum(times, problem.data.end - INSTANT)
    values = problem.values_at(run.values, times_within_data, batch)
    states = run.solution.states[run.grid.index(times)].swapaxes(0, 1)  # (compartment, time, draw)
    starting_population = states[:, 0].sum(axis=0)

    numbers = reproduction(problem.model)
    courses = {
        "r0": numbers.basic(values, starting_population),
        "re": numbers.effective(states, values),
    }
    for name in problem.variations:
        courses[stored_name(name)] = values[name]

    tables = []
    for name, course in courses.items():
        bands = quantiles(np.broadcast_to(course, (len(times), batch)), BANDS)
        tables.append(pd.DataFrame({"quantity": name, "year": times, **bands}))
    return pd.concat(tables, ignore_index=True)


def sensitivity(posterior: Posterior) -> pd.DataFrame:
    """Tabulate each parameter's sensitivity index of R0, its threshold for R0 = 1, and its PRCC."""
    model = posterior.problem.model
    draws = posterior.thinned(min(THRESHOLD_DRAWS, THRESHOLD_WORK // len(model.compartments)))
    batch = draws.shape[1]
    values, population = _last_values_and_population(posterior.problem, draws)
    index_of = indices(model, values, population)
    threshold_of = thresholds(model, values, population)

    rows = []
    for name in index_of:
        value = np.broadcast_to(values[name], batch)
        index = np.broadcast_to(index_of[name], batch)
        threshold = np.broadcast_to(threshold_of[name], batch)
        factor_to_threshold = threshold / np.where(value > 0, value, np.nan)
        row = {
            "parameter": name,
            "about": model.file.parameters[name].about,
            "value": np.median(value),
            **quantiles(index, prefix="index_"),
            **quantiles(threshold, prefix="threshold_"),
            **quantiles(factor_to_threshold, prefix="factor_"),
            "threshold_exists": np.isfinite(threshold).mean(),
        }
        rows.append(row)
    return pd.DataFrame(rows).merge(_correlations(posterior), on="parameter", how="left")


def _correlations(posterior: Posterior) -> pd.DataFrame:
    """Tabulate the partial rank correlations with R0 of the flows' parameters on the last day."""
    model = posterior.problem.model
    draws = posterior.thinned(SUMMARY_DRAWS)
    batch = draws.shape[1]
    values, _ = _last_values_and_population(posterior.problem, draws)
    inputs = {name: np.broadcast_to(values[name], batch) for name in model.dynamic_parameters}
    r0 = posterior.draws("r0")
    return prcc_table(inputs, r0[evenly_spaced(len(r0), batch)])


def branches(posterior: Posterior) -> pd.DataFrame:
    """Tabulate the bifurcation diagram at the least-squares optimum."""
    values, population = _last_values_and_population(posterior.problem, posterior.best)
    numbers = {name: float(np.ravel(value)[0]) for name, value in values.items()}
    return bifurcation(posterior.problem.model, numbers, float(population[0]))


def _last_values_and_population(problem: Problem, draws: np.ndarray) -> tuple[Values, np.ndarray]:
    """Return each draw's values on the data's last day, and its starting population."""
    initial_state, values = problem.start(draws)
    return problem.latest(values, draws.shape[1]), initial_state.sum(axis=0)
