"""What changed since the earlier results of the same fit, or of the same regions."""

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from tbfit.errors import InputError
from tbfit.inference.summary import (
    Answer,
    ChangedCount,
    Changes,
    ForecastCheck,
    Summary,
    read_summary,
)
from tbfit.pipeline.job import Job
from tbfit.pipeline.request import Request
from tbfit.pipeline.store import FORECAST, earlier
from tbfit.regions.records import REGIONS, TOTAL, RegionChanges, Regions
from tbfit.results import read_record, read_table

Cell = tuple[dt.date, dt.date, str]  # start, end, measure
# Each count as its least and greatest value, which differ only if it is censored.
Cells = Mapping[Cell, tuple[float, float | None]]


def what_changed(folder: Path, summary: Summary) -> Changes | None:
    """Results for another region, left in the same folder, are not earlier results of this one."""
    kept = []
    for entry in earlier(folder):
        try:
            old = read_summary(entry)
        except InputError:
            continue  # a damaged entry must not stop this year's results
        if len({old.region, summary.region} - {""}) < 2 and old.fit_key != summary.fit_key:
            kept.append((entry, old))
    if not kept:
        return None
    now = _cells(summary.counts.table)
    entry, before = kept[to_compare([_cells(old.counts.table) for _, old in kept], now)]
    new_model = _fitted(before) != _fitted(summary)
    also = {
        "the model or its priors": new_model,
        "the settings": before.settings != summary.settings,
        "the version of tbfit": before.sampling_code != summary.sampling_code,
    }
    try:
        forecast = forecast_checks(read_table(entry / FORECAST), now)
    except (InputError, KeyError):
        forecast = []
    return Changes(
        earlier=entry.relative_to(folder).as_posix(),
        counts=changed_counts(_cells(before.counts.table), now),
        also_changed=[label for label, differs in also.items() if differs],
        before=Answer(**dict(before)),
        forecast=forecast,
        new_model=new_model,
    )


def to_compare(kept: Sequence[Mapping[Any, Any]], now: Mapping[Any, Any]) -> int:
    """Which of the earlier sets of counts, newest first, to compare with. Keys begin with a date.

    It is the last that ended earlier, or else the last that differs, or else the last. So neither
    a slip corrected nor a prior adjusted after the yearly refresh hides what the new year brought.
    """
    ranks = [(max(old)[0] >= max(now)[0], old == now) for old in kept]
    return ranks.index(min(ranks))


def _fitted(summary: Summary) -> object:
    return summary.model_file.model_dump(exclude={"scenarios"})


def _cells(rows: Sequence[tuple[Any, ...]]) -> Cells:
    return {row[:3]: (row[3], row[4]) for row in rows}


def _named(cell: Cell) -> dict[str, Any]:
    return dict(zip(("start", "end", "measure"), cell, strict=True))


def changed_counts(then: Cells, now: Cells) -> list[ChangedCount]:
    return [
        ChangedCount(
            **_named(cell),
            change="added" if cell not in then else "revised" if cell in now else "removed",
            before=then.get(cell),
            after=now.get(cell),
        )
        for cell in sorted({*now, *then})
        if now.get(cell) != then.get(cell)
    ]


def forecast_checks(forecast: pd.DataFrame, now: Cells) -> list[ForecastCheck]:
    """The counts for which `forecast`, in the format of forecast.csv, has a period."""
    values: dict[Cell, dict[float, float]] = {}
    for start, end, measure, level, value in forecast[
        ["start", "end", "measure", "quantile", "value"]
    ].to_numpy():
        cell = dt.date.fromisoformat(start), dt.date.fromisoformat(end), measure
        values.setdefault(cell, {})[level] = value
    return [
        ForecastCheck(
            **_named(cell),
            observed=count,
            median=at[0.5],
            low=at[0.025],
            high=at[0.975],
            inside=(count[1] is None or at[0.025] <= count[1]) and count[0] <= at[0.975],
        )
        for cell, at in sorted(values.items())
        if (count := now.get(cell))
    ]


def region_changes(folder: Path, now: Regions, job: Job) -> RegionChanges | None:
    """What changed for all regions of a dataset, by the model that gives the answer."""
    kept = []
    for entry in earlier(folder):
        with suppress(InputError):  # a damaged entry must not stop this year's results
            old = read_record(Regions, entry / REGIONS)
            if old.models and (old.counts, old.models_key) != (now.counts, now.models_key):
                kept.append((entry, old))
    if not now.models:
        return None
    model = now.models[0].model
    if not kept:
        return None if job.pooled else _from_fits([r for r in job.requests if r.model == model])
    entry, before = kept[to_compare([_every_cell(old) for _, old in kept], _every_cell(now))]
    then = next((own for own in before.models if own.model == model), before.models[0])
    cells = [{name: _cells(rows) for name, rows in own.counts.items()} for own in (before, now)]
    checks = {}
    with suppress(InputError, KeyError):
        table = read_table(entry / FORECAST)
        for name, own in table[table["model"] == then.model].groupby("region"):
            same = name == TOTAL and cells[0].keys() == cells[1].keys()
            counted = _summed(cells[1]) if same else cells[1].get(str(name), {})
            checks[str(name)] = forecast_checks(own, counted)
    counts = {
        name: changed_counts(cells[0].get(name, {}), cells[1].get(name, {}))
        for name in sorted({*cells[0], *cells[1]})
    }
    return RegionChanges(
        created=before.created,
        before=then.total,
        new_model=before.models_key != now.models_key,
        counts={name: own for name, own in counts.items() if own},
        forecast={name: own for name, own in checks.items() if own},
    )


def _from_fits(requests: list[Request]) -> RegionChanges | None:
    """For a dataset whose earlier results are only in its regions' own folders."""
    found = {}
    for request in requests:
        with suppress(InputError):
            found[request.region] = read_summary(request.path).changes
    changed = {name: own for name, own in found.items() if own}
    if not changed:
        return None
    return RegionChanges(
        created=max(own.before.created for own in changed.values()),
        before=None,
        new_model=any(own.new_model for own in changed.values()),
        counts={name: own.counts for name, own in changed.items() if own.counts},
        forecast={name: own.forecast for name, own in changed.items() if own.forecast},
    )


def _every_cell(regions: Regions) -> dict[Any, Any]:
    return {(*row[:3], name): row[3:] for name, rows in regions.counts.items() for row in rows}


def _summed(regions: Mapping[str, Cells]) -> Cells:
    """The cells that every region has, added up."""
    each = list(regions.values())
    shared = [
        cell for cell in each[0] if all(cell in own and own[cell][1] is not None for own in each)
    ]
    return {
        cell: (sum(own[cell][0] for own in each), sum(own[cell][1] or 0 for own in each))
        for cell in shared
    }
