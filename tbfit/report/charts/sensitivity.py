"""Figures of what moves R0: sensitivity indices, thresholds and the bifurcation diagram."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.inference.summary import Interval
from tbfit.report import style, wording
from tbfit.report.charts.chart import Chart
from tbfit.report.charts.forest import Line, described, forest
from tbfit.report.charts.key import key
from tbfit.report.view import FitView

NEGLIGIBLE = 0.005  # a number that would be written as 0.00
USUALLY = 0.5  # share of the draws that must have a threshold for it to be drawn
ENDS = ("median", "low", "high")
# Equilibria have a label, a colour and a style of line, by whether they are stable.
BRANCH_LOOKS = {True: ("Stable", style.BLUE, "-"), False: ("Unstable", style.ORANGE, "--")}


def influential(fit: FitView) -> list[dict[str, Any]]:
    """Give the rows of the parameters that move R0, with the strongest first."""
    rows = [
        row
        for row in fit.rows("sensitivity")
        if any(abs(row[f"index_{end}"] or 0) >= NEGLIGIBLE for end in ENDS)
    ]
    return sorted(rows, key=lambda row: -abs(row["index_median"]))


def _line(fit: FitView, row: dict[str, Any], quantity: str) -> Line:
    estimate = {end: row[f"{quantity}_{end}"] for end in ENDS}
    return Line(fit.described(row["parameter"]), estimate)


def sensitivity(fit: FitView) -> Iterator[Chart]:
    lines = [_line(fit, row, "index") for row in influential(fit)]
    if lines:
        yield Chart(
            "sensitivity",
            "What moves R0 most",
            "Sensitivity indices with 95% intervals. An index of −0.5 means that raising the "
            "parameter by 1% lowers R0 by 0.5%. Parameters that do not move R0 are left out.",
            described(lines),
            partial(forest, lines, "Change in R0 (%) when the parameter rises by 1%", reference=0),
        )


def thresholds(fit: FitView) -> Iterator[Chart]:
    lines = [
        _line(fit, row, "factor")
        for row in influential(fit)
        if row["threshold_exists"] >= USUALLY and (row.get("factor_low") or 0) > 0
    ]
    if lines:
        unit = "Multiple of its present value (log scale)"
        yield Chart(
            "thresholds",
            "What would put R0 at 1",
            "The factor by which each parameter alone would have to change, with its 95% "
            "interval: 0.5 means halving it, and 2 doubling it.",
            described(lines, "number"),
            partial(forest, lines, unit, kind="number", log=True),
        )


def bifurcation(fit: FitView) -> Iterator[Chart]:
    if points := fit.rows("bifurcation"):
        name = points[0]["parameter"]
        finding = persistence(points)
        yield Chart(
            "bifurcation",
            "Where TB would settle in the long run",
            f"The bifurcation diagram at the least-squares values, as {name} varies. {finding}",
            f"The share of people infected at equilibrium, against R0. {finding}",
            partial(_bifurcation, points, fit.summary.r0),
        )


def persistence(points: list[dict[str, Any]]) -> str:
    """Say from which R0 on TB can last."""
    lasting = [point["r0"] for point in points if point["infected_share"] > 0 and point["stable"]]
    if not lasting:
        return "No lasting level of TB was found in this range."
    lowest = min(lasting)
    if lowest < 1 - NEGLIGIBLE:
        return (
            f"TB can persist down to an R0 of {wording.fixed(lowest)}, so bringing R0 just "
            "below 1 would not be enough."
        )
    if lowest > 1 + NEGLIGIBLE:
        return (
            f"A lasting share of people infected first appears at an R0 of {wording.fixed(lowest)}."
            " In a growing population this lies above 1, because TB must also keep up with births."
        )
    return "No lasting level of TB was found where R0 is below 1."


def _bifurcation(points: list[dict[str, Any]], r0: Interval) -> Figure:
    figure, axes = style.panel(height=3.4, left=0.5)
    draw_branches(axes, points, against="r0")
    axes.set_xlim(axes.get_xlim())  # so that a wide interval of R0 cannot stretch the axis
    axes.set_xlabel("R0")
    if r0.low is not None and r0.high is not None:
        axes.axvspan(r0.low, r0.high, color=style.PALE, zorder=0, label="R0's 95% interval")
    axes.axvline(1, c=style.INK, lw=1)
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    key(axes, "People infected (%)")
    return figure


def draw_branches(axes: Axes, points: list[dict[str, Any]], against: str) -> None:
    """Draw the per cent of people infected at each equilibrium, against one of its columns."""
    lines: dict[bool, list[tuple[float, float]]] = {}
    for (_, stable), run in groupby(points, lambda point: (point["branch"], point["stable"])):
        line = lines.setdefault(stable, [])
        line += [(point[against], 100 * point["infected_share"]) for point in run]
        line.append((np.nan, np.nan))  # a break before the next run of points
    for stable, line in lines.items():
        label, colour, dashes = BRANCH_LOOKS[stable]
        x, y = np.array(line, float).T
        axes.plot(x, y, c=colour, ls=dashes, lw=2, label=label)
