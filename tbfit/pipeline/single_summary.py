"""The checks and the summary of a fit of one region."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from tbfit.analysis.population import fixed_population
from tbfit.inference import estimates
from tbfit.inference.checking import predictive
from tbfit.inference.checking.verdict import CheckedFit, verdict, verdict_of
from tbfit.inference.density.observations import Data
from tbfit.inference.posterior import Posterior
from tbfit.inference.streams import Stream
from tbfit.inference.summary import InputFile, Population, Summary
from tbfit.pipeline.changes import what_changed
from tbfit.pipeline.project import Described, Projector
from tbfit.pipeline.request import Request
from tbfit.pipeline.versions import sampling_code, versions
from tbfit.projection.answers import missed_cases_of, resistance_of
from tbfit.projection.draws import RegionDraws
from tbfit.projection.labelled import periods_of
from tbfit.projection.later_input import later_input_findings
from tbfit.projection.trend import counted_trend, summarised_trend


def summarise_single(
    request: Request, posterior: Posterior, projector: Projector, inputs: list[InputFile]
) -> Described:
    (counts,) = request.counts
    name = counts.region or request.dataset or "All"
    data = posterior.problem.data
    record = posterior.record
    projection = projector.project(name, posterior.region())
    tables = projection.tables | _posterior_tables(posterior, request.settings.seed)
    r0 = estimates.reproduction_number(posterior, "r0")
    re = estimates.reproduction_number(posterior, "re")
    has_trend = "trend" not in projection.withheld
    checked = CheckedFit(record, {"R0": r0, "Re": re}, posterior.region(), counts.oddities, tables)
    of_later_input = later_input_findings(counts, tables["forecast"], request.settings)
    summary = Summary(
        **request.labels,
        title=request.title,
        created=dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        converged=record.converged,
        rhat_max=record.rhat_max,
        ess_min=record.ess_min,
        trend=summarised_trend(projection.draws.trend) if has_trend else None,
        r0=r0,
        re=re,
        verdict=verdict_of([*verdict(checked).findings, *of_later_input]),
        notified=counted_trend(data.main),
        re_steady=estimates.steady_re(posterior),
        r0_paper=estimates.r0_of_paper(posterior),
        shocks=estimates.shocks(posterior),
        resistance=resistance_of(projection.draws),
        missed=missed_cases_of(projection.draws),
        withheld=projection.withheld,
        changes=None,
        first_day=data.first_day,
        last_day=data.last_day,
        population=_population(data, projection.draws, fixed_population(posterior.problem.model)),
        main_measure=data.main.name,
        notes=[*counts.notes, *data.notes],
        sampling=record,
        versions=versions(),
        key=request.key,
        fit_key=request.fit_key,
        sampling_code=sampling_code(),
        settings=request.settings,
        forecast_years=request.forecast_years,
        scenario_years=request.scenario_years,
        reading=request.reading,
        model_file=request.model_file,
        counts=counts,
        inputs=inputs,
    )
    summary = summary.model_copy(update={"changes": what_changed(request.path, summary)})
    projections = {name: replace(projection, tables=tables)}
    return Described(summary, summary.verdict, {name: summary.verdict}, projections)


def _posterior_tables(posterior: Posterior, seed: int) -> dict[str, pd.DataFrame]:
    return {
        "parameters": estimates.parameters(posterior),
        "fitted": estimates.fitted(posterior, Stream.FIT_DIAGRAM.generator(seed)),
        "over_time": estimates.over_time(posterior),
        "sensitivity": estimates.sensitivity(posterior),
        "bifurcation": estimates.branches(posterior),
        "checks": predictive.predictive_checks(posterior),
        "prior_sensitivity": predictive.prior_sensitivity(posterior),
        "pairs": predictive.tied_pairs(posterior),
    }


def _population(data: Data, draws: RegionDraws, fixed: float | None) -> Population:
    """Say what population was taken. Where the table shows no growth, the model's own is given."""
    people = fixed or data.population
    growth = None
    if "population_growth" not in data.series:
        years = periods_of(draws.trend).midpoints[-1] - data.start
        people_at_end = np.nanmedian(draws.trend["people"].to_numpy()[-1])
        growth = np.log(people_at_end / people) / years
    recent_people = np.nanmedian(draws.trend["people"].to_numpy(), axis=1)
    recent_changes = np.diff(np.log(recent_people))
    return Population(
        value=people,
        assumed=data.population_assumed and not fixed,
        growth_assumed=growth,
        recent_growth=np.expm1(recent_changes.mean()) if len(recent_changes) else None,
    )
