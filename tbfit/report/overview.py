"""The main report: every dataset's answer, then its models, variants or regions."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from tbfit.files import file_name, write_text
from tbfit.report import wording
from tbfit.report.charts.chart import Chart, save_chart
from tbfit.report.charts.forest import Line, described, forest
from tbfit.report.fit import FIGURES, drawn_fit
from tbfit.report.page import render_page
from tbfit.results import Results

Row = dict[str, Any]
REGIONS_A_PAGE = 45
FEW_REGIONS = 12  # as many as fit a narrow figure, which a phone shows whole
RANKED = "From the highest R0 down. Where the 95% intervals overlap widely, the order means little."
# Each is a macro in templates/datasets.html.
SECTIONS = {
    "models": "R0 and Re by model",
    "variants": "Under other assumptions",
    "regions": "Region by region",
}


def write_overview(content: dict[str, Any], results: Path, out: Path) -> None:
    """Write report.html and figures/ to `out`; the fits' own files are read from `results`."""
    (out / FIGURES).mkdir(exist_ok=True)
    datasets = [_dataset(entry, results, out / FIGURES) for entry in content["datasets"]]
    table = pd.DataFrame([row for entry in content["datasets"] for row in entry["fits"]])
    page = render_page("overview.html", **content | {"datasets": datasets, "table": table})
    write_text(out / "report.html", page)


def _dataset(entry: dict[str, Any], results: Path, figures: Path) -> dict[str, Any]:
    title, name = entry["title"] or entry["name"], file_name(entry["name"])
    rows = [_row(row, entry, results) for row in entry["fits"] if row["folder"]]
    main = [row for row in rows if not row["variant"]]
    if entry["many"]:
        charts = {"regions": list(_regions(name, rows))}
    else:
        # The answer is given from the first model that can be used.
        main.sort(key=lambda row: bool(row["warning"]))
        charts = {"models": list(_models(name, main)), "variants": list(_variants(name, rows))}
    return entry | {
        "title": title,
        "headings": [(key, SECTIONS[key]) for key in charts if charts[key] or entry["many"]],
        "rows": rows,
        "main": main,
        "failed": [row for row in entry["fits"] if not row["folder"]],
        "drawn": [] if entry["many"] else [drawn_fit(results / row["folder"]) for row in main],
        "pictures": {
            group: [save_chart(chart, figures, title, "") for chart in each]
            for group, each in charts.items()
        },
    }


def _row(row: Row, entry: dict[str, Any], results: Path) -> Row:
    summary = Results(results / row["folder"]).summary
    several = len({fit["model"] for fit in entry["fits"]}) > 1
    variant = row["variant"] and summary["title"]
    if entry["many"]:
        parts = [row["region"], row["model"] if several else "", row["variant"]]
    else:
        parts = [row["model"] if several else "", variant or "Main fit"]
    return row | {
        "label": ", ".join(filter(None, parts)),
        "warning": wording.warning(row["converged"], row["verdict"]),
        "model_title": summary["model_file"].get("title") or row["model"],
        "date": summary["r0"]["date"],
        "seed": summary["settings"]["seed"],
    }


def _line(row: Row, label: str, number: str = "r0") -> Line:
    values = {end: row[f"{number}_{end}"] for end in ("median", "low", "high")}
    return Line(label, values, row["warning"])


def _models(dataset: str, rows: list[Row]) -> Iterator[Chart]:
    captions = {
        "r0": "Dots are middle estimates and bars 95% intervals; the upright mark is at 1.",
        "re": "Where a bar lies wholly to the right of 1, that model finds TB growing.",
    }
    for number, label in wording.NAMES.items() if len(rows) > 1 else ():
        lines = [_line(row, row["model"], number) for row in rows]
        draw = partial(forest, lines, f"{label}, with its 95% interval")
        yield Chart(
            f"{number}_{dataset}", f"{label} by model", captions[number], described(lines), draw
        )


def _variants(dataset: str, rows: list[Row]) -> Iterator[Chart]:
    for number, label in wording.NAMES.items() if any(row["variant"] for row in rows) else ():
        lines = [_line(row, row["label"], number) for row in rows]
        yield Chart(
            f"variants_{number}_{dataset}",
            f"{label} under other assumptions",
            "Each line is a fit of its own; the upright mark is at 1. The further they lie apart, "
            f"the more {label} rests on choices rather than on the counts.",
            described(lines),
            partial(forest, lines, f"{label}, with its 95% interval"),
        )


def _regions(dataset: str, rows: list[Row]) -> Iterator[Chart]:
    rows = sorted(rows, key=lambda row: -(row["r0_median"] or 0))
    return _few_regions(dataset, rows) if len(rows) <= FEW_REGIONS else _many_regions(dataset, rows)


def _few_regions(dataset: str, rows: list[Row]) -> Iterator[Chart]:
    for number, label in wording.NAMES.items() if rows else ():
        lines = [_line(row, row["label"], number) for row in rows]
        yield Chart(
            f"regions_{number}_{dataset}",
            f"{label} by region",
            f"{RANKED} The upright mark is at 1.",
            described(lines),
            partial(forest, lines, f"{label}, with its 95% interval"),
        )


def _many_regions(dataset: str, rows: list[Row]) -> Iterator[Chart]:
    lines = [_line(row, row["label"]) for row in rows]
    for page, first in enumerate(range(0, len(lines), REGIONS_A_PAGE), 1):
        some = lines[first : first + REGIONS_A_PAGE]
        part = f", {first + 1} to {first + len(some)} of {len(lines)}" * (len(some) < len(lines))
        yield Chart(
            f"regions_r0_{dataset}_{page}",
            f"R0 by region{part}",
            RANKED,
            f"R0 from {some[0].label} down to {some[-1].label}. The table has every value.",
            partial(forest, some, "R0 (log scale)", log=True, among=lines),
            wide=True,
        )
