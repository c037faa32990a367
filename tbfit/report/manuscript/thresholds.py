"""Figures of where R0 crosses 1: contours over two parameters, and equilibria along one."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tbfit.analysis.ranges import GRID_POINTS
from tbfit.report import style
from tbfit.report.charts.chart import Chart, shortened
from tbfit.report.charts.key import key
from tbfit.report.charts.sensitivity import draw_branches
from tbfit.report.manuscript.subject import Subject
from tbfit.report.notation import plain_name
from tbfit.report.view import records

CONTOURS = 10
SHADED_SHARE = 0.95  # of the grid; R0 may be unbounded at an edge, which would flatten the rest
AXIS_LETTERS = 46


def contour_chart(subject: Subject, grid: pd.DataFrame) -> Chart:
    """Chart a table of `r0_grid`."""
    draw = partial(_contours, subject, grid)
    return Chart("contour", "R0 over two parameters", "", "", draw)


def bifurcation_chart(subject: Subject, points: pd.DataFrame) -> Chart:
    """Chart a table of `bifurcation_along`, against the parameter itself."""
    draw = partial(_branches, subject, points)
    return Chart("bifurcation", "Where TB would settle in the long run", "", "", draw)


def _contours(subject: Subject, grid: pd.DataFrame) -> Figure:
    across, up, _ = grid.columns
    x, y, r0 = grid.to_numpy().T.reshape(3, GRID_POINTS, GRID_POINTS)
    figure, axes = style.panel(height=4.4, right=0.3)
    lowest, highest = np.nanmin(r0), np.nanmax(r0)
    levels = MaxNLocator(CONTOURS).tick_values(lowest, np.nanquantile(r0, SHADED_SHARE))
    axes.contourf(x, y, r0, levels, cmap="Blues", alpha=0.6, extend="max")
    lines = axes.contour(x, y, r0, levels[levels != 1], colors=style.GREY, linewidths=0.6)
    if lowest < 1 < highest:
        axes.contour(x, y, r0, [1], colors=style.RED, linewidths=2)
        axes.plot([], [], color=style.RED, linewidth=2, label="R0 = 1")
        unit = "Contours of R0"
    else:
        unit = f"Contours of R0, which is nowhere {'below' if lowest >= 1 else 'above'} 1 here"
    own_x, own_y = subject.values[across], subject.values[up]
    if x.min() <= own_x <= x.max() and y.min() <= own_y <= y.max():
        label = "Posterior medians" if subject.fit else "The model's values"
        axes.plot(own_x, own_y, "o", color=style.INK, markersize=5, label=label, clip_on=False)
    axes.set(xlabel=_axis_label(subject, across), ylabel=_axis_label(subject, up))
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    key(axes, unit)
    axes.clabel(lines, fmt=style.tick_label, fontsize=8, colors=style.INK)
    return figure


def _branches(subject: Subject, points: pd.DataFrame) -> Figure:
    figure, axes = style.panel(height=3.4, left=0.6, right=0.3)
    draw_branches(axes, records(points), against="value")
    disease_free = points[points["branch"] == "disease_free"]
    crossings = np.flatnonzero(np.diff(disease_free["r0"] > 1))
    for number, value in enumerate(disease_free["value"].iloc[crossings]):
        axes.axvline(value, color=style.INK, linewidth=1, label=None if number else "R0 = 1")
    axes.set_xlabel(_axis_label(subject, points["parameter"].iloc[0]))
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    key(axes, "People infected at equilibrium (%)")
    return figure


def _axis_label(subject: Subject, name: str) -> str:
    """Name a parameter with its meaning, if that fits along an axis."""
    about = subject.about(name)
    label = f"{about} ({plain_name(name)})"
    if about and len(label) <= AXIS_LETTERS:
        return shortened(label, AXIS_LETTERS)
    return shortened(plain_name(name), AXIS_LETTERS)
