"""The pages of the longer studies: profiles, backtests and calibration."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tbfit.files import file_name, write_text
from tbfit.report import style, wording
from tbfit.report.charts import studies
from tbfit.report.charts.chart import save_chart
from tbfit.report.page import render_page
from tbfit.results import read_json

CHARTS = {
    "profiles": studies.profiles,
    "backtests": studies.backtests,
    "calibration": studies.calibration,
}


def write_study(stored: Path, out: Path) -> None:
    """From a study's JSON file, write the page `out`, and its figures to a folder beside it."""
    content = read_json(stored)
    study = content["study"]
    folder = out.with_name(study)
    for kind in style.FORMATS:
        for stale in folder.glob(f"*.{kind}"):
            stale.unlink()
    parts = [_part(part, study, folder) for part in content["fits"]]
    content["fits"] = [part for part in parts if "problem" not in part]
    content["failed"] = [part for part in parts if "problem" in part]
    content["forecasts"] = _forecasts_table(parts)
    write_text(out, render_page(f"{study}.html", **content))


def _forecasts_table(parts: list[dict[str, Any]]) -> pd.DataFrame:
    rows = []
    for part in parts:
        labels = {key: part[key] for key in ("dataset", "region", "model")}
        rows += [labels | row for row in part.get("forecasts", [])]
    return pd.DataFrame(rows)


def _part(part: dict[str, Any], study: str, folder: Path) -> dict[str, Any]:
    """Add a label to one fit's part of a study, and its figures, which are saved in `folder`."""
    place = part["region"] or part["title"] or part["dataset"]
    label = " · ".join(filter(None, [place, f"model {part['model']}", part["variant"]]))
    if "problem" in part:
        return part | {"label": label}
    fits = part.get("forecasts") or [part]  # a backtest has a fit for each cut-off
    warning = wording.warning(all(fit.get("converged", True) for fit in fits))
    names = [part[key] for key in ("dataset", "region", "model", "variant")]
    stem = "_".join(file_name(name) for name in names if name)
    pictures = [
        save_chart(replace(chart, name=f"{stem}_{chart.name}"), folder, label, warning)
        for chart in CHARTS[study](part)
    ]
    return part | {"label": label, "warning": warning, "pictures": pictures}
