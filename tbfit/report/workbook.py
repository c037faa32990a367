"""report.xlsx: the main report's tables, for those who work in a spreadsheet."""

import datetime as dt
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from tbfit.budget.records import CostedPlan
from tbfit.files import write_bytes
from tbfit.inference.summary import ForecastCheck
from tbfit.regions.records import FitRow, Gathered, RegionRow, Regions
from tbfit.report import wording
from tbfit.report.attention import needing_attention
from tbfit.report.plain_sheets import counts_of_one_place, header, order_rows, overview_rows
from tbfit.report.view import FitView, records

Rows = list[dict[str, Any]]
SHEETS = {
    "Regions": "Each region and the total. The rate is the smoothed notified cases per 100,000.",
    "Sums": "The same for each zone or state.",
    "Fits": "Every fit's trend, R0, Re and verdict.",
    "Forecast": "Counts to come, if things go on as they have.",
    "Scenarios": "What each change would do. Act only on rows whose fit_for_advice is TRUE.",
    "Burden": "What a fit implies: rates per 100,000, and shares.",
    "Strains": "Each strain's R0 and Re.",
    "Milestones": "The total's chance of each End TB milestone. Target and median are falls.",
    "Planning": "Next year's notified cases, the End TB path, and the drug courses to order.",
    "Plan": "What each programme gets each year under the plan, and the people whom it reaches.",
    "Options": "Each way to use the budget, against current practice. The numbers are means.",
    "New counts": "Counts that came since the earlier results, beside what those had forecast.",
    "Overview": "The main numbers of each place, under plain headers.",
    "Targets and orders": "The sheet Planning, under plain headers.",
}
PLAIN_SHEETS = ("Overview", "Targets and orders")  # they come last, since programs read by position
ABOUT = (
    "Low and high are the ends of a 95% interval. A trend is the yearly change in TB per head.",
    "A region's share of resistant cases or of deaths is that of its last three periods.",
    "An order of courses is enough with the chance under certainty. Subtract the stock in hand.",
    "The End TB path assumes that the population and the share detected stay as they are.",
    'Do not use a row whose "converged" is FALSE or whose verdict is "unreliable".',
)
REGION_COLUMNS = (
    *("region", "parent", "model", "cases", "population", "rate", "rate_low", "rate_high"),
    *("rate_standing", "trend_median", "trend_low", "trend_high", "chance_rising"),
    *("notified_trend", "trend_standing", "forecast_median", "forecast_low", "forecast_high"),
    *("r0_median", "r0_low", "r0_high", "rate_borrowed", "trend_borrowed"),
    *("converged", "verdict", "problem"),
)
STANDINGS = {1: "clearly above", 0: None, -1: "clearly below"}
FORMATS = (  # by a word in the column's name; the first that fits counts
    (("chance", "borrowed", "certainty", "coverage"), "0%"),
    (("share",), "0.0%"),
    (("trend",), "+0.0%;-0.0%;0.0%"),
    (("cases", "population", "forecast", "counted"), "#,##0"),
    (("courses", "budget", "spending", "people", "cost", "icer", "dalys", "averted"), "#,##0"),
    (("rate",), "#,##0.0"),
    (("r0", "re"), "0.00"),
    (("base",), "0"),
    (("start", "end"), "yyyy-mm-dd"),
)
WIDEST, PLAIN_WIDTH = 60, 18  # letters
PLAIN_HEADER_POINTS = 62  # four lines
CREATED = dt.datetime(2000, 1, 1)  # always the same, so that equal results are equal files


def write_workbook(
    path: Path,
    fits: pd.DataFrame,
    regions: Mapping[str, Regions],
    single: Sequence[FitView],
    planning: Rows,
    plans: Mapping[str, CostedPlan],
) -> None:
    sheets: dict[str, Rows] = {name: [] for name in SHEETS}
    sheets["Fits"] = records(fits)
    sheets["Planning"] = planning
    for dataset, plan in plans.items():
        labels = {"dataset": dataset}
        of_plan = {"currency": plan.settings.currency, "verdict": plan.verdict}
        sheets["Plan"] += [labels | dict(share) | of_plan for share in plan.shares]
        sheets["Options"] += [labels | dict(option) | of_plan for option in plan.options]
    for dataset, content in regions.items():
        for name, rows in _regional(content):
            sheets[name] += [{"dataset": dataset} | row for row in rows]
    for view in single:
        for name, rows in _of_one_place(view):
            sheets[name] += rows
    sheets["Overview"] = list(overview_rows(list(_answers(regions, single))))
    sheets["Targets and orders"] = list(order_rows(planning))
    write_bytes(path, _workbook(sheets))


def _workbook(sheets: Mapping[str, Rows]) -> bytes:
    """Make the file from the sheets that have rows, and a sheet that says what those hold."""
    tables = {name: pd.DataFrame(rows) for name, rows in sheets.items() if rows}
    about = [(name, SHEETS[name]) for name in tables]
    about += [("All", line) for line in ABOUT]
    tables["About"] = pd.DataFrame(about, columns=["sheet", "holds"])
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        for name in sorted(tables, key=lambda name: name in PLAIN_SHEETS):
            _write_sheet(book, name, tables[name].dropna(axis=1, how="all"))
    return file.getvalue()


def _of_one_place(view: FitView) -> Iterator[tuple[str, Rows]]:
    """Give a single fit's rows, after the name of their sheet."""
    summary = view.summary
    labels = summary.model_dump(include={"dataset", "region", "model"})
    marks = {"converged": summary.converged, "verdict": summary.verdict.level}
    for_advice = {"fit_for_advice": summary.model_file.fit_for_advice}
    sheets = {
        "Forecast": records(view.forecasts.drop(columns=["low_50", "high_50"])),
        "Scenarios": [row | for_advice for row in view.rows("scenarios")],
        "Burden": view.rows("burden"),
        "Strains": view.rows("strains"),
    }
    for name, rows in sheets.items():
        yield name, [labels | row | marks for row in rows]


def _answers(regions: Mapping[str, Regions], single: Sequence[FitView]) -> Iterator[dict[str, Any]]:
    """Give a row for each place, from the model that gives the answer, which is the first."""
    for content in regions.values():
        found = content.models[0]
        reasons = needing_attention(found)
        period = wording.period(*found.periods[-1])
        for row in (found.total, *found.regions):
            yield dict(row) | {"period": period, "attention": reasons.get(row.region)}
    first_fits: dict[str, FitView] = {}
    for view in single:
        first_fits.setdefault(view.summary.dataset, view)
    for view in first_fits.values():
        yield dict(FitRow.of(view.summary, "")) | counts_of_one_place(view)


def _regional(content: Regions) -> Iterator[tuple[str, Rows]]:
    """Give the rows of a dataset with many regions, after the name of their sheet."""
    for found in content.models:
        yield "Regions", [_region(row) for row in (found.total, *found.regions)]
        yield "Sums", [_region(row) for row in found.groups]
        yield from _total(found)
    if content.changes:
        for region, checks in content.changes.forecast.items():
            yield "New counts", [{"region": region} | _new_count(check) for check in checks]


def _new_count(check: ForecastCheck) -> dict[str, Any]:
    least, most = check.observed
    return {
        "measure": check.measure,
        "start": check.start,
        "end": check.end,
        "counted": least if least == most else wording.bounds(check.observed),
        "forecast": check.median,
        "forecast_low": check.low,
        "forecast_high": check.high,
        "inside": check.inside,
    }


def _total(found: Gathered) -> Iterator[tuple[str, Rows]]:
    labels = found.total.model_dump(include={"region", "model", "converged", "verdict"})
    yield "Forecast", [labels | dict(year) for year in found.forecast]
    yield "Burden", [labels | dict(row) for row in found.burden]
    strains = found.resistance.strains if found.resistance else {}
    for name, strain in strains.items():
        yield "Strains", _estimates(labels | {"strain": name}, dict(strain))
    yield "Milestones", [labels | dict(row) for row in found.targets]
    for scenario in found.scenarios:
        names = {"scenario": scenario.scenario, "title": scenario.title}
        rows = _estimates(labels | names, scenario.quantities)
        yield "Scenarios", [row | {"fit_for_advice": found.fit_for_advice} for row in rows]


def _estimates(labels: dict[str, Any], quantities: Mapping[str, Any]) -> Rows:
    return [labels | {"quantity": name} | dict(values) for name, values in quantities.items()]


def _region(row: RegionRow) -> dict[str, Any]:
    cells = {name: getattr(row, name) for name in REGION_COLUMNS}
    cells["rate_standing"] = STANDINGS[row.rate_standing]
    cells["trend_standing"] = STANDINGS[row.trend_standing]
    cells["check_case_finding"] = "check case finding" if row.check_case_finding else None
    cells |= row.share_columns()
    cells["crude_rate"] = row.crude_rate
    return cells


def _number_format(column: str) -> str:
    words_in_name = set(column.split("_"))
    for words, number_format in FORMATS:
        if words_in_name.intersection(words):
            return number_format
    return "General"


def _write_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    is_plain = name in PLAIN_SHEETS
    heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": is_plain, "valign": "top"})
    if is_plain:
        sheet.set_row(0, PLAIN_HEADER_POINTS)
    if name == PLAIN_SHEETS[0]:
        sheet.activate()
    rows = records(table)
    for place, column in enumerate(map(str, table.columns)):
        cells = [row[column] for row in rows]
        look = book.add_format({"num_format": _number_format(column)})
        longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
        least = PLAIN_WIDTH if is_plain else max(len(column) + 2, 10)
        sheet.set_column(place, place, min(max(longest, least) + 1, WIDEST))
        sheet.write_string(0, place, header(column) if is_plain else column, heading)
        for row, cell in enumerate(cells, 1):
            if column in ("start", "end") and isinstance(cell, str):
                cell = dt.date.fromisoformat(cell)
            if isinstance(cell, str):  # never `write`, which would take =... for a formula
                sheet.write_string(row, place, cell)
            elif cell is not None:
                sheet.write(row, place, cell, look)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), len(table.columns) - 1)
