"""The last step: all fits in one table and one report."""

import datetime as dt
from pathlib import Path
from typing import Any

import pandas as pd

from tbfit.errors import InputError
from tbfit.files import digest, write_csv, write_json
from tbfit.pipeline import store
from tbfit.pipeline.store import RESULTS
from tbfit.pipeline.versions import versions
from tbfit.report.overview import write_overview
from tbfit.results import FORMAT_VERSION, Results, read_json

COLUMNS = (
    *("dataset", "model", "r0_median", "r0_low", "r0_high", "converged", "region", "variant"),
    *("re_median", "re_low", "re_high", "chance_re_above_1", "verdict", "problem", "folder"),
)


def overview(job: dict[str, Any]) -> None:
    datasets = [_dataset(entry) for entry in job["datasets"]]
    rows = [row for dataset in datasets for row in dataset["fits"]]
    content = {
        "format_version": FORMAT_VERSION,
        "title": job["title"],
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "datasets": datasets,
        "config": job["config"],
    }
    with store.locked(RESULTS), store.staged(RESULTS, last="report.html") as stage:
        write_csv(stage / "summary.csv", pd.DataFrame(rows, columns=COLUMNS))
        write_json(stage / "overview.json", content)
        write_overview(content, RESULTS, stage)
        key = digest([job, datasets])[:16]
        store.keep(RESULTS, [stage / "summary.csv", stage / "report.html"], key)


def _dataset(entry: dict[str, Any]) -> dict[str, Any]:
    fits = [{"folder": folder} for folder in entry.get("folders", [])] + entry["unread"]
    if entry["many"]:
        fits += [fit for batch in entry["needs"] for fit in read_json(Path(batch))["fits"]]
        fits.sort(key=lambda fit: fit["region"])
    rows = [dict.fromkeys(COLUMNS) | _row(fit) for fit in fits]
    compared = {
        row["region"]: Path(row["folder"]).parent
        for row in rows
        if row["folder"] and not row["variant"]
    }
    several = len({row["model"] for row in rows}) > 1
    comparisons = {
        region: read_json(path)
        for region, folder in compared.items()
        if several and (path := RESULTS / folder / "comparison.json").is_file()
    }
    described = {key: entry[key] for key in ("name", "title", "many", "inputs")}
    return described | {"fits": rows, "comparisons": comparisons}


def _row(fit: dict[str, Any]) -> dict[str, Any]:
    failed = fit | {"converged": False, "verdict": "failed", "folder": None}
    if fit.get("problem"):
        return failed
    try:
        summary = Results(Path(fit["folder"])).summary
    except InputError as error:
        if "region" not in fit:
            raise
        return failed | {"problem": str(error)}
    verdict = summary["verdict"]
    return {
        **{key: summary[key] for key in ("dataset", "model", "region", "variant", "converged")},
        **{
            f"{r}_{key}": summary[r][key] for r in ("r0", "re") for key in ("median", "low", "high")
        },
        "chance_re_above_1": summary["re"]["chance_above_1"],
        "verdict": verdict["level"],
        "problem": verdict["reason"] if verdict["level"] != "sound" else None,
        "folder": Path(fit["folder"]).relative_to(RESULTS).as_posix(),
    }
