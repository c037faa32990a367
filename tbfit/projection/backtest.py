"""Refitting at earlier cut-offs, and scoring the forecasts beside a naive one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from tbfit.errors import InputError
from tbfit.inference.density.observations import Observed, observe
from tbfit.inference.density.problem import Problem
from tbfit.inference.fitting import fit_problem
from tbfit.inference.settings import FitSettings
from tbfit.model.equations import Model
from tbfit.projection.forecast import QUANTILES, forecast, main_measure
from tbfit.projection.future import Future
from tbfit.tables.counts import Counts

HORIZON = 3
LEAST_COUNT = 0.5  # stands for zero in a logarithm
CLEARLY_BETTER = 0.95  # of naive's score
LOW_90, MEDIAN, HIGH_90 = np.searchsorted(QUANTILES, [0.05, 0.5, 0.95])


def interval_score(quantiles: np.ndarray, truth: float) -> float:
    """The weighted interval score of Bracher, Ray, Gneiting and Reich, "Evaluating epidemic
    forecasts in an interval format", which is twice the mean quantile loss. Lower is better."""
    return float(2 * np.mean(((truth < quantiles) - QUANTILES) * (quantiles - truth)))


def _log(counts: Any) -> np.ndarray:
    return np.log(np.maximum(counts, LEAST_COUNT))


def naive(past: Observed, time: float) -> np.ndarray:
    """Quantiles of the log count for the year ending at `time`: a random walk without drift."""
    starts, ends = past.spans
    logs = _log((past.value + past.upper) / 2 / (ends - starts))
    variance = np.mean(np.diff(logs) ** 2 / np.diff(ends)) if len(logs) > 1 else 0
    return logs[-1] + special.ndtri(QUANTILES) * np.sqrt(variance * (time - ends[-1]))


def backtest(
    model: Model, counts: Counts, settings: FitSettings, cutoffs: Sequence[int]
) -> tuple[list[dict[str, Any]], list[str]]:
    """One row for each scored forecast, and notes. By default the last three years are cut-offs."""
    whole = Problem(model, observe(model, counts, settings), settings.likelihood)
    measure, last = main_measure(whole), whole.data.last_day.year
    real = whole.data.measures[measure]
    exact = zip(real.start, real.end, real.value, real.upper, strict=True)
    later = {(start, end): value for start, end, value, upper in exact if value == upper}
    rows, notes = [], []
    for cutoff in cutoffs or range(last - HORIZON, last):
        try:
            data = observe(model, counts, settings.model_copy(update={"until": min(cutoff, last)}))
        except InputError as error:
            notes.append(f"Cut-off {cutoff} is left out: {error.cause}.")
            continue
        problem, rng = (
            Problem(model, data, settings.likelihood),
            np.random.default_rng(settings.seed),
        )
        if measure not in data.measures or data.last_day == whole.data.last_day:
            notes.append(f"Cut-off {cutoff} is left out: it needs counts before and after it.")
            continue
        draws = fit_problem(problem, settings.sampling, rng).draws
        future = Future(
            problem, draws.unconstrained.reshape(len(draws.unconstrained), -1), HORIZON, rng
        )
        predicted = forecast(future, rng).query("measure == @measure")["value"].to_numpy()
        for ahead, period in enumerate(zip(*future.periods, strict=True)):
            if period in later:
                row = {
                    "cutoff": cutoff,
                    "horizon": ahead + 1,
                    "measure": measure,
                    "start": period[0],
                }
                row |= {"observed": later[period], "converged": draws.converged}
                row |= _scored("model", _log(predicted.reshape(HORIZON, -1)[ahead]), later[period])
                simple = naive(data.measures[measure], future.edges[ahead + 1])
                rows.append(row | _scored("naive", simple, later[period]))
    return rows, notes


def _scored(name: str, logs: np.ndarray, count: float) -> dict[str, Any]:
    truth = float(_log(count))
    return {
        f"{name}_median": np.exp(logs[MEDIAN]),
        f"{name}_low_90": np.exp(logs[LOW_90]),
        f"{name}_high_90": np.exp(logs[HIGH_90]),
        f"{name}_score": interval_score(logs, truth),
        f"{name}_covered": bool(logs[LOW_90] <= truth <= logs[HIGH_90]),
    }


def overall(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Mean scores and coverage of any set of rows, and what they say."""
    if not rows:
        return {"forecasts": 0, "message": "There are too few years to test a forecast."}
    means = {
        key: float(np.mean([row[key] for row in rows]))
        for key in ("model_score", "naive_score", "model_covered", "naive_covered")
    }
    ratio = means["model_score"] / (means["naive_score"] + 1e-12)
    if ratio >= 1:
        message = "The model did no better than repeating the last count"
    elif ratio > CLEARLY_BETTER:
        message = "The model did hardly better than repeating the last count"
    else:
        message = "The model did better than repeating the last count"
    message += (
        f": over {len(rows)} forecast{'s' * (len(rows) > 1)} its score was {ratio:.2f} times the "
        "naive one's (lower is better), and its 90% intervals held "
        f"{means['model_covered']:.0%} of the counts."
    )
    if unconverged := sum(not row["converged"] for row in rows):
        message += f" {unconverged} of the forecasts come from fits that did not converge."
    found = {"ratio": ratio, "better": ratio <= CLEARLY_BETTER, "not_converged": unconverged}
    return {"forecasts": len(rows), **means, **found, "message": message}
