"""What changed since the earlier results of the same fit."""

from pathlib import Path
from typing import Any

from tbfit.errors import InputError
from tbfit.pipeline.store import earlier
from tbfit.results import Results

Cell = tuple[str, str, str]  # start, end, measure


def what_changed(folder: Path, summary: dict[str, Any]) -> dict[str, Any] | None:
    """Against the last results from other counts, or else the last from another fit of these.

    So a prior adjusted after the yearly refresh does not hide what the new year brought. Results
    for another region, left in the same folder, are not earlier results of this one.
    """
    now, kept = _cells(summary), []
    for entry in earlier(folder):
        results = Results(entry)
        try:
            regions = {results.summary["region"], summary["region"]} - {""}
            if len(regions) < 2:
                kept.append((results, _cells(results.summary)))
        except (InputError, KeyError):
            continue  # a damaged entry must not stop this year's results
    others = [pair for pair in kept if pair[1] != now]
    others += [pair for pair in kept if pair[0].summary["fit_key"] != summary["fit_key"]]
    if not others:
        return None
    results, then = others[0]
    before = results.summary
    cells = [
        dict(zip(("start", "end", "measure"), cell, strict=True))
        | {"change": "added" if cell not in then else "revised" if cell in now else "removed"}
        | {"before": then.get(cell), "after": now.get(cell)}
        for cell in sorted({*now, *then})
        if now.get(cell) != then.get(cell)
    ]
    parts = {"the model or its priors": "model_file", "the settings": "settings"}
    also = [label for label, key in parts.items() if _fitted(before, key) != _fitted(summary, key)]
    if before["sampling_code"] != summary["sampling_code"]:
        also.append("the version of tbfit")
    return {
        "earlier": results.folder.relative_to(folder).as_posix(),
        "counts": cells,
        "also_changed": also,
        "before": {key: before[key] for key in ("created", "r0", "re", "converged", "verdict")},
        "forecast": _forecast_against(results, now),
    }


def _fitted(summary: dict[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in summary[key].items() if name != "scenarios"}


def _cells(summary: dict[str, Any]) -> dict[Cell, list[float]]:
    """Each count as its least and greatest value, which differ only if it is censored."""
    return {(start, end, name): bounds for start, end, name, *bounds in summary["counts"]["table"]}


def _forecast_against(results: Results, now: dict[Cell, list[float]]) -> list[dict[str, Any]]:
    try:
        periods = results.forecast.groupby(["start", "end", "measure"])
    except (InputError, KeyError):
        return []
    rows = []
    for cell, part in periods:
        if observed := now.get(cell):  # type: ignore[arg-type]
            at = dict(zip(part["quantile"], part["value"], strict=True))
            rows.append(
                dict(zip(("start", "end", "measure"), cell, strict=True))
                | {"observed": observed, "median": at[0.5], "low": at[0.025], "high": at[0.975]}
                | {"inside": at[0.025] <= observed[1] and observed[0] <= at[0.975]}
            )
    return rows
