"""The main report: every dataset's answer, then its models, variants or regions."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tbfit.budget.records import CostedPlan
from tbfit.budget.settings import PLAN, PLAN_FOLDER
from tbfit.files import file_name, write_text
from tbfit.inference.summary import read_summary
from tbfit.quarters.records import stored_alerts
from tbfit.regions.records import REGIONS, FitRow, Regions
from tbfit.report import wording
from tbfit.report.alerts import quarters_picture
from tbfit.report.charts.chart import Chart, Picture, save_blanks, save_chart
from tbfit.report.charts.forest import Line, described, forest
from tbfit.report.content import DatasetOverview, Overview
from tbfit.report.figures import overview_figures
from tbfit.report.fit import FIGURES, drawn_fit
from tbfit.report.page import render_page
from tbfit.report.plan import plan_view
from tbfit.report.planning_sheet import rows_of_one_place, rows_of_regions
from tbfit.report.workbook import write_workbook
from tbfit.results import read_record

if TYPE_CHECKING:
    from tbfit.report.regions import RegionsView

Row = dict[str, Any]
# Each is a macro in templates/datasets.html.
SECTIONS = {"models": "Model by model", "variants": "Under other assumptions"}
MESSAGES = "Warnings, corrections and notes"
# Each number's name, how it is written, and where its upright mark stands.
NUMBERS = {
    "trend": ("The yearly trend", "change", 0),
    "r0": ("R0", "fixed", 1),
    "re": ("Re", "fixed", 1),
}


def write_overview(content: Overview, results: Path, out: Path) -> None:
    """Write report.html, report.xlsx and figures/ to `out`, from the fits' files in `results`."""
    (out / FIGURES).mkdir(exist_ok=True)
    datasets = [_dataset(entry, results, out / FIGURES) for entry in content.datasets]
    save_blanks(out / FIGURES, overview_figures(content))
    table = pd.DataFrame([dict(row) for entry in content.datasets for row in entry.fits])
    seeds = sorted({seed for entry in content.datasets for seed in entry.seeds})
    shown = dict(content) | {"datasets": datasets, "table": table, "seeds": seeds}
    write_text(out / "report.html", render_page("overview.html", **shown))

    regions = {}
    plans = {}
    fits = []
    planning = []
    for dataset in datasets:
        name = dataset["name"]
        if dataset["regions"]:
            regions[name] = dataset["regions"].content
        if dataset["plan"]:
            plans[name] = dataset["plan"].content
        fits += [fit.view for fit in dataset["drawn"]]
        rows = _planning_rows(dataset, results, plans.get(name), content.order_certainty)
        planning += [{"dataset": name} | row for row in rows]
    write_workbook(out / "report.xlsx", table, regions, fits, planning, plans)


def _planning_rows(
    dataset: dict[str, Any], results: Path, plan: CostedPlan | None, certainty: float
) -> list[Row]:
    if dataset["regions"]:
        folder = results / dataset["name"]
        return rows_of_regions(dataset["regions"].content, folder, plan, certainty)
    views = [fit.view for fit in dataset["drawn"]]
    return rows_of_one_place(views, plan, certainty) if views else []


def _dataset(entry: DatasetOverview, results: Path, figures: Path) -> dict[str, Any]:
    """Save a dataset's figures, and give all that the templates know of it."""
    title = entry.title or entry.name
    folder = results / entry.name
    rows = [_row(row, entry, results / row.folder) for row in entry.fits if row.folder]
    # The answer is given from the first model that can be used.
    main = sorted((row for row in rows if not row["variant"]), key=lambda row: bool(row["warning"]))

    regions = _regions(entry, folder, figures) if entry.many and rows else None
    plan = None
    if entry.has_plan:
        costed = read_record(CostedPlan, folder / PLAN_FOLDER / PLAN)
        plan = plan_view(costed, entry.name, title, regions.matched if regions else None, figures)
    alerts = stored_alerts(folder) if entry.has_alerts else None
    drawn = []
    pictures: dict[str, list[Picture]] = {section: [] for section in SECTIONS}
    if not entry.many:
        drawn = [drawn_fit(results / row["folder"], in_full=row is main[0]) for row in main]
        for section, chart in _comparisons(file_name(entry.name), main, rows):
            pictures[section].append(save_chart(chart, figures, title, ""))

    headings = []
    if entry.messages:
        headings.append(("messages", MESSAGES))
    if alerts:
        headings.append(("quarters", "The next four quarters"))
    if plan and not plan.content.withheld:
        headings.append(("plan", "The plan"))
    if regions:
        headings += regions.headings
    headings += [(section, heading) for section, heading in SECTIONS.items() if pictures[section]]
    return dict(entry) | {
        "title": title,
        "headings": headings,
        "regions": regions,
        "plan": plan,
        "alerts": alerts,
        "quarters_picture": quarters_picture(alerts, title) if alerts else None,
        "rows": rows,
        "main": main,
        "failed": [row for row in entry.fits if not row.folder],
        "drawn": drawn,
        "pictures": pictures,
    }


def _regions(entry: DatasetOverview, folder: Path, figures: Path) -> "RegionsView | None":
    from tbfit.report.regions import regions_view  # slow to import

    content = read_record(Regions, folder / REGIONS)
    return regions_view(entry, content, figures) if content.models else None


def _row(row: FitRow, entry: DatasetOverview, folder: Path) -> Row:
    """Give a fit's row, with a label that tells it from the dataset's other fits."""
    has_several_models = len({fit.model for fit in entry.fits}) > 1
    model = row.model if has_several_models else ""
    if entry.many:
        parts = [row.region, model, row.variant]
        model_title = row.model
    else:
        summary = read_summary(folder)
        parts = [model, summary.title if row.variant else "Main fit"]
        model_title = summary.model_file.title or row.model
    return dict(row) | {
        "label": ", ".join(filter(None, parts)),
        "warning": wording.warning(row.converged, row.verdict),
        "model_title": model_title,
    }


def _comparisons(dataset: str, main: list[Row], rows: list[Row]) -> Iterator[tuple[str, Chart]]:
    """Give the charts that compare one place's models or variants, each after its section."""
    if len(main) > 1:
        by_model = [(row["model"], row) for row in main]
        for chart in _forests("", dataset, "by model", by_model):
            yield "models", chart
    if len(rows) > len(main):
        by_label = [(row["label"], row) for row in rows]
        for chart in _forests("variants_", dataset, "under other assumptions", by_label):
            yield "variants", chart


def _forests(prefix: str, dataset: str, by: str, rows: list[tuple[str, Row]]) -> Iterator[Chart]:
    """Give a forest plot of each number that any of the labelled `rows` has."""
    for number, (name, kind, mark) in NUMBERS.items():
        lines = []
        for label, row in rows:
            estimate = {end: row[f"{number}_{end}"] for end in ("median", "low", "high")}
            if estimate["median"] is not None:
                lines.append(Line(label, estimate, row["warning"]))
        if lines:
            yield Chart(
                f"{prefix}{number}_{dataset}",
                f"{name} {by}",
                f"Each line is a fit of its own, and the upright mark is at {mark}. The further "
                "they lie apart, the more the number rests on choices rather than on the counts.",
                described(lines, kind),
                partial(forest, lines, f"{name}, with its 95% interval", mark, kind),
            )
