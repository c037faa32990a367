"""Figures of a model without data: its course in time, and R0 against each parameter."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from tbfit.analysis.curves import Curve
from tbfit.analysis.simulation import TIME
from tbfit.model.equations import Model
from tbfit.report import style
from tbfit.report.notation import plain_name

COLUMNS = 3
ROW_HEIGHT = 1.95  # inches, as are the margins around each panel
LEFT, RIGHT, TOP, BOTTOM = 0.78, 0.2, 0.3, 0.45
TITLE_LETTERS = 30
NEAR_ONE = 0.3  # below this R0, making room for the line at 1 would flatten the curve
MOST_IN_LEGEND = 6  # of a sweep's values; beyond that the colours' order tells the rest


@style.styled()
def simulation_figure(model: Model, table: pd.DataFrame, swept: str | None = None) -> Figure:
    """Draw a panel for each compartment and measure, with a line for each value of `swept`."""
    columns = [column for column in table if column not in (TIME, swept)]
    figure, panels = _grid(len(columns))
    for axes, column in zip(panels, columns, strict=True):
        _course(axes, model, table, str(column), swept)
    if swept:
        _legend(panels[0])
    return figure


@style.styled()
def sweeps_figure(model: Model, sweeps: Sequence[tuple[pd.DataFrame, str, str]]) -> Figure:
    """Draw a panel for each sweep, given its table, the column to show, and what was swept."""
    figure, panels = _grid(len(sweeps))
    for axes, (table, column, swept) in zip(panels, sweeps, strict=True):
        _course(axes, model, table, column, swept)
        _legend(axes)
    return figure


@style.styled()
def r0_figure(curves: Sequence[Curve]) -> Figure:
    figure, panels = _grid(len(curves))
    for axes, curve in zip(panels, curves, strict=True):
        _r0_curve(axes, curve)
    return figure


def _r0_curve(axes: Axes, curve: Curve) -> None:
    axes.axhline(1, color=style.GREY, linewidth=0.8)
    axes.plot(curve.values, curve.r0, color=style.BLUE)
    if curve.by_formula is not None:
        axes.plot(curve.values, curve.by_formula, "--", color=style.ORANGE)
    value, r0 = curve.given
    axes.plot(value, r0, "o", color=style.BLUE, markersize=5, clip_on=False)
    axes.plot(curve.threshold, 1, "D", color=style.RED, markersize=4)
    # R0 is unbounded towards some edges; without a cap those would flatten the rest.
    highest = min(np.nanmax(curve.r0), 3 * max(r0, 1))
    if highest >= NEAR_ONE:
        highest = max(highest, 1.1)
    axes.set(ylim=(0, 1.1 * highest), ylabel="R0")
    axes.set(xscale="log" if curve.logarithmic else "linear", xlabel=curve.name)
    axes.set_xlim(curve.values[0] if curve.logarithmic else 0, curve.values[-1])
    has_threshold = not math.isnan(curve.threshold)
    axes.set_title(f"R0 = 1 at {curve.threshold:.3g}" if has_threshold else "No threshold", size=9)
    style.plain_ticks(axes.xaxis, most=3)
    if curve.logarithmic:
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
    style.plain_ticks(axes.yaxis, most=4)


def _grid(count: int) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / COLUMNS)
    figure = Figure((style.WIDE, rows * ROW_HEIGHT))
    column_width = style.WIDE / COLUMNS
    # Matplotlib takes the place of axes in fractions of the figure.
    panel_width = (column_width - LEFT - RIGHT) / style.WIDE
    panel_height = (1 - (TOP + BOTTOM) / ROW_HEIGHT) / rows
    panels = []
    for position in range(count):
        row, column = divmod(position, COLUMNS)
        left = (column * column_width + LEFT) / style.WIDE
        bottom = (rows - 1 - row + BOTTOM / ROW_HEIGHT) / rows
        panels.append(figure.add_axes((left, bottom, panel_width, panel_height)))
    return figure, panels


def _course(axes: Axes, model: Model, table: pd.DataFrame, column: str, swept: str | None) -> None:
    if swept is None:
        axes.plot(table[TIME], table[column])
    else:
        runs = list(table.groupby(swept))
        for position, (value, run) in enumerate(runs):
            colour = colormaps["viridis"](0.85 * position / max(len(runs) - 1, 1))
            label = f"{plain_name(swept)} = {value:g}"
            axes.plot(run[TIME], run[column], color=colour, label=label)
    meaning = model.file.compartments.get(column)
    title = f"{column}: {meaning}" if meaning else column.capitalize()
    if len(title) > TITLE_LETTERS:
        title = f"{title[: TITLE_LETTERS - 1]}…"
    axes.set_title(title, size=9, x=-0.2)
    axes.set(xlabel="Years", ylabel="People" if meaning else "People a year")
    axes.set(xlim=(0, table[TIME].max()), ylim=(min(0, table[column].min()), None))
    style.plain_ticks(axes.xaxis, 4)
    style.plain_ticks(axes.yaxis, 4)


def _legend(axes: Axes) -> None:
    lines = axes.get_lines()
    stride = math.ceil(len(lines) / MOST_IN_LEGEND)
    named = [*lines[:-1:stride], lines[-1]]
    axes.legend(handles=named, fontsize=7, handlelength=1, labelspacing=0.2)
