"""The workbook's sheets for people. They repeat the main columns under plain headers with units.

The other sheets keep the names of the CSV files' columns, on which programs rely.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from tbfit.model.burden import PER
from tbfit.report import wording
from tbfit.report.view import FitView

Row = dict[str, Any]
DAYS_IN_A_MONTH = 30.44
VERDICTS = {"sound": "Yes", "caution": "With care", "unreliable": "NO", "failed": "NO"}
LOW, HIGH = "lower end of the 95% interval", "upper end of the 95% interval"
OVERVIEW_HEADERS = {
    "dataset": "Dataset",
    "region": "Region",
    "parent": "Zone or state",
    "verdict": "Can the numbers be used?",
    "attention": "Why it needs attention",
    "period": "Last period",
    "cases": "Notified cases (people)",
    "population": "Population (people)",
    "crude_rate": "Crude rate (cases per 100,000 a year)",
    "rate": "Smoothed rate (cases per 100,000 a year)",
    "rate_low": f"Smoothed rate, {LOW}",
    "rate_high": f"Smoothed rate, {HIGH}",
    "trend_median": "Trend in the rate of TB over the last five years (% a year)",
    "trend_low": f"Trend, {LOW}",
    "trend_high": f"Trend, {HIGH}",
    "chance_rising": "Chance that TB is rising (%)",
    "forecast_median": "Expected cases next year (people)",
    "forecast_low": f"Expected cases, {LOW}",
    "forecast_high": f"Expected cases, {HIGH}",
    "r0_median": "R0",
    "r0_low": f"R0, {LOW}",
    "r0_high": f"R0, {HIGH}",
    "problem": "Warning",
}
ORDER_HEADERS = {
    "start": "Next year begins on",
    "expected_cases": "Expected cases next year (people)",
    "expected_cases_low": f"Expected cases, {LOW}",
    "expected_cases_high": f"Expected cases, {HIGH}",
    "target_cases_with_plan": "Target under the plan (cases next year)",
    "end_tb_cases_next_year": "Cases next year on the path to End TB (people)",
    "end_tb_base_year": "Year from which the End TB path starts",
    "extra_first_line_courses_with_plan": "Extra first-line drugs in the plan (courses a year)",
    "extra_second_line_courses_with_plan": "Extra second-line drugs in the plan (courses a year)",
    "certainty": "Chance that an order is enough (%)",
}


def header(column: str) -> str:
    """Give a column's plain header."""
    if order := re.fullmatch(r"(first|second)_line_courses_(\d+)_(years?)", column):
        line, count, years = order.groups()
        return f"{line.capitalize()}-line drugs to order for {count} {years} (courses)"
    if milestone := re.fullmatch(r"end_tb_cases_(\d+)", column):
        return f"Cases in {milestone[1]} that would meet End TB (people)"
    return (OVERVIEW_HEADERS | ORDER_HEADERS)[column]


def overview_rows(rows: Sequence[Row]) -> Iterator[Row]:
    for row in rows:
        yield {name: row.get(name) for name in OVERVIEW_HEADERS} | _in_words(row)


def order_rows(planning: Sequence[Row]) -> Iterator[Row]:
    for row in planning:
        yield {name: cell for name, cell in row.items() if name != "converged"} | _in_words(row)


def _in_words(row: Row) -> Row:
    return {"verdict": VERDICTS[row["verdict"]]}


def counts_of_one_place(view: FitView) -> Row:
    """Give the last count, its crude rate if the table has its population, and the forecast."""
    summary = view.summary
    row: Row = {}
    forecast = view.forecast_rows(summary.main_measure)
    if forecast:
        row |= {f"forecast_{name}": forecast[0][name] for name in ("median", "low", "high")}
    if summary.notified:
        start, end, cases = summary.notified.last
        populations = {
            (first_day, last_day): value
            for first_day, last_day, measure, value, _ in summary.counts.table
            if measure == "population"
        }
        people = populations.get((start, end))
        years = round(((end - start).days + 1) / DAYS_IN_A_MONTH) / 12
        crude_rate = PER * cases / (people * years) if people and years else None
        row |= {"cases": cases, "population": people, "crude_rate": crude_rate}
        row["period"] = wording.period(start, end)
    return row
