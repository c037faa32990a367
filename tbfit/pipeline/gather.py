"""The step that brings a dataset's regions together: regions.json, and its tables."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tbfit.files import digest, write_csv, write_text
from tbfit.inference.progress import Progress
from tbfit.inference.streams import Stream
from tbfit.inference.summary import Finding, PooledRecord, read_summary
from tbfit.pipeline import store
from tbfit.pipeline.changes import region_changes
from tbfit.pipeline.job import Job
from tbfit.pipeline.request import KEY_LENGTH, Request
from tbfit.pipeline.sampled_model import without_words
from tbfit.pipeline.store import (
    DRAWS,
    FORECAST,
    GATHERED_TABLES,
    POOLED_SUMMARY,
    PREDICTIONS,
    RESULTS,
)
from tbfit.projection.burden import burden_table
from tbfit.projection.draws_files import load_draws, predictions, save_predictions
from tbfit.projection.forecast import forecast_table
from tbfit.regions.gathering import Gathering, gather
from tbfit.regions.records import COLUMNS, REGIONS, TOTAL, FitRow, PooledSummary, RegionRow, Regions
from tbfit.regions.totals import Region, named
from tbfit.results import NotFittedError, read_record, read_table


@dataclass(frozen=True)
class _Fitted:
    """What one fit's folder holds of its regions."""

    request: Request
    regions: list[Region]
    findings: list[Finding]  # on a pooled fit as a whole
    sampling: PooledRecord | None


@dataclass(frozen=True)
class _ModelResults:
    """All regions' results by one model, in its main fit or in one variant."""

    fits: list[_Fitted]
    gathering: Gathering


def gather_regions(job: Job, progress: Progress) -> None:
    by_fit: dict[tuple[str, str], list[Request]] = {}
    for request in job.requests:
        by_fit.setdefault((request.model, request.variant), []).append(request)
    models, variants = [], []
    for (model, variant), requests in by_fit.items():
        progress(f"adding up the regions, by {model}")
        results = _model_results(requests, job.regions)
        if results and variant:
            variants.append(
                results.gathering.record.model_copy(update={"title": requests[0].title})
            )
        elif results:
            models.append(results)
    # The answer is given from the first model that can be used.
    models.sort(key=lambda results: results.gathering.record.verdict.level == "unreliable")

    main_fits = [request for request in job.requests if not request.variant]
    content = Regions(
        created=dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        models_key=_models_key(main_fits),
        scenario_years=job.requests[0].scenario_years,
        models=[results.gathering.record for results in models],
        variants=variants,
        counts={counts.region: counts.table for fit in main_fits for counts in fit.counts},
    )
    folder = RESULTS / job.name
    with store.locked(folder), store.staged(folder, last=REGIONS) as stage:
        changes = region_changes(folder, content, main_fits)
        content = content.model_copy(update={"changes": changes})
        _write_tables(models, stage)
        write_text(stage / REGIONS, content.model_dump_json())
        key = digest(job.model_dump_json(include={"requests"}))[:KEY_LENGTH]
        store.keep(folder, [stage / REGIONS, stage / FORECAST], key)


def _models_key(requests: list[Request]) -> str:
    """Hash the models and settings. Defaults are left out, as a later release may add keys."""
    by_model = {request.model: request for request in requests}
    assumptions = [
        (without_words(request.model_file), request.settings.model_dump(exclude_defaults=True))
        for request in by_model.values()
    ]
    pooled = any(request.pooled for request in requests)
    return digest([assumptions, pooled])[:KEY_LENGTH]


def _model_results(requests: list[Request], every_region: list[str]) -> _ModelResults | None:
    """Gather the regions that were fitted. There is no result if none was."""
    fits = list(_read_fits(requests))
    if not fits:
        return None
    regions = [region for fit in fits for region in fit.regions]
    findings = [finding for fit in fits for finding in fit.findings]
    missing = sorted(set(every_region) - {region.name for region in regions})
    if missing:
        message = f"The total leaves out regions that could not be fitted: {named(missing)}."
        advice = 'The reasons are under "Not fitted".'
        findings.append(Finding(check="sum", level="warning", message=message, advice=advice))
    first = fits[0]
    rng = Stream.COUPLING.generator(first.request.settings.seed)
    model_file = first.request.model_file
    return _ModelResults(fits, gather(regions, model_file, findings, first.sampling, rng))


def _read_fits(requests: list[Request]) -> Iterator[_Fitted]:
    for request in requests:
        if request.pooled:
            pooled = read_record(PooledSummary, request.path / POOLED_SUMMARY)
            rows = pooled.regions
            warnings = pooled.warnings
            findings = pooled.findings
            sampling = pooled.sampling
        else:
            try:
                summary = read_summary(request.path)
            except NotFittedError:
                continue
            rows = [FitRow.of(summary, request.path.relative_to(RESULTS).as_posix())]
            warnings = {summary.region: summary.verdict.warnings}
            findings = []
            sampling = None
        draws = load_draws(request.path / DRAWS)
        regions = [
            Region(row, counts, draws[row.region], warnings[row.region])
            for row, counts in zip(rows, request.counts, strict=True)
        ]
        yield _Fitted(request, regions, findings, sampling)


def _write_tables(models: list[_ModelResults], stage: Path) -> None:
    region_rows: list[RegionRow] = []
    group_rows: list[RegionRow] = []
    forecasts = {}
    for results in models:
        record = results.gathering.record
        region_rows += [record.total, *record.regions]
        group_rows += record.groups
        total = record.total
        forecasts[record.model] = predictions(
            results.gathering.draws, total.converged, total.verdict
        )
    write_csv(stage / "regions.csv", _regions_table(region_rows))
    write_csv(stage / "groups.csv", _regions_table(group_rows))
    save_predictions(forecasts, stage / PREDICTIONS)
    for name in GATHERED_TABLES:
        parts = [part for results in models for part in _parts_of(name, results)]
        write_csv(stage / name, pd.concat(parts) if parts else pd.DataFrame(columns=["region"]))


def _regions_table(rows: list[RegionRow]) -> pd.DataFrame:
    """Give the usual columns, and after them those of resistance and deaths, if there are any."""
    usual = pd.DataFrame([dict(row) for row in rows], columns=COLUMNS)
    return usual.join(pd.DataFrame([row.share_columns() for row in rows]))


def _parts_of(name: str, results: _ModelResults) -> Iterator[pd.DataFrame]:
    """Give the total's rows of one of the `GATHERED_TABLES`, and then those of each fit."""
    total = results.gathering.total
    model = results.gathering.record.model
    if name == FORECAST:
        of_total = forecast_table(total.draws.forecast["counts"])
    elif name == "burden.csv":
        of_total = burden_table(total.draws.burden)
    else:
        of_total = results.gathering.outcomes.targets_table()
    marked = of_total.assign(converged=total.row.converged, verdict=total.row.verdict)
    yield _labelled(marked, TOTAL, model)
    present = [region.name for region in results.gathering.regions]
    for fit in results.fits:
        table = read_table(fit.request.path / GATHERED_TABLES[name])
        table = _labelled(table, fit.request.region, model)
        yield table[table["region"].isin(present)]


def _labelled(table: pd.DataFrame, region: str, model: str) -> pd.DataFrame:
    """Put the columns region and model first. A pooled fit's table names its regions already."""
    if "region" not in table:
        table.insert(0, "region", region)
    table.insert(1, "model", model)
    return table
