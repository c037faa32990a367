"""Figures of what a fit implies: the true burden, and how much of it is reported."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.report import style, wording
from tbfit.report.charts.chart import HEAD, Chart
from tbfit.report.charts.timeline import bands, finish, joined, per_year, timeline, year_ticks
from tbfit.report.view import FitView, records


class Quantity(NamedTuple):
    label: str
    kind: str  # how its numbers are written, as in `wording.KINDS`


QUANTITIES = {
    "incidence": Quantity("New cases per 100,000 a year", "number"),
    "prevalence": Quantity("Untreated cases per 100,000", "number"),
    "mortality": Quantity("TB deaths per 100,000 a year", "number"),
    "treated_share": Quantity("New cases that get treatment", "share"),
    "detected_share": Quantity("New cases that are notified", "share"),
    "missed": Quantity("People a year who are not notified", "rough"),
    "infection_risk": Quantity("Yearly risk of infection", "share"),
    "ever_infected": Quantity("People ever infected", "share"),
    "resistant_incidence": Quantity("Resistant cases per 100,000 a year", "number"),
    "resistant_share": Quantity("New patients with resistant TB", "share"),
    "transmitted_share": Quantity("Resistant TB that was transmitted", "share"),
}
COLUMNS = 3
# Lengths are in inches. The margins are those of each panel.
ROW_HEIGHT = 1.75
LEFT_MARGIN, BOTTOM_MARGIN = 0.5, 0.3
BOTH_MARGINS = 0.65  # left and right together, and also top and bottom together


def latest(burden: Iterable[Any]) -> list[tuple[str, str]]:
    """Give each quantity's label and its estimate for the last period, from burden.csv's rows."""
    last_rows = {wording.part(row, "quantity"): row for row in burden}
    return [
        (quantity.label, wording.estimate(last_rows[name], quantity.kind))
        for name, quantity in QUANTITIES.items()
        if name in last_rows
    ]


def burden(fit: FitView) -> Iterator[Chart]:
    table = fit.table("burden")
    by_quantity = {}
    for name in QUANTITIES:
        rows = table[table["quantity"] == name]
        if len(rows):
            by_quantity[name] = rows
    if by_quantity:
        estimates = [f"{label}: {estimate}" for label, estimate in latest(fit.rows("burden"))]
        yield Chart(
            "burden",
            "What the fit implies",
            "Middle estimates with 95% bands. Counts cannot show these: they follow from the "
            "counts together with what is assumed about TB. Set them against what you know.",
            f"In the last period: {'; '.join(estimates)}.",
            partial(_panels, by_quantity),
            wide=True,
        )


def reporting(fit: FitView) -> Iterator[Chart]:
    table = fit.table("burden")
    share = table[table["quantity"] == "reported_share"]
    if len(share):
        first, last = (wording.estimate(row, "share") for row in records(share.iloc[[0, -1]]))
        course = f"It was {first} in the first period and {last} in the last."
        yield Chart(
            "reported_share",
            "The share of treated cases that is reported",
            f"{course} Its level is an assumption. Its drift is the part of the changes in the "
            "counts that the model puts down to reporting.",
            f"A curve by year with its 95% band. {course}",
            partial(_share, share),
        )


def _path(axes: Axes, table: pd.DataFrame) -> None:
    periods = per_year(table, scaled=False)
    axes.plot(*joined(periods, "median"), c=style.BLUE, label="Middle estimate")
    bands(axes, periods, labels=["95% band"])


def _share(table: pd.DataFrame) -> Figure:
    figure, axes = timeline()
    per_cent = {column: 100 * table[column] for column in ("median", "low", "high")}
    _path(axes, table.assign(**per_cent))
    axes.set_ylim(0, 100)
    finish(axes, "Per cent")
    return figure


def _panels(by_quantity: dict[str, pd.DataFrame]) -> Figure:
    rows = math.ceil(len(by_quantity) / COLUMNS)
    height = HEAD + rows * ROW_HEIGHT
    figure = Figure((style.WIDE, height))
    column_width = style.WIDE / COLUMNS
    # Matplotlib takes the place of axes in fractions of the figure.
    panel_width = (column_width - BOTH_MARGINS) / style.WIDE
    panel_height = (ROW_HEIGHT - BOTH_MARGINS) / height
    for position, (name, table) in enumerate(by_quantity.items()):
        row, column = divmod(position, COLUMNS)
        left = (column * column_width + LEFT_MARGIN) / style.WIDE
        bottom = ((rows - 1 - row) * ROW_HEIGHT + BOTTOM_MARGIN) / height
        axes = figure.add_axes((left, bottom, panel_width, panel_height))
        _panel(axes, QUANTITIES[name], table)
    return figure


def _panel(axes: Axes, quantity: Quantity, table: pd.DataFrame) -> None:
    _path(axes, table)
    axes.set_title(quantity.label, size=8.5, x=-0.25)
    axes.set_ylim(bottom=0)
    axes.tick_params(labelsize=8)
    style.plain_ticks(axes.yaxis, most=3)
    if quantity.kind == "share":
        axes.yaxis.set_major_formatter(lambda value, _: f"{style.tick_label(100 * value)}%")
    year_ticks(axes, most=3)
