"""Refitting at earlier cut-offs, and scoring the forecasts beside simple rivals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tbfit.errors import InputError
from tbfit.inference import steps
from tbfit.inference.density.observations import Observed
from tbfit.inference.density.periods import Period
from tbfit.inference.estimates import SUMMARY_DRAWS
from tbfit.inference.fit import Fit, observe_region
from tbfit.inference.parallel import one_thread
from tbfit.inference.region_posterior import RegionPosterior
from tbfit.inference.settings import FitSettings
from tbfit.model.equations import Model
from tbfit.projection.burden import Past, trend_draws
from tbfit.projection.forecast import QUANTILES, count_quantiles, forecast_draws
from tbfit.projection.future import Future
from tbfit.projection.scoring import Scored, scored
from tbfit.projection.simple import damped_trend, log_counts, naive
from tbfit.projection.trend import yearly_change
from tbfit.tables.counts import Counts

HORIZON = 3  # years
RIVALS = {"naive": naive, "damped": damped_trend}


@dataclass(frozen=True)
class Backtest:
    """One region's scored forecasts, and notes on the cut-offs that were left out."""

    rows: list[Scored] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def leave_out(self, cutoff: int, reason: str) -> None:
        self.notes.append(f"Cut-off {cutoff} is left out: {reason}.")


@one_thread
def backtest(
    model: Model,
    regions: Sequence[Counts],
    settings: FitSettings,
    cutoffs: Sequence[int],
    threads: int = 1,
) -> dict[str, Backtest]:
    """Test a fit of these regions, which is pooled if there are several. The result is by region.

    Without `cutoffs`, they are the three years before the last.
    """
    whole = Fit.of(model, regions, settings)
    last_year = whole.calendar.end[-1].year
    results = {name: Backtest() for name in whole.regions}
    for cutoff in cutoffs or range(last_year - HORIZON, last_year):
        earlier = _fit_until(min(cutoff, last_year), whole, regions)
        for name, reason in earlier.left_out.items():
            results[name].leave_out(cutoff, reason)
        if earlier.fit is None:
            continue
        rng = np.random.default_rng(settings.seed)
        optimum = steps.optimise(earlier.fit, rng)
        tree = steps.sample(earlier.fit, optimum, rng, threads=threads, brief=True)
        posterior = steps.posterior_of(earlier.fit, tree)
        for index, name in enumerate(earlier.fit.regions):
            reported = whole.regions[name].main
            converged = posterior.record.converged
            rows = _scored_rows(posterior.region(index), reported, cutoff, converged, rng)
            results[name].rows.extend(rows)
    return results


@dataclass(frozen=True)
class _EarlierFit:
    fit: Fit | None
    left_out: dict[str, str]  # the reason for each region that is not in it


def _fit_until(year: int, whole: Fit, regions: Sequence[Counts]) -> _EarlierFit:
    """Make the fit that could have been made after `year`, of the regions that then had counts."""
    settings = whole.settings.model_copy(update={"until": year})
    measure = whole.first_region.main.name
    begun = []
    left_out = {}
    for counts in regions:
        try:
            observe_region(whole.model, counts, settings, whole.pooled)
            begun.append(counts)
        except InputError as error:
            left_out[counts.region] = error.cause
    if not begun:
        return _EarlierFit(None, left_out)
    try:
        fit = Fit.of(whole.model, begun, settings)
    except InputError as error:
        return _EarlierFit(None, dict.fromkeys(whole.regions, error.cause))
    data = fit.first_region
    if measure not in data.measures or data.last_day == whole.first_region.last_day:
        reason = "it needs counts before and after it"
        return _EarlierFit(None, dict.fromkeys(whole.regions, reason))
    return _EarlierFit(fit, left_out)


def _scored_rows(
    posterior: RegionPosterior,
    reported: Observed,
    cutoff: int,
    converged: bool,
    rng: np.random.Generator,
) -> Iterator[Scored]:
    """Score the forecast of each year for which an exact count was `reported` later."""
    before_cutoff = posterior.problem.data.measures[reported.name]
    if before_cutoff.used.sum() < 2:  # the rivals need a change, from which to judge their errors
        return
    future = Future(posterior, HORIZON, rng)
    forecast = forecast_draws(future, rng).sel(measure=reported.name).to_numpy()
    changes = yearly_change(trend_draws(Past.of(posterior.thinned(SUMMARY_DRAWS))))
    later_counts = _exact_counts(reported)
    _, year_ends = future.periods.spans
    for index, period in enumerate(future.periods):
        if period not in later_counts:
            continue
        count = later_counts[period]
        row: Scored = {
            "cutoff": cutoff,
            "horizon": index + 1,
            "measure": reported.name,
            "start": future.periods.start[index],
            "observed": count,
            "converged": converged,
        }
        row |= scored("model", log_counts(count_quantiles(forecast[index])), count)
        for name, rival in RIVALS.items():
            row |= scored(name, rival(before_cutoff, year_ends[index], QUANTILES), count)
        yield row | {"chance_rising": float(np.mean(changes > 0))}


def _exact_counts(observed: Observed) -> Mapping[Period, float]:
    exact = observed.used & (observed.value == observed.upper)
    return dict(zip(observed.periods[exact], observed.value[exact], strict=True))
