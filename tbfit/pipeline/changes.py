"""What changed since the earlier results of the same fit."""

import datetime as dt
from collections.abc import Mapping, Sequence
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
from tbfit.pipeline.store import earlier
from tbfit.results import read_table
from tbfit.tables.counts import StoredCounts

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
    now = cells_of(summary.counts)
    entry, before = kept[to_compare([cells_of(old.counts) for _, old in kept], now)]
    new_model = _fitted(before) != _fitted(summary)
    also = {
        "the model or its priors": new_model,
        "the settings": before.settings != summary.settings,
        "the version of tbfit": before.sampling_code != summary.sampling_code,
    }
    try:
        forecast = forecast_checks(read_table(entry / "forecast.csv"), now)
    except (InputError, KeyError):
        forecast = []
    return Changes(
        earlier=entry.relative_to(folder).as_posix(),
        counts=changed_counts(cells_of(before.counts), now),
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


def cells_of(counts: StoredCounts) -> Cells:
    return {row[:3]: row[3:] for row in counts.table}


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
