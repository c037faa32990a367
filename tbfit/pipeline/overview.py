"""The last step: all fits in one table and one report."""

import datetime as dt
from pathlib import Path

import pandas as pd

from tbfit.errors import InputError
from tbfit.files import digest, write_csv, write_json
from tbfit.inference.checking.compared import Comparison
from tbfit.inference.summary import read_summary
from tbfit.pipeline import store
from tbfit.pipeline.job import Job
from tbfit.pipeline.store import COMPARISON, RESULTS
from tbfit.pipeline.versions import versions
from tbfit.regions.records import REGIONS, FitRow, Regions
from tbfit.report.content import DatasetOverview
from tbfit.report.overview import write_overview
from tbfit.results import NotFittedError, read_record


def overview(job: Job) -> None:
    assert job.overview
    datasets = [_dataset(planned, job.needs) for planned in job.overview.datasets]
    rows = [row for dataset in datasets for row in dataset.fits]
    if all(row.verdict == "failed" for row in rows):
        raise InputError(
            "The run", "nothing could be fitted", f"{rows[0].region}: {rows[0].problem}"
        )
    created = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    found = {"created": created, "versions": versions(), "datasets": datasets}
    content = job.overview.model_copy(update=found)
    with store.locked(RESULTS), store.staged(RESULTS, last="report.html") as stage:
        write_csv(stage / "summary.csv", pd.DataFrame(map(dict, rows)))
        write_json(stage / "overview.json", content)
        write_overview(content, RESULTS, stage)
        key = digest([job, datasets])[:16]
        store.keep(RESULTS, [stage / "summary.csv", stage / "report.html"], key)


def _dataset(planned: DatasetOverview, needs: list[str]) -> DatasetOverview:
    gathered = RESULTS / planned.name / REGIONS
    models = read_record(Regions, gathered).models if gathered.as_posix() in needs else []
    if planned.pooled:
        rows = [FitRow(**dict(row)) for own in models for row in own.regions]
        rows += [row for row in planned.fits if not row.folder]
    else:
        rows = [*map(_row, planned.fits)]
    rows.sort(key=lambda row: row.region)
    compared = {
        row.region: RESULTS / Path(row.folder).parent / COMPARISON
        for row in rows
        if row.folder and not row.variant
    }
    comparisons = {
        region: read_record(Comparison, path)
        for region, path in compared.items()
        if path.as_posix() in needs
    }
    totals = [FitRow(**dict(own.total)) for own in models]
    return planned.model_copy(update={"fits": rows, "totals": totals, "comparisons": comparisons})


def _row(planned: FitRow) -> FitRow:
    try:
        return (
            FitRow.of(read_summary(RESULTS / planned.folder), planned.folder)
            if planned.folder
            else planned
        )
    except NotFittedError as error:
        return planned.model_copy(update={"problem": error.fix, "folder": None})
