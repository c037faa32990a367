"""The step after sampling: a posterior -> its summary, forecast, tables, figures and report."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from tbfit.files import write_csv, write_json
from tbfit.inference import estimates
from tbfit.inference.checking import predictive
from tbfit.inference.checking.verdict import verdict
from tbfit.inference.fitting import one_thread
from tbfit.inference.posterior import DERIVED, Posterior
from tbfit.pipeline import store
from tbfit.pipeline.changes import what_changed
from tbfit.pipeline.fit import save
from tbfit.pipeline.request import Request
from tbfit.pipeline.store import KEPT, POSTERIOR, SUMMARY
from tbfit.pipeline.versions import sampling_code, versions
from tbfit.projection.forecast import forecast, main_measure
from tbfit.projection.future import Future
from tbfit.projection.scenarios import scenario_tables, target_times
from tbfit.report.fit import write_fit_report
from tbfit.results import FORMAT_VERSION, DamagedError, Results

SCENARIO_DRAWS = 1024


@one_thread
def describe(
    request: Request, posterior: Posterior, inputs: list[dict[str, str]], saved: bool = True
) -> None:
    """`inputs` are the files that the request was made from, with their hashes.

    A posterior that is not yet `saved` replaces the old one together with all else.
    """
    rng = np.random.default_rng([request.settings.seed, 1])
    future = Future(posterior.problem, posterior.unconstrained, request.forecast_years, rng)
    predicted, tables = forecast(future, rng), _tables(request, posterior, rng)
    summary = _summary(request, posterior)
    summary["inputs"] = inputs
    summary["verdict"] = verdict(summary, tables)
    summary["changes"] = what_changed(request.path, summary)
    # A table may be passed on alone, so it carries the verdict with it.
    marks = {"converged": summary["converged"], "verdict": summary["verdict"]["level"]}
    with store.staged(request.path, last=SUMMARY) as stage:
        write_csv(stage / "forecast.csv", predicted.assign(**marks))
        for name, table in tables.items():
            write_csv(stage / "tables" / f"{name}.csv", table.assign(**marks))
        write_json(stage / SUMMARY, summary)
        if saved:
            store.share(request.path / POSTERIOR, stage / POSTERIOR)
        else:
            save(posterior, stage)
        write_fit_report(stage, brief=request.brief)
        store.keep(request.path, [stage / name for name in KEPT], request.key)
        if saved:
            (stage / POSTERIOR).unlink()


def is_described(request: Request) -> bool:
    try:
        whole = all((request.path / name).is_file() for name in KEPT)
        return whole and Results(request.path).summary["key"] == request.key
    except DamagedError:
        return False


def _tables(
    request: Request, posterior: Posterior, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    problem, unconstrained = posterior.problem, posterior.thinned(SCENARIO_DRAWS)
    scenarios = problem.model.file.scenarios
    future = Future(
        problem,
        unconstrained,
        request.scenario_years,
        rng,
        scenarios.values(),
        target_times(problem),
    )
    return {
        "parameters": estimates.parameters(posterior),
        "fitted": estimates.fitted(posterior),
        "over_time": estimates.over_time(posterior),
        "sensitivity": estimates.sensitivity(posterior),
        "bifurcation": estimates.branches(posterior),
        "checks": predictive.predictive_checks(posterior),
        "prior_sensitivity": predictive.prior_sensitivity(posterior),
        "pairs": predictive.tied_pairs(posterior),
        **scenario_tables(future, scenarios, unconstrained),
    }


def _summary(request: Request, posterior: Posterior) -> dict[str, Any]:
    data, record = posterior.problem.data, posterior.record
    return {
        "format_version": FORMAT_VERSION,
        **request.model_dump(include={"dataset", "model", "region", "variant", "title"}),
        **{key: record[key] for key in ("converged", "rhat_max", "ess_min")},
        **{name: estimates.reproduction_number(posterior, name) for name in DERIVED},
        "verdict": None,
        "changes": None,
        "first_day": data.first_day,
        "last_day": data.last_day,
        "population": {"value": data.population, "assumed": data.population_assumed},
        "main_measure": main_measure(posterior.problem),
        "notes": [*request.counts["notes"], *data.notes],
        "sampling": record,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "key": request.key,
        "fit_key": request.fit_key,
        "sampling_code": sampling_code(),
        **request.model_dump(
            include={
                "settings",
                "forecast_years",
                "scenario_years",
                "reading",
                "model_file",
                "counts",
            }
        ),
    }
